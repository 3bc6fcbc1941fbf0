// The boxes that filter by label and by edge type.

import { element, find, nameAndRemark, swatch } from "./dom.js";
import { numeral } from "./words.js";

/** @param {import("./explorer.js").Explorer} explorer @param {"labels" | "types"} what */
export function showChecklist(explorer, what) {
  const [entries, hidden] = [explorer.overview[what], explorer.filter.hidden[what]];
  // What every node or edge has tells none apart.
  const all = what === "labels" ? explorer.overview.nodeCount : explorer.overview.edgeCount;

  /** @param {(at: number) => boolean} isShown */
  function show(isShown) {
    const shown = boxes.map((_, at) => isShown(at));
    hidden.clear();
    boxes.forEach((box, at) => {
      box.checked = shown[at];
      if (!box.checked) hidden.add(at);
    });
    explorer.refilter();
  }

  /** @type {HTMLInputElement[]} */
  const boxes = entries.map(() => element("input", { type: "checkbox", checked: true }));
  find(`#${what}`).onchange = () => show((at) => boxes[at].checked);
  const items = entries.map(([name, count], at) => {
    const color = what === "labels" ? [swatch(explorer.looks.labelColor(at))] : [];
    const label = element("label", {}, boxes[at], ...color, ...nameAndRemark(name, numeral(count)));
    const only = element(
      "button",
      { className: "link", onclick: () => show((it) => it === at || entries[it][1] === all) },
      "Only",
    );
    return element("li", { className: "item" }, label, only);
  });
  const telling = items.filter((_, at) => entries[at][1] < all);
  find(`#${what}`).hidden = !telling.length;
  find(`#${what} h2 button`).onclick = () => show(() => true);
  for (const item of telling) find(`#${what} ul`).append(item);
}
