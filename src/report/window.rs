//! The measuring window: the figures of one part of a run, such as all that follows a warm-up.

use std::borrow::Cow;
use std::ops::Range;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use tapsim_core::by_name::ByName;
use tapsim_core::engine::{End, LinkId, Time};
use tapsim_core::probe::{Place, Volume};
use tapsim_models::apps;
use tapsim_sim::network::Network;
use tapsim_stack::link::Account;

use super::flows::{Distribution, throughput};
use super::names::Names;
use super::totals::{Counts, Totals, Transfer, transfers};

/// What happened within `record.window`. A packet counts when it arrives or is dropped.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct WindowSummary {
    /// When the window began.
    pub from_s: f64,
    /// When it ended, or the run did.
    pub until_s: f64,
    /// All flows together, if any was followed.
    pub totals: Option<Totals>,
    /// Each link and LAN by name, and within it each direction or sender.
    pub links: ByName<ByName<WindowTraffic>>,
    /// Each application whose goodput is known, by name.
    pub apps: ByName<WindowApp>,
    /// The flows that were under way, from end to end.
    pub flows: Vec<WindowFlow>,
}

/// One direction of a link within the window.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct WindowTraffic {
    /// The bits delivered each second, with their Ethernet headers.
    pub rate_bps: f64,
    /// Packets dropped, for any reason.
    pub lost_packets: u64,
    /// Packets given an ECN mark.
    pub marked: u64,
    /// The mean time that packets waited in the queue, if any left it.
    pub queue_delay_mean_s: Option<f64>,
}

/// One application within the window.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct WindowApp {
    /// The growth of its `bytes_received`, over the length of the window.
    pub goodput_bps: f64,
    /// TCP segments sent again.
    pub retransmits: u64,
}

/// One flow within the window.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct WindowFlow {
    /// Its `id` among the summary's flows.
    pub id: u32,
    /// Packets sent.
    pub tx_packets: u64,
    /// Packets received.
    pub rx_packets: u64,
    /// Bytes received.
    pub rx_bytes: u64,
    /// Packets dropped on the way.
    pub lost_packets: u64,
    /// The bits received, over the length of the window.
    pub throughput_bps: f64,
    /// One-way delay. Its least and greatest are to within 1.6 %.
    pub delay_s: Option<Distribution>,
    /// The longest time without an arrival, of those that reach into the window.
    pub longest_gap_s: f64,
}

/// The counters when the window opened.
struct Opening {
    links: FxHashMap<(LinkId, End), (Account, u64)>,
    apps: ByName<apps::AppSummary>,
    flows: FxHashMap<usize, Counts<'static>>,
}

enum Stage {
    Ahead,
    Open(Opening),
    Closed(Box<WindowSummary>),
}

pub(crate) struct Window {
    span: Range<Time>,
    stage: Stage,
}

/// An account, and the packets dropped.
fn link_counts(network: &mut Network, link: LinkId, from: End) -> (Account, u64) {
    let account = network.account(link, from);
    (account, network.probe().drops_at(Place::Link(link, from)).values().sum())
}

impl Window {
    pub(crate) fn new(span: Range<Time>) -> Self {
        Self { span, stage: Stage::Ahead }
    }

    pub(crate) fn deadline(&self) -> Time {
        match self.stage {
            Stage::Ahead => self.span.start,
            Stage::Open(_) => self.span.end,
            Stage::Closed(_) => Time::NEVER,
        }
    }

    /// Opens or closes the window, at its deadline.
    pub(crate) fn advance(&mut self, network: &mut Network, names: Names) {
        self.stage = match &self.stage {
            Stage::Open(opening) => Stage::Closed(self.measure(opening, network, names).into()),
            _ => Stage::Open(Opening::of(network, names)),
        };
    }

    /// `None` until some of the window has passed.
    pub(crate) fn summary(&self, network: &mut Network, names: Names) -> Option<WindowSummary> {
        match &self.stage {
            Stage::Open(opening) if network.now() > self.span.start => {
                Some(self.measure(opening, network, names))
            }
            Stage::Closed(summary) => Some(WindowSummary::clone(summary)),
            _ => None,
        }
    }

    /// What to say if the run has ended at `end`.
    pub(crate) fn warning(&self, end: Time) -> Option<String> {
        let Range { start, end: until } = self.span;
        if end <= start {
            Some(format!("the run ended at {end}, before `record.window` began at {start}"))
        } else {
            (end < until && until != Time::NEVER).then(|| {
                format!("the run ended at {end}, and cut `record.window` short of {until}")
            })
        }
    }

    fn measure(&self, opening: &Opening, network: &mut Network, names: Names) -> WindowSummary {
        let (from, until) = (self.span.start, network.now());
        let per_second = |bytes: u64| bytes as f64 * 8.0 / (until - from).as_secs_f64();
        let links = names.layout.links.entries().map(|(id, link)| {
            let directions = link.ends.ids().map(|end| {
                let ((now, lost), (before, lost_before)) =
                    (link_counts(network, id, end), opening.links[&(id, end)]);
                let (waited, dequeued) = (
                    now.queue_delay_total - before.queue_delay_total,
                    now.dequeued - before.dequeued,
                );
                let traffic = WindowTraffic {
                    rate_bps: per_second(now.delivered_bytes - before.delivered_bytes),
                    lost_packets: lost - lost_before,
                    marked: now.marked - before.marked,
                    queue_delay_mean_s: (dequeued > 0).then(|| (waited / dequeued).as_secs_f64()),
                };
                (names.direction(id, end).to_owned(), traffic)
            });
            (link.name.clone(), directions.collect())
        });
        let links = links.collect();
        let all_apps = apps::summarize(&network.hosts(), until);
        let apps = all_apps.iter().filter_map(|(name, app)| {
            let before = opening.apps.get(name);
            let bytes = app
                .bytes_received?
                .saturating_sub(before.and_then(|it| it.bytes_received).unwrap_or(0));
            let retransmits = app.retransmits.saturating_sub(before.map_or(0, |it| it.retransmits));
            Some((name.to_owned(), WindowApp { goodput_bps: per_second(bytes), retransmits }))
        });
        let monitor = &network.probe().flows;
        let under_way = transfers(monitor).filter_map(|whole| opening.rest_of(whole, from..until));
        let under_way: Vec<_> = under_way.collect();
        WindowSummary {
            from_s: from.as_secs_f64(),
            until_s: until.as_secs_f64(),
            links,
            apps: apps.collect(),
            flows: under_way.iter().map(WindowFlow::of).collect(),
            totals: (monitor.flows().len() > 0).then(|| Totals::of(under_way, until - from)),
        }
    }
}

impl Opening {
    fn of(network: &mut Network, names: Names) -> Self {
        let ends = names
            .layout
            .links
            .entries()
            .flat_map(|(id, link)| link.ends.ids().map(move |end| (id, end)));
        let links = ends.map(|(id, end)| ((id, end), link_counts(network, id, end))).collect();
        network.probe_mut().flows.begin_period();
        let flows = transfers(&network.probe().flows).map(|Transfer { place, counts, .. }| {
            let Counts { sent, received, lost, delay } = counts;
            (place, Counts { sent, received, lost, delay: Cow::Owned(delay.into_owned()) })
        });
        Self {
            links,
            apps: apps::summarize(&network.hosts(), network.now()),
            flows: flows.collect(),
        }
    }

    /// The part of a transfer within `span`, unless it was over by then.
    fn rest_of<'a>(&self, whole: Transfer<'a>, span: Range<Time>) -> Option<Transfer<'a>> {
        let less = |now: Volume, before: Volume| Volume {
            packets: now.packets.saturating_sub(before.packets),
            bytes: now.bytes.saturating_sub(before.bytes),
        };
        let counts = match (self.flows.get(&whole.place), whole.counts) {
            (None, counts) => counts,
            (Some(before), now) => Counts {
                sent: less(now.sent, before.sent),
                received: less(now.received, before.received),
                lost: now.lost.saturating_sub(before.lost),
                delay: Cow::Owned(now.delay.since(&before.delay)),
            },
        };
        // TCP that is backing off may send nothing for the whole window, and has been starved.
        let is_starved = whole.is_data
            && whole.first.key.protocol == tapsim_core::wire::ip::TCP
            && whole.first.last_sent > whole.last.last_received;
        (counts.sent.packets + counts.received.packets + counts.lost > 0 || is_starved).then(|| {
            Transfer {
                throughput_bps: throughput(counts.received, span.end - span.start).unwrap_or(0.0),
                longest_gap: match is_starved && counts.received.packets == 0 {
                    true => span.end - span.start.max(whole.first.first_sent),
                    false => whole.last.longest_gap_since(span.start),
                },
                counts,
                ..whole
            }
        })
    }
}

impl WindowFlow {
    fn of(transfer: &Transfer) -> Self {
        let Transfer { place, counts, throughput_bps, longest_gap, .. } = transfer;
        Self {
            id: *place as u32 + 1,
            tx_packets: counts.sent.packets,
            rx_packets: counts.received.packets,
            rx_bytes: counts.received.bytes,
            lost_packets: counts.lost,
            throughput_bps: *throughput_bps,
            delay_s: Distribution::of(&counts.delay),
            longest_gap_s: longest_gap.as_secs_f64(),
        }
    }
}
