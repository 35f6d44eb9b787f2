// Alarms, the last outcome, the log, and the sounds that go with them.

import { byId, element, setText } from "./dom.js";
import { model, update, watch } from "./model.js";
import { play } from "./sound.js";

const FULL_DISK_MB = 100;
let heardNumber = null, shownAlarms = "", troubles = [];

function alarms() {
  const { state, online, surroundings } = model, found = [];
  if (!online) {
    const cure = "Check the Wi-Fi, or run the same command again. Every stored point is safe.";
    return [["No connection to rfwalk.", cure]];
  }
  if (state.radio_problem) {
    found.push(["No radio.", `Plug it in: it is found by itself, and measuring goes on. ${state.radio_problem}`]);
  }
  if (surroundings?.gps && !surroundings.gps.fix) found.push(["No position.", surroundings.gps.problem]);
  if (surroundings?.free_mb != null && surroundings.free_mb < FULL_DISK_MB) {
    found.push(["The disk is nearly full.", "Free some space before you go on."]);
  }
  return found;
}

function showAlarms() {
  const found = alarms(), key = JSON.stringify(found);
  if (key === shownAlarms) return;
  shownAlarms = key;
  byId("alarms").replaceChildren(...found.map(([what, cure]) => {
    const paragraph = element("p", cure);
    paragraph.prepend(element("strong", what));
    return paragraph;
  }));
  // The radio's loss has its sound from the log.
  const now = found.map(([what]) => what).filter((what) => what !== "No radio.");
  if (now.some((what) => !troubles.includes(what))) play("bad");
  troubles = now;
}

function showOutcome() {
  const { state, refusal } = model, last = state.messages.at(-1);
  const start = state.stops_done ? "The walk is resumed." : "Press the button, or the space bar.";
  // While a step runs, the last one's tick would be taken for its own.
  const usual = state.activity && last?.tone === "good" ? { text: "" } : last;
  const { text, tone = "plain" } = refusal ? { text: refusal, tone: "bad" } : usual ?? { text: start };
  setText("outcome", text, tone);
  setText("edit-outcome", refusal || last?.tone === "plain" ? text : "", tone);
}

function showLog() {
  const { messages } = model.state, newest = messages.at(-1)?.number ?? 0;
  if (newest === heardNumber) return;
  const tones = messages.filter(({ number }) => number > (heardNumber ?? Infinity)).map(({ tone }) => tone);
  heardNumber = newest;
  play(["bad", "doubtful", "good"].find((tone) => tones.includes(tone)));
  byId("log").replaceChildren(...[...messages].reverse().map(({ time_s: timeS, text, tone }) =>
    element("li", `${new Date(1000 * timeS).toLocaleTimeString("en-GB")} ${text}`, tone)));
  update({ refusal: null });
}

function showWarnings() {
  const warnings = [...model.measured.warnings, ...(model.site?.warnings ?? [])];
  byId("warnings").replaceChildren(...warnings.map((text) => element("li", text, "doubtful")));
}

export function startMessages() {
  watch(["state", "online", "surroundings"], showAlarms);
  watch(["state"], showLog);
  watch(["state", "refusal"], showOutcome);
  watch(["refusal"], () => model.refusal && play("bad"));
  watch(["measured", "site"], showWarnings);
}
