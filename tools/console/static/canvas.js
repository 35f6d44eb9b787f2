// What the plots share: sharp canvases, axes and marks.

import { short } from "./dom.js";

export const BLUE = "#00509e", GREEN = "#00663d", RED = "#b3150b", AMBER = "#ffd23f", GREY = "#555";
export const PALE_BLUE = "#c9e0f7";
export const FONT = "600 13px system-ui, sans-serif";

/** Returns a function that has `draw(context, width, height)` called at the next frame. */
export function plot(canvas, draw) {
  const context = canvas.getContext("2d");
  let width = 0, height = 0, isDue = false;
  function paint() {
    isDue = false;
    if (!width || !height) return;
    const ratio = devicePixelRatio, [across, down] = [width, height].map((size) => Math.round(size * ratio));
    if (canvas.width !== across || canvas.height !== down) Object.assign(canvas, { width: across, height: down });
    context.setTransform(ratio, 0, 0, ratio, 0, 0);
    context.clearRect(0, 0, width, height);
    draw(context, width, height);
  }
  function redraw() {
    if (!isDue) requestAnimationFrame(paint);
    isDue = true;
  }
  new ResizeObserver(([entry]) => {
    ({ width, height } = entry.contentRect);
    redraw();
  }).observe(canvas);
  return redraw;
}

export function label(context, text, x, y, { align = "center", colour = "#000", halo = false } = {}) {
  Object.assign(context, { font: FONT, textAlign: align, textBaseline: "middle", fillStyle: colour });
  if (halo) {
    Object.assign(context, { strokeStyle: "#fff", lineWidth: 4, lineJoin: "round" });
    context.strokeText(text, x, y);
  }
  context.fillText(text, x, y);
}

export function trace(context, places) {
  context.beginPath();
  for (const [x, y] of places) context.lineTo(x, y);
}

export function line(context, places, colour, width, dashes = []) {
  trace(context, places);
  Object.assign(context, { strokeStyle: colour, lineWidth: width });
  context.setLineDash(dashes);
  context.stroke();
  context.setLineDash([]);
}

export function extent(values) {
  return values.reduce(([low, high], value) => [Math.min(low, value), Math.max(high, value)], [Infinity, -Infinity]);
}

/** The least of 1, 2 or 5 times a power of ten that is at least `step`. */
export function roundStep(step) {
  const power = 10 ** Math.floor(Math.log10(step));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= step * 0.999);
}

function linearTicks([low, high], most) {
  const step = roundStep((high - low) / Math.max(most, 2)), ticks = [];
  for (let count = Math.ceil(low / step); count * step <= high; count++) ticks.push(count * step);
  return ticks;
}

function logTicks([low, high], most) {
  if (high / low < 4) return linearTicks([low, high], most);
  const factors = 3 * Math.log10(high / low) > most + 1 ? [1] : [1, 2, 5], ticks = [];
  for (let power = 10 ** Math.floor(Math.log10(low)); power <= high; power *= 10) {
    ticks.push(...factors.map((factor) => factor * power));
  }
  return ticks.filter((tick) => tick >= low && tick <= high);
}

/** Draws a grid, and returns how values map to the canvas. */
export function axes(context, width, height, { x: xRange, y: yRange, xTitle, log = false }) {
  const left = 40, right = width - 6, top = 6, bottom = height - 36;
  const bent = log ? Math.log10 : Number;
  const x = (value) => left + (right - left) * (bent(value) - bent(xRange[0])) / (bent(xRange[1]) - bent(xRange[0]));
  const y = (value) => bottom - (bottom - top) * (value - yRange[0]) / (yRange[1] - yRange[0]);
  for (const tick of (log ? logTicks : linearTicks)(xRange, (right - left) / (log ? 40 : 50))) {
    line(context, [[x(tick), top], [x(tick), bottom]], "#ccc", 1);
    label(context, short(tick), Math.min(x(tick), width - 12), bottom + 11);
  }
  for (const tick of linearTicks(yRange, (bottom - top) / 24)) {
    line(context, [[left, y(tick)], [right, y(tick)]], "#ccc", 1);
    label(context, short(tick), left - 4, y(tick), { align: "right" });
  }
  line(context, [[left, top], [left, bottom], [right, bottom]], "#000", 1.5);
  label(context, xTitle, (left + right) / 2, height - 8);
  return { x, y, top, bottom };
}

function disc(context, x, y, radius, fill, edge, edgeWidth = 1.5) {
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  finish(context, fill, edge, edgeWidth);
}

function polygon(context, x, y, radius, corners, fill) {
  trace(context, corners.map(([right, down]) => [x + right * radius, y + down * radius]));
  context.closePath();
  finish(context, fill, "#000", 1.5);
}

function finish(context, fill, edge, lineWidth) {
  Object.assign(context, { fillStyle: fill, strokeStyle: edge, lineWidth });
  if (fill) context.fill();
  if (edge) context.stroke();
}

const TRIANGLE = [[0, -1.4], [1.25, 0.9], [-1.25, 0.9]];
const DIAMOND = [[0, -1.5], [1.5, 0], [0, 1.5], [-1.5, 0]];
const STAR = Array.from({ length: 10 }, (_, index) => {
  const reach = index % 2 ? 0.45 : 1, angle = index * Math.PI / 5;
  return [reach * Math.sin(angle), -reach * Math.cos(angle)];
});

/** Each kind has a shape of its own, as colours wash out in the sun. */
export const MARKS = {
  "to do": (context, x, y, size) => disc(context, x, y, size * 0.8, "#fff", GREY),
  done: (context, x, y, size) => disc(context, x, y, size, GREEN, null),
  flagged: (context, x, y, size) => polygon(context, x, y, size, DIAMOND, RED),
  "not heard": (context, x, y, size) => polygon(context, x, y, size, TRIANGLE, AMBER),
  skipped(context, x, y, size) {
    for (const slope of [size, -size]) line(context, [[x - size, y - slope], [x + size, y + slope]], "#000", 2);
  },
  next(context, x, y) {
    disc(context, x, y, 9, "#fff", BLUE, 3.5);
    disc(context, x, y, 4, BLUE, null);
  },
  transmitter: (context, x, y) => polygon(context, x, y, 11, STAR, "#000"),
  chosen: (context, x, y, size) => disc(context, x, y, size + 5, null, "#000", 2),
};

export function kindOf(points) {
  if (points.some((point) => point.flags)) return "flagged";
  return points.every((point) => point.detected) ? "done" : "not heard";
}
