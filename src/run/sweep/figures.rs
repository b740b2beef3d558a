//! The figures that a sweep averages, named by their paths in the summary.

use indexmap::IndexMap;
use serde_json::Value;

use crate::report::media;

pub(super) type Figures = IndexMap<String, f64>;

/// The figures whose names fit one of `patterns`, or all if there is none.
pub(super) fn of(summary: &Value, patterns: &[String]) -> Figures {
    let mut figures = Figures::new();
    let own = ["simulated_s", "apps", "links", "nodes", "ports"].map(str::to_owned);
    for section in own.into_iter().chain(media::sections().into_iter().map(|(name, _)| name)) {
        flatten(section.clone(), &summary[&section], &mut figures);
    }
    add_by_nodes("flows", summary, &mut figures);
    add_by_nodes("paths", summary, &mut figures);
    if summary["clock"] == "wall" {
        figures.insert("run.kept_up".to_owned(), f64::from(summary["run"]["kept_up"] == true));
    }
    figures.retain(|name, _| patterns.is_empty() || patterns.iter().any(|it| fits(name, it)));
    figures
}

fn flatten(path: String, value: &Value, figures: &mut Figures) {
    for (key, inner) in value.as_object().into_iter().flatten() {
        flatten(format!("{path}.{key}"), inner, figures);
    }
    figures.extend(value.as_f64().map(|number| (path, number)));
}

/// Flows' numbers and ports differ from run to run, so those between two nodes are added up.
fn add_by_nodes(section: &str, summary: &Value, figures: &mut Figures) {
    const SUMMED: [&str; 4] = ["rx_packets", "rx_bytes", "tx_packets", "lost_packets"];
    let number = |value: &Value| value.as_f64().unwrap_or(0.0);
    let mut pairs = IndexMap::<String, ([f64; 4], f64)>::new();
    for flow in summary[section].as_array().into_iter().flatten() {
        let from = flow["from"].as_str().unwrap_or_default();
        let mut add = |to: &Value, values: [f64; 4], mean_delay: &Value| {
            let to = to.as_str().or(flow["destination"].as_str()).unwrap_or_default();
            let (sums, delay_sum) = pairs.entry(format!("{section}.{from}.{to}")).or_default();
            sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value);
            *delay_sum += values[0] * number(mean_delay);
        };
        let whole @ [received, _, sent, lost] = SUMMED.map(|field| number(&flow[field]));
        let Some(parts) = flow["received_by"].as_array() else {
            add(&flow["to"], whole, &flow["delay_s"]["mean"]);
            continue;
        };
        for part in parts {
            let (packets, bytes) = (number(&part["packets"]), number(&part["bytes"]));
            add(&part["node"], [packets, bytes, packets, 0.0], &part["delay_mean_s"]);
        }
        // Which of the nodes the other packets were meant for is not known.
        add(&Value::Null, [0.0, 0.0, sent - received, lost], &Value::Null);
    }
    for (pair, (sums, delay_sum)) in pairs {
        figures
            .extend(SUMMED.iter().zip(sums).map(|(field, sum)| (format!("{pair}.{field}"), sum)));
        figures
            .extend((sums[0] > 0.0).then(|| (format!("{pair}.delay_mean_s"), delay_sum / sums[0])));
    }
}

/// Whether a run that lacks this figure counts as zero: reasons for drops appear only if they occur.
pub(super) fn is_zero_if_absent(name: &str) -> bool {
    name.rsplit('.').nth(1) == Some("dropped")
}

/// `*` in a pattern stands for any text.
pub(super) fn fits(name: &str, pattern: &str) -> bool {
    let Some((start, rest)) = pattern.split_once('*') else { return name == pattern };
    let (middle, end) = rest.rsplit_once('*').unwrap_or(("", rest));
    let inner = name.strip_prefix(start).and_then(|name| name.strip_suffix(end));
    let after = |text: &'_ str, piece: &str| text.find(piece).map(|at| at + piece.len());
    inner
        .and_then(|inner| {
            middle.split('*').try_fold(inner, |text, piece| Some(&text[after(text, piece)?..]))
        })
        .is_some()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_star_stands_for_any_text() {
        let patterns =
            ["apps.a.rtt_s", "apps.*", "*.a.*_s", "*", "apps.a", "*.b.*", "apps.a.rtt_s*s"];
        assert_eq!(
            patterns.map(|it| fits("apps.a.rtt_s", it)),
            [true, true, true, true, false, false, false]
        );
    }
}
