// The nodes and communities that are on show, and where. Filters only hide what a scene has.

import { evenedOut, packed, separate, somewhereIn } from "./placing.js";

/** Screens are wider than they are tall. */
const STRETCH = 1.3;

export class Scene {
  /** By number. @type {Map<number, Placed>} */
  nodes = new Map();
  /** @type {Edges} */
  edges = { records: [], leftOut: 0 };
  /** By community. Only the overview of a large graph has any. @type {Map<number, Circle>} */
  discs = new Map();
  /** The communities whose members are shown. @type {Set<number>} */
  open = new Set();

  /** @param {Drawing} drawing @param {import("./looks.js").Looks} looks */
  static ofDrawing(drawing, looks) {
    const scene = new Scene();
    scene.edges = drawing.edges;
    scene.place(drawing, { x: 0, y: 0, radius: Math.sqrt(drawing.nodes.length) }, looks, STRETCH);
    return scene;
  }

  /** Area is in proportion to size, but no disc is too small to click. @param {Overview} overview */
  static ofCommunities({ communities, discs }) {
    const scene = new Scene();
    const present = [...communities.keys()].filter((it) => communities[it].size > 0);
    const total = communities.reduce((sum, it) => sum + it.size, 0);
    const radii = present.map(
      (it) => 100 * Math.sqrt(Math.max(0.001, communities[it].size / total)),
    );
    const circles = packed(
      present.map((it) => discs?.places[it] ?? [0, 0]),
      radii,
      11,
    );
    scene.discs = new Map(present.map((community, at) => [community, circles[at]]));
    return scene;
  }

  /**
   * Spreads the nodes of a layout over a circle.
   * @param {Omit<Drawing, "edges">} layout
   * @param {Circle} circle
   * @param {import("./looks.js").Looks} looks
   */
  place({ nodes, places }, circle, looks, stretch = 1) {
    const room = circle.radius / Math.sqrt(nodes.length);
    const { factors } = looks.sizes(nodes);
    const circles = evenedOut(places).map(([x, y], at) => ({
      x: circle.x + x * circle.radius * stretch,
      y: circle.y + y * circle.radius,
      radius: room * (0.3 + 0.17 * factors[at]),
    }));
    separate(circles);
    circles.forEach(({ x, y }, at) =>
      this.nodes.set(nodes[at].number, { node: nodes[at], x, y, room }),
    );
  }

  /**
   * Adds the nodes that it lacks, in their communities' discs or else around `near`. Returns whether
   * there were any.
   * @param {GraphNode[]} nodes
   * @param {{ x: number, y: number }} near
   */
  add(nodes, near = { x: 0, y: 0 }) {
    const missing = nodes.filter((node) => !this.nodes.has(node.number));
    for (const node of missing) {
      const disc = this.discs.get(node.community);
      const place = somewhereIn(disc ?? { ...near, radius: 3 }, node.number);
      this.nodes.set(node.number, { node, ...place, room: disc ? 6 : 1 });
    }
    return missing.length > 0;
  }

  /** @param {number} community */
  close(community) {
    this.open.delete(community);
    for (const { node } of this.nodes.values()) {
      if (node.community === community) this.nodes.delete(node.number);
    }
  }
}
