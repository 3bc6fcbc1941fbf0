// Which part of a scene is on the screen.

const GLIDE_MILLISECONDS = 320;
const MARGIN = 56;
/** The width of the ring around a chosen dot. */
export const RING = 3.5;

export class Camera {
  /** The point in the middle of the screen, and the pixels to a unit. */
  #now = { x: 0, y: 0, scale: 1 };
  /** @type {{ from: Pose, to: Pose, start: number } | null} */
  #glide = null;
  width = 0;
  height = 0;

  /** @typedef {{ x: number, y: number, scale: number }} Pose */

  get isGliding() {
    return this.#glide !== null;
  }

  /** @returns {View} */
  get view() {
    const [{ x, y, scale }, { width, height }] = [this.#now, this];
    return { scale, left: width / 2 - x * scale, top: height / 2 - y * scale, width, height };
  }

  /** Moves a glide on to where it is at this time. @param {number} time */
  advance(time) {
    if (!this.#glide) return;
    const { from, to, start } = this.#glide;
    const done = Math.min(1, Math.max(0, time - start) / GLIDE_MILLISECONDS);
    const share = 1 - (1 - done) ** 3;
    const mix = (/** @type {number} */ a, /** @type {number} */ b) => a + (b - a) * share;
    this.#now = {
      x: mix(from.x, to.x),
      y: mix(from.y, to.y),
      scale: 1 / mix(1 / from.scale, 1 / to.scale),
    };
    if (done === 1) this.#glide = null;
  }

  /** @param {number} dx @param {number} dy */
  pan(dx, dy) {
    const { x, y, scale } = this.#now;
    this.jump({ x: x - dx / scale, y: y - dy / scale, scale });
  }

  /** What is at this point of the screen stays there. @param {number} factor @param {Point} at */
  zoom(factor, at = [this.width / 2, this.height / 2]) {
    const { x, y, scale: before } = this.#now;
    const scale = Math.min(2000, Math.max(0.2, before * factor));
    const shift = 1 / before - 1 / scale;
    this.jump({
      x: x + (at[0] - this.width / 2) * shift,
      y: y + (at[1] - this.height / 2) * shift,
      scale,
    });
  }

  /** @param {Pose} pose */
  jump(pose) {
    [this.#now, this.#glide] = [pose, null];
  }

  /** @param {Partial<Pose>} pose */
  glide(pose) {
    const to = { ...(this.#glide?.to ?? this.#now), ...pose };
    if (matchMedia("(prefers-reduced-motion: reduce)").matches) this.jump(to);
    else this.#glide = { from: this.#now, to, start: performance.now() };
  }

  /** The pose that just shows all the circles. @param {Circle[]} circles @returns {Pose} */
  fitting(circles) {
    if (!circles.length) return this.#now;
    const [[left, right], [top, bottom]] = /** @type {const} */ (["x", "y"]).map((axis) => [
      circles.reduce((least, it) => Math.min(least, it[axis] - it.radius), Infinity),
      circles.reduce((most, it) => Math.max(most, it[axis] + it.radius), -Infinity),
    ]);
    const [width, height] = [this.width, this.height].map((it) =>
      Math.max(it - 2 * MARGIN, it / 2, 1),
    );
    const scale = Math.min(width / (right - left), height / (bottom - top), 110);
    return { x: (left + right) / 2, y: (top + bottom) / 2, scale };
  }
}

/**
 * Where a mark is on the screen. Dots grow more slowly than the gaps between them.
 * @param {Dot | Disc} mark
 * @param {View} view
 * @returns {Circle}
 */
export function onScreen(mark, { scale, left, top }) {
  const [x, y] = [mark.x * scale + left, mark.y * scale + top];
  if ("radius" in mark) return { x, y, radius: mark.radius * scale };
  const radius = mark.size * Math.min(6.5, Math.max(1.3, 0.55 * (mark.room * scale) ** 0.62));
  return { x, y, radius: mark.isChosen ? Math.max(6, radius) + RING : radius };
}

/** @param {Circle} circle @param {View} view */
export function isVisible({ x, y, radius }, { width, height }) {
  return x > -radius && y > -radius && x < width + radius && y < height + radius;
}
