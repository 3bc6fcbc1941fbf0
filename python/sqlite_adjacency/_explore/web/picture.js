// What is drawn of a scene: what the filter leaves, how it looks, and what stands out.

import { keeper } from "./filter.js";
import { range } from "./looks.js";

export const THINNEST = 0.8;
const THICKEST = 6;

/**
 * @typedef {import("./scene.js").Scene} Scene
 * @typedef {import("./looks.js").Looks} Looks
 *
 * @typedef {object} Choice What to bring out.
 * @property {GraphNode} [node]
 * @property {boolean} [keepsAll] Whether the node is only marked, and nothing fades.
 * @property {GraphNode[]} [path]
 * @property {number} [community]
 */

/**
 * @param {Scene} scene
 * @param {Looks} looks
 * @param {Wanted} wanted
 * @param {Choice} choice
 * @returns {Picture}
 */
export function pictureOf(scene, looks, wanted, choice) {
  const { directed, weighted, discs: plan } = looks.overview;
  const [hidden, keeps] = [new Set(wanted.hiddenKinds), keeper(wanted)];
  const { dots, sizes } = dotsOf(scene, looks, hidden);
  const lines = linesOf(scene.edges.records.filter(keeps), dots);

  const discs = discsOf(scene, looks, hidden);
  const homes = plan?.parts.map(([community, kind]) =>
    hidden.has(kind) ? undefined : discs.get(community),
  );
  const records = discs.size ? (plan?.edges.records.filter(keeps) ?? []) : [];
  const bundles = linesOf(records, new Map(homes?.entries()));
  const widths = [setWidths(lines, weighted ? "weight" : "edges"), setWidths(bundles, "edges")];

  // A node whose edges have all been filtered out stays, faintly, so that the rest keep their places.
  if (wanted.types || wanted.steps) {
    const joined = new Set(lines.flatMap((line) => [line.a, line.b]));
    for (const dot of dots.values()) dot.isFaint = !joined.has(dot);
  }
  // Between two open communities, the edges themselves are drawn.
  const closed = bundles.filter((it) => !(isOpen(it.a) && isOpen(it.b)));
  const picture = {
    dots: [...dots.values()],
    discs: [...discs.values()],
    lines: [...closed, ...lines],
    directed,
    sizes,
    widths: lines.length ? widths[0] : widths[1],
  };
  if (scene.open.size) for (const bundle of closed) bundle.emphasis = "faint";
  bringOut(picture, dots, choice);
  picture.dots.sort(
    (a, b) => +b.isChosen - +a.isChosen || +a.isFaint - +b.isFaint || b.size - a.size,
  );
  return picture;
}

/** @param {Dot | Disc} mark */
function isOpen(mark) {
  return "isOpen" in mark && mark.isOpen;
}

/** @param {Scene} scene @param {Looks} looks @param {Set<number>} hidden */
function dotsOf(scene, looks, hidden) {
  /** @type {Map<number, Dot>} */
  const dots = new Map();
  const shown = [...scene.nodes.values()].filter(({ node }) => !hidden.has(node.kind));
  const { factors, ...sizes } = looks.sizes(shown.map(({ node }) => node));
  shown.forEach((placed, at) => {
    const { node } = placed;
    const look = { color: looks.color(node), size: factors[at], text: node.name };
    dots.set(node.number, { ...placed, ...look, isFaint: false, isChosen: false });
  });
  return { dots, sizes };
}

/** A disc has the colour of its largest part. @param {Scene} scene @param {Looks} looks @param {Set<number>} hidden */
function discsOf(scene, looks, hidden) {
  /** @type {Map<number, Disc>} */
  const discs = new Map();
  const parts = [...(looks.overview.discs?.parts ?? [])].sort((a, b) => b[2] - a[2]);
  for (const [community, kind, size] of parts) {
    const circle = scene.discs.get(community);
    if (!circle || hidden.has(kind)) continue;
    const disc = discs.get(community) ?? {
      ...circle,
      community,
      count: 0,
      color: looks.color({ community, kind }),
      text: looks.communityName(community, 1),
      isOpen: scene.open.has(community),
      isFaint: false,
    };
    disc.count += size;
    discs.set(community, disc);
  }
  return discs;
}

/**
 * One line for each two marks that edges join.
 * @param {EdgeRecord[]} records
 * @param {Map<number, Dot | Disc | undefined>} marks What each end is drawn as.
 */
function linesOf(records, marks) {
  /** @type {Map<Mark, Map<Mark, Line>>} */
  const from = new Map();
  /** @type {Line[]} */
  const lines = [];
  for (const record of records) {
    const a = marks.get(record[0]);
    const b = marks.get(record[1]);
    if (!a || !b) continue;
    let line = from.get(a)?.get(b) ?? from.get(b)?.get(a);
    if (!line) {
      const color = a.color === b.color ? a.color : null;
      line = {
        a,
        b,
        color,
        forward: true,
        backward: false,
        weight: 0,
        edges: 0,
        width: 1,
        emphasis: "plain",
      };
      from.set(a, (from.get(a) ?? new Map()).set(b, line));
      lines.push(line);
    }
    line.backward ||= line.a !== a;
    line.weight += record[5];
    line.edges += record[6];
  }
  return lines;
}

/**
 * Width grows more slowly than weight, as a few edges tend to be far heavier than the rest.
 * @param {Line[]} lines
 * @param {"weight" | "edges"} of
 * @returns {Picture["widths"]}
 */
function setWidths(lines, of) {
  const [low, high] = range(lines.map((it) => it[of]));
  if (!(low < high && Number.isFinite(high - low))) return null;
  // Edges that only go both ways should not look many times as heavy.
  const thickest = of === "edges" ? Math.min(THICKEST, THINNEST * (high / low)) : THICKEST;
  for (const it of lines)
    it.width = THINNEST + (thickest - THINNEST) * ((it[of] - low) / (high - low)) ** 0.75;
  return { low, high, of, thickest };
}

/**
 * Fades all but a path, or a node and its neighbours, or a community.
 * @param {Picture} picture
 * @param {Map<number, Dot>} byNumber
 * @param {Choice} choice
 */
function bringOut({ dots, discs, lines }, byNumber, { node, keepsAll, path, community }) {
  const chosen = (path ?? (node ? [node] : [])).flatMap((it) => byNumber.get(it.number) ?? []);
  for (const dot of chosen) dot.isChosen = true;
  if (keepsAll || (!chosen.length && community === undefined)) return;
  /** @type {Map<Mark, number>} */
  const steps = new Map(chosen.map((dot, at) => [dot, at]));
  /** @type {Set<Mark>} */
  const kept = new Set([...chosen, ...dots.filter((it) => it.node.community === community)]);
  const isKept = (/** @type {Line} */ { a, b }) => {
    if (path) return Math.abs((steps.get(a) ?? NaN) - (steps.get(b) ?? NaN)) === 1;
    return node ? steps.has(a) || steps.has(b) : kept.has(a) && kept.has(b);
  };
  const emphasis = path ? "path" : node ? "strong" : "plain";
  for (const line of lines) line.emphasis = isKept(line) ? emphasis : "faint";
  for (const line of lines) if (line.emphasis !== "faint") kept.add(line.a).add(line.b);
  for (const mark of [...dots, ...discs]) mark.isFaint = !kept.has(mark);
}
