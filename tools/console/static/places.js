// Where stops and images lie on the map, and how a place reads.

import { kindOf } from "./canvas.js";
import { fixed, short } from "./dom.js";
import { model, pointsSoFar } from "./model.js";

const METRES_A_DEGREE = 111195;
const PLACE_COLUMN = /^(x_m|y_m|floor|distance_m|latitude|longitude|altitude_m|satellites|hdop|fix_.*)$/;
let origin = null;

/** [x, y] in metres, or null. The projection is only for drawing: distances are the server's. */
export function spotOf(place) {
  if (!place) return null;
  if (model.site.geographic) {
    if (place.latitude == null) return null;
    origin ??= place;
    const east = (place.longitude - origin.longitude + 540) % 360 - 180;
    const across = Math.cos(origin.latitude * Math.PI / 180);
    return [east * across * METRES_A_DEGREE, (place.latitude - origin.latitude) * METRES_A_DEGREE];
  }
  if (place.x_m != null) return [place.x_m, place.y_m];
  const [x, y] = transmitterSpot();
  return place.distance_m == null || model.site.has_floor_plan ? null : [x + place.distance_m, y];
}

export function transmitterSpot() {
  const { transmitter, geographic } = model.site;
  return geographic ? spotOf(transmitter) : [transmitter.x_m ?? 0, transmitter.y_m ?? 0];
}

export const floorOf = (place) => place?.floor ?? model.site.transmitter.floor ?? model.site.pictures[0]?.floor ?? 0;

/** Every stop by its number, with its kind, its place and its points. */
export function stops() {
  const found = new Map(), passed = new Set(model.measured.passed_over);
  for (const place of [...model.site.route, ...model.measured.points]) {
    found.set(place.stop, { stop: place.stop, place, points: [], kind: passed.has(place.stop) ? "skipped" : "to do" });
  }
  for (const point of pointsSoFar()) found.get(point.stop).points.push(point);
  for (const stop of found.values()) if (stop.points.length) stop.kind = kindOf(stop.points);
  return new Map([...found].sort(([first], [second]) => first - second));
}

const images = new Map();

export function imageOf(picture, onLoad) {
  if (!images.has(picture.name)) {
    images.set(picture.name, Object.assign(new Image(), { onload: onLoad, src: `api/images/${picture.name}` }));
  }
  const image = images.get(picture.name);
  return image.complete && image.naturalWidth ? image : null;
}

/** From an image's pixels to the map. Until it has a scale, a pixel is a unit. */
export function matrixOf(picture) {
  if (!picture.corners_m) return new DOMMatrix([1, 0, 0, -1, 0, 0]);
  const { naturalWidth: width, naturalHeight: height } = images.get(picture.name);
  const [[x, y], right, down] = picture.corners_m;
  const step = (corner, pixels) => [(corner[0] - x) / pixels, (corner[1] - y) / pixels];
  return new DOMMatrix([...step(right, width), ...step(down, height), x, y]);
}

export function through(matrix, [x, y]) {
  const point = matrix.transformPoint({ x, y });
  return [point.x, point.y];
}

export function placeText(place, { tags = false } = {}) {
  const parts = [];
  if (place.x_m != null) parts.push(`x ${fixed(place.x_m)} m, y ${fixed(place.y_m)} m`);
  else if (place.latitude != null) parts.push(`${fixed(place.latitude, 6)}, ${fixed(place.longitude, 6)}`);
  if (place.floor) parts.push(`floor ${short(place.floor)}`);
  if (place.distance_m != null) parts.push(`${fixed(place.distance_m)} m from the transmitter`);
  const isTag = ([name]) => !PLACE_COLUMN.test(name);
  if (tags) parts.push(...Object.entries(place).filter(isTag).map(([name, value]) => `${name} ${value}`));
  return parts.join(", ");
}

export function stopText({ stop, place, points, kind }) {
  const walls = Object.entries(place).filter(([name]) => name.startsWith("walls."));
  const crossed = walls.filter(([, count]) => count).map(([name, count]) => `${count} ${name.slice("walls.".length)}`);
  const flags = new Set(points.flatMap((point) => point.flags?.split(" ") ?? []).filter(Boolean));
  const parts = [
    placeText(place) || "no position",
    walls.length && `walls: ${crossed.join(", ") || "none"}`,
    flags.size && `flags: ${[...flags].join(", ")}`,
    points[0]?.note != null && `note: ${points[0].note}`,
  ];
  return `Stop ${stop}, ${kind} · ${parts.filter(Boolean).join(" · ")}`;
}
