//! The summary as the page's tables, within a budget of bytes.

use serde::Serialize;
use serde_json::Value;
use tapsim_models::medium::SummaryTable;

use super::{directions, entries, items, total};
use crate::report::names::target_node;
use crate::report::{extremes, media, page};

#[derive(Serialize)]
pub(super) struct Table {
    /// The page makes the title from it.
    key: &'static str,
    /// Each name ends in its unit.
    columns: Vec<&'static str>,
    rows: Vec<Vec<Value>>,
    /// The rows before the table was cut.
    count: usize,
    /// Sorted by any column of numbers, so many first rows are those of the whole table.
    depth: usize,
}

type Row = Vec<(&'static str, Value)>;
/// Columns, each with the JSON pointer to its value.
type Columns = &'static [(&'static str, &'static str)];

const APP: Columns = &[
    ("kind", "/kind"),
    ("node", "/node"),
    ("target", "/target"),
    ("received_bytes", "/bytes_received"),
    ("goodput_bps", "/goodput_bps"),
    ("finished_s", "/finished_s"),
    ("retransmits", "/retransmits"),
    ("mean_rtt_s", "/rtt_mean_s"),
    ("lost", "/packets_lost"),
    ("mean_delay_s", "/delay_mean_s"),
    ("jitter_s", "/jitter_s"),
    ("median_completion_s", "/completion_s/p50"),
    ("error", "/error"),
];
const FLOW: Columns = &[
    ("sent", "/tx_packets"),
    ("received", "/rx_packets"),
    ("lost", "/lost_packets"),
    ("in_flight", "/in_flight_packets"),
    ("median_delay_s", "/delay_s/p50"),
    ("p99_delay_s", "/delay_s/p99"),
    ("jitter_s", "/jitter_s/mean"),
    ("longest_gap_s", "/longest_gap_s"),
];
const LINK: Columns = &[
    ("offered", "/offered"),
    ("delivered", "/delivered"),
    ("delivered_bytes", "/delivered_bytes"),
    ("held", "/held"),
    ("mean_queue_delay_s", "/queue_delay_mean_s"),
    ("ecn_marks", "/marked"),
];
const PORT: Columns = &[("received", "/received"), ("sent", "/sent"), ("held", "/held")];

fn pick(entry: &Value, columns: Columns) -> impl Iterator<Item = (&'static str, Value)> {
    columns
        .iter()
        .map(|&(name, pointer)| (name, entry.pointer(pointer).cloned().unwrap_or_default()))
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

fn listed(parts: impl Iterator<Item = String>) -> Value {
    parts.collect::<Vec<_>>().join(", ").into()
}

fn drops(entry: &Value) -> Row {
    let reasons = entries(&entry["dropped"]).filter(|(_, count)| **count != 0);
    let reasons = listed(reasons.map(|(reason, count)| format!("{reason} {count}")));
    vec![("dropped", total(&entry["dropped"]).into()), ("reasons", reasons)]
}

fn named(table: &Value, row: impl Fn(&Value) -> Row) -> Vec<Row> {
    entries(table)
        .map(|(name, entry)| [vec![("name", name.as_str().into())], row(entry)].concat())
        .collect()
}

fn endpoint(flow: &Value, address: &str, port: &str) -> Value {
    match (text(&flow[address]), &flow[port]) {
        (address, port) if *port == 0 => address.into(),
        (address, port) if address.contains(':') => format!("[{address}]:{port}").into(),
        (address, port) => format!("{address}:{port}").into(),
    }
}

/// The columns that say which flow or path a row is about.
fn identity(id: &Value, flow: &Value) -> Row {
    let parts = items(flow.get("received_by"))
        .map(|it| format!("{} ({})", text(&it["node"]), it["packets"]));
    let to = flow.get("received_by").map(|_| listed(parts));
    vec![
        ("id", id.clone()),
        ("protocol", flow["protocol"].clone()),
        ("from", flow["from"].clone()),
        ("to", to.unwrap_or_else(|| flow.get("bound_for").unwrap_or(&flow["to"]).clone())),
        ("source", endpoint(flow, "source", "source_port")),
        ("destination", endpoint(flow, "destination", "destination_port")),
    ]
}

fn flow_row(identity: Row, flow: &Value) -> Row {
    let is_starved = flow["rx_packets"] == 0 && flow["lost_packets"] != 0;
    let throughput = if is_starved { 0.into() } else { flow["throughput_bps"].clone() };
    let places = items(flow.get("drops")).map(|it| {
        let place = [&it["place"]["name"], &it["place"]["direction"]].map(text).join(" ");
        format!("{}: {} {}", place.trim_end(), text(&it["reason"]), it["packets"])
    });
    let row = identity.into_iter().chain([("throughput_bps", throughput)]).chain(pick(flow, FLOW));
    row.chain([("lost_at", listed(places))]).collect()
}

fn path_row(path: &Value) -> Row {
    let ended = items(path.get("routers")).filter_map(|it| {
        let count = it["entered_packets"].as_u64()?.checked_sub(it["left_packets"].as_u64()?)?;
        (count > 0).then(|| format!("{} {count}", text(&it["node"])))
    });
    let row = identity(&path["flow"], path).into_iter().chain(pick(path, FLOW));
    row.chain([("ended_in_routers", listed(ended))]).collect()
}

fn link_rows(links: &Value, row: impl Fn(&Value) -> Row) -> Vec<Row> {
    let all = entries(links).flat_map(|(name, link)| directions(link).map(move |it| (name, it)));
    let rows = all.map(|(name, (direction, traffic))| {
        [
            vec![("link", name.as_str().into()), ("direction", direction.as_str().into())],
            row(traffic),
        ]
        .concat()
    });
    rows.collect()
}

fn link_row(traffic: &Value, seconds: f64) -> Row {
    let rate = traffic["delivered_bytes"].as_f64().map(|bytes| bytes * 8.0 / seconds);
    let rare = ["duplicated", "corrupted"]
        .map(|key| (key, traffic[key].as_u64().filter(|&it| it > 0).into()));
    let row = [("mean_rate_bps", rate.into())].into_iter().chain(pick(traffic, LINK));
    row.chain(rare).chain(drops(traffic)).collect()
}

fn app_row(app: &Value) -> Row {
    let mut row: Row = pick(app, APP).collect();
    // The page finds an application by the nodes at its ends.
    row.push(("peer", app["target"].as_str().map(target_node).into()));
    row
}

/// Each table of each medium that the run had.
pub(super) fn of_media(summary: &Value) -> impl Iterator<Item = (SummaryTable, &Value)> {
    media::sections().into_iter().flat_map(move |(name, layout)| {
        layout.tables.iter().map(move |&table| (table, &summary[&name][table.key]))
    })
}

fn all_rows(summary: &Value) -> Vec<(&'static str, Vec<Row>)> {
    let (seconds, window) =
        (summary["simulated_s"].as_f64().unwrap_or_default(), &summary["window"]);
    let flows = items(summary.get("flows")).map(|flow| flow_row(identity(&flow["id"], flow), flow));
    let window_flows = items(window.get("flows")).map(|part| {
        let index = part["id"].as_u64().unwrap_or_default().wrapping_sub(1) as usize;
        flow_row(identity(&part["id"], &summary["flows"][index]), part)
    });
    let window_link: Columns = &[
        ("mean_rate_bps", "/rate_bps"),
        ("mean_queue_delay_s", "/queue_delay_mean_s"),
        ("ecn_marks", "/marked"),
        ("dropped", "/lost_packets"),
    ];
    let mut tables = vec![
        ("applications", named(&summary["apps"], app_row)),
        ("flows", flows.collect()),
        ("end_to_end_through_real_routers", items(summary.get("paths")).map(path_row).collect()),
        ("links", link_rows(&summary["links"], |traffic| link_row(traffic, seconds))),
        ("applications_in_the_window", named(&window["apps"], |app| pick(app, APP).collect())),
        ("flows_in_the_window", window_flows.collect()),
        ("links_in_the_window", link_rows(&window["links"], |it| pick(it, window_link).collect())),
    ];
    tables.extend(of_media(summary).map(|(table, entries)| {
        (table.key, named(entries, |entry| pick(entry, table.columns).collect()))
    }));
    tables.push((
        "ports",
        named(&summary["ports"], |port| pick(port, PORT).chain(drops(port)).collect()),
    ));
    tables.push(("nodes", named(&summary["nodes"], drops)));
    tables.retain(|(_, rows)| !rows.is_empty());
    tables
}

/// Small tables stay whole, and the large ones share what those leave.
pub(super) fn within(summary: &Value, mut bytes: usize) -> Vec<Table> {
    let mut tables: Vec<_> =
        all_rows(summary).into_iter().map(|(key, rows)| Table::of(key, rows)).collect();
    let mut by_size: Vec<_> = tables.iter_mut().collect();
    by_size.sort_by_cached_key(|table| std::cmp::Reverse(page::size(table)));
    while let Some(table) = by_size.pop() {
        table.cut_to(bytes / (by_size.len() + 1));
        bytes = bytes.saturating_sub(page::size(table));
    }
    tables
}

impl Table {
    /// Leaves out the columns that are empty in every row.
    fn of(key: &'static str, rows: Vec<Row>) -> Self {
        let is_blank = |value: &Value| value.is_null() || value == "";
        let used: Vec<usize> =
            (0..rows[0].len()).filter(|&at| rows.iter().any(|row| !is_blank(&row[at].1))).collect();
        let cells = |mut row: Row| {
            let cell = |&at: &usize| match row[at].1.take() {
                Value::Number(number) => number.as_f64().map(page::brief).unwrap_or_default(),
                other => other,
            };
            used.iter().map(cell).collect()
        };
        let (columns, count) = (used.iter().map(|&at| rows[0][at].0).collect(), rows.len());
        Self { key, columns, rows: rows.into_iter().map(cells).collect(), count, depth: count }
    }

    fn cut_to(&mut self, bytes: usize) {
        let figure = |at: usize, row: &Vec<Value>| match &row[at] {
            Value::String(_) if self.columns[at] == "error" => 1.0,
            cell => cell.as_f64().unwrap_or(f64::MIN),
        };
        let columns =
            (0..self.columns.len()).map(|at| self.rows.iter().map(|row| figure(at, row)).collect());
        let (columns, sizes): (Vec<Vec<f64>>, Vec<_>) =
            (columns.collect(), self.rows.iter().map(page::size).collect());
        let mut most = self.count;
        let cut = loop {
            let cut = extremes::cut(&columns, self.count, most);
            let size: usize =
                sizes.iter().zip(&cut.is_kept).filter(|it| *it.1).map(|it| it.0 + 1).sum();
            if size <= bytes {
                break cut;
            }
            most = (most as f64 * 0.97 * bytes as f64 / size as f64) as usize;
        };
        let mut is_kept = cut.is_kept.into_iter();
        self.rows.retain(|_| is_kept.next() == Some(true));
        self.depth = cut.depth;
    }
}
