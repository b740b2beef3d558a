//! Cuts a summary's tables down to what a page can show.

use serde_json::Value;

use crate::report::media;
use crate::report::text::heaviest_rows;

pub(super) fn flow_totals(summary: &Value) -> serde_json::Map<String, Value> {
    let flows = || summary["flows"].as_array().into_iter().flatten();
    let sum = |field: &str| flows().filter_map(|flow| flow[field].as_f64()).sum::<f64>().into();
    ["rx_bytes", "tx_packets", "lost_packets"]
        .map(|it| (it.to_owned(), sum(it)))
        .into_iter()
        .collect()
}

/// Keeps the busiest `max_rows` rows of each table in the summary, and returns how many each had.
pub(super) fn shorten(summary: &mut Value, max_rows: usize) -> serde_json::Map<String, Value> {
    let mut counts = serde_json::Map::new();
    let own = ["/links", "/flows", "/paths", "/apps", "/nodes", "/ports"].map(str::to_owned);
    let of_media = media::sections().into_iter().flat_map(|(name, layout)| {
        layout.tables.iter().map(move |table| format!("/{name}/{table}"))
    });
    for pointer in own.into_iter().chain(of_media) {
        let Some(table) = summary.pointer_mut(&pointer) else { continue };
        let weights: Vec<u64> = match &*table {
            Value::Array(rows) => rows.iter().map(traffic).collect(),
            Value::Object(rows) => rows.values().map(traffic).collect(),
            _ => continue,
        };
        let mut is_kept = heaviest_rows(&weights, max_rows).into_iter();
        match table {
            Value::Array(rows) => rows.retain(|_| is_kept.next() == Some(true)),
            Value::Object(rows) => rows.retain(|_, _| is_kept.next() == Some(true)),
            _ => {}
        }
        counts.insert(pointer, weights.len().into());
    }
    counts
}

fn traffic(row: &Value) -> u64 {
    let counts = |(key, value): (&String, &Value)| match key.as_str() {
        "offered" | "tx_bytes" | "bytes_received" => value.as_u64().unwrap_or(0),
        _ => traffic(value),
    };
    row.as_object().map_or(0, |fields| fields.iter().map(counts).fold(0, u64::saturating_add))
}
