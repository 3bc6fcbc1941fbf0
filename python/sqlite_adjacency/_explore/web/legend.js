// The legend, where the user also chooses what colour and size stand for.

import { element, find, nameAndRemark, swatch } from "./dom.js";
import { LARGEST } from "./looks.js";
import { THINNEST } from "./picture.js";
import { numeral } from "./words.js";

/** @param {import("./explorer.js").Explorer} explorer */
export function showLegend(explorer) {
  const { overview, looks } = explorer;
  const [colorBy, sizeBy] = ["#color-by", "#size-by"].map((it) => find(it, HTMLSelectElement));
  if (overview.labels.length < 2)
    colorBy.replaceWith(element("span", { className: "value" }, "Community"));
  colorBy.onchange = sizeBy.onchange = () => {
    Object.assign(looks, { colorBy: colorBy.value, sizeBy: sizeBy.value });
    explorer.redraw();
  };

  const buttons = overview.communities.map(({ size }, community) => {
    const onclick = () => explorer.toggleCommunity(community);
    const words = nameAndRemark(looks.communityName(community), numeral(size));
    return element(
      "button",
      { className: "item", onclick },
      swatch(looks.communityColor(community)),
      ...words,
    );
  });
  const listed = buttons.filter((_, community) => overview.communities[community].size > 0);
  find("#communities").append(...listed.map((button) => element("li", {}, button)));

  explorer.watch(() => {
    document.body.dataset.colorBy = looks.colorBy;
    buttons.forEach((button, community) => {
      button.ariaPressed = String(
        explorer.scene.open.has(community) || explorer.choice.community === community,
      );
    });
    const {
      sizes: { low, high },
      widths,
      discs,
    } = explorer.picture;
    find("#areas").hidden = !discs.length;
    find("#sizes").hidden = !(low < high);
    find("#sizes").replaceChildren(
      sample("dot", 6, 6),
      remark(low),
      sample("dot", 6 * LARGEST, 6 * LARGEST),
      remark(high),
    );
    find("#widths").hidden = !widths;
    if (!widths) return;
    find("#width-by").textContent = widths.of === "weight" ? "Total weight" : "Number of edges";
    find("#width-scale").replaceChildren(
      sample("bar", 28, THINNEST),
      remark(widths.low),
      sample("bar", 28, widths.thickest),
      remark(widths.high),
    );
  });
}

/** @param {string} className @param {number} width @param {number} height */
function sample(className, width, height) {
  const shape = element("span", { className });
  Object.assign(shape.style, { width: `${width}px`, height: `${height}px` });
  return shape;
}

/** @param {number} value */
function remark(value) {
  return element("span", {}, numeral(value));
}
