// What the page knows. All that matters is the server's; the rest is only what is being looked at.

export const model = {
  state: null,
  online: true,
  live: null,
  surroundings: null,
  site: null,
  measured: { points: [], count: 0, passed_over: [], warnings: [] },
  view: null,
  frequency: null,
  chosenStop: null,
  replayed: null,
  stored: null,
  draft: null,
  refusal: null,
};

const watchers = [];

/** Call `react` whenever one of these keys changes, once there is a state. */
export function watch(keys, react) {
  watchers.push({ keys, react });
}

export function update(changes) {
  const isFirst = !model.state;
  const changed = Object.keys(changes).filter((key) => model[key] !== changes[key]);
  Object.assign(model, changes);
  if (!model.state) return;
  for (const { keys, react } of watchers) {
    if (isFirst || keys.some((key) => changed.includes(key))) react();
  }
}

/** The points so far: in a replay, up to the slider's stop. */
export function pointsSoFar() {
  const { replayed, measured } = model;
  if (!replayed) return measured.points;
  return measured.points.filter((point) => point.point <= replayed.point || point.stop === replayed.stop);
}

export const atFrequency = (points) => points.filter((point) => (point.frequency_mhz ?? null) === model.frequency);

/** The stop that Redo, Void and Note act on. */
export function targetStop() {
  const { state, chosenStop, replayed } = model;
  return replayed?.stop ?? chosenStop ?? (state.last_stop || state.next_stop);
}
