//! `[record]`: what the flow monitor, the series and the captures keep.

use rustc_hash::FxHashSet;
use serde::Deserialize;
use tapsim_config::units::Bytes;
use tapsim_config::{Checked, Either, Problem, Within, require};
use tapsim_core::engine::{LinkId, MediumId, NodeId, PortId, Span};
use tapsim_core::probe::{FlowMonitor, MAX_FLOWS, Place};
use tapsim_core::wire::{Packet, PacketExt, ethernet};
use tapsim_stack::ip_plan::IpPlan;
use tapsim_stack::layout::{Layout, Role};
use tapsim_stack::spec::NetworkSpec;

const SHORTEST_INTERVAL: Span = Span::from_micros(100);
const DEFAULT_SUBJECTS: usize = 128;
const MAX_SUBJECTS: usize = 100_000;

/// What is recorded. Series and captures are written only under `--out`.
#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
pub(crate) struct RecordSpec {
    /// The time between samples of the series; 100 ms in most scenarios.
    interval: Option<Span>,
    /// How many links, nodes, applications and flows get series: so many of each, and every named
    /// link besides. 128 if absent; 0 turns series off.
    series: Option<usize>,
    /// How many flows the flow monitor follows. 10,000 if absent; 0 turns it off.
    flows: Option<usize>,
    /// Links and ports to capture besides those with `capture = true`; `true` captures every link.
    capture: Option<Either<bool, Vec<String>>>,
    /// How much of each captured frame is kept; all of it if absent.
    snap_length: Option<Bytes>,
}

/// Something whose frames can be captured.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum CapturePoint {
    Link(LinkId),
    Port(PortId),
    Medium(MediumId),
}

#[derive(Clone, Debug)]
pub(crate) struct RecordPlan {
    pub(crate) interval: Span,
    pub(crate) series_limit: usize,
    pub(crate) flow_limit: usize,
    /// What gets series whatever the limit.
    pub(crate) pinned: Vec<Place>,
    pub(crate) captures: Vec<CapturePoint>,
    pub(crate) snap_len: usize,
}

impl CapturePoint {
    pub(crate) fn named(name: &str, layout: &Layout) -> Checked<Self> {
        layout.link_id(name).map(Self::Link).or_else(|_| {
            let others =
                || layout.ports.ids().map(Self::Port).chain(layout.media.ids().map(Self::Medium));
            others().find(|point| point.name(layout) == name).ok_or_else(|| {
                let all = layout.links.ids().map(Self::Link).chain(others());
                Problem::unknown("link or port", name, all.map(|point| point.name(layout)))
            })
        })
    }

    pub(crate) fn name(self, layout: &Layout) -> &str {
        match self {
            Self::Link(link) => &layout.links[link].name,
            Self::Port(port) => &layout.ports[port].name,
            Self::Medium(medium) => &layout.media[medium].name,
        }
    }

    pub(crate) fn places(self, layout: &Layout) -> Vec<Place> {
        match self {
            Self::Link(link) => {
                layout.links[link].ends.ids().map(|end| Place::Link(link, end)).collect()
            }
            Self::Port(port) => vec![Place::Port(port)],
            Self::Medium(medium) => vec![Place::Medium(medium)],
        }
    }
}

/// Checks `[record]`. `captured` are the links and ports that say `capture = true`.
pub(crate) fn plan(
    spec: &RecordSpec,
    duration: Option<Span>,
    network: &NetworkSpec,
    layout: &Layout,
    captured: impl IntoIterator<Item = CapturePoint>,
) -> Checked<RecordPlan> {
    let mut plan = RecordPlan {
        interval: spec.interval.unwrap_or_else(|| default_interval(duration, layout)),
        series_limit: spec.series.unwrap_or(DEFAULT_SUBJECTS),
        flow_limit: spec.flows.unwrap_or(FlowMonitor::DEFAULT_LIMIT),
        pinned: Vec::new(),
        captures: captured.into_iter().collect(),
        snap_len: spec.snap_length.map_or(Packet::MAX_LEN, |bytes| bytes.0 as usize),
    };
    plan.check().and_then(|()| plan.add_captures(spec, layout)).within("record")?;
    plan.snap_len = plan.snap_len.min(Packet::MAX_LEN);
    let named = layout.links.ids().filter(|&link| has_own_name(link, network, layout));
    let named = named.take(DEFAULT_SUBJECTS.max(plan.series_limit));
    plan.pinned = named.flat_map(|link| CapturePoint::Link(link).places(layout)).collect();
    Ok(plan)
}

impl RecordPlan {
    pub(crate) fn flow_monitor(&self, layout: &Layout, ip: &IpPlan) -> FlowMonitor {
        let mut monitor = FlowMonitor::with_limit(self.flow_limit);
        // A node's own commands can make it forward, whatever the scenario says.
        let routers = layout.nodes.entries().filter(|&(id, node)| {
            node.role == Role::Real && (node.interfaces.len() > 1 || ip.forwards(id))
        });
        let routers: FxHashSet<NodeId> = routers.map(|(id, _)| id).collect();
        if !routers.is_empty() {
            monitor.follow_through(routers, layout.owners());
        }
        monitor
    }

    fn check(&self) -> Checked<()> {
        let at_most = |most: usize| format!("at most {most}");
        let shortest = format!("at least {SHORTEST_INTERVAL}");
        require(self.interval >= SHORTEST_INTERVAL, "interval", &shortest)?;
        require(self.series_limit <= MAX_SUBJECTS, "series", &at_most(MAX_SUBJECTS))?;
        require(self.flow_limit <= MAX_FLOWS, "flows", &at_most(MAX_FLOWS))?;
        require(self.snap_len >= ethernet::HEADER_LEN, "snap_length", "at least 14 bytes")
    }

    fn add_captures(&mut self, spec: &RecordSpec, layout: &Layout) -> Checked<()> {
        match &spec.capture {
            None | Some(Either::Short(false)) => {}
            Some(Either::Short(true)) => {
                self.captures.extend(layout.links.ids().map(CapturePoint::Link));
            }
            Some(Either::Long(names)) => {
                for (index, name) in names.iter().enumerate() {
                    let point = CapturePoint::named(name, layout);
                    self.captures.push(point.within(index).within("capture")?);
                }
            }
        }
        self.captures.sort_unstable();
        self.captures.dedup();
        Ok(())
    }
}

pub(crate) fn has_own_name(link: LinkId, network: &NetworkSpec, layout: &Layout) -> bool {
    let link = &layout.links[link];
    link.is_lan() || network.link[link.origin.1].name.is_some()
}

/// Fine enough to plot a short run, and coarse enough to cost little in a long or large one.
fn default_interval(duration: Option<Span>, layout: &Layout) -> Span {
    let mut interval = match duration {
        _ if layout.nodes.len() + layout.links.len() > 5_000 => Span::from_secs(1),
        Some(duration) if duration <= Span::from_secs(2) => Span::from_millis(20),
        _ => Span::from_millis(100),
    };
    while duration.is_some_and(|duration| duration > interval * 100_000) {
        interval = interval * 10;
    }
    interval
}
