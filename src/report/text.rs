//! The summary as tables for a person to read.

use std::fmt::{self, Write};
use std::net::{IpAddr, SocketAddr};

use serde_json::Value;
use tapsim_models::apps;

use super::{Clock, EndedBy, FlowSummary, PathSummary, Summary, Totals, extremes, media};

/// The most rows of one table. The JSON has them all.
const MAX_ROWS: usize = 20;

/// `value` to three figures, in the largest of `units` that it fills. They ascend by thousands.
fn scaled(mut value: f64, units: &[&str]) -> String {
    let mut step = 0;
    while value >= 999.5 && step + 1 < units.len() {
        (value, step) = (value / 1000.0, step + 1);
    }
    let decimals = match value {
        99.95.. => 0,
        _ if step == 0 && value.fract() == 0.0 => 0,
        9.995.. => 1,
        _ => 2,
    };
    format!("{value:.decimals$} {}", units[step])
}

pub(crate) fn time(seconds: f64) -> String {
    if seconds == 0.0 {
        "0 s".to_owned()
    } else {
        scaled((seconds * 1e9).round(), &["ns", "us", "ms", "s"])
    }
}

pub(crate) fn rate(bps: f64) -> String {
    scaled(bps, &["bit/s", "kbit/s", "Mbit/s", "Gbit/s", "Tbit/s"])
}

pub(crate) fn size(bytes: u64) -> String {
    scaled(bytes as f64, &["B", "kB", "MB", "GB", "TB"])
}

fn or_dash<T>(value: Option<T>, show: impl FnOnce(T) -> String) -> String {
    value.map_or_else(|| "-".to_owned(), show)
}

pub(super) fn reasons<'a>(counts: impl Iterator<Item = (&'a str, u64)>) -> String {
    counts.map(|(reason, count)| format!("{count} {reason}")).collect::<Vec<_>>().join(", ")
}

/// Columns under `heads`, after a blank line; nothing if there are no rows. A head that starts
/// with `>` sets its column flush right.
pub(crate) fn table<const N: usize>(heads: [&str; N], rows: &[[String; N]]) -> String {
    columns(&heads, &rows.iter().map(|row| &row[..]).collect::<Vec<_>>())
}

pub(crate) fn columns(heads: &[&str], rows: &[&[String]]) -> String {
    if rows.is_empty() {
        return String::new();
    }
    let titles: Vec<_> = heads.iter().map(|head| head.trim_start_matches('>').to_owned()).collect();
    let all = || std::iter::once(&titles[..]).chain(rows.iter().copied());
    let width = |column: usize| all().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..heads.len()).map(width).collect();
    let line = |row: &[String]| {
        let cells = row.iter().zip(&widths).zip(heads).map(|((cell, &width), head)| {
            // Padded by hand: a format width must fit 16 bits, and a cell may be wider.
            let gap = " ".repeat(width - cell.chars().count());
            if head.starts_with('>') { gap + cell } else { format!("{cell}{gap}") }
        });
        format!("{}\n", cells.collect::<Vec<_>>().join("  ").trim_end())
    };
    format!("\n{}", all().map(line).collect::<String>())
}

/// A table of the items whose `figures` are highest and lowest, in their own order.
fn outstanding<T, Figures: AsRef<[f64]>, Row: AsRef<[String]>>(
    out: &mut impl Write,
    heads: impl AsRef<[&'static str]>,
    items: impl IntoIterator<Item = T>,
    figures: impl Fn(&T) -> Figures,
    row: impl Fn(T) -> Row,
) -> fmt::Result {
    let items: Vec<T> = items.into_iter().collect();
    let left_out = items.len().saturating_sub(MAX_ROWS);
    let figures: Vec<Figures> = items.iter().map(figures).collect();
    let column = |index: usize| figures.iter().map(|row| row.as_ref()[index]).collect();
    let by_column: Vec<_> =
        (0..figures.first().map_or(0, |row| row.as_ref().len())).map(column).collect();
    let is_kept = extremes::cut(&by_column, items.len(), MAX_ROWS).is_kept;
    let kept = items.into_iter().zip(is_kept).filter(|(_, is_kept)| *is_kept);
    let rows: Vec<_> = kept.map(|(item, _)| row(item)).collect();
    out.write_str(&columns(heads.as_ref(), &rows.iter().map(Row::as_ref).collect::<Vec<_>>()))?;
    if left_out > 0 {
        writeln!(
            out,
            "... and {left_out} more between the highest and the lowest; --json has them all"
        )?;
    }
    Ok(())
}

impl Summary {
    fn write_headline(&self, out: &mut impl Write) -> fmt::Result {
        let clock = match self.clock {
            Clock::Virtual => "virtual",
            Clock::Wall => "real",
        };
        let ending = match self.run.ended_by {
            None => "still running",
            Some(EndedBy::Duration) => "ran for its duration",
            Some(EndedBy::Apps) => "the applications finished",
            Some(EndedBy::Idle) => "nothing was left to happen",
            Some(EndedBy::Stop) => "stopped",
            Some(EndedBy::Command) => "the command ended",
            Some(EndedBy::Failure) => "failed",
        };
        let count = |count, thing| format!("{count} {thing}{}", if count == 1 { "" } else { "s" });
        let (nodes, links) = (count(self.node_count, "node"), count(self.link_count, "link"));
        let (span, seed) = (time(self.simulated_s), self.seed);
        writeln!(out, "{span} of {clock} time, {nodes}, {links}, seed {seed}: {ending}")?;
        if self.clock == Clock::Wall {
            let verdict = if self.run.kept_up { "kept up" } else { "DID NOT keep up" };
            let late = self.run.lateness_s;
            let [p50, p99, max] = [late.p50, late.p99, late.max].map(time);
            writeln!(
                out,
                "{verdict} with the wall clock: late by {p50} (median), {p99} (p99), {max} (most)"
            )?;
        }
        Ok(())
    }

    fn write_apps(&self, out: &mut impl Write) -> fmt::Result {
        let heads =
            ["app", "kind", ">received", ">goodput", ">finished", ">retransmits", ">mean rtt", ""];
        // A failure must not be among the rows left out.
        let figures = |(_, app): &(_, &super::AppSummary)| {
            [f64::from(app.error.is_some()), app.goodput_bps.unwrap_or(0.0), app.retransmits as f64]
        };
        outstanding(out, heads, self.apps.iter(), figures, |(name, app)| {
            [
                name.to_owned(),
                app.kind.clone(),
                or_dash(app.bytes_received, size),
                or_dash(app.goodput_bps, rate),
                or_dash(app.finished_s, time),
                app.retransmits.to_string(),
                or_dash(app.rtt_mean_s, time),
                apps::detail(app),
            ]
        })
    }

    fn write_flows(&self, out: &mut impl Write) -> fmt::Result {
        let heads = [
            "flow",
            ">sent",
            ">received",
            ">lost",
            ">throughput",
            ">median delay",
            ">p99",
            ">jitter",
        ];
        outstanding(
            out,
            heads,
            &self.flows,
            |flow| {
                [flow.tx_bytes as f64, flow.throughput_bps.unwrap_or(0.0), flow.lost_packets as f64]
            },
            |flow| {
                [
                    describe(flow),
                    flow.tx_packets.to_string(),
                    flow.rx_packets.to_string(),
                    flow.lost_packets.to_string(),
                    or_dash(flow.throughput_bps, rate),
                    or_dash(flow.delay_s, |delay| time(delay.p50)),
                    or_dash(flow.delay_s, |delay| time(delay.p99)),
                    or_dash(flow.jitter_s, |jitter| time(jitter.mean)),
                ]
            },
        )
    }

    fn write_paths(&self, out: &mut impl Write) -> fmt::Result {
        let heads =
            ["end to end", ">sent", ">received", ">lost", ">median delay", "ended in routers"];
        let row = |path: &PathSummary| {
            let kept =
                path.routers.iter().map(|it| (&*it.node, it.entered_packets - it.left_packets));
            let from = endpoint(Some(&path.from), path.source, path.source_port);
            let to = endpoint(
                path.to.as_ref().or(path.bound_for.as_ref()),
                path.destination,
                path.destination_port,
            );
            [
                format!("{} {from} > {to}", path.protocol),
                path.tx_packets.to_string(),
                path.rx_packets.to_string(),
                path.lost_packets.to_string(),
                or_dash(path.delay_s, |delay| time(delay.p50)),
                reasons(kept.filter(|(_, count)| *count > 0)),
            ]
        };
        outstanding(
            out,
            heads,
            &self.paths,
            |path| [path.tx_bytes as f64, path.rx_bytes as f64],
            row,
        )
    }

    /// With one data flow and no window, the table of flows says it all.
    fn write_totals(&self, out: &mut impl Write) -> fmt::Result {
        let heads = [
            "data flows in",
            ">count",
            ">throughput",
            ">fairness",
            ">median delay",
            ">p99",
            ">longest gap",
        ];
        let row = |period: String, totals: &Totals| {
            [
                period,
                totals.data_flows.to_string(),
                or_dash(totals.throughput_bps, rate),
                or_dash(totals.jain_index, |index| format!("{index:.3}")),
                or_dash(totals.delay_s, |delay| time(delay.p50)),
                or_dash(totals.delay_s, |delay| time(delay.p99)),
                or_dash(totals.longest_gap_s, time),
            ]
        };
        let whole = self.totals.iter().filter(|it| it.data_flows > 1 || self.window.is_some());
        let window = self.window.iter().filter_map(|window| {
            Some(row(
                format!("{} to {}", time(window.from_s), time(window.until_s)),
                window.totals.as_ref()?,
            ))
        });
        let rows: Vec<_> =
            whole.map(|it| row("the whole run".to_owned(), it)).chain(window).collect();
        out.write_str(&table(heads, &rows))
    }

    fn write_links(&self, out: &mut impl Write) -> fmt::Result {
        let heads =
            ["link", ">offered", ">delivered", ">held", ">mean rate", ">queue delay", "dropped"];
        let all =
            self.links.iter().flat_map(|(name, link)| link.directions().map(move |it| (name, it)));
        let used = all.filter(|(_, (_, traffic))| traffic.offered > 0);
        outstanding(
            out,
            heads,
            used,
            |(_, (_, it))| [it.offered as f64, it.dropped.total() as f64, it.queue_delay_mean_s],
            |(name, (direction, traffic))| {
                [
                    format!("{name} {direction}"),
                    traffic.offered.to_string(),
                    traffic.delivered.to_string(),
                    traffic.held.to_string(),
                    rate(traffic.delivered_bytes as f64 * 8.0 / self.simulated_s.max(1e-9)),
                    time(traffic.queue_delay_mean_s),
                    reasons(traffic.dropped.iter()),
                ]
            },
        )
    }

    fn write_other_drops(&self, out: &mut impl Write) -> fmt::Result {
        let nodes = self.nodes.iter().map(|(name, node)| (name, &node.dropped));
        let ports = self.ports.iter().map(|(name, port)| (name, &port.dropped));
        let places = nodes.chain(ports).filter(|(_, dropped)| dropped.total() > 0);
        outstanding(
            out,
            ["node or port", "dropped"],
            places,
            |(_, dropped)| [dropped.total() as f64],
            |(name, dropped)| [name.to_owned(), reasons(dropped.iter())],
        )
    }

    fn write_media(&self, out: &mut impl Write) -> fmt::Result {
        for (name, layout) in media::sections() {
            let Some(section) = self.medium(&name) else { continue };
            let Some(table) = layout.tables.first() else { continue };
            let entries = section[table.key].as_object().into_iter().flat_map(|all| all.values());
            let figures = |(_, entry): &(_, &Value)| {
                let values =
                    table.columns.iter().map(|(_, pointer)| entry.pointer(pointer)?.as_f64());
                values.map(|value| value.unwrap_or(f64::MIN)).collect::<Vec<_>>()
            };
            let rows = (layout.rows)(&section).into_iter().zip(entries);
            outstanding(out, layout.heads, rows, figures, |(row, _)| row)?;
        }
        Ok(())
    }
}

fn endpoint(node: Option<&String>, address: IpAddr, port: u16) -> String {
    match (node, port) {
        (Some(node), 0) => node.clone(),
        (Some(node), _) => format!("{node}:{port}"),
        (None, 0) => format!("{address}"),
        (None, _) => SocketAddr::new(address, port).to_string(),
    }
}

fn describe(flow: &FlowSummary) -> String {
    // Traffic between a port and its own node enters and leaves there, so names would say nothing.
    let named = |node| (flow.to.as_ref() != Some(&flow.from)).then_some(node);
    let from = endpoint(named(&flow.from), flow.source, flow.source_port);
    let shares = flow.received_by.iter().map(|part| format!("{} ({})", part.node, part.packets));
    let to = match flow.received_by.is_empty() {
        true => endpoint(
            flow.to.as_ref().or(flow.bound_for.as_ref()).and_then(named),
            flow.destination,
            flow.destination_port,
        ),
        false => shares.collect::<Vec<_>>().join(", "),
    };
    format!("{} {from} > {to}", flow.protocol)
}

impl fmt::Display for Summary {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write_headline(out)?;
        self.write_apps(out)?;
        self.write_flows(out)?;
        self.write_paths(out)?;
        self.write_totals(out)?;
        self.write_links(out)?;
        self.write_media(out)?;
        self.write_other_drops(out)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantities_have_three_figures_and_a_fitting_unit() {
        assert_eq!(
            [0.0, 0.000_012_34, 0.009_999, 0.999_9, 3600.0].map(time),
            ["0 s", "12.3 us", "10.0 ms", "1.00 s", "3600 s"]
        );
        assert_eq!([0, 999, 20_000_000].map(size), ["0 B", "999 B", "20.0 MB"]);
    }

    #[test]
    fn columns_line_up() {
        let rows = [["köln", "7"], ["b", "1000"]].map(|row| row.map(str::to_owned));
        assert_eq!(table(["at", ">n"], &rows), "\nat       n\nköln     7\nb     1000\n");
        assert!(table(["wide"], &[["x".repeat(70_000)]]).starts_with("\nwide\nxxx"));
    }
}
