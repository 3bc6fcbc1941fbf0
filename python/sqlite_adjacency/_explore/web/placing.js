// Making a layout legible: evening out its density, and moving apart what overlaps.

/** How far a point moves from its place in the layout to the one that would fill a disc evenly. */
const EVENNESS = 0.6;

/**
 * Fits points into the unit circle. Forces crowd the middle and fling loose ends far out, so each
 * point also moves in or out along its ray, and they keep their order by distance.
 * @param {Point[]} points
 * @returns {Point[]}
 */
export function evenedOut(points) {
  const [x0, y0] = [0, 1].map(
    (axis) => points.reduce((sum, it) => sum + it[axis], 0) / points.length,
  );
  const lengths = points.map(([x, y]) => Math.hypot(x - x0, y - y0) || 1e-9);
  const order = [...points.keys()].sort((a, b) => lengths[a] - lengths[b]);
  const farthest = lengths[order[order.length - 1]];
  const evened = [...points];
  order.forEach((at, nth) => {
    const even = Math.sqrt((nth + 0.5) / points.length);
    const scale = (EVENNESS * even) / lengths[at] + (1 - EVENNESS) / farthest;
    evened[at] = [(points[at][0] - x0) * scale, (points[at][1] - y0) * scale];
  });
  return evened;
}

/**
 * Moves circles apart until none overlap, or for as many rounds. The smaller of two gives way.
 * @param {Circle[]} circles
 */
export function separate(circles, rounds = 24) {
  const order = [...circles];
  for (let round = 0, hasMoved = true; hasMoved && round < rounds; round++) {
    hasMoved = false;
    order.sort((a, b) => a.x - a.radius - (b.x - b.radius));
    for (const [at, a] of order.entries()) {
      for (let next = at + 1; next < order.length; next++) {
        const b = order[next];
        const reach = a.radius + b.radius;
        if (b.x - a.x >= reach) break;
        const dx = b.x - a.x || 1e-3 * Math.cos(next);
        const dy = b.y - a.y || 1e-3 * Math.sin(next);
        if (dx * dx + dy * dy >= 0.98 * reach * reach) continue;
        const push = reach / Math.hypot(dx, dy) - 1;
        const share = b.radius ** 2 / (a.radius ** 2 + b.radius ** 2);
        a.x -= dx * push * share;
        a.y -= dy * push * share;
        b.x += dx * push * (1 - share);
        b.y += dy * push * (1 - share);
        hasMoved = true;
      }
    }
  }
}

/**
 * Circles that start from a layout, and settle side by side with a `gap` between them.
 * @param {Point[]} places
 * @param {number[]} radii
 * @param {number} gap
 * @returns {Circle[]}
 */
export function packed(places, radii, gap) {
  const padded = radii.map((radius) => radius + gap / 2);
  const reach = 2 * Math.hypot(...padded);
  const circles = evenedOut(places).map(([x, y], at) => ({
    x: x * reach,
    y: y * reach,
    radius: padded[at],
  }));
  for (let round = 0; round < 100; round++) {
    // They are drawn in harder from above and below, as screens are wide.
    for (const it of circles) Object.assign(it, { x: it.x * 0.992, y: it.y * 0.982 });
    separate(circles, 2);
  }
  separate(circles, 100);
  return circles.map((it, at) => ({ ...it, radius: radii[at] }));
}

/**
 * A place in a circle that depends on `seed` alone. Those of any run of seeds are well spread.
 * @param {Circle} circle
 * @param {number} seed
 */
export function somewhereIn({ x, y, radius }, seed) {
  const [length, angle] = [
    radius * Math.sqrt(0.05 + 0.8 * ((seed * 0.7548777) % 1)),
    seed * 3.5804125,
  ];
  return { x: x + length * Math.cos(angle), y: y + length * Math.sin(angle) };
}
