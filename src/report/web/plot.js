// One zoomable plot of one metric, with its legend.

import { card, html, themeColour } from "./dom.js";
import { exportButtons } from "./export.js";
import { labelText, quantity, rounded, unitFor } from "./format.js";
import { aligned, findSeries, subjectKey } from "./runs.js";

export const PALETTE = ["#2f6fde", "#e8710a", "#12a37f", "#d5367b", "#8659d6", "#b08800", "#12a0c4", "#c8402f", "#6b8e23", "#7a8599"];

const HEIGHT = 210;
const SHOWN_AT_FIRST = 6;
const LISTED = 10;
/** Drawn dotted beside a metric. They do not stretch the axis. */
const COMPANIONS = { cwnd_bytes: ["ssthresh_bytes", "ssthresh"], rate_bps: ["capacity_bps", "capacity"] };
export const COMPANION_METRICS = Object.values(COMPANIONS).map(([metric]) => metric);

/** Each subject's colour in the first plot that showed it, which the others use if it is free. */
const favouriteColours = new Map();

function weight(series) {
  return series.values.reduce((sum, value) => sum + Math.abs(value ?? 0), 0);
}

function yRange(_, least, most) {
  if (least === null) return [0, 1];
  if (least >= 0) return [0, most > 0 ? most * 1.08 : 1];
  const room = (most - least) * 0.08 || 1;
  return [least - room, most + room];
}

export class Plot {
  /** `shared` holds the runs, the span of time in view, the filter, and what to tell of changes. */
  constructor(scope, metric, title, shared) {
    Object.assign(this, { scope, metric, title, shared, choices: new Map(), lines: [], chips: [] });
    this.unit = html("span", { class: "unit" });
    this.canvas = html("div", { class: "plot" });
    this.legend = html("div", { class: "legend" });
    this.element = card([title, this.unit], exportButtons(() => this.figure()), this.canvas, this.legend);
    this.element.dataset.plot = `${scope} ${metric}`;
    new ResizeObserver(() => this.chart?.setSize(this.size())).observe(this.canvas);
  }

  size() {
    return { width: Math.max(this.canvas.clientWidth, 200), height: HEIGHT };
  }

  /** The series that could be drawn, the largest first, and the same subject's runs together. */
  candidates() {
    const { runs, filter } = this.shared;
    const totals = new Map();
    const all = runs.flatMap((run, runIndex) =>
      run.series.filter((series) => series.scope === this.scope && series.metric === this.metric).map((series) => {
        const [subject, size] = [subjectKey(series), weight(series)];
        totals.set(subject, (totals.get(subject) ?? 0) + size);
        const label = runs.length > 1 ? `${run.name}: ${labelText(series)}` : labelText(series);
        return { run, series, subject, label, key: runIndex + subject };
      }),
    );
    const wanted = all.filter((line) => totals.get(line.subject) > 0 && line.label.toLowerCase().includes(filter));
    return wanted.sort((a, b) => totals.get(b.subject) - totals.get(a.subject) || a.subject.localeCompare(b.subject));
  }

  /** Draws the runs as they are now. */
  refresh() {
    const all = this.candidates();
    this.element.hidden = all.length === 0;
    if (all.length === 0) return;
    const atFirst = Math.max(SHOWN_AT_FIRST, this.shared.runs.length);
    // The links that the scenario names are the ones of interest; the rest mostly repeat them.
    const named = all.filter(({ run, series }) => series.scope === "link" && run.topology.links.some((link) => link.named && link.name === series.name));
    const usual = new Set((named.length ? named : all).slice(0, atFirst));
    all.forEach((line) => (line.isShown = this.choices.get(line.key) ?? usual.has(line)));
    const listed = all.filter((line, rank) => line.isShown || rank < LISTED);
    // Ranks change from moment to moment in a live run, and the legend should not.
    listed.sort((a, b) => a.subject.localeCompare(b.subject, "en", { numeric: true }));
    const shown = listed.filter((line) => line.isShown);
    const signature = JSON.stringify([listed.map((line) => [line.key, line.isShown]), shown.map((line) => !this.companionOf(line)), all.length]);
    if (signature !== this.signature) {
      this.signature = signature;
      this.colour(shown);
      this.lines = [...shown, ...shown.flatMap((line) => this.companionOf(line) ?? [])];
      this.chart?.destroy();
      this.chart = new uPlot(this.options(), this.table(), this.canvas);
      this.canvas.chart = this.chart;
      this.drawLegend(listed, all.length - listed.length);
    } else if (!this.shared.isLive || this.isOnScreen()) {
      this.chart.setData(this.table());
    }
    this.showValues();
  }

  /** A live page shares the machine with the run, so it draws only what can be seen. */
  isOnScreen() {
    const { top, bottom } = this.element.getBoundingClientRect();
    return bottom > 0 && top < document.documentElement.clientHeight;
  }

  companionOf(line) {
    const [metric, word] = COMPANIONS[this.metric] ?? [];
    const series = metric && findSeries(line.run, line.series, metric);
    return series && { ...line, series, label: `${line.label} ${word}`, isCompanion: true };
  }

  colour(lines) {
    const taken = new Set();
    for (const line of lines) {
      line.colour = taken.has(favouriteColours.get(line.key)) ? undefined : favouriteColours.get(line.key);
      taken.add(line.colour);
    }
    for (const [index, line] of lines.entries()) {
      line.colour ??= PALETTE.find((colour) => !taken.has(colour)) ?? PALETTE[index % PALETTE.length];
      taken.add(line.colour);
      if (!favouriteColours.has(line.key)) favouriteColours.set(line.key, line.colour);
    }
  }

  table() {
    const { runs } = this.shared;
    if (runs.length === 1 || this.lines.length === 0) {
      return [runs[0].times.slice(), ...this.lines.map((line) => aligned(line.run, line.series))];
    }
    return uPlot.join(this.lines.map((line) => [line.run.times, aligned(line.run, line.series)]));
  }

  options() {
    const { shared } = this;
    const axis = {
      stroke: themeColour("muted"),
      font: "11px system-ui, sans-serif",
      grid: { stroke: themeColour("grid"), width: 1 },
      ticks: { show: false },
      gap: 4,
    };
    const series = this.lines.map(({ label, colour, isCompanion, series: { values } }) => ({
      label,
      stroke: colour,
      width: isCompanion ? 1 : 1.6,
      dash: isCompanion ? [3, 4] : [],
      auto: !isCompanion,
      spanGaps: true,
      points: { show: !isCompanion && !shared.isLive && values.filter((value) => value !== null).length < 4, size: 5, fill: colour },
    }));
    return {
      ...this.size(),
      padding: [8, 14, 0, 0],
      legend: { show: false },
      scales: { x: { time: false, range: () => shared.span }, y: { range: yRange } },
      axes: [
        { ...axis, size: 26, gap: 8, values: (_, times) => times.map((time) => `${rounded(time, 9)} s`), space: 70 },
        { ...axis, size: 48, values: (_, values) => values.map((value) => rounded(value / this.yUnit()[0], 6)) },
      ],
      cursor: { y: false, sync: { key: "time" }, drag: { x: !shared.isLive, setScale: false }, bind: { dblclick: () => () => shared.zoom(null) } },
      series: [{}, ...series],
      hooks: {
        setSelect: [(chart) => this.zoomToSelection(chart)],
        setCursor: [() => this.showValues()],
        draw: [(chart) => this.annotate(chart)],
      },
    };
  }

  yUnit() {
    return unitFor(this.metric, this.chart?.scales.y.max ?? 1);
  }

  zoomToSelection(chart) {
    const { left, width } = chart.select;
    chart.setSelect({ left: 0, width: 0 }, false);
    if (width > 4 && chart.over.matches(":hover")) this.shared.zoom([chart.posToVal(left, "x"), chart.posToVal(left + width, "x")]);
  }

  /** The times of the marks in view, unless there are too many to tell apart. */
  markTimes() {
    const [from, to] = this.shared.span;
    const marks = this.shared.runs.flatMap((run) => run.marks).filter((mark) => mark.kind !== "attach");
    const times = [...new Set(marks.map((mark) => mark.time_s))].filter((time) => time >= from && time <= to);
    return times.length > 40 ? [] : times;
  }

  annotate(chart) {
    this.unit.textContent = this.yUnit()[1];
    const { ctx, bbox } = chart;
    ctx.save();
    ctx.strokeStyle = themeColour("muted");
    ctx.lineWidth = 1;
    ctx.setLineDash([2, 4]);
    ctx.beginPath();
    for (const time of this.markTimes()) {
      const x = Math.round(chart.valToPos(time, "x", true)) + 0.5;
      ctx.moveTo(x, bbox.top);
      ctx.lineTo(x, bbox.top + bbox.height);
    }
    ctx.stroke();
    ctx.restore();
  }

  drawLegend(listed, unlisted) {
    const toggle = (line) => {
      this.choices.set(line.key, !line.isShown);
      this.refresh();
    };
    this.chips = listed.map((line) => ({ line, value: html("b") }));
    const buttons = this.chips.map(({ line, value }) => {
      const swatch = html("i", { style: line.isShown && `background:${line.colour}` });
      return html("button", { "aria-pressed": String(line.isShown), click: () => toggle(line) }, swatch, line.label, value);
    });
    const notes = [
      this.lines.some((line) => line.isCompanion) && `dotted: ${COMPANIONS[this.metric][1]}`,
      unlisted > 0 && `${unlisted} more: use the filter`,
    ];
    this.legend.replaceChildren(...buttons, html("span", {}, notes.filter(Boolean).join(" · ")));
  }

  showValues() {
    if (!this.chart) return;
    const { cursor, data, over } = this.chart;
    const index = cursor.idx ?? (this.shared.isLive ? data[0].length - 1 : null);
    for (const { line, value } of this.chips) {
      const shown = index === null ? undefined : data[this.lines.indexOf(line) + 1]?.[index];
      value.textContent = line.isShown && typeof shown === "number" ? quantity(this.metric, shown) : "";
    }
    if (index !== null && over.matches(":hover")) this.shared.point(data[0][index]);
  }

  figure() {
    const { data, scales } = this.chart;
    const [unitSize, unit] = this.yUnit();
    const lines = this.lines.map(({ label, colour, isCompanion }, index) => ({ label, colour, isCompanion, dash: isCompanion ? [3, 4] : [], values: data[index + 1] }));
    const isInFrame = (line) => !line.isCompanion || line.values.some((value) => typeof value === "number" && value <= scales.y.max);
    return {
      name: `${this.scope}_${this.metric}`,
      times: data[0],
      lines: lines.filter(isInFrame),
      marks: this.markTimes(),
      xRange: this.shared.span,
      yRange: [scales.y.min, scales.y.max],
      yLabel: unit ? `${this.title} (${unit})` : this.title,
      unitSize,
    };
  }
}
