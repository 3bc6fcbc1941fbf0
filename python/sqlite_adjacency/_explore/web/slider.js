// The time slider. Its two handles are stops of the timeline, and the bars count each step's edges.

import { clear } from "./backdrop.js";
import { contextOf, element, find, readTheme } from "./dom.js";

const MILLISECONDS_PER_STEP = 120;

/** @param {import("./explorer.js").Explorer} explorer */
export function showSlider(explorer) {
  const { timeline, whole, discs } = explorer.overview;
  if (!timeline || timeline.stops.length < 3) return;
  const { stops, unit } = timeline;
  const steps = stops.length - 1;
  const activity = activityOf((whole ?? discs)?.edges.records ?? [], steps);
  const [from, to] = ["#time-from", "#time-to"].map((it) => find(it, HTMLInputElement));
  const [play, canvas] = [find("#play"), find("#activity", HTMLCanvasElement)];
  let [start, end, timer] = [0, steps, 0];

  function display() {
    Object.assign(from, { max: steps, value: start, ariaValueText: stops[start] });
    Object.assign(to, { max: steps, value: end, ariaValueText: stops[end] });
    find("#period").replaceChildren(
      `${stops[start]} to ${stops[end]}`,
      element("span", { className: "quiet" }, unit),
    );
    drawBars(canvas, activity, start, end);
  }

  /** @param {number} first @param {number} last */
  function move(first, last) {
    [start, end] = [first, last];
    explorer.filter.steps = end - start < steps ? [start, end - 1] : null;
    display();
    explorer.refilter();
  }

  function pause() {
    clearInterval(timer);
    [timer, play.textContent] = [0, "Play"];
  }

  // Either handle pushes the other along.
  from.oninput = () => {
    const first = Math.min(from.valueAsNumber, steps - 1);
    pause();
    move(first, Math.max(end, first + 1));
  };
  to.oninput = () => {
    const last = Math.max(to.valueAsNumber, 1);
    pause();
    move(Math.min(start, last - 1), last);
  };
  play.onclick = () => {
    if (timer) return pause();
    if (end === steps) move(0, start ? end - start : Math.ceil(steps / 10));
    play.textContent = "Pause";
    timer = setInterval(
      () => (end < steps ? move(start + 1, end + 1) : pause()),
      MILLISECONDS_PER_STEP,
    );
  };
  find("#time").hidden = false;
  new ResizeObserver(display).observe(canvas);
}

/** How many edges hold in each step. @param {EdgeRecord[]} records @param {number} steps */
function activityOf(records, steps) {
  const changes = new Float64Array(steps + 1);
  for (const [, , , first, last, , edges] of records) {
    changes[first] += edges;
    changes[last + 1] -= edges;
  }
  let count = 0;
  return [...changes.subarray(0, steps)].map((change) => (count += change));
}

/** @param {HTMLCanvasElement} canvas @param {number[]} counts @param {number} start @param {number} end */
function drawBars(canvas, counts, start, end) {
  const [context, theme] = [contextOf(canvas), readTheme()];
  const { clientWidth: width, clientHeight: height } = canvas;
  const [most, pitch] = [Math.max(1, ...counts), width / counts.length];
  clear(context, { width, height });
  counts.forEach((count, step) => {
    const [isKept, bar] = [step >= start && step < end, 1.5 + ((height - 4) * count) / most];
    Object.assign(context, {
      fillStyle: isKept ? theme.accent : theme.line,
      globalAlpha: isKept ? 0.7 : 0.35,
    });
    context.fillRect(step * pitch, height - bar, Math.max(1, pitch - 1), bar);
  });
}
