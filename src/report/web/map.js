// The coverage map: the best cell's SINR, with buildings, the UEs' paths, and their handovers.

import { card, html } from "./dom.js";
import { saveCanvas } from "./export.js";
import { rounded } from "./format.js";
import { findSeries, indexAt, servingCell } from "./runs.js";

const SHADES = [[27, 36, 74], [44, 84, 140], [46, 137, 160], [112, 186, 152], [222, 232, 168]];
const INSET = { left: 62, right: 84, top: 10, bottom: 26 };
const SHARPNESS = 2;
const MAX_UE_LABELS = 12;

function shade(share) {
  const at = Math.max(0, Math.min(0.9999, share)) * (SHADES.length - 1);
  const [low, high] = SHADES.slice(Math.floor(at));
  return low.map((value, channel) => Math.round(value + (high[channel] - value) * (at % 1)));
}

export class CoverageMap {
  constructor(radio, run) {
    Object.assign(this, { radio, run, rows: radio.sinr_db.length / radio.columns, time: null });
    const sorted = radio.sinr_db.toSorted((a, b) => a - b);
    const [low, high] = [0.01, 0.99].map((share) => sorted[Math.floor(share * sorted.length)]);
    this.range = [5 * Math.floor(low / 5), 5 * Math.floor(high / 5) + 5];
    this.heat = this.drawHeat();
    this.canvas = html("canvas", { class: "map", role: "img", "aria-label": "Radio coverage and the paths of the UEs" });
    const save = html("button", { class: "quiet", click: () => saveCanvas("coverage", this.canvas) }, "PNG");
    const key = Object.entries({ "▲": "cell", "●": "UE", "◆": "handover", "✕": "failure" }).map((entry) => html("span", {}, entry.join(" ")));
    this.element = card(["Coverage", html("span", { class: "unit" }, "SINR under full load")], save, this.canvas, html("div", { class: "key" }, key));
    new ResizeObserver(() => this.show(this.time)).observe(this.element);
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

  /** Sizes the canvas so that a metre is as long either way, and sets `place` to match. */
  fit() {
    const { columns, origin_m: origin, step_m: step } = this.radio;
    const room = Math.max(this.element.clientWidth - 32, 300) - INSET.left - INSET.right;
    const pixel = Math.min(room / columns, 380 / this.rows);
    this.frame = [INSET.left, INSET.top, pixel * columns, pixel * this.rows];
    const [width, height] = [this.frame[2] + INSET.left + INSET.right, this.frame[3] + INSET.top + INSET.bottom];
    Object.assign(this.canvas, { width: width * SHARPNESS, height: height * SHARPNESS });
    this.canvas.style.width = `${width}px`;
    this.place = ([x, y]) => [INSET.left + ((x - origin[0]) / step + 0.5) * pixel, INSET.top + (this.rows - (y - origin[1]) / step - 0.5) * pixel];
    const pen = this.canvas.getContext("2d");
    pen.scale(SHARPNESS, SHARPNESS);
    Object.assign(pen, { font: "11px system-ui, sans-serif", textBaseline: "middle", lineJoin: "round", lineCap: "round" });
    return pen;
  }

  /** Draws the UEs where they were at `time`, or at the end if that is null. */
  show(time) {
    this.time = time;
    const pen = this.fit();
    this.drawScales(pen);
    pen.save();
    pen.beginPath();
    pen.rect(...this.frame);
    pen.clip();
    pen.drawImage(this.heat, ...this.frame);
    this.drawBorders(pen);
    pen.fillStyle = "#11182788";
    for (const [x0, y0, x1, y1] of this.radio.buildings) {
      const [[left, top], [right, bottom]] = [this.place([x0, y1]), this.place([x1, y0])];
      pen.fillRect(left, top, right - left, bottom - top);
    }
    this.radio.ues.forEach((ue) => this.drawUe(pen, ue, time));
    this.radio.cells.forEach((cell) => this.drawCell(pen, cell));
    pen.restore();
  }

  drawScales(pen) {
    const [left, top, width, height] = this.frame;
    const { columns, origin_m: [x, y], step_m: step } = this.radio;
    const metres = (start, pixels, share) => `${rounded(Math.round(start + (pixels * share - 0.5) * step))} m`;
    const gradient = pen.createLinearGradient(0, top + height, 0, top);
    SHADES.forEach((colour, index) => gradient.addColorStop(index / (SHADES.length - 1), `rgb(${colour})`));
    pen.fillStyle = gradient;
    pen.fillRect(left + width + 12, top, 10, height);
    pen.fillStyle = "#7a8599";
    for (const share of [0, 0.5, 1]) {
      const level = top + height * (1 - share);
      pen.textAlign = "center";
      pen.fillText(metres(x, columns, share), left + width * share, top + height + 16);
      pen.textAlign = "right";
      pen.fillText(metres(y, this.rows, share), left - 6, level);
      pen.textAlign = "left";
      pen.fillText(`${rounded(this.range[0] + share * (this.range[1] - this.range[0]))} dB`, left + width + 26, level);
    }
  }

  /** Lines where the best cell changes. */
  drawBorders(pen) {
    const { columns, best_cell: best } = this.radio;
    const [left, top, width, height] = this.frame;
    const pixel = width / columns;
    pen.fillStyle = "#ffffff70";
    for (const [index, cell] of best.entries()) {
      const [column, row] = [index % columns, Math.floor(index / columns)];
      const [x, y] = [left + column * pixel, top + height - (row + 1) * pixel];
      if (column + 1 < columns && best[index + 1] !== cell) pen.fillRect(x + pixel - 0.5, y, 1, pixel);
      if (row + 1 < this.rows && best[index + columns] !== cell) pen.fillRect(x, y - 0.5, pixel, 1);
    }
  }

  /** Writes light text with a dark edge, which shows on any shade. */
  write(pen, text, [x, y], size, colour = "#fff") {
    Object.assign(pen, { font: `600 ${size}px system-ui, sans-serif`, textAlign: "center", strokeStyle: "#111827", fillStyle: colour, lineWidth: 3 });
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

  drawCell(pen, cell) {
    const [x, y] = this.place(cell.position_m);
    const angle = ((cell.azimuth_deg ?? 90) * Math.PI) / 180;
    const towards = (length) => [x + length * Math.cos(angle), y - length * Math.sin(angle)];
    const isSector = cell.azimuth_deg !== null;
    if (isSector) this.stroke(pen, [[x, y], towards(18)], "#111827", 2.5);
    this.write(pen, "▲", [x, y], 14);
    if (this.radio.cells.length <= 21) this.write(pen, cell.node, towards(isSector ? 36 : 17), 11);
  }

  drawUe(pen, ue, time) {
    const { run } = this;
    const [xs, ys] = ["x_m", "y_m"].map((metric) => findSeries(run, { scope: "node", name: ue.node, direction: "" }, metric));
    const pointAt = (index) => this.place([xs, ys].map((series, axis) => series?.values[index - series.start] ?? ue.position_m[axis]));
    const now = indexAt(run, time ?? Infinity);
    const stride = Math.ceil((now + 1) / 1500);
    const path = Array.from({ length: xs ? Math.ceil(now / stride) : 0 }, (_, index) => pointAt(index * stride));
    const here = pointAt(now);
    const isCrowded = this.radio.ues.length > MAX_UE_LABELS;
    this.stroke(pen, [...path, here], isCrowded ? "#ff8a3d99" : "#ff8a3d", isCrowded ? 1 : 2);
    const serving = servingCell(run, ue.node, time);
    const cell = this.radio.cells.find((candidate) => candidate.node === serving);
    if (cell) this.stroke(pen, [here, this.place(cell.position_m)], "#ffffffb0", 1, [3, 4]);
    // The live page forgets the start of the path, and so where its earliest marks were.
    const isOnPath = (mark) => mark.time_s >= run.times[0] - run.topology.interval_s && mark.time_s <= (time ?? Infinity);
    for (const mark of run.marks.filter((it) => it.name === ue.node && isOnPath(it))) {
      const symbol = { handover: "◆", link_failure: "✕", handover_failure: "✕" }[mark.kind];
      if (symbol) this.write(pen, symbol, pointAt(indexAt(run, mark.time_s)), 13, symbol === "◆" ? "#ffd43b" : "#ff6b6b");
    }
    this.write(pen, "●", here, isCrowded ? 10 : 14, "#ff8a3d");
    if (!isCrowded) this.write(pen, ue.node, [here[0], here[1] + 15], 11);
  }
}
