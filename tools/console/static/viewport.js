// Panning and zooming a map by mouse, wheel and fingers. Places are [x, y] in metres, with y upwards.

import { extent } from "./canvas.js";

const DRAG_PX = 8;
const MARGIN_PX = 24;

export class Viewport {
  centre = [0, 0];
  pixelsAMetre = 10;
  size = [1, 1];
  /** Whether the user has chosen the view, which then stays. */
  isChosen = false;
  #pointers = new Map();
  #draggedPx = 0;

  constructor(canvas, { onChange, onTap }) {
    this.onChange = onChange;
    const at = (event) => {
      const box = canvas.getBoundingClientRect();
      return [event.clientX - box.left, event.clientY - box.top];
    };
    canvas.addEventListener("pointerdown", (event) => {
      if (event.button) return;
      canvas.setPointerCapture(event.pointerId);
      this.#draggedPx = this.#pointers.size ? Infinity : 0;
      this.#pointers.set(event.pointerId, at(event));
    });
    canvas.addEventListener("pointermove", (event) => this.#drag(event.pointerId, at(event)));
    canvas.addEventListener("pointercancel", (event) => this.#pointers.delete(event.pointerId));
    canvas.addEventListener("pointerup", (event) => {
      if (this.#pointers.delete(event.pointerId) && this.#draggedPx < DRAG_PX) onTap(this.toMetres(at(event)));
    });
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoom(Math.exp(-Math.sign(event.deltaY) * Math.min(Math.abs(event.deltaY) / 400, 0.3)), at(event));
    }, { passive: false });
  }

  toScreen([x, y]) {
    const { centre, size, pixelsAMetre } = this;
    return [size[0] / 2 + (x - centre[0]) * pixelsAMetre, size[1] / 2 - (y - centre[1]) * pixelsAMetre];
  }

  toMetres([right, down]) {
    const { centre, size, pixelsAMetre } = this;
    return [centre[0] + (right - size[0] / 2) / pixelsAMetre, centre[1] - (down - size[1] / 2) / pixelsAMetre];
  }

  fit(places) {
    const ranges = [0, 1].map((axis) => extent(places.map((place) => place[axis])));
    const fits = ranges.map(([low, high], axis) => (this.size[axis] - 2 * MARGIN_PX) / Math.max(high - low, 4));
    this.centre = ranges.map(([low, high]) => (low + high) / 2);
    this.pixelsAMetre = Math.max(Math.min(...fits), 1e-6);
  }

  zoom(factor, about = this.size.map((size) => size / 2)) {
    const held = this.toMetres(about);
    this.pixelsAMetre = Math.min(Math.max(this.pixelsAMetre * factor, 1e-6), 1e4);
    this.#put(held, about);
  }

  #put(place, at) {
    const there = this.toMetres(at);
    this.centre = this.centre.map((value, axis) => value + place[axis] - there[axis]);
    this.isChosen = true;
    this.onChange();
  }

  #drag(id, now) {
    const before = this.#pointers.get(id);
    if (!before) return;
    this.#draggedPx = Math.max(this.#draggedPx, apart(before, now));
    if (this.#draggedPx < DRAG_PX) return;
    const other = [...this.#pointers].find(([each]) => each !== id)?.[1];
    if (other) this.zoom(Math.max(apart(other, now), 1) / Math.max(apart(other, before), 1), other);
    else this.#put(this.toMetres(before), now);
    this.#pointers.set(id, now);
  }
}

export const apart = (first, second) => Math.hypot(first[0] - second[0], first[1] - second[1]);
