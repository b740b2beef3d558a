// Runs in a page, and compares what it shows with a run's summary. It reads text and colours as a
// user sees them, and shares no code with the page.

const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);
const PREFIXES = { "": 1, k: 1e3, M: 1e6, G: 1e9, m: 1e-3, µ: 1e-6 };
let [faults, count] = [[], 0];

export function run(check, given) {
  [faults, count] = [[], 0];
  check(...given);
  return { faults: faults.slice(0, 10), count };
}

function expect(what, holds) {
  count++;
  if (!holds) faults.push(what);
}

/** The number in a text such as "≥ 1.5 Mbit/s". */
function read(text) {
  const [, digits, prefix = "", unit] = /^(?:≥ )?(-?[\d,.]+)(?: ([kMGmµ]?)(bit\/s|B|s|%|dBm?|\/s))?$/.exec(text) ?? [];
  return Number(digits?.replaceAll(",", "")) * PREFIXES[prefix] * (unit === "%" ? 0.01 : 1);
}

/** Text has three significant digits. */
function expectShown(what, text, value, tolerance = 0.0051) {
  const holds = typeof value === "number" ? Math.abs(read(text) - value) <= tolerance * Math.abs(value) : text === (value ?? "–");
  expect(`${what} is "${text}" for ${value}`, holds);
}

const lanesOf = (link) => Object.entries(link.senders ?? link);
const dropped = (counts) => sum(Object.values(counts.dropped));
const meanRate = (summary, counts) => (8 * counts.delivered_bytes) / summary.simulated_s;

export function facts(summary) {
  const { totals } = summary;
  const expected = {
    "Virtual time": summary.simulated_s,
    Nodes: summary.node_count,
    Links: summary.link_count,
    Flows: summary.flows.length,
    Received: sum(summary.flows.map((flow) => flow.rx_bytes)),
    "Packets lost": sum(summary.flows.map((flow) => flow.lost_packets)) / sum(summary.flows.map((flow) => flow.tx_packets)),
    "P95 delay": totals.delay_s?.p95,
    Fairness: totals.jain_index,
    Seed: summary.seed,
  };
  for (const [term, text] of all(".facts div").map((tile) => [tile.firstChild.textContent, tile.lastChild.textContent])) {
    expectShown(term, text, expected[term], term === "Packets lost" ? 0.051 : undefined);
    if (["Flows", "Received"].includes(term)) expect(`${term} says whether it is partial`, text.startsWith("≥") === summary.untracked_packets > 0);
  }
}

/** For each table: the summary's rows, by the cells that name them, each with its cells by heading. */
function expectedTables(summary) {
  const named = (entries, cells) => new Map(Object.entries(entries ?? {}).map(([name, entry]) => [name, cells(entry)]));
  const app = (it) => ({ Kind: it.kind, Node: it.node, Target: it.target, "Bytes received": it.bytes_received, Goodput: it.goodput_bps, Finished: it.finished_s, Retransmits: it.retransmits, "Mean RTT": it.rtt_mean_s, Lost: it.packets_lost, "Mean delay": it.delay_mean_s, Jitter: it.jitter_s });
  const flow = (it) => ({
    ...{ Protocol: it.protocol, From: it.from, To: it.to ?? it.bound_for, Source: `${it.source}:${it.source_port}`, Destination: `${it.destination}:${it.destination_port}` },
    ...{ Throughput: it.rx_packets === 0 && it.lost_packets > 0 ? 0 : it.throughput_bps, Sent: it.tx_packets, Received: it.rx_packets, Lost: it.lost_packets, "In flight": it.in_flight_packets },
    ...{ "Median delay": it.delay_s?.p50, "P99 delay": it.delay_s?.p99, Jitter: it.jitter_s?.mean, "Longest gap": it.longest_gap_s },
    "Lost at": it.drops.map(({ place, reason, packets }) => `${`${place.name} ${place.direction}`.trim()}: ${reason} ${packets}`).join(", "),
  });
  const drops = (it) => ({ Dropped: dropped(it), Reasons: Object.entries(it.dropped).filter(([, packets]) => packets > 0).map((entry) => entry.join(" ")).join(", ") });
  const lane = (it) => ({ "Mean rate": meanRate(summary, it), Offered: it.offered, Delivered: it.delivered, "Bytes delivered": it.delivered_bytes, Held: it.held, "Mean queue delay": it.queue_delay_mean_s, "ECN marks": it.marked, ...drops(it) });
  const ue = ({ downlink, uplink, ...it }) => ({
    ...{ Cell: it.cell, "DL rate": downlink.rate_bps, "DL SINR": downlink.sinr_db, "DL MCS": downlink.mcs, "UL rate": uplink.rate_bps, "UL SINR": uplink.sinr_db, "UL MCS": uplink.mcs },
    ...{ "Link failures": it.link_failures, "Longest DL outage": downlink.longest_outage_s, Handovers: it.handovers, "Handover failures": it.handover_failures, "In service": it.in_service_s, RSRP: it.rsrp_dbm, RSRQ: it.rsrq_db, CQI: it.cqi },
  });
  return {
    Applications: named(summary.apps, app),
    Flows: new Map(summary.flows.map((it) => [it.id.toLocaleString("en"), flow(it)])),
    Links: new Map(Object.entries(summary.links).flatMap(([name, link]) => lanesOf(link).map(([direction, it]) => [`${name} ${direction}`, lane(it)]))),
    UEs: named(summary.lte?.ues, ue),
    Cells: named(summary.lte?.cells, (it) => ({ UEs: it.ues, "DL load": it.downlink_load, "UL load": it.uplink_load })),
    Nodes: named(summary.nodes, drops),
  };
}

/** Every cell that is shown, and the first row when sorted by each column either way. */
export function tables(summary) {
  for (const [title, rows] of Object.entries(expectedTables(summary)).filter(([, it]) => it.size > 0)) {
    const table = document.querySelector(`[data-table="${title}"]`);
    const [heads, keys] = [all("th", table), title === "Links" ? 2 : 1];
    for (const cells of all("tbody tr", table).map((row) => all("td", row).map((cell) => cell.textContent))) {
      const name = cells.slice(0, keys).join(" ");
      heads.slice(keys).forEach((head, at) => expectShown(`${title}, ${name}, ${head.textContent}`, cells[keys + at], rows.get(name)[head.textContent]));
    }
    for (const [at, head] of [...heads.entries()].filter(([at, head]) => at >= keys && head.className === "number")) {
      const sorted = [...rows.values()].map((row) => row[head.textContent] ?? -Infinity).sort((a, b) => a - b || 0);
      for (const extreme of [sorted.at(-1), sorted[0]]) {
        head.firstChild.click();
        expectShown(`the first ${head.textContent} of ${title}`, table.querySelector("tbody tr").children[at].textContent, extreme === -Infinity ? null : extreme);
      }
    }
  }
}

function looksLike(element, key) {
  const swatch = document.querySelector(`[data-key=${key}] i`);
  const probe = document.body.appendChild(Object.assign(document.createElement("i"), { style: `color: ${getComputedStyle(swatch).getPropertyValue("--tint")}` }));
  const { stroke, strokeDasharray } = getComputedStyle(element);
  const isAlike = stroke === getComputedStyle(probe).color && (strokeDasharray !== "none") === ["down", "unknown"].includes(key);
  probe.remove();
  return isAlike && swatch.offsetParent !== null;
}

/** Each lane's colour against the key, and each link's label. `capacities` and `cut` come from the scenario. */
export function lanes(summary, capacities, cut, tolerance) {
  expect("every link is drawn", all("[data-link]").length === summary.link_count);
  for (const [name, link] of Object.entries(summary.links)) {
    const rates = lanesOf(link).map(([, counts]) => meanRate(summary, counts));
    const whole = link.senders ? sum(rates) : Math.max(...rates);
    for (const [at, [direction, counts]] of lanesOf(link).entries()) {
      const isFull = rates[at] > 0 && (link.senders ? whole : rates[at]) > 0.9 * capacities[name];
      const key = cut.includes(name) ? "down" : dropped(counts) > 0.01 * counts.offered ? "lossy" : isFull ? "full" : rates[at] > 0 ? "busy" : "idle";
      // At one moment, a lane that has only answered ARP is idle; the radio's backhaul comes and goes.
      if (tolerance && ["busy", "full"].includes(key) && (counts.offered < 20 || name.startsWith("cell"))) continue;
      expect(`${name} ${direction} is ${key}`, looksLike(document.querySelector(`[data-link="${name}"] [data-direction="${direction}"]`), key));
    }
    const label = document.querySelector(`[data-label="${name}"] .rate`).textContent;
    if (!tolerance || name in capacities) expectShown(`the label of ${name}`, label, whole || "", tolerance ?? undefined);
  }
}

/** The total that the summary has for a series of rates, if it has one. */
function totalOf(summary, { scope, name, direction }, metric) {
  const lane = scope === "link" && Object.fromEntries(lanesOf(summary.links[name]))[direction];
  const [flow, app, ue] = [summary.flows[name - 1], summary.apps[name], summary.lte?.ues[name]];
  const totals = {
    "link rate_bps": () => 8 * lane.delivered_bytes,
    "link loss_pps": () => dropped(lane),
    "flow rate_bps": () => 8 * flow.rx_bytes,
    "flow loss_pps": () => flow.lost_packets,
    "app sent_bps": () => 8 * app.bytes_sent,
    "app goodput_bps": () => 8 * app.bytes_received,
    "node dl_rate_bps": () => 8 * ue.downlink.bytes,
    "node ul_rate_bps": () => 8 * ue.uplink.bytes,
  };
  return totals[`${scope} ${metric}`]?.();
}

/** Everything that carried traffic has series, and the area under each is the summary's total. */
export function series(summary) {
  const held = document.querySelector(".map").map.run.series;
  const names = new Set(held.map(({ subject: { scope, name, direction } }) => `${scope} ${name} ${scope === "link" ? direction : ""}`));
  const used = Object.entries(summary.links).flatMap(([name, link]) => lanesOf(link).filter(([, it]) => it.offered > 0).map(([direction]) => `link ${name} ${direction}`));
  const others = [...summary.flows.map(({ id }) => `flow ${id} `), ...Object.keys(summary.apps).map((name) => `app ${name} `), ...Object.keys(summary.lte.ues).map((name) => `node ${name} `)];
  [...used, ...others].forEach((name) => expect(`${name} has series`, names.has(name)));
  for (const { subject, metric, points } of held) {
    const [total, area] = [totalOf(summary, subject, metric), sum(points.values.map((value, at) => value * (points.ends[at] - points.starts[at])))];
    if (total !== undefined) expect(`${subject.name} ${subject.direction} ${metric} adds up to ${area}, not ${total}`, Math.abs(area - total) <= 2e-4 * total);
  }
}

/** The means in the legends. */
export function legends(summary) {
  const plots = { "link rate_bps": (label) => label.split(" "), "app goodput_bps": (label) => [label], "node dl_rate_bps": (label) => [label] };
  for (const [plot, parse] of Object.entries(plots)) {
    for (const entry of all(`[data-plot="${plot}"] [aria-pressed=true]`)) {
      const [[scope, metric], [name, direction]] = [plot.split(" "), parse(entry.title)];
      expectShown(`the mean of ${entry.title}`, entry.lastChild.textContent, totalOf(summary, { scope, name, direction }, metric) / summary.simulated_s);
    }
  }
}

/** Each UE is where the summary has it, and tied to its cell in the map and in the topology. */
export function radio(summary) {
  const { shown } = document.querySelector(".map").map;
  const centre = (name) => /\((.*)\)/.exec(document.querySelector(`[data-node="${name}"]`).getAttribute("transform"))[1];
  for (const [name, { position_m: [x, y], cell }] of Object.entries(summary.lte.ues)) {
    const drawn = shown.find((ue) => ue.name === name);
    expect(`${name} is at ${drawn?.position}, not ${[x, y]}`, Math.hypot(drawn?.position[0] - x, drawn?.position[1] - y) < 0.05);
    expect(`${name} is in ${drawn?.cell}, not ${cell}`, drawn?.cell === (cell ?? ""));
    expect(`the beam of ${name}`, document.querySelector(`[data-ue="${name}"]`).getAttribute("d") === (cell ? `M${centre(name)}L${centre(cell)}` : ""));
  }
}

/** No label or node covers another, and the page does not scroll sideways. */
export function tidiness() {
  const boxes = (selector) => all(selector).map((element) => [element.closest("[data-node]")?.dataset.node ?? element.textContent, element.getBoundingClientRect()]).filter(([, box]) => box.width > 0);
  for (const shown of [boxes(".topology text"), boxes(".topology .node circle")]) {
    for (const [at, [name, a]] of shown.entries()) {
      const covered = shown.slice(at + 1).find(([, b]) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 0.5 && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 0.5);
      expect(`${name} covers ${covered?.[0]}`, !covered);
    }
  }
  const { scrollWidth, clientWidth } = document.documentElement;
  expect(`the page is ${scrollWidth} wide in ${clientWidth}`, scrollWidth <= clientWidth);
}
