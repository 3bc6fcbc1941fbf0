// Painting a picture's lines, discs and dots, in slices that can be spread over several frames.

import { isVisible, onScreen, RING } from "./camera.js";

const MARKS_PER_SLICE = 100;
/** With more lines on the screen, they are hairlines, which are far quicker to paint. */
const CROWD = 2500;
/** With more, their arrowheads would only blur the dots. */
const MOST_HEADS = 800;

/**
 * Paints lines under discs under dots, and yields after each slice.
 * @param {CanvasRenderingContext2D} context
 * @param {Picture} picture
 * @param {View} view
 * @param {Theme} theme
 */
export function* paint(context, picture, view, theme) {
  const circles = new Map(
    [...picture.discs, ...picture.dots].map((it) => [it, onScreen(it, view)]),
  );
  const circle = (/** @type {Dot | Disc} */ mark) => /** @type {Circle} */ (circles.get(mark));
  const lines = picture.lines.filter(({ a, b }) => mayCross(circle(a), circle(b), view));
  const dots = picture.dots.filter((dot) => isVisible(circle(dot), view)).reverse();

  /** @param {Line[]} some */
  function* paintLines(some) {
    const lengths = some.map(({ a, b }) => distance(circle(a), circle(b)));
    const pen = {
      context,
      theme,
      alpha: alphaFor(lengths, view),
      isCrowded: some.length > CROWD,
      hasHeads: picture.directed && some.length <= MOST_HEADS,
    };
    yield* inSlices(some, (line) => paintLine(pen, line, circle(line.a), circle(line.b)));
  }
  const [faint, others] = [true, false].map((is) =>
    lines.filter((it) => !isBundle(it) && (it.emphasis === "faint") === is),
  );
  const paintEach = (/** @type {Dot} */ dot) => paintDot(context, theme, dot, circle(dot));
  yield* paintLines(lines.filter(isBundle));
  yield* inSlices(picture.discs, (disc) => paintDisc(context, theme, disc, circle(disc)));
  yield* paintLines(faint);
  yield* inSlices(
    dots.filter((it) => it.isFaint),
    paintEach,
  );
  yield* paintLines(others);
  yield* inSlices(
    dots.filter((it) => !it.isFaint),
    paintEach,
  );
}

/** Whether it joins two communities. @param {Line} line */
function isBundle(line) {
  return "radius" in line.a;
}

/** @template Item @param {Item[]} items @param {(item: Item) => void} paintOne */
function* inSlices(items, paintOne) {
  for (let at = 0; at < items.length; at += MARKS_PER_SLICE) {
    items.slice(at, at + MARKS_PER_SLICE).forEach(paintOne);
    yield;
  }
}

/** @param {Circle} a @param {Circle} b @param {View} view */
function mayCross(a, b, { width, height }) {
  const isAcross = Math.max(a.x, b.x) > 0 && Math.min(a.x, b.x) < width;
  return isAcross && Math.max(a.y, b.y) > 0 && Math.min(a.y, b.y) < height;
}

/** @param {Circle} a @param {Circle} b */
function distance(a, b) {
  return Math.hypot(b.x - a.x, b.y - a.y);
}

/**
 * The more lines there are, and the more of the screen they cover, the fainter each is.
 * @param {number[]} lengths
 * @param {View} view
 */
function alphaFor(lengths, { width, height }) {
  const ink = lengths.reduce((sum, it) => sum + Math.min(it, height / 3), 1);
  const forCount = Math.min(0.6, Math.max(0.25, 10 / Math.sqrt(lengths.length)));
  return Math.max(0.03, Math.min(forCount, (0.15 * width * height) / ink));
}

/**
 * @typedef {object} Pen
 * @property {CanvasRenderingContext2D} context
 * @property {Theme} theme
 * @property {number} alpha
 * @property {boolean} isCrowded
 * @property {boolean} hasHeads
 *
 * @param {Pen} pen
 * @param {Line} line
 * @param {Circle} a
 * @param {Circle} b
 */
function paintLine({ context, theme, alpha: usual, isCrowded, hasHeads }, line, a, b) {
  const { emphasis } = line;
  // Nearly every two communities have a few edges between them, which say little.
  const plain = isBundle(line) ? usual * Math.min(1.3, 0.3 * line.width) : usual;
  const alphas = { faint: 0.25 * plain, plain, strong: Math.min(0.8, 1.5 * plain), path: 1 };
  const [alpha, width] = [alphas[emphasis], emphasis === "path" ? 3.5 : line.width];
  const isHairline = isCrowded && width < 3;
  context.globalAlpha = isHairline ? Math.min(1, alpha * width * devicePixelRatio) : alpha;
  context.lineWidth = isHairline ? 0.99 / devicePixelRatio : width;
  context.strokeStyle = emphasis === "path" ? theme.ink : (line.color ?? theme.line);
  context.beginPath();
  if (a === b) {
    const radius = 0.6 * a.radius + 3;
    context.arc(a.x + 0.9 * a.radius, a.y - 0.9 * a.radius, radius, 0, 2 * Math.PI);
    context.stroke();
    return;
  }
  const length = distance(a, b);
  const [dx, dy] = [(b.x - a.x) / length, (b.y - a.y) / length];
  const head = 4.5 + 1.5 * width;
  const hasRoom =
    hasHeads &&
    !isBundle(line) &&
    emphasis !== "faint" &&
    length - a.radius - b.radius > 2.5 * head;
  const start = a.radius + (hasRoom && line.backward ? head : 0);
  const end = b.radius + (hasRoom && line.forward ? head : 0);
  if (start + end >= length) return;
  context.moveTo(a.x + dx * start, a.y + dy * start);
  context.lineTo(b.x - dx * end, b.y - dy * end);
  context.stroke();
  if (hasRoom && line.backward)
    paintHead(context, a.x + dx * start, a.y + dy * start, -dx * head, -dy * head);
  if (hasRoom && line.forward)
    paintHead(context, b.x - dx * end, b.y - dy * end, dx * head, dy * head);
}

/**
 * An arrowhead, from the middle of its base and the way to its tip.
 * @param {CanvasRenderingContext2D} context
 * @param {number} x @param {number} y @param {number} dx @param {number} dy
 */
function paintHead(context, x, y, dx, dy) {
  context.fillStyle = context.strokeStyle;
  context.beginPath();
  context.moveTo(x + dx, y + dy);
  context.lineTo(x - 0.45 * dy, y + 0.45 * dx);
  context.lineTo(x + 0.45 * dy, y - 0.45 * dx);
  context.fill();
}

/** @param {CanvasRenderingContext2D} context @param {Theme} theme @param {Disc} disc @param {Circle} circle */
function paintDisc(context, theme, { color, isOpen, isFaint }, { x, y, radius }) {
  context.beginPath();
  context.arc(x, y, radius * (isOpen ? 1.04 : 1), 0, 2 * Math.PI);
  fill(context, theme.paper, 1);
  fill(context, color, isOpen ? 0.04 : isFaint ? 0.09 : 0.26);
  context.globalAlpha = isOpen || isFaint ? 0.3 : 1;
  context.strokeStyle = color;
  context.lineWidth = 1.5;
  context.stroke();
}

/** @param {CanvasRenderingContext2D} context @param {Theme} theme @param {Dot} dot @param {Circle} circle */
function paintDot(context, theme, { color, isFaint, isChosen }, { x, y, radius }) {
  const circle = (/** @type {number} */ more) => {
    context.beginPath();
    context.arc(x, y, radius + more - (isChosen ? RING : 0), 0, 2 * Math.PI);
  };
  if (isChosen) {
    circle(RING);
    fill(context, theme.ink, 1);
  }
  if (radius > 2.5) {
    circle(isChosen ? RING / 2 : 1);
    fill(context, theme.paper, 1);
  }
  circle(0);
  fill(context, color, isFaint ? 0.22 : 1);
}

/** @param {CanvasRenderingContext2D} context @param {string} color @param {number} alpha */
function fill(context, color, alpha) {
  context.globalAlpha = alpha;
  context.fillStyle = color;
  context.fill();
}
