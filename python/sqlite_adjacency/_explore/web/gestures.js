// Turning the mouse, fingers and keys into moves of the camera, and into clicks.

/** A press that strays further than this is a drag. */
const SLACK = 4;
/** @type {Record<string, Point | undefined>} */
const ARROWS = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] };
/** @type {Record<string, number | undefined>} */
const ZOOMS = { "+": 1.4, "=": 1.4, "-": 1 / 1.4 };

/**
 * @param {HTMLElement} surface
 * @param {object} on
 * @param {(dx: number, dy: number) => void} on.pan
 * @param {(factor: number, at?: Point) => void} on.zoom
 * @param {(at: Point | null) => void} on.point
 * @param {(at: Point, event: MouseEvent) => void} on.click
 */
export function listen(surface, on) {
  /** @type {Map<number, Point>} */
  const pressed = new Map();
  let strayed = 0;

  /** @param {MouseEvent} event @returns {Point} */
  function place({ clientX, clientY }) {
    const { left, top } = surface.getBoundingClientRect();
    return [clientX - left, clientY - top];
  }

  surface.onpointerdown = (event) => {
    if (event.button !== 0) return;
    if (!pressed.size) strayed = 0;
    pressed.set(event.pointerId, place(event));
    surface.setPointerCapture(event.pointerId);
  };
  surface.onpointermove = (event) => {
    const [before, now] = [pressed.get(event.pointerId), place(event)];
    if (!before) return on.point(now);
    const other = [...pressed.values()].find((it) => it !== before);
    pressed.set(event.pointerId, now);
    strayed += distance(before, now);
    if (other) on.zoom(distance(now, other) / distance(before, other), other);
    else if (strayed > SLACK) on.pan(now[0] - before[0], now[1] - before[1]);
  };
  surface.onpointerup = surface.onpointercancel = (event) => pressed.delete(event.pointerId);
  surface.onpointerleave = () => on.point(null);
  surface.onclick = (event) => strayed <= SLACK && on.click(place(event), event);
  surface.onwheel = (event) => {
    event.preventDefault();
    // A pinch on a touchpad comes as small steps of the wheel, with Ctrl.
    const speed = event.deltaMode ? 0.05 : event.ctrlKey ? 0.01 : 0.002;
    on.zoom(Math.exp(-event.deltaY * speed), place(event));
  };
  surface.onkeydown = (event) => {
    const [arrow, factor] = [ARROWS[event.key], ZOOMS[event.key]];
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (arrow) on.pan(...arrow);
    if (factor) on.zoom(factor);
    if (arrow || factor) event.preventDefault();
  };
}

/** @param {Point} a @param {Point} b */
function distance(a, b) {
  return Math.max(0.01, Math.hypot(a[0] - b[0], a[1] - b[1]));
}
