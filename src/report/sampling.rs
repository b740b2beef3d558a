//! Asks the network for samples at a fixed interval, and names what it gets.

use std::cmp::Reverse;
use std::net::IpAddr;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use tapsim_core::engine::{End, LinkId, NodeId, Span, Time};
use tapsim_core::probe::{Place, Probe, SeriesSampler, Subject};
use tapsim_sim::network::Network;

use super::names::{Label, Names};
use super::series::{NamedMark, Sample, SeriesName, SeriesNames};
use crate::scenario::Blueprint;

const CHANGE: &str = "change";

pub(crate) struct Sampling {
    /// `None` if series are turned off, which leaves the marks.
    sampler: Option<SeriesSampler>,
    series: SeriesNames,
    owners: FxHashMap<IpAddr, NodeId>,
    interval: Span,
    latest: Time,
    marks_lost: u64,
    /// The scenario's changes to links that are still to come, the latest first.
    changes: Vec<(Time, LinkId, String)>,
}

/// Notes a change to a link, for the plots.
pub(crate) fn mark_change(probe: &mut Probe, at: Time, link: LinkId, detail: String) {
    probe.mark(at, Place::Link(link, End(0)), CHANGE, detail);
}

impl Sampling {
    pub(crate) fn new(blueprint: &Blueprint) -> Self {
        let plan = &blueprint.record;
        let sampler = || SeriesSampler::new(plan.series_limit, plan.pinned.iter().copied());
        let events = blueprint.spec.events.iter().zip(&blueprint.event_settings);
        let changes = events.rev().filter_map(|(event, settings)| {
            let link = blueprint.layout.link_id(event.link.as_ref()?).ok()?;
            Some((Time::ZERO + event.at, link, settings.clone()))
        });
        let mut changes: Vec<_> = changes.collect();
        changes.sort_by_key(|&(at, link, _)| Reverse((at, link)));
        Self {
            changes,
            sampler: (plan.series_limit > 0).then(sampler),
            series: SeriesNames::default(),
            owners: blueprint.layout.owners(),
            interval: plan.interval,
            latest: Time::ZERO,
            marks_lost: 0,
        }
    }

    /// The next whole multiple of the interval.
    pub(crate) fn deadline(&self) -> Time {
        Time::ZERO + self.interval * (self.latest.as_nanos() / self.interval.as_nanos() + 1)
    }

    pub(crate) fn series(&self) -> &SeriesNames {
        &self.series
    }

    pub(crate) fn marks_lost(&self) -> u64 {
        self.marks_lost
    }

    /// Why some things have no series, if that is so.
    pub(crate) fn warning(&self, blueprint: &Blueprint) -> Option<String> {
        self.sampler.as_ref().filter(|sampler| sampler.has_left_out())?;
        Some(format!(
            "series were recorded for named links and for the first {} other links, nodes, \
             applications and flows; raise `record.series` for more",
            blueprint.record.series_limit
        ))
    }

    pub(crate) fn take(&mut self, network: &mut Network, blueprint: &Blueprint) -> Sample {
        let (time, names) = (network.now(), Names::of(blueprint));
        let mut values = Vec::new();
        // Rates over a very short last interval would be noise.
        let is_worthwhile = time >= self.deadline()
            || time - self.latest >= self.interval / 2
            || self.latest == Time::ZERO;
        if let Some(sampler) = self.sampler.as_mut().filter(|_| is_worthwhile) {
            sampler.begin(time);
            network.sample(sampler);
            let round = sampler.finish(network.probe());
            values = round.values;
            for (subject, metric) in round.begun {
                let label = match subject {
                    Subject::Place(place) => names.place(place),
                    Subject::Flow(index) => {
                        names.flow(index, network.probe().flows.flow(index), &self.owners)
                    }
                };
                let name = SeriesName { label, metric: metric.to_owned() };
                Arc::make_mut(&mut self.series).push(Arc::new(name));
            }
        }
        self.latest = time;
        while let Some((at, link, settings)) = self.changes.pop_if(|change| change.0 <= time) {
            mark_change(network.probe_mut(), at, link, settings);
        }
        let (mut marks, lost) = network.probe_mut().take_marks();
        marks.sort_by_key(|mark| mark.time);
        self.marks_lost += lost;
        let marks = marks.into_iter().map(|mark| NamedMark {
            time_s: mark.time.as_secs_f64(),
            label: match names.place(mark.place) {
                link if mark.kind == CHANGE => Label { direction: String::new(), ..link },
                label => label,
            },
            kind: mark.kind.to_owned(),
            detail: mark.detail,
        });
        Sample { time_s: time.as_secs_f64(), values, marks: marks.collect() }
    }
}
