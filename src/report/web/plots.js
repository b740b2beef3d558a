// The grid of plots: one for each metric, all showing the same span of time.

import { html, onThemeChange, setText } from "./dom.js";
import { TITLES, heading, plural } from "./format.js";
import { COMPANIONS } from "./lines.js";
import { Plot } from "./plot.js";

const NOT_PLOTTED = ["x_m", "y_m", "z_m", ...Object.values(COMPANIONS).map(([metric]) => metric)];
/** Real TCP has these for its flows. They go on the plots of simulated TCP, which has them for its applications. */
const OF_TCP = ["cwnd_bytes", "rtt_s", "retransmits_pps"];
/** More marks than this in view could not be told apart. */
const MAX_MARKS = 40;
export const LIVE_SECONDS = 60;
/** A live page looks for new lines this often, and for better ones at these times and then at the last one's multiples. */
const LOOK_MS = 1000;
const REVIEWS_S = [1, 2, 4, 8, 30];

export class Plots {
  /** `point` is told the time under the cursor. */
  constructor(runs, focus, { isLive, point }) {
    Object.assign(this, { plots: new Map(), taken: runs.map(() => 0), zoomed: null, nextLook: 0, nextReview: 0, wasLive: isLive });
    const latest = () => (this.wasLive && !this.zoomed ? runs[0].end : null);
    this.shared = { runs, focus, isLive, point, span: [0, 1], marks: [], zoom: (span) => this.zoom(span), latest, hasMeans: () => !this.wasLive && !this.zoomed };
    this.reset = html("button", { hidden: "", click: () => this.zoom(null) }, "Show the whole run");
    this.hint = html("span", { class: "hint" });
    this.grid = html("div", { class: "grid" });
    this.absent = html("p", { class: "hint", id: "absent" });
    this.element = html("section", { id: "series" }, html("div", { class: "bar" }, html("h2", {}, "Series"), this.hint, this.reset), this.grid, this.absent);
    focus.onChange(() => this.refresh(true));
    onThemeChange(() => this.redraw());
  }

  redraw() {
    this.plots.forEach((plot) => plot.forget());
    this.refresh(false);
  }

  /** The run is over, so its plots can be zoomed, and none may be left behind. */
  freeze() {
    this.shared.isLive = false;
    this.redraw();
  }

  zoom(span) {
    if (this.shared.isLive) return;
    const [start, end] = this.wholeSpan();
    const length = span && Math.max(span[1] - span[0], 1e-6);
    const from = span && Math.max(start, Math.min(span[0], end - length));
    this.zoomed = span && length < end - start ? [from, from + length] : null;
    this.reset.hidden = this.zoomed === null;
    this.refresh(false);
  }

  wholeSpan() {
    const { runs, isLive } = this.shared;
    const end = Math.max(...runs.map((run) => run.end));
    return [this.wasLive ? Math.max(0, end - LIVE_SECONDS) : 0, Math.max(end, isLive ? 10 : 0) || 1];
  }

  /** The series that are drawn. */
  drawnSeries() {
    return [...this.plots.values()].flatMap((plot) => (plot.element.hidden ? [] : plot.drawn.map((line) => line.series)));
  }

  takeNewSeries() {
    const count = this.plots.size;
    for (const [index, run] of this.shared.runs.entries()) {
      for (const series of run.series.slice(this.taken[index]).filter(({ metric }) => !NOT_PLOTTED.includes(metric))) {
        const { metric } = series;
        const scope = series.subject.scope === "flow" && OF_TCP.includes(metric) ? "app" : series.subject.scope;
        const key = `${scope} ${metric}`;
        if (!this.plots.has(key)) this.plots.set(key, new Plot(scope, metric, TITLES.get(key) ?? heading(metric), this.shared));
        this.plots.get(key).lines.add(index, series);
      }
      this.taken[index] = run.series.length;
    }
    if (this.plots.size === count) return;
    // Only new plots are put in, since moving one would take the keyboard's focus from it.
    const ordered = [...new Set([...TITLES.keys(), ...this.plots.keys()])].flatMap((key) => this.plots.get(key)?.element ?? []);
    ordered.forEach((element, index) => element.parentNode || this.grid.insertBefore(element, this.grid.children[index] ?? null));
  }

  /** The marks to draw, and how many more are in view. The user's own come first, then changes to links. */
  marksInView() {
    const { runs, focus, span } = this.shared;
    const isInView = ({ at }) => at >= span[0] && at <= span[1];
    const window = runs[0].window ? [{ at: runs[0].window.from_s, text: "window opens" }, { at: runs[0].window.until_s, text: "window closes" }] : [];
    const relevant = runs.flatMap((run) => run.marks).filter((mark) => mark.scope === "run" || (focus.text ? focus.covers(mark) : mark.kind !== "attach"));
    const ofKind = (isOfKind) => {
      const marks = relevant.filter(isOfKind).map((mark) => ({ at: mark.time_s, text: mark.scope === "run" ? mark.detail : undefined }));
      return [...new Map(marks.filter(isInView).map((mark) => [mark.at, mark])).values()];
    };
    const [drawn, kinds] = [window.filter((edge) => isInView(edge) && edge.at < runs[0].end), ["mark", "change"]];
    let hidden = 0;
    for (const marks of [...kinds.map((kind) => ofKind((mark) => mark.kind === kind)), ofKind((mark) => !kinds.includes(mark.kind))]) {
      if (drawn.length + marks.length <= MAX_MARKS) drawn.push(...marks);
      else hidden += marks.length;
    }
    return [drawn.sort((a, b) => a.at - b.at), hidden];
  }

  /** Draws the runs as they are now. With `mayChange`, each plot picks its lines anew. */
  refresh(mayChange) {
    const { shared } = this;
    const now = shared.runs[0].end;
    if (shared.isLive && now >= this.nextReview && !this.grid.matches(":hover, :focus-within")) {
      this.nextReview = REVIEWS_S.find((time) => time > now) ?? now + REVIEWS_S.at(-1);
      mayChange = true;
    }
    if (mayChange || !shared.isLive || performance.now() >= this.nextLook) {
      this.nextLook = performance.now() + LOOK_MS;
      this.takeNewSeries();
      this.plots.forEach((plot) => plot.lines.choose(mayChange));
    }
    shared.span = this.zoomed ?? this.wholeSpan();
    const [marks, hidden] = this.marksInView();
    shared.marks = marks;
    this.plots.forEach((plot) => plot.draw());
    const hints = [
      shared.focus.text && `Showing “${shared.focus.text}”.`,
      this.wasLive && "The last minute.",
      !shared.isLive && "Drag to zoom, double-click to go back.",
      hidden > 0 && `${plural(hidden, "mark")} are too many to draw: zoom in, or choose a node.`,
    ];
    setText(this.hint, hints.filter(Boolean).join(" "));
    setText(this.absent, this.absence());
  }

  /** Says why plots are missing. */
  absence() {
    const { runs, focus } = this.shared;
    const plots = [...this.plots.values()];
    const zero = plots.filter((plot) => plot.lines.isAllZero).map((plot) => plot.title);
    if (zero.length > 0) return `Zero throughout: ${zero.join(", ")}.`;
    if (plots.some((plot) => !plot.element.hidden)) return "";
    if (focus.text && !focus.isExact) return `Nothing that has series is called “${focus.text}”.`;
    const what = focus.text ? ` of “${focus.text}”` : "";
    return runs.every((run) => run.isComplete) ? `There is no traffic${what} to show.` : `No series${what} are on this page, which does not mean that there was no traffic.`;
  }
}
