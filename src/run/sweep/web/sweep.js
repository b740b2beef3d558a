// The page of a sweep.

import { banner, card, html, notice, onResize, pageData, setText } from "../../../report/web/dom.js";
import { exportButtons } from "../../../report/web/export.js";
import { drawFigure } from "../../../report/web/figure.js";
import { plural, rounded } from "../../../report/web/format.js";
import { Table } from "../../../report/web/table.js";
import { Sweep } from "./charts.js";

/** More lines than this could not be told apart. */
const MAX_LINES = 60;

const sweep = new Sweep(pageData());
const metrics = Object.keys(sweep.metrics);
const panels = [];
const redraw = () => panels.forEach((draw) => draw());

function select(id, label, options, chosen = options[0]) {
  const element = html("select", { id, change: redraw }, options.map((option) => html("option", { value: option, selected: option === chosen && "" }, option)));
  return { element: html("label", {}, label, element), value: () => element.value };
}

function checkbox(id, label, isChecked) {
  const element = html("input", { type: "checkbox", id, checked: isChecked && "", change: redraw });
  return { element: html("label", {}, element, label), value: () => element.checked };
}

const EVERY = "every value";
const filters = sweep.varied.map((axis) => ({ axis, ...select(`only-${axis}`, sweep.keys[axis], [EVERY, ...sweep.values[axis]]) }));
const chosenPoints = () => [...sweep.points.keys()].filter((index) => filters.every(({ axis, value }) => [EVERY, sweep.points[index].values[axis]].includes(value())));

/** A card with `choices`, and the figure that `make` gives for the chosen points. `used` names its metrics. */
function panel(id, title, choices, make, used) {
  const [paper, note] = [html("div", { class: "paper" }), html("p", { class: "hint" })];
  const current = () => {
    const figure = make(chosenPoints());
    return { ...figure, height: 340, lines: figure.lines.slice(0, MAX_LINES), lineCount: figure.lines.length };
  };
  const draw = () => {
    const figure = current();
    paper.replaceChildren(drawFigure({ ...figure, width: Math.max(300, paper.clientWidth) }));
    const isMissing = (index) => used().some((name) => (sweep.curves[name] ? sweep.curves[name][index] : sweep.cell(name, index).mean) === null);
    const missing = chosenPoints().filter(isMissing);
    const notes = [
      figure.lineCount > MAX_LINES && `Only ${MAX_LINES} of ${rounded(figure.lineCount)} lines are drawn: choose a value for a key above.`,
      missing.length > 0 && `No mean for ${missing.slice(0, 5).map((index) => sweep.label(index, sweep.varied) || "these runs").join("; ")}${missing.length > 5 ? "; …" : ""}: a run failed, lacks the figure, or none kept up.`,
      (figure.yAxis.hidesValues || figure.xAxis.hidesValues) && "Values of zero or less are missing from the logarithmic axis.",
    ];
    setText(note, notes.filter(Boolean).join(" "));
  };
  panels.push(draw);
  onResize(paper, draw);
  const element = card(title, exportButtons(current), html("div", { class: "choices" }, choices.map((choice) => choice.element)), paper, note);
  element.id = id;
  return element;
}

const like = (pattern) => [...sweep.headlines.toReversed(), ...metrics].find((metric) => pattern.test(metric) && sweep.metrics[metric]);
const [rate, delay] = [like(/(_bps|bits_per_second)$/), like(/delay_s\.p95$/) ?? like(/(delay|rtt)\w*_s(\.\w+)?$/)];

/** Whether a metric's means are so far apart that an even axis would hide the small ones. */
function isWide(metric) {
  const means = sweep.metrics[metric].map(([mean]) => mean).filter((mean) => mean !== null);
  return means.every((mean) => mean > 0) && means.some((a) => means.some((b) => a > 10 * b));
}

function comparison() {
  const metric = select("metric", "Figure", metrics, sweep.headlines[0]);
  const key = select("key", "against", sweep.keys, sweep.keys[sweep.varied.at(-1)]);
  const log = checkbox("log", "logarithmic", false);
  const make = (indices) => sweep.against(metric.value(), sweep.keys.indexOf(key.value()), indices, log.value());
  return panel("comparison", "Means with 95 % confidence intervals", sweep.keys.length ? [metric, key, log] : [metric, log], make, () => [metric.value()]);
}

function tradeOff() {
  const [up, across] = [select("up", "Figure", metrics, rate), select("across", "against", metrics, delay ?? metrics[1])];
  const log = checkbox("log-across", "logarithmic", isWide(across.value()));
  return panel("trade-off", rate && delay ? "Throughput against delay" : "One figure against another", [up, across, log], (indices) => sweep.tradeOff(across.value(), up.value(), indices, log.value()), () => [up.value(), across.value()]);
}

function distribution() {
  const name = select("distribution", "Of", [...Object.keys(sweep.curves), ...metrics]);
  const log = checkbox("log-distribution", "logarithmic", Boolean(delay) && /delay_s$/.test(name.value()) && isWide(delay));
  return panel("cdf", "Distribution", [name, log], (indices) => sweep.distribution(name.value(), indices, log.value()), () => [name.value()]);
}

function table() {
  const shown = sweep.headlines.filter((metric) => sweep.metrics[metric]);
  const rows = sweep.points.map((point, index) => ({
    ...Object.fromEntries([...sweep.keys.map((key, axis) => [key, point.values[axis]]), ...shown.map((metric) => [metric, sweep.cell(metric, index).mean])]),
    ...{ "good runs": point.good, "#": index },
  }));
  const show = (key, { "#": index, [key]: value }) => {
    if (key === "good runs") return `${value} of ${sweep.points[index].count}`;
    return shown.includes(key) ? sweep.spell(key, index) : value;
  };
  return new Table("Means", { columns: [...sweep.keys, "good runs", ...shown], rows, name: (key) => key, show }).element;
}

const cuts = [
  sweep.points.length < sweep.point_count && `This page has the first ${rounded(sweep.points.length)} of ${plural(sweep.point_count, "point")}; sweep.csv has all.`,
  metrics.length < sweep.metric_count && `This page has ${rounded(metrics.length)} of ${plural(sweep.metric_count, "figure")}; sweep.csv has all, and --metric chooses which come here.`,
  sweep.points.some((point) => point.count > point.runs.length) && "Only the first thousand runs of a point are drawn singly; the means are of all.",
];
const runCount = sweep.points.reduce((sum, point) => sum + point.count, 0);
document.body.append(
  banner(`${sweep.title}: ${plural(runCount, "run")}`),
  html(
    "main",
    {},
    sweep.command.length > 0 && html("p", { class: "hint command" }, html("code", {}, sweep.command.map((word) => (/^[\w./=:-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`)).join(" "))),
    [...cuts.filter(Boolean).map((text) => notice([text])), ...sweep.warnings.map(([count, texts]) => notice(texts, count))],
    filters.length > 0 && html("div", { class: "choices" }, filters.map((filter) => filter.element)),
    metrics.length > 0 && html("div", { class: "grid" }, tradeOff(), distribution(), comparison()),
    table(),
    html("footer", {}, `Swept by tapsim ${sweep.version}. A bar is Student's 95 % interval for the mean, and a faint dot is one run. A distribution gives each run the same weight.`),
  ),
);
redraw();
