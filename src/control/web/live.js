// The live page. It polls, so a page that stalls costs the run nothing.

import { banner, html, notice, pageData, setText } from "../../report/web/dom.js";
import { Focus } from "../../report/web/focus.js";
import { quantity } from "../../report/web/format.js";
import { CoverageMap } from "../../report/web/map.js";
import { Plots } from "../../report/web/plots.js";
import { Topology } from "../../report/web/topology.js";
import { LinkControls, describeSettings } from "./controls.js";
import { Feed } from "./feed.js";

/** After this long without an answer the page says so, and after the second it asks again. */
const SILENCE_MS = 1500;
const GIVE_UP_MS = 10_000;
const RETRY_MS = 300;

const layout = pageData();
const token = new URLSearchParams(location.search).get("token");
const feed = new Feed(layout);
const { run } = feed;
let [latest, isSilent, noticed] = [null, false, ""];

async function post(path, body) {
  const response = await fetch(path, { method: "POST", headers: { Authorization: `Bearer ${token}` }, body: JSON.stringify(body), signal: AbortSignal.timeout(GIVE_UP_MS) });
  const reply = await response.json();
  if (!reply.ok) throw new Error(reply.error);
  return reply.result;
}

const clock = html("span", { class: "pill", id: "clock" }, "connecting");
const lateness = html("span", { class: "pill", id: "lateness", title: "The most that events ran behind the wall clock in the last two seconds", hidden: "" });
// The run may be gone before it can answer, which the next poll shows.
const stop = html("button", { id: "stop", click: () => post("/api", { command: "stop" }).catch(() => {}) }, "Stop the run");
const report = html("a", { id: "report", href: `/report${location.search}`, hidden: "" }, "Open the report");
const notices = html("div", { class: "notices", role: "status", hidden: "" });
const focus = new Focus([run]);
const plots = new Plots([run], focus, { isLive: true, point: () => {} });
const controls = new LinkControls((request) => post("/api", request), (name) => focus.isOn(name, "link") || focus.toggle(name, "link"));
const topology = new Topology(run, focus);
const map = layout.radio && new CoverageMap(run, focus);
const drawnLinks = new Map(layout.links.map((link) => [link.name, link]));
focus.onChange(() => focus.isOn(focus.text, "link") && controls.choose(focus.text));

function showStatus() {
  document.body.classList.toggle("moving", !isSilent && !latest?.has_ended);
  if (latest) setText(clock, latest.has_ended ? "The run has ended" : `${latest.time_s.toFixed(1)} s`);
  stop.hidden = lateness.hidden = Boolean(latest?.has_ended);
  if (isSilent) {
    Object.assign(lateness, { className: "pill bad", textContent: "No answer: the run is suspended, gone or out of reach" });
    return;
  }
  const late = latest.lateness_s;
  const [mood, verdict] = late > 0.05 ? ["bad", "Behind"] : late > 0.01 ? ["warn", "Slipping"] : latest.kept_up ? ["good", "On time"] : ["warn", "Was behind"];
  Object.assign(lateness, { className: `pill ${mood}`, textContent: `${verdict} · ${quantity("s", late)} late at most` });
}

function showNotices() {
  const own = [
    feed.missed > 0 && `This page fell behind and missed ${feed.missed} samples. The run was not held up.`,
    feed.stride > 1 && `With so many series, the topology, the map and a line that has just been chosen show the means of ${quantity("s", feed.stride * layout.interval_s)}.`,
  ];
  const groups = [...latest.warnings, ...own.filter(Boolean).map((text) => [text])];
  if (noticed === JSON.stringify(groups)) return;
  noticed = JSON.stringify(groups);
  notices.hidden = groups.length === 0;
  notices.replaceChildren(...groups.map((texts) => notice(texts)));
}

function show() {
  showStatus();
  showNotices();
  controls.update(latest.links);
  for (const link of latest.links) Object.assign(drawnLinks.get(link.name) ?? {}, { isDown: !link.up, settings: describeSettings(link) });
  topology.show(run.end);
  map?.show(run.end);
  plots.refresh(false);
}

function fallSilent() {
  isSilent = true;
  showStatus();
}

async function follow() {
  let silence = setTimeout(fallSilent, SILENCE_MS);
  while (!latest?.has_ended) {
    const update = await post("/updates", feed.request(plots.drawnSeries())).catch(() => null);
    if (!update) {
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
      continue;
    }
    clearTimeout(silence);
    [latest, isSilent] = [update, false];
    feed.absorb(update);
    if (!document.hidden || update.has_ended) show();
    if (!update.has_ended) silence = setTimeout(fallSilent, SILENCE_MS);
  }
  plots.freeze();
  controls.disable();
  report.hidden = !latest.has_report;
}

document.body.append(
  banner(layout.title, focus.element, clock, lateness, stop, report),
  html("main", {}, notices, html("div", { class: "cockpit" }, topology.element, controls.element), map?.element, plots.element),
);
document.addEventListener("visibilitychange", () => latest && !document.hidden && show());
topology.draw();
follow();
