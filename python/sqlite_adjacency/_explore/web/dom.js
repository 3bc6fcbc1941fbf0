// Making elements. Users' text only ever enters the page as text nodes.

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {NoInfer<Partial<HTMLElementTagNameMap[Tag]>>} properties
 * @param {...(Node | string)} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/**
 * @template {HTMLElement} [Kind=HTMLElement]
 * @param {string} selector
 * @param {new () => Kind} [kind]
 * @returns {Kind}
 */
export function find(selector, kind) {
  const found = document.querySelector(selector);
  if (!(found instanceof (kind ?? HTMLElement))) throw new Error(`the page has no ${selector}`);
  return /** @type {Kind} */ (found);
}

/** @param {string} color */
export function swatch(color) {
  const dot = element("span", { className: "dot" });
  dot.style.background = color;
  return dot;
}

/**
 * The parts of a line in a list.
 * @param {string} name
 * @param {string} remark
 */
export function nameAndRemark(name, remark) {
  return [
    element("span", { className: "name", title: name }, name),
    element("span", { className: "count" }, remark),
  ];
}

/** @param {Cell} value */
export function tableCell(value) {
  const className = value === null ? "null" : typeof value;
  return element("td", { className }, String(value ?? "NULL"));
}

/** @param {HTMLCanvasElement} canvas @param {CanvasRenderingContext2DSettings} [settings] */
export function contextOf(canvas, settings) {
  const context = canvas.getContext("2d", settings);
  if (!context) throw new Error("this browser cannot draw on a canvas");
  return context;
}

/** The style sheet's colours, for a canvas. @returns {Theme} */
export function readTheme() {
  const style = getComputedStyle(document.documentElement);
  const color = (/** @type {string} */ name) => style.getPropertyValue(`--${name}`);
  const font = style.fontFamily;
  return {
    paper: color("paper"),
    ink: color("ink"),
    line: color("line"),
    accent: color("accent"),
    font,
  };
}
