// The panel that describes the chosen node, or lists the chosen path.

import { element, find, nameAndRemark, swatch, tableCell } from "./dom.js";
import { keeper } from "./filter.js";
import { counted, explained, numeral } from "./words.js";

const MOST_NEIGHBORS = 50;

/** @typedef {import("./explorer.js").Explorer} Explorer */

/** @param {Explorer} explorer */
export function showDetails(explorer) {
  const [panel, neighbors] = [find("#details"), element("section", { id: "neighbors" })];
  let { choice, picture } = explorer;
  explorer.watch(() => {
    const { node, path } = explorer.choice;
    if (choice !== explorer.choice) {
      panel.hidden = !node && !path;
      if (node) panel.replaceChildren(summary(explorer, node), rowOf(explorer, node), neighbors);
      else panel.replaceChildren(...(path ? [stepsOf(explorer, path)] : []));
    }
    if (node && picture !== explorer.picture)
      neighbors.replaceChildren(...neighborsOf(explorer, node));
    ({ choice, picture } = explorer);
  });
}

/** @param {Explorer} explorer @param {string} name @param {...Node} before */
function heading(explorer, name, ...before) {
  const close = element(
    "button",
    { ariaLabel: "Close", onclick: () => explorer.clearChoice() },
    "×",
  );
  return element("h3", {}, ...before, element("bdi", {}, name), close);
}

/** @param {[string, Cell][]} pairs */
function table(pairs) {
  return element(
    "table",
    {},
    ...pairs.map(([name, value]) => element("tr", {}, element("th", {}, name), tableCell(value))),
  );
}

/** @param {Explorer} explorer @param {GraphNode} node */
function summary(explorer, node) {
  const { looks, overview } = explorer;
  /** @type {[string, string][]} */
  const facts = [
    ["ID", node.id === node.name ? "" : node.id],
    ["Labels", overview.kinds[node.kind].join(", ")],
    ["Community", looks.communityName(node.community)],
    ["PageRank", node.rank ? `${numeral(node.rank)}, no. ${numeral(node.number + 1)}` : ""],
    ["Degree", node.rank ? numeral(node.degree) : ""],
  ];
  const actions = [
    element(
      "button",
      { className: "primary", onclick: () => explorer.expand(node) },
      "Expand neighbours",
    ),
    element("button", { onclick: () => explorer.startPath(node) }, "Path to…"),
  ];
  return element(
    "section",
    {},
    heading(explorer, node.name, swatch(looks.color(node))),
    table(facts.filter(([, value]) => value)),
    element("div", { className: "actions" }, ...actions),
  );
}

/** It stays hidden if the node has no row. @param {Explorer} explorer @param {GraphNode} node */
function rowOf(explorer, node) {
  const section = element("section", { id: "row", hidden: true }, element("h2", {}, "Row"));
  const fill = (/** @type {Node} */ content) => {
    section.append(content);
    section.hidden = false;
  };
  explorer.source.row(node.number).then(
    (row) => row.length && fill(table(row)),
    (error) => fill(element("p", { className: "error" }, explained(error))),
  );
  return section;
}

/** @param {Explorer} explorer @param {GraphNode} node @param {string} remark */
function link(explorer, node, remark) {
  const properties = { className: "item", onclick: () => explorer.visit(node) };
  return element(
    "li",
    {},
    element(
      "button",
      properties,
      swatch(explorer.looks.color(node)),
      ...nameAndRemark(node.name, remark),
    ),
  );
}

/** The edges of `node` that are shown, by the node at their other end. @param {Explorer} explorer @param {GraphNode} node */
function edgesOf({ scene, filter }, { number }) {
  const keeps = keeper(filter.wanted());
  /** @type {Map<number, EdgeRecord[]>} */
  const found = new Map();
  for (const record of scene.edges.records) {
    const other = record[0] === number ? record[1] : record[0];
    if (!keeps(record) || (record[0] !== number && record[1] !== number)) continue;
    if (!found.has(other)) found.set(other, []);
    found.get(other)?.push(record);
  }
  return found;
}

/** @param {EdgeRecord[]} records */
function totalWeight(records) {
  return records.reduce((sum, it) => sum + it[5], 0);
}

/**
 * Which way some edges of `node` go, their types, and their weight or number.
 * @param {Overview} overview
 * @param {GraphNode} node
 * @param {EdgeRecord[]} records
 * @param {string} arrows For edges that leave it, arrive, and do both.
 */
function described({ directed, weighted, types }, node, records, arrows) {
  const [leaves, arrives] = [0, 1].map((end) => records.some((it) => it[end] === node.number));
  const names = new Set(records.flatMap((it) => types[it[2]]?.[0] ?? []));
  const count = records.reduce((sum, it) => sum + it[6], 0);
  const amount = weighted
    ? `weight ${numeral(totalWeight(records))}`
    : count > 1
      ? `×${numeral(count)}`
      : "";
  const arrow = directed ? arrows[leaves && arrives ? 2 : +arrives] : "";
  return [arrow, [...names, amount].filter(Boolean).join(", ")].filter(Boolean).join(" ");
}

/** @param {Explorer} explorer @param {GraphNode} node */
function neighborsOf(explorer, node) {
  const edges = edgesOf(explorer, node);
  const all = explorer.picture.dots.flatMap((dot) => {
    const records = edges.get(dot.node.number);
    return records ? [{ other: dot.node, records, weight: totalWeight(records) }] : [];
  });
  const listed = all.sort((a, b) => b.weight - a.weight).slice(0, MOST_NEIGHBORS);
  const items = listed.map((it) =>
    link(explorer, it.other, described(explorer.overview, node, it.records, "→←↔")),
  );
  const more = all.length - listed.length;
  return [
    element("h2", {}, `${counted(all.length, "neighbour")} in the picture`),
    element("ul", {}, ...items),
    ...(more ? [element("p", { className: "quiet" }, `and ${numeral(more)} more`)] : []),
  ];
}

/** @param {Explorer} explorer @param {GraphNode[]} path */
function stepsOf(explorer, path) {
  const items = path.flatMap((node, at) => {
    const step = link(explorer, node, node.id === node.name ? "" : node.id);
    if (at + 1 === path.length) return [step];
    const records = edgesOf(explorer, node).get(path[at + 1].number) ?? [];
    const words = records.length ? described(explorer.overview, node, records, "↓↑↕") : "";
    return [step, element("li", { className: "hop quiet" }, words)];
  });
  const title = heading(explorer, `A path of ${counted(path.length - 1, "hop")}`);
  return element("section", {}, title, element("ol", { id: "path" }, ...items));
}
