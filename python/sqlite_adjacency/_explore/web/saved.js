// The source of a page that holds its own data. It answers as the server would, but runs no queries.

import { keeper } from "./filter.js";

/** @param {Saved} saved @returns {Source} */
export function savedSource({ overview, nodes, rows, records, members, limits }) {
  const byNumber = new Map(nodes.map((node) => [node.number, node]));
  const nodesOf = (/** @type {number[]} */ numbers) =>
    numbers.flatMap((it) => byNumber.get(it) ?? []);
  const searched = nodes.map((node) => folded(`\n${node.name}\n${node.id}\n`));

  /**
   * The nodes that each one's edges lead to.
   * @param {Wanted} filter
   * @param {boolean} goesBothWays
   */
  function adjacency(filter, goesBothWays) {
    const keeps = keeper(filter);
    const shown = nodes.filter((node) => !filter.hiddenKinds.includes(node.kind));
    const next = new Map(shown.map((node) => [node.number, /** @type {number[]} */ ([])]));
    for (const [src, dst] of records.filter(keeps)) {
      if (next.has(dst)) next.get(src)?.push(dst);
      if (goesBothWays && next.has(src)) next.get(dst)?.push(src);
    }
    return next;
  }

  return {
    overview: async () => overview,
    row: async (node) => rows[node] ?? [],
    members: async (community) => {
      const { numbers, places } = members[community];
      return { nodes: nodesOf(numbers), places };
    },

    async search(words) {
      const wanted = folded(words.trim());
      const matches = [`\n${wanted}\n`, `\n${wanted}`, wanted].flatMap((part) =>
        nodes.filter((_, at) => searched[at].includes(part)).slice(0, limits.found),
      );
      return [...new Set(matches)].slice(0, limits.found);
    },

    async edges(numbers) {
      const among = new Set(numbers);
      return { records: records.filter((it) => among.has(it[0]) && among.has(it[1])), leftOut: 0 };
    },

    async neighbors(node, known, filter) {
      const found = new Set(adjacency(filter, true).get(node));
      for (const number of [node, ...known]) found.delete(number);
      const best = [...found].sort((a, b) => a - b).slice(0, limits.neighbors);
      return { nodes: nodesOf(best), more: found.size - best.length };
    },

    async path(start, end, filter) {
      let path = shortestPath(adjacency(filter, !overview.directed), start, end);
      const ignoresDirection = overview.directed && path.length === 0;
      if (ignoresDirection) path = shortestPath(adjacency(filter, true), start, end);
      return { nodes: nodesOf(path), ignoresDirection };
    },
  };
}

/** Without case and accents. @param {string} text */
function folded(text) {
  return text
    .normalize("NFKD")
    .replace(/[\u0300-\u036f]/g, "")
    .toLowerCase();
}

/**
 * By breadth-first search. It is empty if there is none.
 * @param {Map<number, number[]>} next
 * @param {number} start
 * @param {number} end
 */
function shortestPath(next, start, end) {
  const parents = new Map([[start, -1]]);
  // A loop over a map also visits what is added to it meanwhile.
  for (const node of parents.keys()) {
    if (node === end) break;
    for (const other of next.get(node) ?? []) if (!parents.has(other)) parents.set(other, node);
  }
  const path = [];
  for (let node = end; parents.has(node); node = parents.get(node) ?? -1) path.push(node);
  return path.reverse();
}
