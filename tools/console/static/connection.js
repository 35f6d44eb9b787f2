// The link to the console: a stream of events in, and orders out.

import { model, update, watch } from "./model.js";

const SILENCE_MS = 5000;
const RETRY_MS = 1000;
let source = null;
let heardMs = 0;

export async function get(path) {
  const response = await fetch(`api/${path}`);
  const body = await response.json();
  if (!response.ok) throw new Error(body.error);
  return body;
}

async function post(path, type, body) {
  update({ refusal: null });
  try {
    const response = await fetch(`api/${path}`, { method: "POST", headers: { "Content-Type": type }, body });
    if (!response.ok) update({ refusal: (await response.json()).error });
    return response.ok;
  } catch {
    update({ refusal: "The console did not answer. Check that this was done." });
    return false;
  }
}

export const order = (name, values = {}) => post(`orders/${name}`, "application/json", JSON.stringify(values));
export const orderInTurn = (name, values = {}) => order(name, { ...values, turn: model.state.turn });
export const upload = (file) => post(`image?turn=${model.state.turn}`, "application/octet-stream", file);

/** Keep something fetched: anew whenever `path` gives another, one request at a time. */
export function follow(keys, path, use) {
  let fetched = null;
  let isBusy = false;
  async function catchUp() {
    const wanted = path();
    if (isBusy || wanted === fetched || !model.online) return;
    isBusy = true;
    const startMs = performance.now();
    try {
      if (wanted) use(await get(wanted), wanted);
      fetched = wanted;
    } catch (error) {
      if (model.online && !(error instanceof TypeError)) update({ refusal: error.message });
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
    // Resting as long as it took leaves the radio its share of the laptop.
    await new Promise((resolve) => setTimeout(resolve, Math.min(performance.now() - startMs, 5000)));
    isBusy = false;
    catchUp();
  }
  watch([...keys, "online"], catchUp);
}

function open() {
  source?.close();
  source = new EventSource("api/events");
  heardMs = performance.now();
  for (const topic of ["state", "live", "surroundings", "heartbeat"]) {
    source.addEventListener(topic, (event) => {
      heardMs = performance.now();
      update(topic === "heartbeat" ? { online: true } : { online: true, [topic]: JSON.parse(event.data) });
    });
  }
  source.onerror = () => update({ online: false, live: null });
}

function keepOpen() {
  // A browser allows six streams to an address, so a hidden tab gives its own up, unless it has a sound to play.
  if (document.hidden && model.state && !model.state.activity) {
    source?.close();
    source = null;
  } else if (!source || source.readyState !== EventSource.OPEN && performance.now() - heardMs > 2 * RETRY_MS) {
    open();
  } else if (performance.now() - heardMs > SILENCE_MS) {
    update({ online: false, live: null });
    open();
  }
}

export function connect() {
  open();
  setInterval(keepOpen, RETRY_MS);
  document.addEventListener("visibilitychange", keepOpen);
  follow(["state"], () => `site?revision=${model.state.site_revision}`, (site) => update({ site }));
  follow(["state"], () => `measured?revision=${model.state.results_revision}`, (measured) => update({ measured }));
}
