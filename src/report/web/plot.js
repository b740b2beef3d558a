// One zoomable plot of one metric.

import { card, html, onResize, setText, themeColour } from "./dom.js";
import { exportButtons } from "./export.js";
import { quantity, rounded, unitFor } from "./format.js";
import { Legend } from "./legend.js";
import { COMPANIONS, Lines } from "./lines.js";

const HEIGHT = 210;
/** For `uPlot.join`: a gap in one line lasts through the times that only other lines have. */
const EXPAND_GAPS = 2;

/** The points from the last before the span to the first after it. */
function inView(stretch, [from, to]) {
  return stretch.filter((_, index) => (stretch[index + 1] ?? stretch[index])[0] >= from && (stretch[index - 1] ?? stretch[index])[0] <= to);
}

const band = (stretch) => [...stretch.map(([time, , low]) => [time, low]), ...stretch.map(([time, , , high]) => [time, high]).reverse()];

/** The indices of the values that have a gap on both sides, and so no line. */
function isolated(values) {
  const known = [...values.keys()].filter((index) => values[index] !== undefined);
  const isGap = (at) => (values[known[at]] ?? null) === null;
  return known.filter((_, at) => !isGap(at) && isGap(at - 1) && isGap(at + 1));
}

export class Plot {
  /** `shared` holds the runs, the span of time in view, the focus, the marks, and what to tell of changes. */
  constructor(scope, metric, title, shared) {
    Object.assign(this, { scope, metric, title, shared, lines: new Lines(scope, metric, shared), drawn: [], isStale: false });
    this.unit = html("span", { class: "unit" });
    const hint = `${title}. The arrow keys move the cursor, plus and minus zoom, and 0 shows all.`;
    this.canvas = html("div", { class: "plot", tabindex: 0, role: "application", "aria-label": hint, keydown: (event) => this.press(event), blur: () => this.chart?.setCursor({ left: -10, top: -10 }, true, true) });
    this.legend = new Legend({ toggle: (line) => this.toggle(line), highlight: (line) => this.chart?.setSeries(line?.isShown ? this.drawn.indexOf(line) + 1 : null, { focus: true }) });
    this.element = card([title, this.unit], exportButtons(() => this.figure()), this.canvas, this.legend.element);
    this.element.dataset.plot = `${scope} ${metric}`;
    onResize(this.canvas, () => this.chart?.setSize(this.size()));
    new IntersectionObserver(() => this.isStale && this.draw()).observe(this.element);
  }

  size() {
    return { width: Math.max(this.canvas.clientWidth, 200), height: HEIGHT };
  }

  toggle(line) {
    this.lines.toggle(line);
    this.draw();
  }

  /** A live page shares the machine with the run, so it draws only what can be seen. */
  isOnScreen() {
    const { top, bottom } = this.element.getBoundingClientRect();
    return bottom > 0 && top < document.documentElement.clientHeight;
  }

  /** Makes the next drawing start afresh. */
  forget() {
    this.signature = null;
  }

  draw() {
    const { listed, note } = this.lines;
    this.element.hidden = listed.length === 0;
    this.drawn = this.lines.drawn();
    const signature = JSON.stringify([listed.map((line) => line.key), this.drawn.map((line) => [line.key, line.colour, line.dash])]);
    this.isStale = listed.length > 0 && this.shared.isLive && signature === this.signature && !this.isOnScreen();
    if (listed.length === 0 || this.isStale) return;
    const table = this.table();
    if (signature === this.signature) {
      this.chart.setData(table);
    } else {
      this.signature = signature;
      this.chart?.destroy();
      this.canvas.chart = this.chart = new uPlot(this.options(), table, this.canvas);
      this.legend.setLines(listed);
    }
    const step = Math.max(0, ...this.drawn.map(({ series }) => series.step));
    const notes = [
      note,
      this.drawn.some((line) => line.isCompanion) && `dotted: ${COMPANIONS[this.metric][1]}`,
      step > 0 && `means of up to ${quantity("s", step)}${this.drawn.some(({ series }) => series.points.lows) ? ", shaded from least to greatest" : ""}`,
    ];
    setText(this.legend.note, notes.filter(Boolean).join(" · "));
    this.showValues();
  }

  /** Takes the lines' points as they are now, and gives them on one axis of time. */
  table() {
    const tables = this.drawn.map((line) => {
      const { series, run } = line;
      line.stretches = series.stretches(series.subject.scope === "flow" && /^(rate_bps|loss_pps)$/.test(series.metric) && !run.hasHoles);
      const points = line.stretches.flatMap((stretch, index) => (index ? [[(line.stretches[index - 1].at(-1)[0] + stretch[0][0]) / 2, null], ...stretch] : stretch));
      return [points.map((point) => point[0]), points.map((point) => point[1])];
    });
    return tables.length ? uPlot.join(tables, tables.map(() => [EXPAND_GAPS, EXPAND_GAPS])) : [[]];
  }

  yRange() {
    let [least, most] = [Infinity, -Infinity];
    for (const stretch of this.drawn.flatMap((line) => (line.isCompanion ? [] : line.stretches))) {
      for (const [, , low, high] of inView(stretch, this.shared.span)) [least, most] = [Math.min(least, low), Math.max(most, high)];
    }
    if (least >= 0) return [0, most > 0 ? most * 1.08 : 1];
    const room = (most - least) * 0.08 || 1;
    return [least - room, most + room];
  }

  options() {
    const { shared } = this;
    const axis = { stroke: themeColour("muted"), font: "11px system-ui, sans-serif", grid: { stroke: themeColour("grid"), width: 1 }, ticks: { show: false }, gap: 4 };
    const series = this.drawn.map(({ label, colour, dash, isCompanion }) => ({
      label,
      stroke: colour,
      width: isCompanion ? 1 : 1.6,
      dash: dash.map((length) => length * devicePixelRatio),
      points: { show: false, size: 4, fill: colour, filter: (chart, index) => (isCompanion ? null : isolated(chart.data[index])) },
    }));
    return {
      ...this.size(),
      padding: [8, 22, 0, 0],
      legend: { show: false },
      focus: { alpha: 0.15 },
      scales: { x: { time: false, range: () => shared.span }, y: { range: () => this.yRange() } },
      axes: [
        { ...axis, size: 26, gap: 8, values: (_, times) => times.map((time) => `${rounded(time, 9)} s`), space: 70 },
        { ...axis, size: 48, values: (chart, values) => values.map((value) => rounded(value / unitFor(this.metric, chart.scales.y.max)[0], 6)) },
      ],
      cursor: { y: false, sync: { key: "time", setSeries: false }, drag: { x: false, setScale: false }, bind: { mousedown: () => null, dblclick: () => () => shared.zoom(null) } },
      series: [{}, ...series],
      hooks: {
        ready: [(chart) => chart.over.addEventListener("pointerdown", (event) => this.drag(chart, event))],
        setCursor: [() => this.showValues()],
        drawAxes: [(chart) => this.drawBackground(chart)],
      },
    };
  }

  /** The plot holds on to the pointer, so the drag may end anywhere. */
  drag(chart, first) {
    if (this.shared.isLive || first.button !== 0) return;
    const { over } = chart;
    const { left, width, height } = over.getBoundingClientRect();
    const stretchTo = (event) => [first, event].map(({ clientX }) => Math.max(0, Math.min(width, clientX - left))).sort((a, b) => a - b);
    const select = ([from, to]) => chart.setSelect({ left: from, width: to - from, top: 0, height }, false);
    over.setPointerCapture(first.pointerId);
    over.onpointermove = (event) => select(stretchTo(event));
    over.onpointerup = over.onpointercancel = (event) => {
      const [from, to] = stretchTo(event);
      over.onpointermove = over.onpointerup = over.onpointercancel = null;
      select([0, 0]);
      if (event.type === "pointerup" && to - from > 4) this.shared.zoom([from, to].map((x) => chart.posToVal(x, "x")));
    };
  }

  press(event) {
    const { chart, shared } = this;
    const [from, to] = shared.span;
    const time = this.cursorTime() ?? (from + to) / 2;
    const scaled = (factor) => shared.zoom([time + (from - time) * factor, time + (to - time) * factor]);
    const move = (sign) => {
      const next = time + (sign * (to - from)) / 50;
      if (next < from || next > to) shared.zoom([from, to].map((edge) => edge + next - time));
      else chart.setCursor({ left: chart.valToPos(next, "x"), top: HEIGHT / 2 }, true, true);
    };
    const act = { ArrowLeft: () => move(-1), ArrowRight: () => move(1), "+": () => scaled(0.5), "=": () => scaled(0.5), "-": () => scaled(2), 0: () => shared.zoom(null) }[event.key];
    if (!act || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    act();
  }

  /** The shading of coarse lines, the measuring window, and the marks. */
  drawBackground(chart) {
    const { ctx, bbox } = chart;
    setText(this.unit, unitFor(this.metric, chart.scales.y.max)[1]);
    const place = ([time, value]) => [chart.valToPos(time, "x", true), chart.valToPos(value, "y", true)];
    ctx.save();
    ctx.beginPath();
    ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
    ctx.clip();
    ctx.globalAlpha = 0.18;
    for (const line of this.drawn.filter(({ series, isCompanion }) => series.points.lows && !isCompanion)) {
      ctx.fillStyle = line.colour;
      for (const stretch of line.stretches) {
        ctx.beginPath();
        band(inView(stretch, this.shared.span)).forEach((point) => ctx.lineTo(...place(point)));
        ctx.fill();
      }
    }
    Object.assign(ctx, { globalAlpha: 1, strokeStyle: themeColour("muted"), fillStyle: themeColour("muted"), lineWidth: 1, font: `${10 * devicePixelRatio}px system-ui, sans-serif`, textAlign: "left", textBaseline: "bottom" });
    ctx.setLineDash([2, 4]);
    let labelledUpTo = -Infinity;
    for (const { at, text } of this.shared.marks) {
      const x = Math.round(place([at, 0])[0]) + 0.5;
      ctx.beginPath();
      ctx.moveTo(x, bbox.top);
      ctx.lineTo(x, bbox.top + bbox.height);
      ctx.stroke();
      if (!text || x < labelledUpTo) continue;
      labelledUpTo = x + 12 * devicePixelRatio;
      ctx.setTransform(0, 1, -1, 0, x + 2, bbox.top + 2);
      ctx.fillText(text, 0, 0);
      ctx.resetTransform();
    }
    ctx.restore();
  }

  cursorTime() {
    const { cursor, data } = this.chart;
    return cursor.left >= 0 && typeof cursor.idx === "number" ? (data[0][cursor.idx] ?? null) : null;
  }

  showValues() {
    if (!this.chart) return;
    const { shared } = this;
    const time = this.cursorTime();
    this.legend.showValues(time ?? shared.latest(), shared.hasMeans());
    if (time !== null && this.canvas.matches(":hover, :focus")) shared.point(time);
  }

  figure() {
    this.table();
    const [{ span, marks }, yRange] = [this.shared, this.yRange()];
    const [unitSize, unit] = unitFor(this.metric, yRange[1]);
    const visible = this.drawn.map((line) => ({ ...line, paths: line.stretches.map((stretch) => inView(stretch, span)).filter((path) => path.length > 0) }));
    const lines = visible.filter((line) => !line.isCompanion || line.paths.flat().some(([, value]) => value <= yRange[1]));
    const rows = () => {
      const times = [...new Set(lines.flatMap(({ series }) => series.points.ends))].filter((time) => time >= span[0] && time <= span[1]);
      const columns = lines.map(({ series: { points } }) => new Map(points.ends.map((time, index) => [time, points.values[index]])));
      return [["time_s", ...lines.map((line) => line.label)], ...times.sort((a, b) => a - b).map((time) => [time, ...columns.map((column) => column.get(time))])];
    };
    return {
      name: `${this.scope}_${this.metric}`,
      xAxis: { range: span, label: "Time (s)" },
      yAxis: { range: yRange, unitSize, label: unit ? `${this.title} (${unit})` : this.title },
      lines: lines.map((line) => ({ ...line, bands: line.series.points.lows && !line.isCompanion ? line.paths.map(band) : [] })),
      marks,
      rows,
    };
  }
}
