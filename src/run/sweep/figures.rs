//! The figures that a sweep averages, named by their paths in the summary.

use indexmap::IndexMap;
use serde_json::Value;

use crate::report::media;

/// `None` stands for a figure that a run could have had and has not, such as the `finished_s` of a
/// transfer that never finished.
pub(super) type Figures = IndexMap<String, Option<f64>>;

/// Distributions, each as its values at the percentiles from 0 to 100.
pub(super) type Curves = IndexMap<String, Vec<f64>>;

pub(super) fn of(summary: &Value) -> Figures {
    let mut figures = Figures::new();
    let own = ["simulated_s", "apps", "links", "nodes", "ports"].map(str::to_owned);
    for section in own.into_iter().chain(media::sections().into_iter().map(|(name, _)| name)) {
        summary
            .get(&section)
            .into_iter()
            .for_each(|value| flatten(section.clone(), value, &mut figures));
    }
    for section in ["flows", "paths"] {
        add_by_nodes(section, items(&summary[section]).map(|flow| (flow, flow)), &mut figures);
    }
    for section in ["totals", "window"] {
        summary
            .get(section)
            .into_iter()
            .for_each(|value| flatten(section.to_owned(), value, &mut figures));
    }
    let within = items(&summary["window"]["flows"]).map(|part| {
        let path = items(&summary["paths"]).find(|path| path["flow"] == part["id"]);
        let index = part["id"].as_u64().unwrap_or_default().wrapping_sub(1) as usize;
        (path.unwrap_or(&summary["flows"][index]), part)
    });
    add_by_nodes("window.flows", within, &mut figures);
    if summary["clock"] == "wall" {
        figures.insert(KEPT_UP.to_owned(), Some(f64::from(summary["run"]["kept_up"] == true)));
    }
    figures
}

pub(super) const KEPT_UP: &str = "run.kept_up";
pub(super) const EXIT_STATUS: &str = "run.exit_status";

/// The delay of the packets of all data flows.
pub(super) fn curves(summary: &Value) -> Curves {
    let curve = |(name, totals): (&str, &Value)| {
        let values: Vec<f64> =
            items(&totals["delay_percentiles_s"]).filter_map(Value::as_f64).collect();
        (!values.is_empty()).then(|| (name.to_owned(), values))
    };
    let all = [
        ("window.totals.delay_s", &summary["window"]["totals"]),
        ("totals.delay_s", &summary["totals"]),
    ];
    all.into_iter().filter_map(curve).collect()
}

fn items(array: &Value) -> impl Iterator<Item = &Value> {
    array.as_array().into_iter().flatten()
}

fn flatten(path: String, value: &Value, figures: &mut Figures) {
    for (key, inner) in value.as_object().into_iter().flatten() {
        flatten(format!("{path}.{key}"), inner, figures);
    }
    if value.is_number() || value.is_null() {
        figures.insert(path, value.as_f64());
    }
}

#[derive(Default)]
struct Pair<'a> {
    sums: [f64; 4],
    delay_sum: f64,
    /// The flow that delivered the most.
    largest: Option<&'a Value>,
}

/// Flows' numbers and ports differ from run to run, so those between two nodes are added up. Each
/// comes as what names it, and what counts it.
fn add_by_nodes<'a>(
    section: &str,
    flows: impl Iterator<Item = (&'a Value, &'a Value)>,
    figures: &mut Figures,
) {
    const SUMMED: [&str; 4] = ["rx_packets", "rx_bytes", "tx_packets", "lost_packets"];
    const OF_THE_LARGEST: [&str; 5] =
        ["throughput_bps", "longest_gap_s", "delay_s.p50", "delay_s.p95", "delay_s.p99"];
    let number = |value: &Value| value.as_f64().unwrap_or(0.0);
    let mut pairs = IndexMap::<String, Pair>::new();
    for (flow, counts) in flows {
        let from = flow["from"].as_str().unwrap_or_default();
        let mut add =
            |to: &Value, values: [f64; 4], mean_delay: &Value, whole: Option<&'a Value>| {
                let to = to.as_str().or(flow["destination"].as_str()).unwrap_or_default();
                let pair = pairs.entry(format!("{section}.{from}.{to}")).or_default();
                pair.sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value);
                pair.delay_sum += values[0] * number(mean_delay);
                let size = |flow: &&Value| (flow["rx_bytes"].as_u64(), flow["tx_packets"].as_u64());
                pair.largest = pair.largest.into_iter().chain(whole).max_by_key(size);
            };
        let whole @ [received, _, sent, lost] = SUMMED.map(|field| number(&counts[field]));
        let Some(parts) = counts["received_by"].as_array() else {
            add(
                flow.get("bound_for").unwrap_or(&flow["to"]),
                whole,
                &counts["delay_s"]["mean"],
                Some(counts),
            );
            continue;
        };
        for part in parts {
            let (packets, bytes) = (number(&part["packets"]), number(&part["bytes"]));
            add(&part["node"], [packets, bytes, packets, 0.0], &part["delay_mean_s"], None);
        }
        // Which of the nodes the other packets were meant for is not known.
        add(&Value::Null, [0.0, 0.0, sent - received, lost], &Value::Null, None);
    }
    for (name, Pair { sums, delay_sum, largest }) in pairs {
        figures.extend(
            SUMMED.iter().zip(sums).map(|(field, sum)| (format!("{name}.{field}"), Some(sum))),
        );
        figures
            .insert(format!("{name}.delay_mean_s"), (sums[0] > 0.0).then(|| delay_sum / sums[0]));
        let Some(flow) = largest else { continue };
        for field in OF_THE_LARGEST {
            let value = field.split('.').fold(flow, |value, key| &value[key]).as_f64();
            let nothing = (field == "throughput_bps" && flow["rx_bytes"] == 0).then_some(0.0);
            figures.insert(format!("{name}.largest.{field}"), value.or(nothing));
        }
    }
}

/// Whether a run that lacks this figure counts as zero: reasons for drops appear only if they occur.
pub(super) fn is_zero_if_absent(name: &str) -> bool {
    name.rsplit('.').nth(1) == Some("dropped") && !name.starts_with("command.")
}
