// Going through a walk again, point by point.

import { follow } from "./connection.js";
import { byId, setText } from "./dom.js";
import { chooseStopAt, onTap } from "./map.js";
import { atFrequency, model, update, watch } from "./model.js";

const STEP_MS = 400;
let timer = null;

function show() {
  if (model.view !== "replay") {
    pause();
    return update({ replayed: null, stored: null });
  }
  const points = atFrequency(model.measured.points), slider = byId("slider");
  const index = points.findIndex((point) => point.stop === model.replayed?.stop);
  slider.max = points.length;
  slider.value = index < 0 ? points.length : index + 1;
  slide();
}

function slide() {
  const points = atFrequency(model.measured.points), number = byId("slider").valueAsNumber;
  const replayed = points[number - 1] ?? null;
  const time = replayed?.time ? `, ${replayed.time.slice(0, 19).replace("T", " ")} UTC` : "";
  setText("replay-title", replayed ? `Stop ${replayed.stop}${time}` : "There is nothing to replay yet");
  // Until the point's own figures have come, show none and not another's.
  update({ replayed, stored: model.stored?.number === replayed?.point ? model.stored : null });
}

function pause() {
  clearInterval(timer);
  timer = null;
  setText("play", "Play");
}

function playOrPause() {
  const slider = byId("slider");
  if (timer) return pause();
  if (slider.value === slider.max) slider.value = 1;
  slide();
  setText("play", "Pause");
  timer = setInterval(() => {
    slider.valueAsNumber += 1;
    slide();
    if (slider.value === slider.max) pause();
  }, STEP_MS);
}

export function startReplay() {
  byId("slider").oninput = slide;
  byId("play").onclick = playOrPause;
  onTap((spot) => {
    if (model.view !== "replay") return;
    chooseStopAt(spot);
    const index = atFrequency(model.measured.points).findIndex((point) => point.stop === model.chosenStop);
    update({ chosenStop: null });
    if (index < 0) return;
    byId("slider").value = index + 1;
    slide();
  });
  let asked = 0;
  watch(["replayed"], () => (asked += 1));
  follow(["replayed"], () => model.replayed && `point?point=${model.replayed.point}&asked=${asked}`, (stored) => {
    if (stored.number === model.replayed?.point) update({ stored });
  });
  watch(["view", "measured", "frequency"], show);
}
