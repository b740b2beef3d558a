// The summary as sortable tables.

import { card, html } from "./dom.js";
import { heading, labelText, quantity, rounded } from "./format.js";

const isPlain = (value) => value === null || typeof value !== "object";
const total = (counts) => Object.values(counts ?? {}).reduce((sum, count) => sum + count, 0);
const reasons = (counts) => Object.entries(counts ?? {}).filter(([, count]) => count > 0).map(([reason, count]) => `${reason} ${rounded(count)}`).join(", ");
const pick = (row, keys) => Object.fromEntries(keys.map((key) => [key, row[key]]));

function endpoint(address, port) {
  if (port === 0) return address;
  return address.includes(":") ? `[${address}]:${port}` : `${address}:${port}`;
}

function linkRows(links) {
  return Object.entries(links).flatMap(([link, directions]) =>
    Object.entries(directions.senders ?? directions).map(([direction, account]) => ({
      link,
      direction,
      ...pick(account, ["offered", "delivered", "delivered_bytes", "held"]),
      duplicated: account.duplicated || null,
      corrupted: account.corrupted || null,
      dropped: total(account.dropped),
      reasons: reasons(account.dropped),
    })),
  );
}

function flowRows(flows) {
  return flows.map((flow) => ({
    id: flow.id,
    protocol: flow.protocol,
    nodes: `${flow.from} → ${flow.received_by?.map((part) => `${part.node} (${rounded(part.packets)})`).join(", ") ?? flow.to ?? "?"}`,
    source: endpoint(flow.source, flow.source_port),
    destination: endpoint(flow.destination, flow.destination_port),
    sent: flow.tx_packets,
    received: flow.rx_packets,
    lost: flow.lost_packets,
    in_flight: flow.in_flight_packets,
    throughput_bps: flow.throughput_bps,
    median_delay_s: flow.delay_s?.p50,
    p99_delay_s: flow.delay_s?.p99,
    jitter_s: flow.jitter_s?.mean,
    lost_at: flow.drops.map((drops) => `${labelText(drops.place)}: ${drops.reason} ${rounded(drops.packets)}`).join(", "),
  }));
}

function pathRows(paths) {
  return paths.map((path) => ({
    first_flow: path.flow,
    protocol: path.protocol,
    nodes: `${path.from} → ${path.to ?? "?"}`,
    destination: endpoint(path.destination, path.destination_port),
    sent: path.tx_packets,
    received: path.rx_packets,
    lost: path.lost_packets,
    in_flight: path.in_flight_packets,
    ended_in_routers: reasons(Object.fromEntries(path.routers.map((router) => [router.node, router.entered_packets - router.left_packets]))),
    median_delay_s: path.delay_s?.p50,
    p99_delay_s: path.delay_s?.p99,
  }));
}

/** Rows of whatever plain fields the entries have. */
function namedRows(entries) {
  return Object.entries(entries).map(([name, entry]) => ({
    name,
    ...Object.fromEntries(Object.entries(entry).filter(([, value]) => isPlain(value))),
    median_completion_s: entry.completion_s?.p50,
    drops: reasons(entry.dropped),
  }));
}

function appRows(apps) {
  const shown = ["name", "kind", "node", "target", "bytes_received", "goodput_bps", "finished_s", "retransmits", "rtt_mean_s", "packets_lost", "delay_mean_s", "jitter_s", "median_completion_s", "error"];
  return namedRows(apps).map((row) => pick(row, shown));
}

const TABLES = [
  ["Applications", "/apps", appRows],
  ["Flows", "/flows", flowRows],
  ["End to end through real routers", "/paths", pathRows],
  ["Links", "/links", linkRows],
  ["Ports", "/ports", namedRows],
  ["Nodes", "/nodes", namedRows],
];

function table(title, rows, note) {
  const isBlank = (value) => (value ?? "") === "";
  const keys = [...new Set(rows.flatMap(Object.keys))].filter((key) => !rows.every((row) => isBlank(row[key])));
  const kinds = keys.map((key) => (rows.some((row) => typeof row[key] === "number") ? "number" : "text"));
  const body = html("tbody");
  const fillBody = () => body.replaceChildren(...rows.map((row) => html("tr", {}, keys.map((key, at) => html("td", { class: kinds[at] }, quantity(key, row[key]))))));
  const sortBy = (at) => {
    const sign = heads[at].getAttribute("aria-sort") === "descending" ? 1 : -1;
    heads.forEach((head) => head.removeAttribute("aria-sort"));
    heads[at].setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const compare = kinds[at] === "number" ? (a, b) => (a ?? -Infinity) - (b ?? -Infinity) || 0 : (a, b) => String(a ?? "").localeCompare(b ?? "", "en", { numeric: true });
    rows.sort((a, b) => sign * compare(a[keys[at]], b[keys[at]]));
    fillBody();
  };
  const heads = keys.map((key, at) => html("th", { class: kinds[at] }, html("button", { click: () => sortBy(at) }, heading(key))));
  fillBody();
  const element = card(title, html("span", { class: "hint" }, note), html("div", { class: "scroll" }, html("table", {}, html("thead", {}, html("tr", {}, heads)), body)));
  element.dataset.table = title;
  return element;
}

export function summaryTables(runs) {
  const across = (rowsOf) => runs.flatMap((run) => rowsOf(run).map((row) => ({ run: runs.length > 1 ? run.name : null, ...row })));
  // A medium's tables lie one level down, in its section.
  const ofMedia = [...new Set(runs.flatMap((run) => Object.keys(run.row_counts)))].filter((pointer) => pointer.split("/").length > 2);
  const described = TABLES.toSpliced(4, 0, ...ofMedia.map((pointer) => [heading(pointer.split("/").at(-1)), pointer, namedRows]));
  const tables = described.map(([title, pointer, toRows]) => {
    const entries = (run) => pointer.split("/").slice(1).reduce((value, key) => value?.[key], run.summary) ?? [];
    const isCut = runs.some((run) => run.row_counts[pointer] > Object.keys(entries(run)).length);
    return [title, across((run) => toRows(entries(run))), isCut && "The busiest only; summary.json has them all."];
  });
  const events = across((run) => run.marks.map((mark) => ({ time_s: mark.time_s, where: labelText(mark), what: heading(mark.kind), detail: mark.detail })));
  tables.push(["Events", events, runs.some((run) => run.mark_count > run.marks.length) && "The first only; marks.csv has them all."]);
  return tables.filter(([, rows]) => rows.length > 0).map((parts) => table(...parts));
}
