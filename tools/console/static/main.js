// Starts each part, and keeps the header: the name, the view and the frequency.

import { connect, get, order } from "./connection.js";
import { startControls } from "./controls.js";
import { byId, setOptions, setText, short } from "./dom.js";
import { startEditor } from "./editor.js";
import { startLoss } from "./loss.js";
import { startMap } from "./map.js";
import { startMessages } from "./messages.js";
import { model, update, watch } from "./model.js";
import { startReplay } from "./replay.js";
import { startSignal } from "./signal.js";
import { startSound } from "./sound.js";

function showHeader() {
  const { state, site, measured } = model;
  document.title = `${state.name} · rfwalk`;
  setText("name", state.name);
  byId("simulated").hidden = !state.simulated;
  const views = state.can_measure ? ["measure", ...(site?.geographic ? [] : ["edit"]), "replay"] : ["replay"];
  for (const button of document.querySelectorAll("nav button")) button.hidden = !views.includes(button.dataset.view);
  byId("view-replay").disabled = !measured.count;
  if (!views.includes(model.view)) {
    const kept = sessionStorage.getItem("view"), usual = state.stop_count === 0 ? "edit" : views[0];
    update({ view: views.includes(kept) ? kept : usual });
  }
}

function showView() {
  const { view } = model;
  sessionStorage.setItem("view", view);
  document.body.dataset.view = view;
  for (const part of document.querySelectorAll("[data-in]")) part.hidden = !part.dataset.in.split(" ").includes(view);
  for (const button of document.querySelectorAll("nav button")) {
    button.setAttribute("aria-pressed", button.dataset.view === view);
  }
}

function showFrequencies() {
  const { state, measured, live, view } = model, select = byId("frequency");
  const stored = () => [...new Set(measured.points.map((point) => point.frequency_mhz ?? null))];
  const all = state.can_measure ? state.frequencies_mhz : stored();
  const frequency = state.watched_mhz ?? (all.includes(model.frequency) ? model.frequency : all[0] ?? null);
  // While a stop is measured, the digits go through every frequency.
  const heard = view === "measure" && state.activity ? live?.frequency_mhz : null;
  const options = all.map((each) => [each ?? "", each ? `${short(each)} MHz` : "unknown"]);
  setOptions(select, options, heard ?? frequency ?? "");
  if (select.hidden !== !all.some(Boolean)) select.hidden = !all.some(Boolean);
  update({ frequency });
}

async function offerPhoneLink() {
  const { link } = await get("link");
  if (!link) return;
  setText("phone-link", link);
  byId("qr-code").src = "api/link.png";
  byId("phone").hidden = false;
  byId("phone").onclick = () => byId("phone-dialog").showModal();
}

for (const button of document.querySelectorAll("nav button")) {
  button.onclick = () => update({ view: button.dataset.view, refusal: null });
}
byId("frequency").onchange = ({ target }) => {
  const frequency = Number(target.value) || null;
  target.blur();
  if (model.state.can_measure) order("watch", { frequency_mhz: frequency });
  else update({ frequency });
};
watch(["state", "site", "measured"], showHeader);
watch(["view"], showView);
watch(["state", "measured", "live", "frequency"], showFrequencies);
startSound();
startMessages();
startSignal();
startMap();
startLoss();
startControls();
startEditor();
startReplay();
connect();
offerPhoneLink();
