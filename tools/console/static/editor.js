// Scaling an image, tracing its walls, placing the transmitter and drawing the route.

import { orderInTurn, upload } from "./connection.js";
import { byId, setText } from "./dom.js";
import { chooseStopAt, floor, onTap, REACH_PX, showAll, viewport } from "./map.js";
import { model, update, watch } from "./model.js";
import { imageOf, matrixOf, through } from "./places.js";
import { apart } from "./viewport.js";

const SNAP_PX = 6;
const MATERIALS = ["brick", "concrete", "drywall", "wood", "glass", "metal", "door", "window"];
const HINTS = {
  scale: "Click two points that are far apart, and give their distance. The first becomes x = 0, y = 0. " +
    "Drag to move the image, and scroll or pinch to zoom.",
  wall: "Click along the middle of a wall, corner by corner, then Save or Enter. Clicks snap to traced corners. " +
    "Trace a door or a window over its wall.",
  erase: "Click a traced wall to erase it.",
  transmitter: "Click where the transmitter stands, then Save.",
  route: "Click the corners of the route, then Save. It takes the place of the stops that are left; " +
    "those that are done never move.",
  look: "Click a stop to see the walls on its path from the transmitter.",
};
const CLICKS = { scale: [2, 2], wall: [2, Infinity], transmitter: [1, 1], route: [2, Infinity] };

// Clicks that are not saved yet outlast a reload of this tab.
let { tool = null, draft: keptDraft = [] } = JSON.parse(sessionStorage.getItem("editor") ?? "{}");
let isSaving = false;

const picture = () => model.site.pictures[0];
const toPixels = (spot) => through(matrixOf(picture()).inverse(), spot).map((value) => Number(value.toFixed(2)));
const tracedInMetres = () =>
  model.site.traced.map((wall) => wall.pixels.map((pixel) => through(matrixOf(picture()), pixel)));

function usableTools() {
  const { site, state } = model, isImage = site.traced !== null;
  if (isImage && !picture().corners_m) return ["scale"];
  const canRoute = ["route", "none"].includes(state.position_source) && !state.moving;
  return [...(isImage ? ["scale", "wall", "erase"] : []), "transmitter", ...(canRoute ? ["route"] : []), "look"];
}

function choose(name) {
  tool = name;
  update({ draft: [], chosenStop: null });
}

function show() {
  if (!model.site || model.view !== "edit") return;
  const usable = usableTools();
  if (!usable.includes(tool)) return choose(usable.includes("wall") ? "wall" : usable[0]);
  sessionStorage.setItem("editor", JSON.stringify({ tool, draft: model.draft }));
  for (const button of document.querySelectorAll("[data-tool]")) {
    button.disabled = !usable.includes(button.dataset.tool);
    button.setAttribute("aria-pressed", button.dataset.tool === tool);
  }
  for (const field of document.querySelectorAll("[data-for]")) {
    field.hidden = !field.dataset.for.split(" ").includes(tool);
  }
  setText("hint", HINTS[tool]);
  byId("upload-row").hidden = model.site.has_floor_plan && picture()?.corners_m !== null;
  byId("scale-distance").required = tool === "scale";
  byId("save").disabled = isSaving || model.draft.length < (CLICKS[tool]?.[0] ?? Infinity);
  byId("undo").disabled = !model.draft.length;
}

function distanceToWall(spot, corners) {
  return Math.min(...corners.slice(1).map((end, index) => {
    const [x, y] = corners[index], along = [end[0] - x, end[1] - y];
    const share = ((spot[0] - x) * along[0] + (spot[1] - y) * along[1]) / (Math.hypot(...along) ** 2 || 1);
    const within = Math.min(Math.max(share, 0), 1);
    return apart(spot, [x + within * along[0], y + within * along[1]]);
  }));
}

function erase(spot) {
  const distances = tracedInMetres().map((corners) => distanceToWall(spot, corners)), least = Math.min(...distances);
  if (least * viewport.pixelsAMetre < REACH_PX) orderInTurn("erase-wall", { index: distances.lastIndexOf(least) });
}

function tap(spot) {
  if (model.view !== "edit" || isSaving || (model.site.traced && !imageOf(picture()))) return;
  if (tool === "look") return chooseStopAt(spot);
  if (tool === "erase") return erase(spot);
  const isNear = (corner) => apart(corner, spot) * viewport.pixelsAMetre < SNAP_PX;
  if (model.draft.length && isNear(model.draft.at(-1))) return;
  const corners = tool === "wall" ? [...tracedInMetres().flat(), ...model.draft] : [];
  update({ draft: [...model.draft, corners.find(isNear) ?? spot].slice(-CLICKS[tool][1]) });
}

function send(draft) {
  if (tool === "scale") {
    return orderInTurn("scale", { pixels: draft.map(toPixels), distance_m: byId("scale-distance").valueAsNumber });
  }
  if (tool === "wall") {
    return orderInTurn("add-wall", { material: byId("material").value, pixels: draft.map(toPixels) });
  }
  if (tool === "route") {
    const values = { spacing_m: byId("spacing").valueAsNumber, extend: byId("extend").checked };
    return orderInTurn("route", { corners_m: draft, floor, ...values });
  }
  const { count } = model.measured;
  const question = `Were all ${count} points so far measured with the transmitter at this place? Their distances ` +
    "will change. If the transmitter was moved, cancel, and measure into a new file.";
  if (count && !confirm(question)) return false;
  return orderInTurn("transmitter", { place_m: draft[0], floor, correct_measured: count > 0 });
}

async function save(event) {
  event.preventDefault();
  isSaving = true;
  show();
  const isSaved = await send(model.draft);
  isSaving = false;
  update({ draft: isSaved ? [] : [...model.draft] });
}

function onKey(event) {
  if (model.view !== "edit" || event.target.closest("input, dialog")) return;
  const id = { Enter: "save", Backspace: "undo" }[event.key];
  if (event.key === "Escape") update({ draft: [] });
  if (id && !byId(id).disabled) {
    event.preventDefault();
    byId(id).click();
  }
}

export function startEditor() {
  update({ draft: keptDraft });
  byId("materials").append(...MATERIALS.map((name) => new Option(name)));
  for (const button of document.querySelectorAll("[data-tool]")) button.onclick = () => choose(button.dataset.tool);
  byId("edit-form").onsubmit = save;
  byId("undo").onclick = () => update({ draft: model.draft.slice(0, -1) });
  byId("upload").onchange = ({ target }) => target.files.length && upload(target.files[0]);
  addEventListener("keydown", onKey);
  onTap(tap);
  let placement = null;
  watch(["site"], () => {
    // With a new scale, the view and any clicks are in the units of the old one.
    const now = model.site && JSON.stringify(model.site.pictures);
    if (placement && now !== placement) {
      choose(null);
      showAll();
    }
    placement = now;
  });
  watch(["site", "view", "draft"], show);
}
