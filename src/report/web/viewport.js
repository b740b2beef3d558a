// Zoom and pan for a picture: by buttons, wheel, drag, pinch and keys.

import { html } from "./dom.js";

const MAX_ZOOM = 64;
const STEP = 1.6;
const KEY_PAN = 60;
/** A pointer that has moved further than this has not clicked. */
const CLICK_SLACK = 4;

export class Viewport {
  /** `frame` gives the picture's [left, top, width, height] within `element`; `changed` redraws it. */
  constructor(element, { frame, changed, clicked }) {
    Object.assign(this, { element, frame, changed, scale: 1, shift: [0, 0], pointers: new Map(), travel: 0 });
    const button = (text, label, click) => html("button", { class: "quiet", "aria-label": label, title: label, "data-view": text, click }, text);
    this.buttons = [button("+", "Zoom in", () => this.zoom(STEP)), button("−", "Zoom out", () => this.zoom(1 / STEP)), button("Fit", "Show all", () => this.zoom(0))];
    element.setAttribute("tabindex", 0);
    element.addEventListener("wheel", (event) => this.turn(event), { passive: false });
    element.addEventListener("keydown", (event) => this.press(event));
    element.addEventListener("pointerdown", (event) => {
      this.pointers.set(event.pointerId, this.within(event));
      this.travel = 0;
    });
    element.addEventListener("pointermove", (event) => this.drag(event));
    ["pointerup", "pointercancel"].forEach((name) => addEventListener(name, (event) => this.pointers.delete(event.pointerId)));
    element.addEventListener("click", (event) => this.travel <= CLICK_SLACK && clicked(this.within(event), event));
  }

  within({ clientX, clientY }) {
    const { left, top } = this.element.getBoundingClientRect();
    return [clientX - left, clientY - top];
  }

  /** Where a point of the whole picture is now. The shift is in shares of the frame, so that it outlasts a resize. */
  place(point) {
    const frame = this.frame();
    return point.map((value, axis) => frame[axis] + (value - frame[axis]) * this.scale + this.shift[axis] * frame[axis + 2]);
  }

  /** Zooms about a point on the screen, or the middle. */
  zoom(factor, about) {
    const [frame, scale] = [this.frame(), Math.max(1, Math.min(MAX_ZOOM, this.scale * factor))];
    this.shift = this.shift.map((shift, axis) => {
      const share = about ? (about[axis] - frame[axis]) / frame[axis + 2] : 0.5;
      return share - ((share - shift) * scale) / this.scale;
    });
    this.scale = scale;
    this.pan([0, 0]);
  }

  pan(by) {
    const frame = this.frame();
    this.shift = this.shift.map((shift, axis) => Math.max(1 - this.scale, Math.min(0, shift + by[axis] / frame[axis + 2])));
    this.element.classList.toggle("zoomed", this.scale > 1);
    this.changed();
  }

  /** Brings a point of the whole picture to the middle, at `scale` or closer. */
  centre(point, scale) {
    const frame = this.frame();
    this.scale = Math.min(MAX_ZOOM, Math.max(this.scale, scale));
    this.pan(this.place(point).map((value, axis) => frame[axis] + frame[axis + 2] / 2 - value));
  }

  /** The wheel scrolls the page, unless the picture has been clicked or Ctrl is held, as in a pinch. */
  turn(event) {
    if (!event.ctrlKey && document.activeElement !== this.element) return;
    event.preventDefault();
    this.zoom(STEP ** -Math.max(-1, Math.min(1, event.deltaY / (event.deltaMode ? 3 : 100))), this.within(event));
  }

  drag(event) {
    const before = this.pointers.get(event.pointerId);
    if (!before) return;
    const now = this.within(event);
    const [other] = [...this.pointers].filter(([id]) => id !== event.pointerId).map(([, point]) => point);
    const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
    this.pointers.set(event.pointerId, now);
    this.travel += distance(now, before);
    if (this.travel <= CLICK_SLACK) return;
    this.element.setPointerCapture(event.pointerId);
    if (other) this.zoom(distance(now, other) / (distance(before, other) || 1), other);
    else this.pan([now[0] - before[0], now[1] - before[1]]);
  }

  press(event) {
    const by = { ArrowLeft: [KEY_PAN, 0], ArrowRight: [-KEY_PAN, 0], ArrowUp: [0, KEY_PAN], ArrowDown: [0, -KEY_PAN] }[event.key];
    const factor = { "+": STEP, "=": STEP, "-": 1 / STEP, 0: 0 }[event.key];
    if ((factor === undefined && !(by && this.scale > 1)) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    if (by) this.pan(by);
    else this.zoom(factor);
  }
}
