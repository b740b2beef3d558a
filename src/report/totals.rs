//! Figures for all flows together: sums, fairness and delay.

use std::borrow::Cow;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use tapsim_core::engine::{Span, Time};
use tapsim_core::probe::{Flow, FlowMonitor, Histogram, Volume};
use tapsim_core::wire::ip;

use super::flows::{Distribution, throughput};

/// A flow that has sent less is a handshake or a control connection, unless all of it was lost.
const LEAST_DATA_BYTES: u64 = 10_000;
/// Acknowledgements are shorter than this on average, and their data is several times as much.
const ACK_BYTES: u64 = 128;
const DATA_PER_ACK: u64 = 4;

/// The flows that were followed, each counted once from end to end.
///
/// A *data flow* is one that is not ICMP, is not the acknowledgements of another, and has sent
/// 10 kB or lost all that it sent.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Totals {
    /// Packets sent.
    pub tx_packets: u64,
    /// Packets received.
    pub rx_packets: u64,
    /// Bytes received, from the IP header on.
    pub rx_bytes: u64,
    /// Packets dropped on the way.
    pub lost_packets: u64,
    /// The number of data flows, which the remaining figures are about.
    pub data_flows: usize,
    /// The bits that they delivered, over the whole time measured.
    pub throughput_bps: Option<f64>,
    /// Jain's fairness index of their throughputs, from 1 / `data_flows` to 1.
    pub jain_index: Option<f64>,
    /// The longest time for which one of them delivered nothing.
    pub longest_gap_s: Option<f64>,
    /// The one-way delay of their packets.
    pub delay_s: Option<Distribution>,
    /// That delay at each percentile from 0 to 100, or nothing if no packet arrived.
    pub delay_percentiles_s: Vec<f64>,
}

/// A flow's counts, followed through any real routers.
#[derive(Clone, Debug, Default)]
pub(super) struct Counts<'a> {
    pub(super) sent: Volume,
    pub(super) received: Volume,
    pub(super) lost: u64,
    pub(super) delay: Cow<'a, Histogram<6>>,
}

pub(super) struct Transfer<'a> {
    /// The first flow's place in the monitor.
    pub(super) place: usize,
    pub(super) first: &'a Flow,
    /// The flow that got furthest; the same as `first` without real routers.
    pub(super) last: &'a Flow,
    pub(super) counts: Counts<'a>,
    pub(super) is_data: bool,
    pub(super) throughput_bps: f64,
    pub(super) longest_gap: Span,
}

pub(super) fn transfers(monitor: &FlowMonitor) -> impl Iterator<Item = Transfer<'_>> {
    let paths = monitor.paths().into_iter();
    let paths: FxHashMap<_, _> = paths.map(|it| (monitor.flow(it.0).key, it)).collect();
    // Flows are in order of their start, so a path's last leg comes last.
    let legs = monitor.flows().filter(|flow| !paths.is_empty() && paths.contains_key(&flow.key));
    let last_legs: FxHashMap<_, _> = legs.map(|flow| (flow.key, flow)).collect();
    monitor.flows().enumerate().filter_map(move |(place, first)| {
        let (received, lost, delay, last) = match paths.get(&first.key) {
            None => (first.received, first.lost_packets(), &first.delay, first),
            Some(&(origin, path)) if origin == place => (
                path.received,
                first.lost_packets() + path.lost_beyond,
                &path.delay,
                last_legs[&first.key],
            ),
            Some(_) => return None,
        };
        let counts = Counts { sent: first.sent, received, lost, delay: Cow::Borrowed(delay) };
        Some(Transfer {
            place,
            first,
            last,
            is_data: is_data(first, &counts, monitor),
            throughput_bps: throughput(received, last.last_received - first.first_sent)
                .unwrap_or(0.0),
            longest_gap: last.longest_gap(),
            counts,
        })
    })
}

fn is_data(
    flow: &Flow,
    &Counts { sent, received, lost, .. }: &Counts,
    monitor: &FlowMonitor,
) -> bool {
    let is_acknowledging = || {
        sent.bytes < ACK_BYTES * sent.packets
            && monitor
                .reverse_of(flow)
                .is_some_and(|data| data.sent.bytes > DATA_PER_ACK * sent.bytes)
    };
    !matches!(flow.key.protocol, ip::ICMP | ip::ICMPV6)
        && (sent.bytes >= LEAST_DATA_BYTES || (received.packets == 0 && lost > 0))
        && !is_acknowledging()
}

impl Totals {
    /// `None` if no flow was followed.
    pub(super) fn of_run(monitor: &FlowMonitor, now: Time) -> Option<Self> {
        (monitor.flows().len() > 0).then(|| Self::of(transfers(monitor), now.since_start()))
    }

    pub(super) fn of<'a>(transfers: impl IntoIterator<Item = Transfer<'a>>, time: Span) -> Self {
        let (mut totals, mut data, mut delay) =
            (Self::default(), Volume::default(), Histogram::<6>::default());
        let (mut sum, mut squares, mut longest_gap) = (0.0, 0.0, None);
        for Transfer { counts, is_data, throughput_bps, longest_gap: gap, .. } in transfers {
            totals.tx_packets += counts.sent.packets;
            totals.rx_packets += counts.received.packets;
            totals.rx_bytes += counts.received.bytes;
            totals.lost_packets += counts.lost;
            if is_data {
                totals.data_flows += 1;
                data.bytes += counts.received.bytes;
                delay.merge(&counts.delay);
                (sum, squares) = (sum + throughput_bps, squares + throughput_bps * throughput_bps);
                longest_gap = longest_gap.max(Some(gap));
            }
        }
        let percentile = |(least, greatest): (Span, Span), percent| match percent {
            0 => least,
            100 => greatest,
            _ => delay.quantile(f64::from(percent) / 100.0),
        };
        let percentiles = delay.extremes().into_iter().flat_map(|extremes| {
            (0..=100).map(move |percent| percentile(extremes, percent).as_secs_f64())
        });
        Self {
            throughput_bps: throughput(data, time),
            // Jain, Chiu and Hawe, DEC-TR-301.
            jain_index: (squares > 0.0).then(|| sum * sum / (totals.data_flows as f64 * squares)),
            longest_gap_s: longest_gap.map(Span::as_secs_f64),
            delay_s: Distribution::of(&delay),
            delay_percentiles_s: percentiles.collect(),
            ..totals
        }
    }
}
