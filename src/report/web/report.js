// The report of one or more finished runs.

import { banner, html, pageData } from "./dom.js";
import { quantity, rounded } from "./format.js";
import { CoverageMap } from "./map.js";
import { Plots } from "./plots.js";
import { summaryTables } from "./tables.js";
import { Topology } from "./topology.js";

const REPLAY_SECONDS = 15;

const runs = pageData().map((run) => ({ ...run, ...run.plots }));
const [first] = runs;
const end = first.times.at(-1) ?? 0;

function facts({ name, summary, topology, row_counts: counts, totals }) {
  const lateness = summary?.run.lateness_s;
  const entries = [
    runs.length > 1 && ["Run", name],
    summary && [summary.clock === "wall" ? "Real time" : "Virtual time", quantity("s", summary.simulated_s)],
    ["Nodes", rounded(topology.node_count)],
    ["Links", rounded(topology.link_count)],
    summary && ["Flows", rounded(counts["/flows"] ?? 0)],
    summary && ["Received", quantity("bytes", totals.rx_bytes)],
    summary && ["Packets lost", totals.tx_packets ? `${rounded((100 * totals.lost_packets) / totals.tx_packets, 2)} %` : "–"],
    summary?.clock === "wall" && ["Lateness, p99", quantity("s", lateness.p99), summary.run.kept_up ? "good" : "bad"],
    ["Seed", topology.seed],
  ];
  const tile = ([term, value, mood]) => html("div", { class: mood }, html("dt", {}, term), html("dd", {}, value));
  return html("dl", { class: "facts" }, entries.filter(Boolean).map(tile));
}

function notices({ name, summary }) {
  const texts = summary ? summary.run.warnings : ["This run left no summary: it is still going, or it was killed. The plots show what it had written."];
  return texts.map((text) => html("p", { class: "notice" }, runs.length > 1 ? `${name}: ${text}` : text));
}

const clock = html("output");
const slider = html("input", { type: "range", min: 0, max: end, step: "any", value: end, "aria-label": "Time shown", input: () => showTime(slider.valueAsNumber) });
const play = html("button", { click: () => replay() }, "Replay");
const plots = new Plots(runs, { isLive: false, point: showTime });
const topology = new Topology(first.topology, first, {
  tools: end > 0 ? [clock, slider, play] : [],
  choose: (name) => plots.filter(plots.search.value === name ? "" : name),
});
const map = first.topology.radio && new CoverageMap(first.topology.radio, first);

/** Shows the topology and the map at `time`; null stands for the run as a whole. */
function showTime(time) {
  clock.textContent = time === null ? "mean of the run" : `${time.toFixed(end < 5 ? 2 : 1)} s`;
  slider.value = time ?? end;
  topology.show(time);
  map?.show(time);
}

function replay() {
  if (!document.body.classList.toggle("moving")) return;
  play.textContent = "Pause";
  const from = slider.valueAsNumber < end ? slider.valueAsNumber : 0;
  const started = performance.now();
  const step = () => {
    const time = from + ((performance.now() - started) / 1000) * (end / REPLAY_SECONDS);
    if (time < end && document.body.classList.contains("moving")) {
      showTime(time);
      requestAnimationFrame(step);
      return;
    }
    if (time >= end) showTime(null);
    document.body.classList.remove("moving");
    play.textContent = "Replay";
  };
  step();
}

const titles = [...new Set(runs.map((run) => run.topology.title))].join(", ");
const contents = html("nav", {}, html("a", { href: "#series" }, "Series"), html("a", { href: "#tables" }, "Tables"));
document.body.append(
  banner(titles, contents),
  html(
    "main",
    {},
    runs.map(facts),
    runs.flatMap(notices),
    html("div", { class: map ? "pair" : undefined }, topology.element, map?.element),
    plots.element,
    html("section", { id: "tables" }, html("div", { class: "bar" }, html("h2", {}, "Tables")), summaryTables(runs)),
    html("footer", {}, `Recorded by tapsim ${first.topology.version}, with a sample every ${quantity("s", first.topology.interval_s)}.`),
  ),
);
plots.grid.addEventListener("mouseleave", () => showTime(null));
topology.draw();
plots.refresh();
showTime(null);
