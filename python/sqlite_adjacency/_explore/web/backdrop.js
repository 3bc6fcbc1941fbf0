// The canvas that holds all but the labels.
//
// A large picture takes longer to paint than a frame lasts. So it is painted out of sight, a few
// milliseconds in each frame, while the last finished one is moved and scaled to follow the camera.

import { contextOf } from "./dom.js";
import { paint } from "./painting.js";

const MILLISECONDS_PER_FRAME = 7;

/** @typedef {{ picture: Picture, view: View, theme: Theme }} Subject */

export class Backdrop {
  #hidden = contextOf(document.createElement("canvas"), { willReadFrequently: true });
  /** @type {{ subject: Subject, slices: Iterator<void> } | null} */
  #work = null;
  /** What can be seen. @type {Subject | null} */
  shown = null;

  /** @param {HTMLCanvasElement} canvas */
  constructor(canvas) {
    this.visible = contextOf(canvas);
  }

  /** Does one frame's work towards showing `subject`. Returns whether it is shown. @param {Subject} subject */
  advance(subject) {
    if (!this.#work && !this.#shows(subject)) this.#start(subject);
    const deadline = performance.now() + MILLISECONDS_PER_FRAME;
    while (this.#work && performance.now() < deadline) {
      if (this.#work.slices.next().done) this.#finish(this.#work.subject);
      // A canvas puts off its work until it is read, which would leave the clock blind.
      else this.#hidden.getImageData(0, 0, 1, 1);
    }
    if (this.shown) this.#follow(this.shown.view, subject.view);
    return !this.#work && this.#shows(subject);
  }

  /** @param {Subject} subject */
  #shows({ picture, view, theme }) {
    const shown = this.shown;
    return (
      shown?.picture === picture &&
      shown.theme === theme &&
      JSON.stringify(shown.view) === JSON.stringify(view)
    );
  }

  /** @param {Subject} subject */
  #start(subject) {
    clear(this.#hidden, subject.view);
    this.#work = {
      subject,
      slices: paint(this.#hidden, subject.picture, subject.view, subject.theme),
    };
  }

  /** @param {Subject} subject */
  #finish(subject) {
    clear(this.visible, subject.view);
    this.visible.resetTransform();
    this.visible.drawImage(this.#hidden.canvas, 0, 0);
    const { width, height } = subject.view;
    Object.assign(this.visible.canvas.style, { width: `${width}px`, height: `${height}px` });
    [this.shown, this.#work] = [subject, null];
  }

  /** @param {View} painted @param {View} now */
  #follow(painted, now) {
    const scale = now.scale / painted.scale;
    const [x, y] = [now.left - painted.left * scale, now.top - painted.top * scale];
    this.visible.canvas.style.transform = `translate(${x}px, ${y}px) scale(${scale})`;
  }
}

/**
 * Empties a canvas, and fits it to the view and to the screen's density.
 * @param {CanvasRenderingContext2D} context
 * @param {{ width: number, height: number }} view
 */
export function clear(context, view) {
  const [width, height] = [view.width, view.height].map((it) =>
    Math.max(1, Math.round(it * devicePixelRatio)),
  );
  const { canvas } = context;
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  context.clearRect(0, 0, view.width + 1, view.height + 1);
}
