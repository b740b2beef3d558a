// The grid of plots: one for each metric, all showing the same span of time.

import { html } from "./dom.js";
import { TITLES, heading } from "./format.js";
import { COMPANION_METRICS, Plot } from "./plot.js";

const NOT_PLOTTED = ["x_m", "y_m", "z_m", ...COMPANION_METRICS];

export class Plots {
  /** `point` is told the time under the mouse. */
  constructor(runs, { isLive, point }) {
    this.plots = new Map();
    this.shared = { runs, isLive, point, filter: "", span: [0, 1], zoom: (span) => this.zoom(span) };
    this.search = html("input", { type: "search", placeholder: "Filter by name", "aria-label": "Filter the plots by name", input: () => this.filter(this.search.value) });
    this.reset = html("button", { hidden: "", click: () => this.zoom(null) }, "Show the whole run");
    const thinned = Math.max(...runs.map((run) => run.thinned ?? 1));
    const hints = [
      isLive ? "The last minute." : "Drag to zoom, double-click to go back.",
      thinned > 1 && `The least and greatest of every ${thinned} samples are drawn; series.csv has them all.`,
    ];
    const bar = html("div", { class: "bar" }, html("h2", {}, "Series"), html("span", { class: "hint" }, hints.filter(Boolean).join(" ")), this.reset, this.search);
    this.grid = html("div", { class: "grid" });
    this.empty = html("p", { class: "hint" }, "There is no traffic to show.");
    this.element = html("section", { id: "series" }, bar, this.grid, this.empty);
  }

  filter(text) {
    this.search.value = text;
    this.shared.filter = text.trim().toLowerCase();
    this.refresh();
  }

  zoom(span) {
    this.zoomed = span;
    this.reset.hidden = span === null;
    this.refresh();
  }

  wholeSpan() {
    const { runs, isLive } = this.shared;
    const end = Math.max(...runs.map((run) => run.times.at(-1) ?? 0));
    return isLive ? [Math.max(0, end - 60), Math.max(end, 10)] : [0, end || 1];
  }

  refresh() {
    const count = this.plots.size;
    for (const { scope, metric } of this.shared.runs.flatMap((run) => run.series)) {
      const key = `${scope} ${metric}`;
      if (!this.plots.has(key) && !NOT_PLOTTED.includes(metric)) {
        this.plots.set(key, new Plot(scope, metric, TITLES.get(key) ?? heading(metric), this.shared));
      }
    }
    if (this.plots.size > count) {
      const keys = new Set([...TITLES.keys(), ...this.plots.keys()]);
      this.grid.replaceChildren(...[...keys].flatMap((key) => this.plots.get(key)?.element ?? []));
    }
    this.shared.span = this.zoomed ?? this.wholeSpan();
    this.plots.forEach((plot) => plot.refresh());
    this.empty.hidden = [...this.plots.values()].some((plot) => !plot.element.hidden);
  }
}
