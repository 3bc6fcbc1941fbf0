// The search box, and its list of nodes.

import { element, find, nameAndRemark, swatch } from "./dom.js";
import { explained } from "./words.js";

/** @param {import("./explorer.js").Explorer} explorer */
export function showSearch(explorer) {
  const [box, list] = [find("#search", HTMLInputElement), find("#found")];
  /** What the latest words find. @type {Promise<GraphNode[]>} */
  let latest = Promise.resolve([]);
  let current = 0;

  /** @param {HTMLElement[]} items */
  function offer(items) {
    list.replaceChildren(...items);
    list.hidden = !items.length;
    box.ariaExpanded = String(!list.hidden);
    mark(0);
  }

  /** @param {number} at */
  function mark(at) {
    const options = list.querySelectorAll("[role=option]");
    current = (at + options.length) % options.length || 0;
    options.forEach((it, nth) => (it.ariaSelected = String(nth === current)));
    box.setAttribute("aria-activedescendant", options[current]?.id ?? "");
  }

  /** @param {GraphNode} node */
  function take(node) {
    box.value = "";
    box.blur();
    explorer.visit(node);
  }

  /** @param {GraphNode} node */
  function option(node) {
    const words = nameAndRemark(node.name, node.id === node.name ? "" : node.id);
    const properties = {
      id: `found-${node.number}`,
      className: "item",
      role: "option",
      onclick: () => take(node),
    };
    return element("li", properties, swatch(explorer.looks.color(node)), ...words);
  }

  box.oninput = box.onfocus = async () => {
    const words = box.value.trim();
    const asked = (latest = words ? explorer.source.search(words) : Promise.resolve([]));
    const remark = (/** @type {string} */ text) => [
      element("li", { className: "item quiet" }, text),
    ];
    const items = await asked.then(
      (nodes) =>
        nodes.length || !words ? nodes.map(option) : remark("No node has that in its name or ID."),
      (error) => remark(explained(error)),
    );
    if (asked === latest && document.activeElement === box) offer(items);
  };
  box.onblur = () => offer([]);
  // The box keeps the focus, or the list would be gone before the click.
  list.onmousedown = (event) => event.preventDefault();
  box.onkeydown = async (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step) {
      event.preventDefault();
      mark(current + step);
    } else if (event.key === "Enter" && !event.isComposing) {
      const node = (await latest.catch(() => []))[current];
      if (node) take(node);
    }
  };
}
