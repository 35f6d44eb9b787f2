// Loss against distance, with the running fit and its interval.

import { axes, BLUE, extent, GREY, kindOf, label, line, MARKS, PALE_BLUE, plot, trace } from "./canvas.js";
import { follow } from "./connection.js";
import { byId, fixed, setText, short } from "./dom.js";
import { atFrequency, model, pointsSoFar, targetStop, watch } from "./model.js";

let fit = null;

const plottable = (points) => atFrequency(points).filter((point) => point.distance_m > 0 && point.loss_db != null);

function drawFit(context, x, y) {
  const along = (side) =>
    fit.distance_m.map((at, index) => [x(at), y(fit.loss_db[index] + side * (fit.half_width_db[index] ?? 0))]);
  trace(context, [...along(1), ...along(-1).reverse()]);
  context.fillStyle = PALE_BLUE;
  context.fill();
  for (const side of [1, -1]) line(context, along(side), BLUE, 1, [4, 3]);
  line(context, along(0), BLUE, 3);
}

function draw(context, width, height) {
  // The axes take in the whole walk, so that they hold still in a replay.
  const every = model.state ? plottable(model.measured.points) : [];
  if (!every.length) return label(context, "No point with a distance yet", width / 2, height / 2, { colour: GREY });
  const [near, far] = extent(every.map((point) => point.distance_m));
  const [least, most] = extent([...every.map((point) => point.loss_db), ...(!model.replayed && fit?.loss_db || [])]);
  const ranges = { x: [near / 1.15, far * 1.15], y: [least - 5, most + 5] };
  const { x, y, top, bottom } = axes(context, width, height, { ...ranges, xTitle: "Distance, m", log: true });
  context.save();
  context.beginPath();
  context.rect(0, top, width, bottom - top);
  context.clip();
  if (fit?.distance_m) drawFit(context, x, y);
  const size = every.length > 300 ? 2 : 3.5, target = targetStop();
  for (const point of plottable(pointsSoFar())) {
    const place = [x(point.distance_m), y(point.loss_db)];
    MARKS[kindOf([point])](context, ...place, size);
    if (point.stop === target) MARKS.chosen(context, ...place, size);
  }
  context.restore();
}

function fitText() {
  if (!fit?.distance_m) return fit?.why ?? "";
  const [low, high] = fit.exponent_interval ?? [];
  const interval = low == null || high == null ? "no interval yet" : `95 %: ${fixed(low, 2)} to ${fixed(high, 2)}`;
  return `Exponent ${fixed(fit.exponent, 2)} (${interval})\n` +
    `σ ${fixed(fit.sigma_db)} dB, log-distance on ${fit.points} points`;
}

export function startLoss() {
  const redraw = plot(byId("loss"), draw);
  function show(found) {
    fit = found;
    setText("fit", fitText());
    redraw();
  }
  const path = () => {
    const { state, frequency, replayed, view } = model;
    const query = `frequency_mhz=${frequency ?? ""}&last_point=${replayed?.point ?? ""}`;
    return view === "edit" ? null : `fit?${query}&revision=${state.results_revision}`;
  };
  watch(["frequency"], () => show(null));
  follow(["measured", "frequency", "replayed", "view"], path, (found, from) => {
    // A line must never lie under the points of another frequency.
    const asked = new URLSearchParams(from.split("?")[1]).get("frequency_mhz");
    if (asked === String(model.frequency ?? "")) show(found);
  });
  watch(["measured", "frequency", "replayed", "chosenStop", "state"], () => {
    const kind = atFrequency(model.measured.points)[0]?.relative ? "Relative loss (not calibrated)" : "Path loss";
    setText("loss-title", `${kind}${model.frequency ? ` at ${short(model.frequency)} MHz` : ""}, dB`);
    redraw();
  });
}
