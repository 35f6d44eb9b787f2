// The floor plan or the track, with the stops.

import { AMBER, BLUE, GREY, label, line, MARKS, plot, RED, roundStep } from "./canvas.js";
import { byId, element, setOptions, setText, short } from "./dom.js";
import { model, targetStop, update, watch } from "./model.js";
import { floorOf, imageOf, matrixOf, spotOf, stops, stopText, through, transmitterSpot } from "./places.js";
import { apart, Viewport } from "./viewport.js";

const LOOKS = {
  wall: ["#000", 2.5], brick: ["#8c2d04", 3], concrete: ["#555", 4], wood: ["#b36b00", 2.5],
  door: ["#d55e00", 5], glass: ["#1f8fd1", 2], window: ["#0072b2", 2],
};
const SPARE_COLOURS = ["#6a1b9a", "#00796b", "#ad1457", "#283593", "#827717"];
const EMPTY_SITE_M = 25;
const TRAIL_FIXES = 3000;
export const REACH_PX = 18;

export let viewport;
export let floor = 0;
let redraw, followedFloor = null, shownStops = new Map(), materials = [];
const trail = [], tapListeners = [];

export const onTap = (listener) => tapListeners.push(listener);
const isUnscaled = () => model.site.pictures.some((picture) => !picture.corners_m);
const isHere = (place) => model.site.geographic || floorOf(place) === floor;

function lookOf(material) {
  if (Object.hasOwn(LOOKS, material)) return LOOKS[material];
  const others = materials.filter((name) => !Object.hasOwn(LOOKS, name));
  return [SPARE_COLOURS[others.indexOf(material) % SPARE_COLOURS.length], 3];
}

/** Where the walker is, or is to go. */
function nextPlace() {
  const { state, surroundings, view, replayed } = model;
  if (view === "replay") return replayed;
  return view === "measure" ? state.next_place ?? state.pin ?? surroundings?.gps?.fix : null;
}

function loadedPictures() {
  if (model.site.geographic) return [];
  return model.site.pictures.filter((picture) => (isUnscaled() || picture.floor === floor) && imageOf(picture, redraw));
}

function everySpot() {
  const corners = loadedPictures().flatMap((picture) => {
    const { naturalWidth: width, naturalHeight: height } = imageOf(picture);
    return [[0, 0], [width, 0], [0, height], [width, height]].map((corner) => through(matrixOf(picture), corner));
  });
  if (isUnscaled() && corners.length) return corners;
  const walls = model.site.geographic ? [] : model.site.walls.flatMap(([x0, y0, x1, y1]) => [[x0, y0], [x1, y1]]);
  const places = [nextPlace(), ...[...shownStops.values()].map((stop) => stop.place)];
  const others = [transmitterSpot(), ...places.map(spotOf)];
  const spots = [...corners, ...walls, ...others, ...trail].filter(Boolean);
  // With nothing to go by, there must still be room to click in.
  const isOpen = !corners.length && !walls.length && !model.site.route.length && model.view !== "replay";
  const [x, y] = spots[0] ?? [0, 0];
  const room = [[x - EMPTY_SITE_M, y - EMPTY_SITE_M], [x + EMPTY_SITE_M, y + EMPTY_SITE_M]];
  return isOpen || !spots.length ? [...spots, ...room] : spots;
}

function drawPictures(context) {
  const [right, down] = viewport.toScreen([0, 0]), scale = viewport.pixelsAMetre;
  for (const picture of loadedPictures()) {
    const { a, b, c, d, e, f } = new DOMMatrix([scale, 0, 0, -scale, right, down]).multiply(matrixOf(picture));
    context.save();
    context.transform(a, b, c, d, e, f);
    Object.assign(context, { globalCompositeOperation: "multiply", imageSmoothingQuality: "medium" });
    // Thin lines pale as an image shrinks, so one that is much reduced is laid on twice.
    for (let coats = Math.hypot(a, b) < 0.4 ? 2 : 1; coats; coats--) context.drawImage(imageOf(picture), 0, 0);
    context.restore();
  }
}

function drawGrid(context, width, height) {
  const step = roundStep(50 / viewport.pixelsAMetre), stepPx = step * viewport.pixelsAMetre;
  if (model.site.geographic || !model.site.has_floor_plan) {
    const [right, down] = viewport.toScreen([0, 0]);
    for (let x = right % stepPx; x < width; x += stepPx) line(context, [[x, 0], [x, height]], "#ddd", 1);
    for (let y = down % stepPx; y < height; y += stepPx) line(context, [[0, y], [width, y]], "#ddd", 1);
  }
  line(context, [[4, height - 11], [4, height - 5], [4 + stepPx, height - 5], [4 + stepPx, height - 11]], "#000", 2);
  const north = model.site.geographic ? ", north is up" : "";
  label(context, `${short(step)} m${north}`, stepPx + 10, height - 8, { align: "left", halo: true });
}

function drawWalls(context) {
  const walls = (model.site.geographic ? [] : model.site.walls)
    .filter((wall) => wall[5] === floor)
    .map(([x0, y0, x1, y1, material]) => [[viewport.toScreen([x0, y0]), viewport.toScreen([x1, y1])], material]);
  // A glow tells what is traced from the image's own lines.
  for (const [ends] of loadedPictures().length ? walls : []) line(context, ends, AMBER, 9);
  for (const [ends, material] of walls) line(context, ends, ...lookOf(material));
}

function onScreen() {
  return [...shownStops.values()]
    .filter((stop) => isHere(stop.place) && spotOf(stop.place))
    .map((stop) => ({ ...stop, at: viewport.toScreen(spotOf(stop.place)) }));
}

function drawStops(context) {
  const shown = onScreen(), places = shown.map((stop) => stop.at);
  const gaps = places.slice(1).map((place, index) => apart(place, places[index])).sort((a, b) => a - b);
  const size = Math.min(Math.max((gaps[gaps.length >> 1] ?? 20) * 0.42, 2.5), 6);
  line(context, trail.map((spot) => viewport.toScreen(spot)), BLUE, 1.5);
  line(context, places, "#888", 1, [3, 3]);
  for (const isUrgent of [false, true]) {
    for (const { kind, at } of shown) {
      if (isUrgent === ["to do", "done"].includes(kind)) continue;
      MARKS[kind](context, ...at, isUrgent ? Math.max(size, 4) : size);
    }
  }
  const transmitter = transmitterSpot(), chosen = shown.find(({ stop }) => stop === model.chosenStop);
  const transmitterAt = transmitter && viewport.toScreen(transmitter);
  if (chosen && transmitter) line(context, [transmitterAt, chosen.at], RED, 1.5, [7, 4]);
  if (chosen) MARKS.chosen(context, ...chosen.at, size);
  if (transmitter) {
    context.globalAlpha = isHere(model.site.transmitter) ? 1 : 0.35;
    MARKS.transmitter(context, ...transmitterAt);
    context.globalAlpha = 1;
  }
  const next = nextPlace();
  if (spotOf(next) && isHere(next)) {
    const [x, y] = viewport.toScreen(spotOf(next)), number = model.replayed?.stop ?? model.state.next_stop;
    MARKS.next(context, x, y);
    if (number && !model.state.moving) label(context, String(number), x, y - 20, { colour: BLUE, halo: true });
  }
}

function drawDraft(context) {
  const places = (model.draft ?? []).map((spot) => viewport.toScreen(spot));
  line(context, places, BLUE, 3, [8, 4]);
  for (const [x, y] of places) {
    line(context, [[x - 9, y], [x + 9, y]], RED, 2);
    line(context, [[x, y - 9], [x, y + 9]], RED, 2);
  }
}

function draw(context, width, height) {
  if (!model.site) return;
  viewport.size = [width, height];
  if (!viewport.isChosen) viewport.fit(everySpot());
  drawPictures(context);
  if (isUnscaled()) {
    label(context, "The image has no scale yet: see Set up", width / 2, 12, { colour: GREY, halo: true });
  } else {
    drawGrid(context, width, height);
    drawWalls(context);
    drawStops(context);
  }
  if (model.view === "edit") drawDraft(context);
}

function showLegend() {
  const kinds = new Set([...shownStops.values()].map((stop) => stop.kind));
  const here = model.view === "replay" || !model.state.next_place ? "here" : "next";
  const walker = model.view === "edit" ? [] : [[here, "next"]];
  const marks = [["transmitter", "transmitter"], ...walker, ...[...kinds].sort().map((kind) => [kind, kind])];
  const key = JSON.stringify([marks, materials]), legend = byId("legend");
  if (legend.dataset.key === key) return;
  legend.dataset.key = key;
  const entry = (text, paint) => {
    const canvas = Object.assign(element("canvas"), { width: 66, height: 66 }), item = element("li", text);
    const context = canvas.getContext("2d");
    context.scale(3, 3);
    paint(context);
    item.prepend(canvas);
    return item;
  };
  legend.replaceChildren(
    ...marks.map(([text, kind]) => entry(text, (context) => MARKS[kind](context, 11, 11, 5))),
    ...materials.map((name) => entry(name, (context) => line(context, [[1, 11], [21, 11]], ...lookOf(name)))),
  );
}

/** The floor shown follows the walker, until another is chosen. */
function showFloors() {
  const { walls, pictures, transmitter, geographic } = model.site;
  const places = [transmitter, ...pictures, ...[...shownStops.values()].map((stop) => stop.place)];
  const floors = [...new Set([...walls.map((wall) => wall[5]), ...places.map(floorOf)])].sort((a, b) => a - b);
  const walker = nextPlace() ? floorOf(nextPlace()) : followedFloor ?? pictures[0]?.floor ?? floorOf(transmitter);
  if (walker !== followedFloor) floor = followedFloor = walker;
  setOptions(byId("floor"), floors.map((each) => [each, `Floor ${short(each)}`]), floor);
  byId("floor").hidden = geographic || floors.length < 2;
}

function refresh() {
  if (!model.site) return;
  const { state, site, measured, view } = model;
  shownStops = stops();
  materials = site.geographic ? [] : [...new Set(site.walls.map((wall) => wall[4]))].sort();
  const points = `${measured.count} ${measured.count === 1 ? "point" : "points"}`;
  const progress = state.stop_count ? `${state.stops_done} of ${state.stop_count} stops` : points;
  const thinned = measured.points.length < measured.count ? `, of which ${measured.points.length} are drawn` : "";
  setText("map-title", progress + thinned);
  const target = shownStops.get(view === "edit" ? model.chosenStop : targetStop());
  setText("stop-detail", target ? stopText(target) : "");
  showFloors();
  showLegend();
  redraw();
}

export function chooseStopAt(spot) {
  const at = viewport.toScreen(spot);
  const [nearest] = onScreen().sort((first, second) => apart(first.at, at) - apart(second.at, at));
  update({ chosenStop: nearest && apart(nearest.at, at) < REACH_PX ? nearest.stop : null });
}

export function showAll() {
  viewport.isChosen = false;
  redraw();
}

function followGps() {
  const spot = model.site && spotOf(model.surroundings?.gps?.fix);
  if (spot && (!trail.length || apart(trail.at(-1), spot) > 0.5)) trail.push(spot);
  if (trail.length > TRAIL_FIXES) trail.shift();
  if (model.surroundings?.gps) redraw();
}

export function startMap() {
  const canvas = byId("map");
  redraw = plot(canvas, draw);
  viewport = new Viewport(canvas, {
    onChange: redraw,
    onTap: (spot) => model.site && tapListeners.forEach((listener) => listener(spot)),
  });
  byId("zoom-in").onclick = () => viewport.zoom(1.6);
  byId("zoom-out").onclick = () => viewport.zoom(1 / 1.6);
  byId("zoom-all").onclick = showAll;
  byId("floor").onchange = (event) => {
    floor = Number(event.target.value);
    event.target.blur();
    redraw();
  };
  watch(["site", "measured", "state", "view", "chosenStop", "replayed"], refresh);
  watch(["draft"], redraw);
  watch(["surroundings"], followGps);
}
