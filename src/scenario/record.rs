//! `[record]`: what the flow monitor, the series and the captures keep.

use std::ops::Range;

use rustc_hash::FxHashSet;
use serde::Deserialize;
use tapsim_config::units::Bytes;
use tapsim_config::{Checked, Either, Problem, Short, Shorthand, Within, require};
use tapsim_core::engine::{AppId, Id, LinkId, MediumId, NodeId, PortId, Span, Time};
use tapsim_core::probe::{FlowMonitor, MAX_FLOWS, Place};
use tapsim_core::wire::{Packet, PacketExt, ethernet};
use tapsim_stack::ip_plan::IpPlan;
use tapsim_stack::layout::{Layout, Role};
use tapsim_stack::spec::NetworkSpec;

use crate::pattern::fits;

const SHORTEST_INTERVAL: Span = Span::from_micros(100);
const USUAL_INTERVAL: Span = Span::from_millis(100);
const DEFAULT_SUBJECTS: usize = 128;
const MAX_SUBJECTS: usize = 100_000;

/// What is recorded. Series and captures are written only under `--out`.
#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
pub(crate) struct RecordSpec {
    /// The time between samples of the series; 100 ms in most scenarios.
    interval: Option<Span>,
    /// How many links, nodes, applications and flows go into series.csv: so many of each, and every
    /// named link besides. The rest go into overview.csv. 128 if absent; 0 turns series off.
    series: Option<usize>,
    /// Links, nodes and applications that go into series.csv whatever the limit; `*` is any text.
    detail: Vec<String>,
    /// The part of the run that the summary's `window` measures. A time alone is a warm-up.
    window: Option<Shorthand<WindowSpec>>,
    /// How many flows the flow monitor follows. 10,000 if absent; 0 turns it off.
    flows: Option<usize>,
    /// Links and ports to capture besides those with `capture = true`; `true` captures every link.
    capture: Option<Either<bool, Vec<String>>>,
    /// How much of each captured frame is kept; all of it if absent.
    snap_length: Option<Bytes>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
struct WindowSpec {
    /// When it begins; at the start if absent.
    from: Span,
    /// When it ends; with the run if absent.
    until: Option<Span>,
}

impl Short for WindowSpec {
    const KEYS: &[&str] = &["from"];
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
    /// A finer interval for the start of a run that may turn out to be short.
    pub(crate) early_interval: Option<Span>,
    pub(crate) series_limit: usize,
    /// The patterns of `detail`.
    pub(crate) chosen: Vec<String>,
    pub(crate) window: Option<Range<Time>>,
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
    app_names: &[String],
    captured: impl IntoIterator<Item = CapturePoint>,
) -> Checked<RecordPlan> {
    let mut plan = RecordPlan {
        interval: spec.interval.unwrap_or_else(|| default_interval(duration, layout)),
        early_interval: early_interval(layout).filter(|_| {
            spec.interval.is_none() && default_interval(duration, layout) == USUAL_INTERVAL
        }),
        chosen: spec.detail.clone(),
        window: spec
            .window
            .as_ref()
            .map(|it| window(&it.0, duration))
            .transpose()
            .within("window")
            .within("record")?,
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
    require(
        spec.detail.is_empty() || plan.series_limit > 0,
        "detail",
        "left out while `series` is 0",
    )
    .within("record")?;
    for (index, pattern) in spec.detail.iter().enumerate() {
        plan.pinned.extend(
            places_like(pattern, layout, app_names)
                .within(index)
                .within("detail")
                .within("record")?,
        );
    }
    Ok(plan)
}

fn window(spec: &WindowSpec, duration: Option<Span>) -> Checked<Range<Time>> {
    require(spec.until.is_none_or(|until| until > spec.from), "until", "later than `from`")?;
    require(duration.is_none_or(|end| end > spec.from), "from", "earlier than `duration`")?;
    Ok(Time::ZERO + spec.from..spec.until.map_or(Time::NEVER, |until| Time::ZERO + until))
}

fn places_like(pattern: &str, layout: &Layout, app_names: &[String]) -> Checked<Vec<Place>> {
    let links = layout.links.entries().flat_map(|(id, link)| {
        link.ends.ids().map(move |end| (Place::Link(id, end), link.name.as_str()))
    });
    let nodes = layout.nodes.entries().map(|(id, node)| (Place::Node(id), node.name.as_str()));
    let apps = app_names.iter().enumerate();
    let apps = apps.map(|(index, name)| (Place::App(AppId::from_index(index)), name.as_str()));
    let all: Vec<_> = links.chain(nodes).chain(apps).collect();
    let places: Vec<_> =
        all.iter().filter(|(_, name)| fits(name, pattern)).map(|it| it.0).collect();
    if places.is_empty() {
        return Err(Problem::unknown(
            "link, node or application",
            pattern,
            all.iter().map(|it| it.1),
        ));
    }
    Ok(places)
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
        _ => USUAL_INTERVAL,
    };
    while duration.is_some_and(|duration| duration > interval * 100_000) {
        interval = interval * 10;
    }
    interval
}

/// A round of samples costs in proportion to the network.
fn early_interval(layout: &Layout) -> Option<Span> {
    match layout.nodes.len() + layout.links.len() {
        ..=200 => Some(Span::from_millis(5)),
        201..=1_000 => Some(Span::from_millis(20)),
        _ => None,
    }
}
