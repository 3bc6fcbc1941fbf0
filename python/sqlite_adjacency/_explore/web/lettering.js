// The labels. The most important are placed first, and one with no room is left out until the view
// comes closer.

import { clear } from "./backdrop.js";
import { isVisible, onScreen } from "./camera.js";
import { contextOf } from "./dom.js";
import { counted } from "./words.js";

/** How many dots the labels keep clear of, and how many of those may get one. */
const MOST_DOTS = 500;
const MOST_TRIES = 200;
const LONGEST = 32;
/** A smaller dot gets a label only if it is one of the first few. */
const LEAST_RADIUS = 3;
const FIRST_FEW = 14;

/** @typedef {{ x: number, y: number, across: number, down: number }} Box Its middle, and its reach. */

export class Lettering {
  /** By font and text. @type {Map<string, number>} */
  #widths = new Map();
  /** What is taken in this frame. @type {Box[]} */
  #labels = [];
  /** @type {Box[]} */
  #dots = [];

  /** @param {HTMLCanvasElement} canvas */
  constructor(canvas) {
    this.context = contextOf(canvas);
  }

  /** @param {Picture} picture @param {View} view @param {Theme} theme @param {Dot | Disc | null} pointed */
  draw({ dots, discs }, view, theme, pointed) {
    clear(this.context, view);
    Object.assign(this.context, { textAlign: "center", textBaseline: "middle", lineJoin: "round" });
    const candidates = [];
    for (const dot of dots) {
      if (dot.isFaint || candidates.length === MOST_DOTS) break;
      const circle = onScreen(dot, view);
      if (isVisible(circle, view)) candidates.push({ dot, circle });
    }
    const worthy = candidates.filter(
      ({ circle }, at) => at < FIRST_FEW || circle.radius >= LEAST_RADIUS,
    );
    this.#labels = [];
    this.#dots = worthy.map(({ circle: { x, y, radius } }) => ({
      x,
      y,
      across: 0.8 * radius,
      down: 0.8 * radius,
    }));

    if (pointed) this.#ring(onScreen(pointed, view), theme);
    worthy
      .slice(0, MOST_TRIES)
      .forEach(({ dot, circle }, at) => this.#label(dot, circle, at < FIRST_FEW, view, theme));
    for (const disc of discs) if (!disc.isOpen) this.#title(disc, onScreen(disc, view), theme);
    if (pointed) this.#tip(pointed.text, onScreen(pointed, view), theme);
  }

  /** @param {Dot} dot @param {Circle} circle @param {boolean} isLeading @param {View} view @param {Theme} theme */
  #label(dot, { x, y, radius }, isLeading, view, theme) {
    const isLarge = dot.isChosen || (isLeading && dot.size > 2.2);
    const size = isLarge ? 13 : 11;
    const [text, font] = [
      shortened(dot.text, LONGEST),
      `${isLarge ? 600 : 400} ${size}px ${theme.font}`,
    ];
    const [across, down] = [this.#width(text, font) / 2 + 2, size / 2 + 1];
    const gap = radius + 1;
    const spots = [
      [0, gap + down],
      [0, -gap - down],
      [gap + across, 0],
      [-gap - across, 0],
    ];
    const boxes = spots.map(([dx, dy]) => ({ x: x + dx, y: y + dy, across, down }));
    const free = boxes.filter(
      (it) => it.x > across && it.x < view.width - across && !meets(it, this.#labels),
    );
    // A leading node's name matters more than the dots that it hides.
    const box =
      free.find((it) => !meets(it, this.#dots)) ?? (isLeading || isLarge ? free[0] : undefined);
    if (box) this.#write(text, font, box, theme.ink, theme.paper);
  }

  /**
   * A disc's name and size go inside it if they fit, and else its name goes below.
   * @param {Disc} disc @param {Circle} circle @param {Theme} theme
   */
  #title(disc, { x, y, radius }, theme) {
    const largest = Math.round(Math.min(17, Math.max(10, radius / 4.8)));
    const fontOf = (/** @type {number} */ size) => `600 ${size}px ${theme.font}`;
    const fitted = (/** @type {number} */ size) =>
      halves(shortened(disc.text, LONGEST), (it) => this.#width(it, fontOf(size)) < 1.8 * radius);
    const size = [largest, largest - 2, largest - 4].find((it) => it >= 10 && fitted(it)) ?? 10;
    const [font, inside] = [fontOf(size), radius > 20 && fitted(size)];
    const lines = inside || [shortened(disc.text, 20)];
    const hasCount = lines === inside && radius > 34;
    const across = Math.max(...lines.map((line) => this.#width(line, font))) / 2 + 2;
    const down = 0.6 * size * (lines.length + +hasCount);
    const box = { x, y: lines === inside ? y : y + radius + down + 2, across, down };
    if (meets(box, this.#labels) || meets(box, this.#dots)) return;

    const row = (/** @type {number} */ at) => ({
      ...box,
      y: box.y - down + 1.2 * size * (at + 0.5),
      down: 0.6 * size,
    });
    this.context.globalAlpha = disc.isFaint ? 0.4 : 1;
    lines.forEach((line, at) =>
      this.#write(line, font, row(at), theme.ink, lines === inside ? null : theme.paper),
    );
    this.context.globalAlpha *= 0.7;
    const count = counted(disc.count, "node");
    if (hasCount)
      this.#write(
        count,
        `400 ${Math.min(11, size)}px ${theme.font}`,
        row(lines.length),
        theme.ink,
        null,
      );
    this.context.globalAlpha = 1;
  }

  /** @param {Circle} circle @param {Theme} theme */
  #ring({ x, y, radius }, theme) {
    Object.assign(this.context, { strokeStyle: theme.ink, lineWidth: 1.5 });
    this.context.beginPath();
    this.context.arc(x, y, radius + 2, 0, 2 * Math.PI);
    this.context.stroke();
  }

  /** The name of what the pointer is on. @param {string} name @param {Circle} circle @param {Theme} theme */
  #tip(name, { x, y, radius }, theme) {
    const [text, font] = [shortened(name, 80), `500 12px ${theme.font}`];
    const box = {
      x,
      y: Math.max(14, y - radius - 17),
      across: this.#width(text, font) / 2 + 8,
      down: 11,
    };
    this.context.fillStyle = theme.ink;
    this.context.beginPath();
    this.context.roundRect(box.x - box.across, box.y - box.down, 2 * box.across, 2 * box.down, 6);
    this.context.fill();
    this.#write(text, font, box, theme.paper, null);
  }

  /**
   * A rim keeps lines from striking through the text.
   * @param {string} text @param {string} font @param {Box} box @param {string} color @param {string | null} rim
   */
  #write(text, font, box, color, rim) {
    Object.assign(this.context, {
      font,
      fillStyle: color,
      strokeStyle: rim ?? color,
      lineWidth: 3,
    });
    if (rim) this.context.strokeText(text, box.x, box.y);
    this.context.fillText(text, box.x, box.y);
    this.#labels.push(box);
  }

  /** @param {string} text @param {string} font */
  #width(text, font) {
    let width = this.#widths.get(font + text);
    if (width === undefined) {
      this.context.font = font;
      this.#widths.set(font + text, (width = this.context.measureText(text).width));
    }
    return width;
  }
}

/**
 * The text as one line that fits, or else as two, if it can be.
 * @param {string} text
 * @param {(line: string) => boolean} fits
 */
function halves(text, fits) {
  const words = text.split(" ");
  const splits = words.map((_, at) =>
    [words.slice(0, at).join(" "), words.slice(at).join(" ")].filter(Boolean),
  );
  return splits.find((lines) => lines.length && lines.every(fits));
}

/** @param {Box} a @param {Box[]} others */
function meets(a, others) {
  return others.some(
    (b) => Math.abs(a.x - b.x) < a.across + b.across && Math.abs(a.y - b.y) < a.down + b.down,
  );
}

/**
 * Words lose their end. A long ID often differs only there, so it loses its middle.
 * @param {string} text @param {number} longest
 */
function shortened(text, longest) {
  const characters = [...text];
  if (characters.length <= longest) return text;
  const kept = text.includes(" ") ? 0 : longest >> 1;
  const [start, end] = [
    characters.slice(0, longest - kept - 1),
    characters.slice(characters.length - kept),
  ];
  return `${start.join("").trimEnd()}…${end.join("")}`;
}
