// Which labels, edge types and times are shown.

export class Filter {
  /** Positions in the overview's lists. @type {Record<"labels" | "types", Set<number>>} */
  hidden = { labels: new Set(), types: new Set() };
  /** @type {Wanted["steps"]} */
  steps = null;

  /** @param {Overview} overview */
  constructor(overview) {
    this.overview = overview;
  }

  /** A node is hidden if any of its labels is. @returns {Wanted} */
  wanted() {
    const { kinds, labels, types } = this.overview;
    const hiddenLabels = new Set([...this.hidden.labels].map((at) => labels[at][0]));
    return {
      types: this.hidden.types.size
        ? [...types.keys()].filter((it) => !this.hidden.types.has(it))
        : null,
      steps: this.steps,
      hiddenKinds: [...kinds.keys()].filter((at) => kinds[at].some((it) => hiddenLabels.has(it))),
    };
  }
}

/**
 * The test of an edge's type and time.
 * @param {Wanted} wanted
 * @returns {(record: EdgeRecord) => boolean}
 */
export function keeper({ types, steps }) {
  const kept = types && new Set(types);
  return (record) =>
    (!kept || kept.has(record[2])) && (!steps || (record[3] <= steps[1] && record[4] >= steps[0]));
}
