// The colour and the size of a node.

const PALETTE = [
  "#3b7dd8",
  "#f08a24",
  "#2fa866",
  "#e0484f",
  "#9061d0",
  "#1fb0bd",
  "#e565b0",
  "#b9a916",
  "#a26b45",
  "#5b5fc7",
  "#7cb93a",
  "#d2693f",
];
const GREY = "#98a2ae";

/** How many times as wide the highest score is drawn as the lowest. */
export const LARGEST = 3.8;

/** Past the palette, hues are a golden angle apart, so that any run of them is well spread. @param {number} n */
function nthColor(n) {
  return PALETTE[n] ?? `hsl(${Math.round((n * 137.5) % 360)} 45% 58%)`;
}

/** The least and the greatest. @param {number[]} values */
export function range(values) {
  const low = values.reduce((least, it) => Math.min(least, it), Infinity);
  return [low, values.reduce((most, it) => Math.max(most, it), -Infinity)];
}

export class Looks {
  /** @type {"community" | "label"} */
  colorBy = "community";
  /** @type {"rank" | "degree"} */
  sizeBy = "rank";

  /** @param {Overview} overview */
  constructor(overview) {
    this.overview = overview;
    const places = new Map(overview.labels.map(([name], at) => [name, at]));
    // Of a node's labels, the rarest says the most.
    const rarest = overview.kinds.map((labels) =>
      Math.max(-1, ...labels.map((it) => places.get(it) ?? -1)),
    );
    this.kindColors = rarest.map((at) => this.labelColor(at));
  }

  /** @param {number} community */
  communityColor(community) {
    return this.isRest(community) ? GREY : nthColor(community);
  }

  /** @param {number} label */
  labelColor(label) {
    return label < 0 ? GREY : nthColor(label);
  }

  /** @param {{ community: number, kind: number }} node */
  color({ community, kind }) {
    return this.colorBy === "label" ? this.kindColors[kind] : this.communityColor(community);
  }

  /**
   * The range of these nodes' scores, and for each a factor from 1 to `LARGEST`, such that area
   * grows evenly with the score.
   * @param {GraphNode[]} nodes
   */
  sizes(nodes) {
    const scores = nodes.map((node) => node[this.sizeBy]);
    const [low, high] = range(scores);
    const share = (/** @type {number} */ score) =>
      high > low ? (score - low) / (high - low) : 0.1;
    return {
      low,
      high,
      factors: scores.map((it) => Math.sqrt(1 + share(it) * (LARGEST ** 2 - 1))),
    };
  }

  /** A community is named for its leading members. @param {number} community */
  communityName(community, leaders = 2) {
    const names = this.overview.communities[community].leaders.slice(0, leaders);
    return this.isRest(community) ? "Other nodes" : names.join(", ");
  }

  /** @param {number} community */
  isRest(community) {
    return community === this.overview.communities.length - 1;
  }
}
