// The coverage map: the best cell's SINR, with buildings, the UEs' paths, and their handovers.

import { card, html, onResize, onThemeChange, setText, themeColour } from "./dom.js";
import { saveCanvas } from "./export.js";
import { plural, rounded } from "./format.js";
import { LABEL_FONT, LabelRoom, shorten } from "./labels.js";
import { Viewport } from "./viewport.js";

const SHADES = [[27, 36, 74], [44, 84, 140], [46, 137, 160], [112, 186, 152], [222, 232, 168]];
const INSET = { left: 62, right: 76, top: 10, bottom: 26 };
const SHARPNESS = 2;
/** With more UEs in view than this, only those in focus have names. */
const MAX_UE_LABELS = 30;
const MAX_PATH_POINTS = 1500;
const SYMBOLS = { handover: ["◆", "#ffd43b"], link_failure: ["✕", "#ff6b6b"], handover_failure: ["✕", "#ff6b6b"] };

function shade(share) {
  const at = Math.max(0, Math.min(0.9999, share)) * (SHADES.length - 1);
  const [low, high] = SHADES.slice(Math.floor(at));
  return low.map((value, channel) => Math.round(value + (high[channel] - value) * (at % 1)));
}

/** Where a UE is known to have been, as [time, x, y] in order; one entry if it stands still. */
function trackOf(run, ue) {
  const [xs, ys] = ["x_m", "y_m"].map((metric) => run.find({ scope: "node", name: ue.node, direction: "" }, metric));
  const last = Object.hasOwn(run.positions, ue.node) ? run.positions[ue.node] : undefined;
  const { starts = [], ends = [], values = [] } = (ys && xs?.points) || {};
  // A coarse point is the mean of its samples, and so where the UE was in the middle of them.
  const timeOf = (index) => (xs.step ? Math.min(ends[index], (starts[index] + ends[index] + run.topology.interval_s) / 2) : ends[index]);
  const track = values.map((x, index) => [timeOf(index), x, ys.valueAt(ends[index])]).filter((point) => point[2] !== undefined);
  if (track.length === 0) {
    const isStill = last ? Math.hypot(last[0] - ue.position_m[0], last[1] - ue.position_m[1]) < 0.01 : run.isComplete;
    return { track: [[0, ...ue.position_m], ...(last && !isStill ? [[run.end, last[0], last[1]]] : [])], isKnown: isStill };
  }
  return { track: [...(starts[0] === 0 ? [[0, ...ue.position_m]] : []), ...track, ...(last ? [[run.end, last[0], last[1]]] : [])], isKnown: true };
}

/** Undefined where the position is not known. */
function positionAt({ track, isKnown }, time) {
  const next = track.findIndex(([at]) => at >= time);
  if (!isKnown) return track[next]?.[0] === time ? track[next].slice(1) : undefined;
  if (next <= 0) return track.at(next).slice(1);
  const [[from, ...before], [to, ...after]] = track.slice(next - 1, next + 1);
  return before.map((value, axis) => value + ((after[axis] - value) * (time - from)) / (to - from));
}

export class CoverageMap {
  constructor(run, focus) {
    const { radio } = run.topology;
    Object.assign(this, { radio, run, focus, rows: radio.sinr_db.length / radio.columns, time: null, frame: [0, 0, 1, 1], shown: [] });
    const sorted = radio.sinr_db.toSorted((a, b) => a - b);
    const [low, high] = [0.01, 0.99].map((share) => sorted[Math.floor(share * sorted.length)]);
    this.range = [5 * Math.floor(low / 5), 5 * Math.floor(high / 5) + 5];
    this.heat = this.drawHeat();
    this.canvas = html("canvas", { class: "map", role: "application", "aria-label": "Radio coverage and the paths of the UEs. Plus and minus zoom, the arrow keys pan, and the search box chooses a UE or a cell." });
    this.canvas.map = this;
    this.view = new Viewport(this.canvas, { frame: () => this.frame, changed: () => this.show(this.time), clicked: (point) => this.click(point) });
    const save = html("button", { class: "quiet", click: () => saveCanvas("coverage", this.canvas) }, "PNG");
    this.note = html("span", { id: "map-note" });
    const key = Object.entries({ "▲": "cell", "●": "UE", "◆": "handover", "✕": "failure" }).map((entry) => html("span", {}, entry.join(" ")));
    this.element = card(["Coverage", html("span", { class: "unit" }, "SINR under full load")], [...this.view.buttons, save], this.canvas, html("div", { class: "key" }, key, this.note));
    onResize(this.element, () => this.show(this.time));
    onThemeChange(() => this.show(this.time));
    focus.onChange((isTyped) => {
      const sought = isTyped && this.shown.find(({ name }) => focus.isOn(name, "node"));
      if (sought) this.view.centre(this.unzoomed(sought.position), radio.ues.length > MAX_UE_LABELS ? 2 : 1);
      else if (isTyped && focus.text === "") this.view.zoom(0);
      else this.show(this.time);
    });
  }

  drawHeat() {
    const { columns, sinr_db: levels } = this.radio;
    const [low, high] = this.range;
    const image = new ImageData(columns, this.rows);
    for (const [index, level] of levels.entries()) {
      const row = this.rows - 1 - Math.floor(index / columns);
      image.data.set([...shade((level - low) / (high - low)), 255], 4 * (row * columns + (index % columns)));
    }
    const heat = html("canvas", { width: columns, height: this.rows });
    heat.getContext("2d").putImageData(image, 0, 0);
    return heat;
  }

  /** Sizes the canvas so that a metre is as long either way. */
  fit() {
    const room = Math.max(this.element.clientWidth - 30, 240) - INSET.left - INSET.right;
    const pixel = Math.min(room / this.radio.columns, 480 / this.rows);
    this.frame = [INSET.left, INSET.top, pixel * this.radio.columns, pixel * this.rows];
    const [width, height] = [this.frame[2] + INSET.left + INSET.right, this.frame[3] + INSET.top + INSET.bottom];
    Object.assign(this.canvas, { width: width * SHARPNESS, height: height * SHARPNESS });
    this.canvas.style.width = `${width}px`;
    const pen = this.canvas.getContext("2d");
    pen.scale(SHARPNESS, SHARPNESS);
    return Object.assign(pen, { font: "11px system-ui, sans-serif", textBaseline: "middle", lineJoin: "round", lineCap: "round" });
  }

  unzoomed([x, y]) {
    const { origin_m: origin, step_m: step, columns } = this.radio;
    const pixel = this.frame[2] / columns;
    return [INSET.left + ((x - origin[0]) / step + 0.5) * pixel, INSET.top + (this.rows - (y - origin[1]) / step - 0.5) * pixel];
  }

  place(position) {
    return this.view.place(this.unzoomed(position));
  }

  click([x, y]) {
    const distance = ({ position }) => Math.hypot(...this.place(position).map((value, axis) => value - [x, y][axis]));
    const [nearest] = this.shown.filter((it) => distance(it) < 12).sort((a, b) => distance(a) - distance(b));
    if (nearest) this.focus.toggle(nearest.name, "node");
  }

  /** The UEs' tracks, worked out again only if the run has gone on. */
  tracks() {
    if (this.trackedTo !== this.run.end) this.tracked = this.radio.ues.map((ue) => ({ name: ue.node, ...trackOf(this.run, ue) }));
    this.trackedTo = this.run.end;
    return this.tracked;
  }

  /** Draws the UEs where they were at `time`, or at the end if that is null. */
  show(time) {
    this.time = time;
    const [{ run, radio, focus }, now, pen] = [this, time ?? this.run.end, this.fit()];
    const all = this.tracks().map((ue) => ({ ...ue, position: positionAt(ue, now), cell: run.stateAt("node", ue.name, now, "") }));
    const ues = all.filter((ue) => ue.position).sort((a, b) => focus.picks(a.name, "node") - focus.picks(b.name, "node"));
    const cells = radio.cells.map((cell) => ({ name: cell.node, position: cell.position_m, azimuth: cell.azimuth_deg }));
    this.shown = [...ues, ...cells];
    this.drawScales(pen);
    pen.save();
    pen.beginPath();
    pen.rect(...this.frame);
    pen.clip();
    this.drawGround(pen);
    const sites = new Map(cells.map((cell) => [cell.name, cell.position]));
    const marks = Map.groupBy(run.marks.filter((mark) => SYMBOLS[mark.kind] && mark.time_s <= now), (mark) => mark.name);
    // One UE's handovers would be lost among all the others'.
    const isAlone = ues.some((ue) => focus.picks(ue.name, "node"));
    const isOfInterest = (ue) => !isAlone || focus.picks(ue.name, "node");
    ues.forEach((ue) => this.drawWay(pen, ue, now, sites.get(ue.cell), isOfInterest(ue) ? (marks.get(ue.name) ?? []) : null));
    this.drawNodes(pen, ues, cells);
    pen.restore();
    const notes = [
      ues.length < all.length && `${plural(all.length - ues.length, "UE")} not shown: the position at this time was not recorded`,
      now >= run.statesEnd && "the serving cells at this time are not on this page",
      run.hasCutMarks && "not every handover is on this page",
    ];
    setText(this.note, notes.filter(Boolean).join(" · "));
  }

  drawScales(pen) {
    const [left, top, width, height] = this.frame;
    const [origin, corner] = [this.place([0, 0]), this.place([1, 1])];
    const metres = (pixel, axis) => `${rounded(Math.round((pixel - origin[axis]) / (corner[axis] - origin[axis])))} m`;
    const gradient = pen.createLinearGradient(0, top + height, 0, top);
    SHADES.forEach((colour, index) => gradient.addColorStop(index / (SHADES.length - 1), `rgb(${colour})`));
    pen.fillStyle = gradient;
    pen.fillRect(left + width + 12, top, 10, height);
    pen.fillStyle = themeColour("muted");
    for (const share of height < 40 ? [0, 1] : [0, 0.5, 1]) {
      const [x, y] = [left + width * share, top + height * (1 - share)];
      pen.textAlign = "center";
      pen.fillText(metres(x, 0), x, top + height + 16);
      pen.textAlign = "right";
      pen.fillText(metres(y, 1), left - 6, y);
      pen.textAlign = "left";
      pen.fillText(`${rounded(this.range[0] + share * (this.range[1] - this.range[0]))} dB`, left + width + 26, y);
    }
  }

  /** The signal, lines where the best cell changes, and the buildings. */
  drawGround(pen) {
    const { columns, best_cell: best, buildings } = this.radio;
    const [left, top] = this.view.place(this.frame.slice(0, 2));
    const pixel = (this.frame[2] * this.view.scale) / columns;
    pen.drawImage(this.heat, left, top, pixel * columns, pixel * this.rows);
    pen.fillStyle = "#ffffff70";
    for (const [index, cell] of best.entries()) {
      const [column, row] = [index % columns, Math.floor(index / columns)];
      const [x, y] = [left + column * pixel, top + (this.rows - row - 1) * pixel];
      if (column + 1 < columns && best[index + 1] !== cell) pen.fillRect(x + pixel - 0.5, y, 1, pixel);
      if (row + 1 < this.rows && best[index + columns] !== cell) pen.fillRect(x, y - 0.5, pixel, 1);
    }
    pen.fillStyle = "#11182788";
    for (const [x0, y0, x1, y1] of buildings) {
      const [[west, north], [east, south]] = [this.place([x0, y1]), this.place([x1, y0])];
      pen.fillRect(west, north, east - west, south - north);
    }
  }

  /** Writes light text with a dark edge, which shows on any shade. */
  write(pen, text, [x, y], font, colour = "#fff") {
    Object.assign(pen, { font: typeof font === "number" ? `600 ${font}px system-ui, sans-serif` : font, textAlign: "center", strokeStyle: "#111827", fillStyle: colour, lineWidth: 3 });
    pen.strokeText(text, x, y);
    pen.fillText(text, x, y);
  }

  stroke(pen, points, colour, width, dash = []) {
    Object.assign(pen, { strokeStyle: colour, lineWidth: width });
    pen.setLineDash(dash);
    pen.beginPath();
    points.forEach((point) => pen.lineTo(...point));
    pen.stroke();
    pen.setLineDash([]);
  }

  /** A UE's path and the line to its cell; and its `marks`, unless it is to stay in the background. */
  drawWay(pen, ue, now, site, marks) {
    const isBold = marks && (this.radio.ues.length <= MAX_UE_LABELS || this.focus.picks(ue.name, "node"));
    const past = ue.isKnown ? ue.track.filter(([time]) => time < now) : [];
    const stride = Math.ceil(past.length / MAX_PATH_POINTS);
    const [path, here] = [past.filter((_, index) => index % stride === 0).map(([, ...position]) => this.place(position)), this.place(ue.position)];
    this.stroke(pen, [...path, here], isBold ? "#ff8a3d" : "#ff8a3d80", isBold ? 2.5 : 1);
    if (site && marks) this.stroke(pen, [here, this.place(site)], isBold ? "#ffffffd0" : "#ffffff70", 1, [3, 4]);
    // The live page forgets the start of the path, and so where its earliest marks were.
    for (const mark of (marks ?? []).filter(({ time_s: time }) => ue.isKnown && time >= ue.track[0][0])) {
      this.write(pen, SYMBOLS[mark.kind][0], this.place(positionAt(ue, mark.time_s)), isBold ? 13 : 8, SYMBOLS[mark.kind][1]);
    }
  }

  drawNodes(pen, ues, cells) {
    const [left, top, width, height] = this.frame;
    const room = new LabelRoom(this.frame);
    const isInView = ([x, y]) => x >= left && x <= left + width && y >= top && y <= top + height;
    const seen = ues.map((ue) => ({ name: ue.name, point: this.place(ue.position) })).filter(({ point }) => isInView(point));
    const isCrowded = seen.length > MAX_UE_LABELS;
    seen.forEach(({ point }) => this.write(pen, "●", point, isCrowded ? 9 : 14, "#ff8a3d"));
    const sectors = cells.map(({ name, position, azimuth }) => {
      const [point, angle] = [this.place(position), ((azimuth ?? 90) * Math.PI) / 180];
      const tip = azimuth === null ? point : [point[0] + 16 * Math.cos(angle), point[1] - 16 * Math.sin(angle)];
      this.stroke(pen, [point, tip], "#111827", 2.5);
      room.block(point, 14, 14);
      return { name, point: tip, site: point };
    });
    sectors.forEach(({ site }) => this.write(pen, "▲", site, 14));
    const picked = [...seen, ...sectors].filter(({ name }) => this.focus.picks(name, "node"));
    for (const { point } of picked) {
      pen.beginPath();
      pen.arc(...point, 9, 0, 2 * Math.PI);
      Object.assign(pen, { strokeStyle: "#fff", lineWidth: 2 }).stroke();
    }
    this.labels = [];
    for (const { name, point } of new Set([...picked, ...sectors, ...(isCrowded ? [] : seen)])) {
      const centre = room.takeBeside(point, 8, shorten(name));
      if (centre) this.write(pen, shorten(name), centre, LABEL_FONT);
      if (centre) this.labels.push(name);
    }
  }
}
