// Settling a small picture after nodes have joined it. Unlike a fresh layout, it starts from where
// the nodes are, so the eye can follow them. Edges pull, and all nodes push.

const LENGTH = 2.2;
/** How many pushes to work out in all. */
const WORK = 2e7;

/** @param {Map<number, Placed>} nodes @param {EdgeRecord[]} records */
export function relax(nodes, records) {
  const bodies = [...nodes.values()].map((placed) => ({ placed, fx: 0, fy: 0, links: 0 }));
  const byNumber = new Map(bodies.map((body) => [body.placed.node.number, body]));
  const pairs = new Map(records.map(([a, b]) => [a < b ? `${a} ${b}` : `${b} ${a}`, [a, b]]));
  const springs = [...pairs.values()].map((ends) => ends.flatMap((end) => byNumber.get(end) ?? []));
  for (const end of springs.flat()) end.links++;

  const rounds = Math.min(200, Math.floor((2 * WORK) / bodies.length ** 2));
  for (let left = rounds; left > 0; left--) {
    for (const [at, a] of bodies.entries()) {
      for (let next = at + 1; next < bodies.length; next++) {
        pull(a, bodies[next], (squared) => -(LENGTH ** 2) / squared);
      }
    }
    // A node's springs share its pull, or a dense group would close into a knot.
    for (const [a, b] of springs) {
      pull(a, b, (squared) => Math.sqrt(squared) / LENGTH / Math.min(a.links, b.links));
    }
    const step = LENGTH * (left / rounds) ** 2;
    for (const body of bodies) {
      const [fx, fy] = [body.fx - 0.1 * body.placed.x, body.fy - 0.3 * body.placed.y];
      const scale = step / (Math.hypot(fx, fy) || 1);
      body.placed.x += fx * scale;
      body.placed.y += fy * scale;
      body.fx = body.fy = 0;
    }
  }
}

/**
 * @typedef {{ placed: Placed, fx: number, fy: number }} Body
 * @param {Body} a
 * @param {Body} b
 * @param {(squared: number) => number} strength The force over the distance, from its square.
 */
function pull(a, b, strength) {
  const dx = b.placed.x - a.placed.x;
  const dy = b.placed.y - a.placed.y;
  const force = strength(dx * dx + dy * dy + 1e-4);
  a.fx += dx * force;
  a.fy += dy * force;
  b.fx -= dx * force;
  b.fy -= dy * force;
}
