// The live page. It polls, so a page that stalls costs the run nothing.

import { banner, html, pageData } from "../../report/web/dom.js";
import { quantity } from "../../report/web/format.js";
import { CoverageMap } from "../../report/web/map.js";
import { Plots } from "../../report/web/plots.js";
import { Topology } from "../../report/web/topology.js";
import { LinkControls } from "./controls.js";

const POLL_MS = 250;
const KEPT_SECONDS = 60;
const KEPT_MARKS = 2000;

const layout = pageData();
const token = new URLSearchParams(location.search).get("token");
const run = { name: layout.title, topology: layout, times: [], series: [], marks: [] };
let missed = 0;

async function post(path, body) {
  const response = await fetch(path, { method: "POST", headers: { Authorization: `Bearer ${token}` }, body: JSON.stringify(body) });
  const reply = await response.json();
  if (!reply.ok) throw new Error(reply.error);
  return reply.result;
}

function absorb(news) {
  missed += news.missed;
  run.series.push(...news.series.map((name) => ({ ...name, start: run.times.length, values: [] })));
  for (const { time_s: time, values } of news.samples) {
    for (const [number, value] of values) {
      const series = run.series[number];
      while (series.start + series.values.length < run.times.length) series.values.push(null);
      series.values.push(value);
    }
    run.times.push(time);
  }
  run.marks = [...run.marks, ...news.marks].slice(-KEPT_MARKS);
  const old = Math.max(0, run.times.findIndex((time) => time >= run.times.at(-1) - KEPT_SECONDS));
  run.times.splice(0, old);
  for (const series of run.series) {
    series.values.splice(0, Math.max(0, old - series.start));
    series.start = Math.max(0, series.start - old);
  }
}

const clock = html("span", { class: "pill", id: "clock" }, "connecting");
const lateness = html("span", { class: "pill", id: "lateness", title: "The most that events ran behind the wall clock in the last two seconds", hidden: "" });
// The run may be gone before it can answer, which the next poll shows.
const stop = html("button", { id: "stop", click: () => post("/api", { command: "stop" }).catch(() => {}) }, "Stop the run");
const notices = html("div", { class: "notices", role: "status", hidden: "" });
const plots = new Plots([run], { isLive: true, point: () => {} });
const controls = new LinkControls(
  (request) => post("/api", request),
  (chosen) => layout.links.forEach(({ name }) => topology.mark(name, "chosen", name === chosen)),
);
const topology = new Topology(layout, run, {
  choose: (name, link) => (link ? controls.choose(name) : plots.filter(plots.search.value === name ? "" : name)),
});
const map = layout.radio && new CoverageMap(layout.radio, run);

function showUpdate(update) {
  clock.textContent = `${update.time_s.toFixed(1)} s`;
  const mood = update.lateness_s > 0.05 ? "bad" : update.lateness_s > 0.01 ? "warn" : "good";
  const verdict = { good: "On time", warn: "Slipping", bad: "Behind" }[mood];
  Object.assign(lateness, { hidden: false, className: `pill ${mood}`, textContent: `${verdict} · ${quantity("s", update.lateness_s)} late at most` });
  const texts = [...update.warnings, missed > 0 && `This page fell behind and missed ${missed} samples. The run was not held up.`].filter(Boolean);
  notices.hidden = texts.length === 0;
  notices.replaceChildren(...texts.map((text) => html("p", { class: "notice" }, text)));
  controls.update(update.links);
  update.links.forEach(({ name, up }) => topology.mark(name, "down", !up));
  topology.show(Infinity);
  map?.show(Infinity);
  plots.refresh();
}

async function follow() {
  let update;
  while ((update = await post("/updates", update?.news.cursor ?? null).catch(() => null))) {
    absorb(update.news);
    if (!document.hidden) showUpdate(update);
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
  document.body.classList.remove("moving");
  clock.textContent = "The run has ended";
  lateness.hidden = stop.hidden = true;
  controls.disable();
}

document.body.classList.add("moving");
document.body.append(
  banner(layout.title, clock, lateness, stop),
  html("main", {}, notices, html("div", { class: "cockpit" }, topology.element, controls.element), map?.element, plots.element),
);
topology.draw();
follow();
