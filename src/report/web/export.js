// Saves a plot as it is shown: as SVG or PNG, drawn afresh for print, or as CSV.

import { html, svg } from "./dom.js";
import { rounded } from "./format.js";

const PAPER = { width: 640, height: 300, left: 68, right: 16, top: 12, bottom: 44, legendRow: 18 };
const PNG_SCALE = 3;

function download(name, blob) {
  const address = URL.createObjectURL(blob);
  html("a", { href: address, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(address), 60_000);
}

function ticks([least, most], wanted) {
  const rough = (most - least) / wanted;
  if (!(rough > 0)) return [least];
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
  const first = Math.ceil(least / step - 1e-9);
  const count = Math.floor(most / step + 1e-9) - first + 1;
  return Array.from({ length: count }, (_, index) => (first + index) * step);
}

/** The indices of the times in view, and of one more on each side if `margin` is 1. */
function inView({ times, xRange }, margin) {
  const isIn = (index) => (times[index + margin] ?? Infinity) >= xRange[0] && (times[index - margin] ?? -Infinity) <= xRange[1];
  return [...times.keys()].filter(isIn);
}

function legendItems(lines) {
  let [x, row] = [PAPER.left, 0];
  const items = lines.map((line) => {
    const width = 44 + 6.4 * line.label.length;
    if (x > PAPER.left && x + width > PAPER.width) [x, row] = [PAPER.left, row + 1];
    const y = PAPER.height + 8 + row * PAPER.legendRow;
    const stroke = { stroke: line.colour, "stroke-width": 2, "stroke-dasharray": line.dash.join(" ") || undefined };
    const item = [svg("path", { d: `M${x} ${y}h22`, ...stroke }), svg("text", { x: x + 27, y: y + 4 }, line.label)];
    x += width;
    return item;
  });
  return [items.flat(), (row + 1) * PAPER.legendRow + 4];
}

function drawFigure(figure) {
  const { left, top } = PAPER;
  const [width, height] = [PAPER.width - left - PAPER.right, PAPER.height - top - PAPER.bottom];
  const share = (value, [least, most]) => (value - least) / (most - least || 1);
  const x = (time) => +(left + share(time, figure.xRange) * width).toFixed(2);
  const y = (value) => +(top + height - share(value, figure.yRange) * height).toFixed(2);
  const indices = inView(figure, 1);
  const curves = figure.lines.map(({ values, colour, dash }) => {
    const known = indices.filter((index) => typeof values[index] === "number");
    const points = known.map((index) => `${x(figure.times[index])},${y(values[index])}`).join(" ");
    return svg("polyline", { points, stroke: colour, "stroke-dasharray": dash.join(" ") || undefined });
  });
  const marks = figure.marks.map((time) => svg("path", { d: `M${x(time)} ${top}v${height}`, stroke: "#888", "stroke-width": 0.7, "stroke-dasharray": "2 3" }));
  const middle = { "text-anchor": "middle" };
  const xAxis = ticks(figure.xRange, 8).flatMap((time) => [
    svg("path", { d: `M${x(time)} ${top}v${height}`, stroke: "#e4e4e4" }),
    svg("text", { x: x(time), y: top + height + 17, ...middle }, rounded(time, 9)),
  ]);
  const yAxis = ticks(figure.yRange, 6).flatMap((value) => [
    svg("path", { d: `M${left} ${y(value)}h${width}`, stroke: "#e4e4e4" }),
    svg("text", { x: left - 7, y: y(value) + 4, "text-anchor": "end" }, rounded(value / figure.unitSize, 6)),
  ]);
  const [legend, legendHeight] = legendItems(figure.lines);
  const size = { width: PAPER.width, height: PAPER.height + legendHeight };
  const frame = { x: left, y: top, width, height };
  return svg(
    "svg",
    { ...size, viewBox: `0 0 ${size.width} ${size.height}`, "font-family": "Helvetica, Arial, sans-serif", "font-size": 12 },
    svg("rect", { ...size, fill: "#fff" }),
    svg("clipPath", { id: "frame" }, svg("rect", frame)),
    xAxis,
    yAxis,
    svg("g", { fill: "none", "stroke-width": 1.4, "stroke-linejoin": "round", "clip-path": "url(#frame)" }, marks, curves),
    svg("rect", { ...frame, fill: "none", stroke: "#333" }),
    svg("text", { x: left + width / 2, y: PAPER.height - 8, "font-size": 13, ...middle }, "Time (s)"),
    svg("text", { transform: `translate(16 ${top + height / 2}) rotate(-90)`, "font-size": 13, ...middle }, figure.yLabel),
    legend,
  );
}

function svgBlob(figure) {
  return new Blob([new XMLSerializer().serializeToString(drawFigure(figure))], { type: "image/svg+xml" });
}

export function saveCanvas(name, canvas) {
  canvas.toBlob((blob) => download(`${name}.png`, blob));
}

async function savePng(figure) {
  const image = html("img", { src: URL.createObjectURL(svgBlob(figure)) });
  await image.decode();
  const canvas = html("canvas", { width: image.width * PNG_SCALE, height: image.height * PNG_SCALE });
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  URL.revokeObjectURL(image.src);
  saveCanvas(figure.name, canvas);
}

function saveCsv(figure) {
  const cell = (text) => `"${text.replace(/^[=+\-@']/, "'$&").replaceAll('"', '""')}"`;
  const head = ["time_s", ...figure.lines.map((line) => cell(line.label))];
  const rows = inView(figure, 0).map((index) => [figure.times[index], ...figure.lines.map((line) => line.values[index] ?? "")]);
  const text = [head, ...rows].map((row) => `${row.join(",")}\n`).join("");
  download(`${figure.name}.csv`, new Blob([text], { type: "text/csv" }));
}

/** Buttons that save the figure that `current` returns. */
export function exportButtons(current) {
  const saveSvg = (figure) => download(`${figure.name}.svg`, svgBlob(figure));
  return Object.entries({ SVG: saveSvg, PNG: savePng, CSV: saveCsv }).map(([kind, save]) =>
    html("button", { class: "quiet", "data-save": kind, title: `Save what is shown as ${kind}`, click: () => save(current()) }, kind),
  );
}
