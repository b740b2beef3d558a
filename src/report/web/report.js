// The report of one or more finished runs.

import { banner, html, notice, pageData } from "./dom.js";
import { Focus } from "./focus.js";
import { heading, labelText, plural, quantity, rounded } from "./format.js";
import { CoverageMap } from "./map.js";
import { Plots } from "./plots.js";
import { Run } from "./series.js";
import { Table } from "./table.js";
import { Topology } from "./topology.js";

const REPLAY_SECONDS = 15;
const SLIDER_STEPS = 200;
/** More runs than this have their facts in one table. */
const MAX_FACT_ROWS = 3;

function load({ name, topology, facts, lanes, positions, tables, marks, plots }) {
  const run = new Run({
    ...{ name, topology, facts, lanes, positions, tables, leftOut: plots.left_out, window: facts?.window },
    ...{ marks: marks.kept, markCount: marks.count, hasCutMarks: marks.count > marks.kept.length, statesEnd: marks.changes_end_s ?? Infinity },
    ...{ end: facts?.simulated_s ?? 0, hasHoles: facts?.lost_rows > 0, isComplete: facts?.has_all_series === true && plots.left_out === 0 },
  });
  run.addStored(plots);
  marks.changes.forEach((change) => run.setState(...change));
  return run;
}

const data = pageData();
const runs = data.runs.map(load);
const [first] = runs;
const about = (run, text) => (runs.length > 1 ? `${run.name}: ${text}` : text);

/** A run's facts as [term, text, value, mood]. What the flow monitor missed is not shown as nothing. */
function factsOf({ name, facts, topology }) {
  const { totals, window, untracked_packets: untracked } = facts ?? {};
  const [least, measured] = [untracked > 0 ? "≥ " : "", window?.totals ?? totals];
  const within = window?.totals ? " in window" : "";
  const figure = (term, key, value) => typeof value === "number" && [term, quantity(key, value), value];
  const lostShare = totals?.tx_packets ? totals.lost_packets / totals.tx_packets : undefined;
  const entries = [
    runs.length > 1 && ["Run", name],
    facts && figure(facts.clock === "wall" ? "Real time" : "Virtual time", "s", facts.simulated_s),
    figure("Nodes", "", topology.node_count),
    figure("Links", "", topology.link_count),
    facts && ["Flows", totals ? least + rounded(facts.flow_count) : "none followed", facts.flow_count],
    totals && ["Received", least + quantity("bytes", totals.rx_bytes), totals.rx_bytes],
    totals && ["Packets lost", lostShare === undefined ? "–" : `${rounded(100 * lostShare, 2)} %`, lostShare],
    measured?.data_flows > 0 && figure(`P95 delay${within}`, "s", measured.delay_s?.p95),
    measured?.data_flows > 1 && figure(`Fairness${within}`, "", measured.jain_index),
    facts?.clock === "wall" && ["Lateness, p99", quantity("s", facts.lateness_s.p99), facts.lateness_s.p99, facts.kept_up ? "good" : "bad"],
    ["Seed", topology.seed],
  ];
  return entries.filter(Boolean);
}

function facts() {
  if (runs.length <= MAX_FACT_ROWS) {
    const tile = ([term, text, , mood]) => html("div", { class: mood }, html("dt", {}, term), html("dd", {}, text));
    return runs.map((run) => html("dl", { class: "facts" }, factsOf(run).map(tile)));
  }
  const rows = runs.map(factsOf).map((entries) => ({ ...Object.fromEntries(entries.map(([term, text, value]) => [term, value ?? text])), texts: new Map(entries) }));
  const columns = [...new Set(rows.flatMap((row) => [...row.texts.keys()]))];
  return new Table("Runs", { columns, rows, name: (term) => term, show: (term, row) => row.texts.get(term) ?? "–" }).element;
}

function notices() {
  const own = [
    (run) => !run.facts && "This run left no summary: it is still going, or it was killed. The plots show what it had written.",
    (run) => run.leftOut > 0 && `The series of ${rounded(run.leftOut)} links, nodes, applications and flows did not fit into this page; overview.csv and series.csv have them.`,
  ];
  const groups = [...own.map((text) => runs.filter(text).map((run) => about(run, text(run)))), ...data.warnings.map((alike) => alike.map(([index, text]) => about(runs[index], text)))];
  return groups.filter((texts) => texts.length > 0).map((texts) => notice(texts));
}

/** What a row of the summary's table `key` is about. */
function subjectOf(key, row) {
  if ("link" in row) return { scope: "link", name: row.link, direction: row.direction };
  if ("id" in row) return { scope: "flow", name: "", direction: `${row.protocol} ${row.from} > ${row.to} ${row.source} ${row.destination}`, ends: [row.from, row.to] };
  const scope = key.startsWith("applications") ? "app" : key === "ports" ? "port" : "node";
  return { scope, name: row.name, direction: "", ends: [row.node, row.peer, row.cell] };
}

function tables() {
  const runColumn = runs.length > 1 ? ["run"] : [];
  const ofSummary = [...new Set(runs.flatMap((run) => run.tables.map(({ key }) => key)))].map((key) => {
    const parts = runs.flatMap((run) => run.tables.filter((table) => table.key === key).map((table) => ({ run, ...table })));
    const rows = parts.flatMap(({ run, columns, rows: cells }) => cells.map((row) => ({ run: run.name, ...Object.fromEntries(columns.map((column, at) => [column, row[at]])) })));
    rows.forEach((row) => (row.subject = subjectOf(key, row)));
    const columns = [...runColumn, ...new Set(parts.flatMap((part) => part.columns))].filter((column) => column !== "peer");
    const [count, depth] = [parts.reduce((sum, part) => sum + part.count, 0), Math.min(...parts.filter((part) => part.count > part.rows.length).map((part) => part.depth))];
    return new Table(heading(key), { columns, rows, count, depth, cutNote: `The page has ${rounded(rows.length)}, with the highest and lowest of each column; summary.json has all.` });
  });
  const events = runs.flatMap((run) => run.marks.map((mark) => ({ run: run.name, time_s: mark.time_s, where: labelText(mark), what: heading(mark.kind), detail: mark.detail, subject: mark })));
  const columns = [...runColumn, "time_s", "where", "what", "detail"];
  const show = (key, row) => (key === "time_s" ? `${rounded(row.time_s, 7)} s` : row[key]);
  const count = runs.reduce((sum, run) => sum + run.markCount, 0);
  return [...ofSummary, new Table("Events", { columns, rows: events, count, depth: Infinity, show, cutNote: `The page has the first of each kind, ${plural(events.length, "row")}; marks.csv has all.` })];
}

const focus = new Focus(runs);
const clock = html("output");
const slider = html("input", { type: "range", id: "time", min: 0, max: SLIDER_STEPS, "aria-label": "Time shown", input: () => showTime((first.end * slider.valueAsNumber) / SLIDER_STEPS) });
const whole = html("button", { id: "whole", click: () => showTime(null) }, "Whole run");
const play = html("button", { click: () => replay() }, "Replay");
const plots = new Plots(runs, focus, { isLive: false, point: (time) => showTime(Math.min(time, first.end)) });
const hasPicture = first.topology.nodes.length > 0 || first.topology.radio;
const topology = new Topology(first, focus, first.end > 0 && hasPicture ? [clock, slider, whole, play] : []);
const map = first.topology.radio && new CoverageMap(first, focus);
const allTables = tables();
focus.onChange(() => allTables.forEach((table) => table.filter(focus.text ? (row) => row.subject.scope === "run" || focus.covers(row.subject) : null)));

/** Shows the topology and the map at `time`; null stands for the run as a whole. */
function showTime(time) {
  clock.textContent = about(first, time === null ? "mean of the run" : `${rounded(time, 4)} s`);
  slider.value = SLIDER_STEPS * (time === null ? 1 : time / first.end);
  slider.setAttribute("aria-valuetext", clock.textContent);
  topology.show(time);
  map?.show(time);
}

function replay() {
  if (!document.body.classList.toggle("moving")) return;
  play.textContent = "Pause";
  const [from, started] = [(slider.valueAsNumber % SLIDER_STEPS) / SLIDER_STEPS, performance.now()];
  const step = () => {
    const share = from + (performance.now() - started) / 1000 / REPLAY_SECONDS;
    if (share < 1 && document.body.classList.contains("moving")) {
      showTime(share * first.end);
      requestAnimationFrame(step);
      return;
    }
    if (share >= 1) showTime(null);
    document.body.classList.remove("moving");
    play.textContent = "Replay";
  };
  step();
}

const titles = [...new Set(runs.map((run) => run.topology.title))].join(", ");
const contents = html("nav", {}, html("a", { href: "#series" }, "Series"), html("a", { href: "#tables" }, "Tables"));
const intervals = [...new Set(runs.map((run) => quantity("s", run.topology.interval_s)))].join(" or ");
const started = runs.length === 1 && first.facts?.started_unix_s ? ` 0 s is ${new Date(first.facts.started_unix_s * 1000).toISOString()}.` : "";
document.body.append(
  banner(titles, focus.element, contents),
  html(
    "main",
    {},
    facts(),
    notices(),
    html("div", { class: map ? "pair" : undefined }, topology.element, map?.element),
    plots.element,
    html("section", { id: "tables" }, html("div", { class: "bar" }, html("h2", {}, "Tables")), allTables.map((table) => table.element)),
    html("footer", {}, `Recorded by tapsim ${first.topology.version}, with a sample every ${intervals}.${started}`),
  ),
);
plots.grid.addEventListener("mouseleave", () => showTime(null));
topology.draw();
plots.refresh(true);
showTime(null);
