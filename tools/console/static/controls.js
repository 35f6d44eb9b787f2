// The large button, the space bar, and the smaller orders.

import { order, orderInTurn } from "./connection.js";
import { byId, setText } from "./dom.js";
import { chooseStopAt, floor, onTap } from "./map.js";
import { model, targetStop, update, watch } from "./model.js";
import { placeText } from "./places.js";

// Nobody reaches the next stop this quickly, so a second press is a slip of the finger.
const SLIP_MS = 500;
const pressedMs = new Map();

const isPlacedByHand = () => model.state.position_source === "none" && !model.state.moving;

function unlessSlipped(name, act) {
  return (event) => {
    const isSlip = event.detail > 1 || event.timeStamp - (pressedMs.get(name) ?? -Infinity) < SLIP_MS;
    if (isSlip) return;
    pressedMs.set(name, event.timeStamp);
    act();
  };
}

/** What the large button says, and what it does. With no `act` it is disabled. */
function mainAction() {
  const { state, online, surroundings, site } = model, stop = state.next_stop, gps = surroundings?.gps;
  if (!online) return { label: "No connection" };
  if (state.radio_problem) return { label: "Waiting for the radio" };
  if (state.activity && state.moving && state.activity.includes("move")) {
    return { label: "Pause", detail: `Measuring on the move: ${state.stops_done} points`, act: () => order("halt") };
  }
  if (state.activity) {
    return { label: state.activity, detail: "Move the antenna slowly, over a few wavelengths" };
  }
  if (state.stop_count === 0) {
    return { label: "Draw a route", detail: "There are no stops yet", act: () => update({ view: "edit" }) };
  }
  if (!stop) {
    const detail = `The walk is done${state.device === "recording" ? "" : ". End with a reference reading"}`;
    return { label: "Open the report", detail, act: () => byId("report").click() };
  }
  const tone = gps && !gps.fix ? "doubtful" : "";
  if (state.moving) return { label: "Start measuring", detail: "On the move", tone, act: () => orderInTurn("move") };
  if (isPlacedByHand() && !state.pin && site?.has_floor_plan) {
    return { label: `Where is stop ${stop}?`, detail: "Click the plan where you stand" };
  }
  const fix = gps?.fix && { latitude: gps.fix.latitude, longitude: gps.fix.longitude };
  const place = state.next_place ?? state.pin ?? fix;
  const isUnplaced = !place && Boolean(gps || isPlacedByHand());
  const cure = gps ? "No fix: it would have no position" : "It has no position: click the map, or give a distance";
  return {
    label: `Measure stop ${stop}${isUnplaced ? " anyway" : ""}`,
    detail: isUnplaced ? cure : placeText(place || {}, { tags: true }),
    tone: isUnplaced ? "doubtful" : "",
    act: () => orderInTurn("measure", { stop }),
  };
}

function show() {
  const { state, online, measured } = model, { label, detail = "", tone = "", act } = mainAction();
  setText("measure-label", label);
  setText("measure-detail", detail);
  const target = targetStop(), isMeasured = measured.points.some((point) => point.stop === target);
  const isIdle = online && !state.activity, hasRadio = isIdle && !state.radio_problem;
  const enabled = {
    measure: act,
    skip: isIdle && state.next_stop && !state.moving,
    cancel: online && state.activity,
    reference: hasRadio && state.device !== "recording",
    "transmitter-off": hasRadio && state.device !== "recording",
    redo: hasRadio && target && !state.moving,
    void: isIdle && isMeasured,
    "add-note": online && target,
  };
  for (const [id, isEnabled] of Object.entries(enabled)) {
    if (byId(id).disabled !== !isEnabled) byId(id).disabled = !isEnabled;
  }
  if (byId("measure").className !== tone) byId("measure").className = tone;
  setText("redo", isMeasured || !model.chosenStop ? "Redo" : "Take");
  setText("skip", state.next_stop && !state.moving ? `Skip ${state.next_stop}` : "Skip");
}

function showTarget() {
  const target = targetStop();
  if (document.activeElement !== byId("chosen")) byId("chosen").value = target ?? "";
  byId("note").placeholder = target ? `A note on stop ${target}` : "";
  byId("distance-form").hidden = !isPlacedByHand() || Boolean(model.site?.has_floor_plan);
}

function showProgress() {
  const share = model.state.activity ? model.live?.share_done ?? 0 : 0;
  byId("progress").style.transform = `scaleX(${share})`;
}

function onSubmit(id, act) {
  byId(id).onsubmit = async (event) => {
    event.preventDefault();
    if (!await act()) return;
    event.target.reset();
    document.activeElement.blur();
  };
}

function listenToSpaceBar(press) {
  const isOurs = (event) =>
    event.code === "Space" && model.view === "measure" && !event.target.closest("#note, #distance, dialog");
  addEventListener("keydown", (event) => {
    if (!isOurs(event)) return;
    event.preventDefault();
    if (!event.repeat) press(event);
  });
  // Or it would also press whichever button was clicked last.
  addEventListener("keyup", (event) => isOurs(event) && event.preventDefault());
}

export function startControls() {
  const press = unlessSlipped("measure", () => mainAction().act?.());
  byId("measure").onclick = press;
  listenToSpaceBar(press);
  const buttons = {
    skip: () => orderInTurn("skip", { stop: model.state.next_stop }),
    cancel: () => order("halt"),
    reference: () => orderInTurn("check", { kind: "reference" }),
    "transmitter-off": () => orderInTurn("check", { kind: "transmitter-off" }),
    redo: () => orderInTurn("measure", { stop: targetStop() }),
    void: () => orderInTurn("void", { stop: targetStop() }),
  };
  for (const [id, act] of Object.entries(buttons)) byId(id).onclick = unlessSlipped(id, act);
  byId("chosen").oninput = (event) => update({ chosenStop: Math.floor(event.target.valueAsNumber) || null });
  byId("chosen").onblur = showTarget;
  onSubmit("note-form", () => order("note", { stop: targetStop(), text: byId("note").value }));
  onSubmit("distance-form", () => order("pin", { distance_m: byId("distance").valueAsNumber }));
  onTap((spot) => {
    if (model.view !== "measure") return;
    chooseStopAt(spot);
    if (isPlacedByHand()) order("pin", { place_m: spot.map((value) => Number(value.toFixed(2))), floor });
  });
  let lastStop = null;
  watch(["state"], () => {
    // Redo must mean the stop just measured, not one that was looked at before.
    const hasMovedOn = model.state.last_stop !== lastStop;
    lastStop = model.state.last_stop;
    if (hasMovedOn) {
      byId("chosen").blur();
      update({ chosenStop: null });
    }
  });
  watch(["state", "online", "surroundings", "site", "measured", "chosenStop"], show);
  watch(["state", "site", "chosenStop"], showTarget);
  watch(["state", "live"], showProgress);
}
