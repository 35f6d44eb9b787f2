// The digits, the lamps, the spectrum and the constellation: live, or of a replayed point.

import { axes, BLUE, extent, GREY, label, line, plot } from "./canvas.js";
import { byId, fixed, setText } from "./dom.js";
import { model, update, watch } from "./model.js";

const SOUND_MARGIN_DB = 3;
const LOUD_DBFS = -3;
const LOW_DISK_MB = 1000, FULL_DISK_MB = 100;
const STALE_MS = 1500, OVERFLOW_SHOWN_MS = 10000;
let staleTimer, overflows = null, overflowMs = -Infinity, range = [-120, -40];

function frame() {
  if (model.view === "replay") return model.stored;
  return model.state?.radio_problem ? null : model.live;
}

function lamp(name, text, tone) {
  const node = byId(`lamp-${name}`), value = node.lastElementChild;
  if (value.textContent !== text) value.textContent = text;
  if (node.className !== tone) node.className = tone;
}

function showDigits(now) {
  const inDbm = now?.rss_dbm != null, level = inDbm ? now.rss_dbm : now?.rss_dbfs;
  setText("rss", level == null ? "–" : (now.detected ? "" : "<") + fixed(level));
  setText("rss-unit", level == null ? "" : inDbm ? "dBm" : "dBFS");
  if (!now) {
    const isRecording = model.state.device === "recording" && model.view !== "replay";
    return setText("level-detail", isRecording ? "A recording plays only while it is measured" : "No reading");
  }
  const parts = [
    now.loss_db != null && `loss ${now.detected ? "" : "> "}${fixed(now.loss_db)} dB`,
    !inDbm && now.loss_db == null && "not calibrated",
    inDbm && now.rss_dbfs != null && `${fixed(now.rss_dbfs)} dBFS`,
    now.gain_db != null && `gain ${fixed(now.gain_db, 0)} dB`,
  ];
  setText("level-detail", parts.filter(Boolean).join(" · "));
}

function showSignalLamps(now) {
  if (now && !now.detected) lamp("margin", "not heard", "doubtful");
  else if (now?.snr_db == null) lamp("margin", "–", "plain");
  else lamp("margin", `${fixed(now.snr_db, 0)} dB`, now.snr_db < SOUND_MARGIN_DB ? "doubtful" : "good");

  if (now?.flags.includes("interference")) lamp("lock", "interfered", "bad");
  else if (now?.locked == null) lamp("lock", "–", "plain");
  else lamp("lock", now.locked ? "locked" : "no lock", now.locked ? "good" : "doubtful");

  if (now?.flags.includes("clipped")) lamp("clipping", "clipped", "bad");
  else if (now?.flags.includes("overload")) lamp("clipping", "overload", "bad");
  else if (now?.peak_dbfs == null) lamp("clipping", "–", "plain");
  else lamp("clipping", ...(now.peak_dbfs > LOUD_DBFS ? ["close", "doubtful"] : ["none", "good"]));
}

function showOtherLamps() {
  const { state, online } = model, { gps, free_mb: freeMb } = (online && model.surroundings) || {};
  if (overflows !== null && state.overflows > overflows) {
    overflowMs = performance.now();
    setTimeout(showOtherLamps, OVERFLOW_SHOWN_MS + 100);
  }
  overflows = state.overflows;
  const isRecent = performance.now() - overflowMs < OVERFLOW_SHOWN_MS;
  lamp("overflow", overflows ? String(overflows) : "none", isRecent ? "bad" : overflows ? "plain" : "good");

  if (!gps) lamp("gps", ["serial", "gpsd", "gpsdo"].includes(state.position_source) ? "–" : "not used", "plain");
  else if (!gps.fix) lamp("gps", "no fix", "bad");
  else lamp("gps", gps.fix.satellites ? `${gps.fix.satellites} sats` : "fix", gps.fix.hdop > 5 ? "doubtful" : "good");

  if (freeMb == null) return lamp("disk", "–", "plain");
  if (freeMb < LOW_DISK_MB) return lamp("disk", `${freeMb} MB`, freeMb < FULL_DISK_MB ? "bad" : "doubtful");
  lamp("disk", `${fixed(freeMb / 1000, freeMb < 10000 ? 1 : 0)} GB`, "good");
}

/** The scale holds still until the trace leaves it, or fills too little of it. */
function steadyRange(dbfs) {
  const sorted = [...dbfs].sort((a, b) => a - b), low = sorted[sorted.length >> 4], high = sorted.at(-1);
  const wanted = [10 * Math.floor(low / 10 - 0.5), 10 * Math.ceil(high / 10 + 1.2)];
  const isLoose = range[1] - range[0] > wanted[1] - wanted[0] + 20;
  if (low < range[0] || high + 6 > range[1] || isLoose) range = wanted;
  return range;
}

function drawSpectrum(context, width, height) {
  const now = frame(), shown = now?.trace;
  if (!shown) {
    const why = now && model.view === "replay" ? "Kept only with keep_iq = true" : "No reading";
    return label(context, why, width / 2, height / 2, { colour: GREY });
  }
  const [first, last] = shown.span_hz.map((hz) => hz / 1e3), levels = steadyRange(shown.dbfs);
  const { x, y, top, bottom } = axes(context, width, height, { x: [first, last], y: levels, xTitle: "Offset, kHz" });
  const [left, right] = shown.band_hz.map((hz) => x(hz / 1e3));
  context.fillStyle = `${BLUE}2e`;
  context.fillRect(left, top, right - left, bottom - top);
  label(context, "averaged bins", (left + right) / 2, top + 8, { colour: BLUE });
  const step = (last - first) / shown.dbfs.length;
  const places = shown.dbfs.map((dbfs, index) => [x(first + (index + 0.5) * step), Math.min(y(dbfs), bottom)]);
  line(context, places, "#000", 1.5);
}

function drawConstellation(context, width, height) {
  const symbols = frame()?.constellation ?? [], x = width / 2, y = height / 2;
  if (!symbols.length) return label(context, frame() ? "No lock" : "No reading", x, y, { colour: GREY });
  const half = Math.min(x, y), unit = half / Math.min(Math.max(extent(symbols.map(Math.abs))[1], 1.6), 3);
  line(context, [[x - half, y], [x + half, y]], "#999", 1);
  line(context, [[x, y - half], [x, y + half]], "#999", 1);
  label(context, "I", x + half - 4, y + 11);
  label(context, "Q", x + 10, y - half + 8);
  context.fillStyle = BLUE;
  for (let index = 0; index < symbols.length; index += 2) {
    context.fillRect(x + symbols[index] * unit - 2, y - symbols[index + 1] * unit - 2, 4, 4);
  }
}

export function startSignal() {
  const redrawSpectrum = plot(byId("spectrum"), drawSpectrum);
  const redrawConstellation = plot(byId("constellation"), drawConstellation);
  let drawnSymbols = null;
  watch(["live", "stored", "view", "state"], () => {
    if (model.view === "edit") return;
    const now = frame(), symbols = String(now?.constellation);
    const title = model.state.cycling ? "Live, when its turn comes" : "Received power, live";
    setText("level-title", model.view === "replay" ? "Received power, stored" : title);
    showDigits(now);
    showSignalLamps(now);
    setText("evm", now?.evm_percent == null ? "" : `EVM ${fixed(now.evm_percent)} %`);
    redrawSpectrum();
    if (symbols !== drawnSymbols) redrawConstellation();
    drawnSymbols = symbols;
  });
  // A number that has stopped moving must not pass for a live one.
  watch(["live"], () => {
    clearTimeout(staleTimer);
    const readingMs = model.state.activity ? 1000 * model.state.reading_s : 0;
    if (model.live) staleTimer = setTimeout(() => update({ live: null }), STALE_MS + readingMs);
  });
  watch(["state", "surroundings", "online"], showOtherLamps);
}
