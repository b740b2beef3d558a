// A plot's legend. Each entry has a cell of its own, so nothing moves as the values change.

import { html, setText, svg } from "./dom.js";
import { quantity, rounded } from "./format.js";
import { isRate } from "./series.js";

export class Legend {
  /** `toggle` is told of a line that is clicked, and `highlight` of one that is pointed at, or null. */
  constructor({ toggle, highlight }) {
    Object.assign(this, { toggle, highlight, entries: [] });
    this.time = html("span", { class: "when" });
    this.note = html("span");
    this.list = html("div", { class: "entries" });
    this.element = html("div", { class: "legend" }, html("p", {}, this.time, this.note), this.list);
  }

  setLines(lines) {
    const focused = this.entries.find(({ button }) => button === document.activeElement)?.line;
    this.entries = lines.map((line) => {
      const stroke = line.isShown ? { stroke: line.colour, "stroke-dasharray": line.dash.join(" ") || undefined } : {};
      const value = html("b");
      const [point, leave] = [() => this.highlight(line), () => this.highlight(null)];
      const listeners = { click: () => this.toggle(line), mouseenter: point, mouseleave: leave, focus: point, blur: leave };
      const swatch = svg("svg", { width: 24, height: 4 }, svg("path", { d: "M0 2h24", ...stroke }));
      return { line, value, button: html("button", { "aria-pressed": String(line.isShown), title: line.label, ...listeners }, swatch, html("span", {}, line.label), value) };
    });
    this.list.classList.toggle("wide", lines.some((line) => line.label.length > 26));
    this.list.replaceChildren(...this.entries.map(({ button }) => button));
    this.entries.find(({ line }) => line === focused)?.button.focus();
  }

  /** Shows the values at `time`; or if that is null the means of the whole run, or nothing unless `hasMeans`. */
  showValues(time, hasMeans) {
    setText(this.time, time === null ? (hasMeans ? "mean of the run" : "") : `at ${rounded(time, 6)} s`);
    for (const { line, value } of this.entries) {
      const { series, run } = line;
      const mean = isRate(series.metric) ? series.total / run.end : series.mean;
      const isQuiet = series.subject.scope === "flow" && /^(rate_bps|loss_pps)$/.test(series.metric) && !run.hasHoles && time <= run.end;
      const shown = time === null ? mean : (series.valueAt(time) ?? (isQuiet ? 0 : undefined));
      setText(value, line.isShown && (time !== null || hasMeans) ? quantity(series.metric, shown) : "");
    }
  }
}
