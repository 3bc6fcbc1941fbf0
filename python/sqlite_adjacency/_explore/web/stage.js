// The picture on the screen: drawing it while anything changes, and telling what is clicked.

import { Backdrop } from "./backdrop.js";
import { Camera, onScreen } from "./camera.js";
import { find, readTheme } from "./dom.js";
import { listen } from "./gestures.js";
import { Lettering } from "./lettering.js";

export class Stage {
  #surface = find("#stage");
  #backdrop = new Backdrop(find("#drawing", HTMLCanvasElement));
  #lettering = new Lettering(find("#lettering", HTMLCanvasElement));
  #camera = new Camera();
  #theme = readTheme();
  /** @type {Picture} */
  #picture = {
    dots: [],
    discs: [],
    lines: [],
    directed: false,
    sizes: { low: 0, high: 0 },
    widths: null,
  };
  /** @type {Dot | Disc | null} */
  #pointed = null;
  /** What is kept in view as the stage changes size, until the user moves. @type {Circle[] | null} */
  #fitted = null;
  #isWaiting = false;
  /** @type {(mark: Dot | Disc | null, event: MouseEvent) => void} */
  onClick = () => {};

  constructor() {
    /** @type {(factor: number, at?: Point) => void} */
    const zoom = (factor, at) => this.#move(() => this.#camera.zoom(factor, at));
    listen(this.#surface, {
      zoom,
      pan: (dx, dy) => this.#move(() => this.#camera.pan(dx, dy)),
      point: (at) => this.#point(at && this.#markAt(at)),
      click: (at, event) => this.onClick(this.#markAt(at), event),
    });
    find("#zoom-in").onclick = () => zoom(1.5);
    find("#zoom-out").onclick = () => zoom(1 / 1.5);
    find("#fit").onclick = () => this.fit();
    new ResizeObserver(() => this.#resize()).observe(this.#surface);
    matchMedia("(prefers-color-scheme: dark)").onchange = () => {
      this.#theme = readTheme();
      this.#wake();
    };
    this.#resize();
  }

  /** @param {Picture} picture */
  show(picture) {
    this.#picture = picture;
    this.#point(null);
    this.#wake();
  }

  /** Brings these marks into view, or else all. @param {(mark: Dot | Disc) => boolean} [isWanted] */
  fit(isWanted = () => true) {
    const marks = [...this.#picture.dots, ...this.#picture.discs].filter(isWanted);
    this.#fitted = marks.map((it) => ({
      x: it.x,
      y: it.y,
      radius: "radius" in it ? it.radius : 0,
    }));
    const pose = this.#camera.fitting(this.#fitted);
    if (this.#backdrop.shown?.picture.lines.length) this.#camera.glide(pose);
    else this.#camera.jump(pose);
    this.#wake();
  }

  /** @param {{ x: number, y: number }} place */
  centre({ x, y }) {
    this.#move(() => this.#camera.glide({ x, y }));
  }

  /** @param {() => void} change */
  #move(change) {
    change();
    this.#fitted = null;
    this.#wake();
  }

  #resize() {
    Object.assign(this.#camera, {
      width: this.#surface.clientWidth,
      height: this.#surface.clientHeight,
    });
    if (this.#fitted) this.#camera.glide(this.#camera.fitting(this.#fitted));
    this.#wake();
  }

  /** @param {Dot | Disc | null} mark */
  #point(mark) {
    if (mark === this.#pointed) return;
    this.#pointed = mark;
    this.#surface.classList.toggle("pointing", mark !== null);
    this.#wake();
  }

  /** The nearest dot that is within reach, or else a closed disc. @param {Point} at */
  #markAt([x, y]) {
    const view = this.#camera.view;
    const nearest = (/** @type {(Dot | Disc)[]} */ marks) => {
      let [best, least] = [/** @type {Dot | Disc | null} */ (null), 4];
      for (const mark of marks) {
        const circle = onScreen(mark, view);
        const gap = Math.hypot(circle.x - x, circle.y - y) - circle.radius;
        if (gap < least) [best, least] = [mark, gap];
      }
      return best;
    };
    return nearest(this.#picture.dots) ?? nearest(this.#picture.discs.filter((it) => !it.isOpen));
  }

  #wake() {
    if (this.#isWaiting) return;
    this.#isWaiting = true;
    this.#surface.ariaBusy = "true";
    requestAnimationFrame((time) => this.#frame(time));
  }

  /** @param {number} time */
  #frame(time) {
    this.#isWaiting = false;
    this.#camera.advance(time);
    const [view, theme] = [this.#camera.view, this.#theme];
    const isDone = this.#backdrop.advance({ picture: this.#picture, view, theme });
    this.#lettering.draw(
      this.#backdrop.shown?.picture ?? this.#picture,
      view,
      theme,
      this.#pointed,
    );
    if (isDone && !this.#camera.isGliding) this.#surface.ariaBusy = "false";
    else this.#wake();
  }
}
