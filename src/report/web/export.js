// Saves a figure as SVG or PNG, drawn afresh for print, or its numbers as CSV.

import { html } from "./dom.js";
import { drawFigure } from "./figure.js";

const PNG_SCALE = 3;

function download(name, blob) {
  const address = URL.createObjectURL(blob);
  html("a", { href: address, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(address), 60_000);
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
  const cell = (value) => (typeof value === "string" ? `"${value.replace(/^[=+\-@'\t\r]/, "'$&").replaceAll('"', '""')}"` : (value ?? ""));
  const text = figure.rows().map((row) => `${row.map(cell).join(",")}\n`).join("");
  download(`${figure.name}.csv`, new Blob([text], { type: "text/csv" }));
}

/** Buttons that save the figure that `current` returns. It has a `name`, and a function for its `rows`. */
export function exportButtons(current) {
  const saveSvg = (figure) => download(`${figure.name}.svg`, svgBlob(figure));
  return Object.entries({ SVG: saveSvg, PNG: savePng, CSV: saveCsv }).map(([kind, save]) =>
    html("button", { class: "quiet", "data-save": kind, title: `Save what is shown as ${kind}`, click: () => save(current()) }, kind),
  );
}
