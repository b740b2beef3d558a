// Draws a figure for print, as SVG: axes, lines, symbols with error bars, and a legend.

import { svg } from "./dom.js";
import { rounded } from "./format.js";

export const PALETTE = ["#2f6fde", "#e8710a", "#12a37f", "#d5367b", "#8659d6", "#b08800", "#12a0c4", "#c8402f", "#6b8e23", "#7a8599"];
export const DASHES = [[], [9, 4], [9, 3, 2, 3], [4, 3], [14, 3, 2, 3, 2, 3], [16, 6]];
const SHAPES = ["M-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0", "M-3.6-3.6h7.2v7.2h-7.2z", "M0-4.8l4.6 8h-9.2z", "M0-5l5 5-5 5-5-5z", "M0 4.8l4.6-8h-9.2z", "M-4.8 0l8-4.6v9.2z", "M4.8 0l-8-4.6v9.2z"];
const PAPER = { width: 640, height: 300, left: 68, right: 16, top: 12, bottom: 44, legendRow: 18 };
const LETTER_WIDTH = 6.4;

function evenTicks([least, most], wanted) {
  const rough = (most - least) / wanted;
  if (!(rough > 0)) return [least];
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
  const first = Math.ceil(least / step - 1e-9);
  const count = Math.floor(most / step + 1e-9) - first + 1;
  return Array.from({ length: count }, (_, index) => (first + index) * step);
}

function logTicks([least, most]) {
  const [first, last] = [Math.floor(Math.log10(least)), Math.ceil(Math.log10(most))];
  const powers = Array.from({ length: last - first + 1 }, (_, index) => 10 ** (first + index));
  const ticks = powers.flatMap((power) => (last - first > 4 ? [power] : [power, 2 * power, 5 * power])).filter((at) => at >= least && at <= most);
  return ticks.length > 1 ? ticks : evenTicks([least, most], 5);
}

/** An axis has a `range` and a `label`, and may have `isLog`, a `unitSize`, or its own `ticks` as [place, text]. */
function ticksOf(axis, wanted) {
  return axis.ticks ?? (axis.isLog ? logTicks(axis.range) : evenTicks(axis.range, wanted)).map((at) => [at, rounded(at / (axis.unitSize ?? 1), 8)]);
}

function share(axis, value) {
  const [least, most, at] = [...axis.range, value].map((it) => (axis.isLog ? Math.log(Math.max(it, axis.range[0] / 10)) : it));
  return (at - least) / (most - least || 1);
}

const clipped = (text, letters) => (text.length > letters ? `${text.slice(0, Math.max(1, letters - 1))}…` : text);

function symbol(line, x, y, title) {
  return svg("path", { class: "symbol", d: SHAPES[line.shape % SHAPES.length], transform: `translate(${x} ${y})`, fill: line.colour, stroke: "#fff", "stroke-width": 0.6 }, title && svg("title", {}, title));
}

/** In columns of one width, with as few rows as fit. */
function legendItems(lines, width, top) {
  const labelled = lines.filter((line) => line.label);
  const room = width - PAPER.left;
  const needed = Math.min(room, 40 + LETTER_WIDTH * Math.max(0, ...labelled.map((line) => line.label.length)));
  const rows = Math.ceil(labelled.length / Math.floor(room / needed));
  const columns = Math.ceil(labelled.length / rows);
  const items = labelled.flatMap((line, index) => {
    const [x, y] = [PAPER.left + (index % columns) * Math.min(room / columns, needed + 30), top + 8 + Math.floor(index / columns) * PAPER.legendRow];
    const stroke = { stroke: line.colour, "stroke-width": 2, "stroke-dasharray": line.dash?.join(" ") || undefined };
    const text = svg("text", { x: x + 27, y: y + 4 }, clipped(line.label, Math.floor((room - 30) / LETTER_WIDTH)));
    return [line.paths?.length && svg("path", { d: `M${x} ${y}h22`, ...stroke }), line.symbols && symbol(line, x + 11, y), text].filter(Boolean);
  });
  return [items, rows ? rows * PAPER.legendRow + 4 : 0];
}

function drawLine(line, place) {
  const points = (path) => path.map(place).join(" ");
  const stroke = { stroke: line.colour, "stroke-dasharray": line.dash?.join(" ") || undefined };
  const dot = (point, opacity) => svg("circle", { cx: place(point)[0], cy: place(point)[1], r: 1.8, fill: line.colour, opacity });
  const bar = (ends) => {
    const [[x1, y1], [x2, y2]] = ends.map(place);
    const cap = (x, y) => (x1 === x2 ? `M${x - 3} ${y}h6` : `M${x} ${y - 3}v6`);
    return svg("path", { class: "bar", d: `M${x1} ${y1}L${x2} ${y2}${cap(x1, y1)}${cap(x2, y2)}`, stroke: line.colour, "stroke-width": 1.1 });
  };
  return svg(
    "g",
    { "data-line": line.label },
    (line.bands ?? []).map((band) => svg("polygon", { points: points(band), fill: line.colour, opacity: 0.18 })),
    (line.paths ?? []).map((path) => (path.length > 1 ? svg("polyline", { points: points(path), ...stroke }) : dot(path[0], 1))),
    (line.dots ?? []).map((point) => dot(point, 0.35)),
    (line.bars ?? []).map(bar),
    (line.symbols ?? []).map(([point, title]) => symbol(line, ...place(point), title)),
  );
}

/**
 * A line has a `label`, a `colour` and a `dash`, and any of: `paths` and `bands`, which are lists of
 * points; `dots`; `bars`, which are pairs of points; and `symbols` of its `shape`, as [point, title].
 */
export function drawFigure({ xAxis, yAxis, lines, marks = [], width: paperWidth = PAPER.width, height: paperHeight = PAPER.height }) {
  const { left, top } = PAPER;
  const [width, height] = [paperWidth - left - PAPER.right, paperHeight - top - PAPER.bottom];
  const x = (value) => +(left + share(xAxis, value) * width).toFixed(2);
  const y = (value) => +(top + height - share(yAxis, value) * height).toFixed(2);
  const middle = { "text-anchor": "middle" };
  const xTicks = ticksOf(xAxis, width / 75);
  const every = Math.ceil((xTicks.length * 36) / width);
  const across = xTicks.filter((_, index) => index % every === 0).flatMap(([at, text]) => [
    !xAxis.ticks && svg("path", { d: `M${x(at)} ${top}v${height}`, stroke: "#e4e4e4" }),
    svg("text", { x: x(at), y: top + height + 17, ...middle }, clipped(text, Math.floor((width * every) / xTicks.length / LETTER_WIDTH))),
  ]);
  const up = ticksOf(yAxis, 6).flatMap(([at, text]) => [
    svg("path", { d: `M${left} ${y(at)}h${width}`, stroke: "#e4e4e4" }),
    svg("text", { x: left - 7, y: y(at) + 4, "text-anchor": "end" }, text),
  ]);
  const rules = marks.flatMap(({ at, text }) => [
    svg("path", { d: `M${x(at)} ${top}v${height}`, stroke: "#888", "stroke-width": 0.7, "stroke-dasharray": "2 3" }),
    text && svg("text", { transform: `translate(${x(at) + 4} ${top + 4}) rotate(90)`, fill: "#555", "font-size": 10 }, clipped(text, 36)),
  ]);
  const [legend, legendHeight] = legendItems(lines, paperWidth, paperHeight);
  const size = { width: paperWidth, height: paperHeight + legendHeight };
  const frame = { x: left, y: top, width, height };
  const clip = `frame-${width}-${height}`;
  return svg(
    "svg",
    { ...size, viewBox: `0 0 ${size.width} ${size.height}`, "font-family": "Helvetica, Arial, sans-serif", "font-size": 12 },
    svg("rect", { ...size, fill: "#fff" }),
    svg("clipPath", { id: clip }, svg("rect", frame)),
    across,
    up,
    svg("g", { fill: "none", "stroke-width": 1.4, "stroke-linejoin": "round", "clip-path": `url(#${clip})` }, rules, lines.map((line) => drawLine(line, ([u, v]) => [x(u), y(v)]))),
    svg("rect", { ...frame, fill: "none", stroke: "#333" }),
    svg("text", { x: left + width / 2, y: paperHeight - 8, "font-size": 13, ...middle }, clipped(xAxis.label, Math.floor(width / LETTER_WIDTH))),
    svg("text", { transform: `translate(16 ${top + height / 2}) rotate(-90)`, "font-size": 13, ...middle }, clipped(yAxis.label, Math.floor(paperHeight / LETTER_WIDTH))),
    legend,
  );
}
