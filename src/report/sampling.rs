//! Asks the network for samples at a fixed interval, and names what it gets.

use std::cmp::Reverse;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use tapsim_core::engine::{End, Id, LinkId, Span, Time};
use tapsim_core::probe::{self, Place, Probe, SeriesSampler};
use tapsim_sim::network::Network;

use super::names::{Label, Names, target_node};
use super::real_tcp::RealTcp;
use super::series::{NamedMark, Sample, SeriesName, SeriesNames, Subject};
use crate::pattern::fits;
use crate::scenario::Blueprint;

pub(super) const CHANGE: &str = "change";

/// Past this, only what the scenario names or chooses gets series.
const MAX_SERIES: u32 = 200_000;

/// A run that ends by this time is written at a finer interval, with up to so many samples.
const SHORT_RUN: Span = Span::from_secs(2);
const SHORT_RUN_SAMPLES: u64 = 100;

/// The finer samples of a run that may still turn out to be short.
struct Early {
    interval: Span,
    samples: Vec<Sample>,
    /// How many of them have been merged into regular samples.
    merged: usize,
}

pub(crate) struct Sampling {
    /// `None` if series are turned off, which leaves the marks.
    sampler: Option<SeriesSampler>,
    real_tcp: RealTcp,
    series: SeriesNames,
    subjects: FxHashMap<probe::Subject, Arc<Subject>>,
    interval: Span,
    early: Option<Early>,
    latest: Time,
    marks_lost: u64,
    user_marks: Vec<NamedMark>,
    /// The scenario's changes to links that are still to come, the latest first.
    changes: Vec<(Time, LinkId, String)>,
}

/// Notes a change to a link, for the plots.
pub(crate) fn mark_change(probe: &mut Probe, at: Time, link: LinkId, detail: String) {
    probe.mark(at, Place::Link(link, End(0)), CHANGE, detail);
}

fn next_multiple(after: Time, interval: Span) -> Time {
    Time::ZERO + interval * (after.as_nanos() / interval.as_nanos() + 1)
}

impl Sampling {
    pub(crate) fn new(blueprint: &Blueprint, real_tcp: RealTcp) -> Self {
        let plan = &blueprint.record;
        let events = blueprint.spec.events.iter().zip(&blueprint.event_settings);
        let changes = events.rev().filter_map(|(event, settings)| {
            let link = blueprint.layout.link_id(event.link.as_ref()?).ok()?;
            Some((Time::ZERO + event.at, link, settings.clone()))
        });
        let mut changes: Vec<_> = changes.collect();
        changes.sort_by_key(|&(at, link, _)| Reverse((at, link)));
        let is_on = plan.series_limit > 0;
        Self {
            changes,
            sampler: is_on.then(|| SeriesSampler::new(MAX_SERIES, plan.pinned.clone())),
            real_tcp,
            series: SeriesNames::default(),
            subjects: FxHashMap::default(),
            interval: plan.interval,
            early: plan.early_interval.filter(|_| is_on).map(|interval| Early {
                interval,
                samples: Vec::new(),
                merged: 0,
            }),
            latest: Time::ZERO,
            marks_lost: 0,
            user_marks: Vec::new(),
        }
    }

    pub(crate) fn deadline(&self) -> Time {
        next_multiple(
            self.latest,
            self.early.as_ref().map_or(self.interval, |early| early.interval),
        )
    }

    pub(crate) fn series(&self) -> &SeriesNames {
        &self.series
    }

    pub(crate) fn marks_lost(&self) -> u64 {
        self.marks_lost
    }

    /// Whether some things have no series although they were in use.
    pub(crate) fn has_left_out(&self) -> bool {
        self.sampler.as_ref().is_none_or(SeriesSampler::has_left_out)
    }

    pub(crate) fn warnings(&self) -> impl Iterator<Item = String> {
        let too_many = (self.sampler.is_some() && self.has_left_out()).then(|| {
            format!("only the first {MAX_SERIES} series were recorded; choose others with `record.detail`")
        });
        too_many.into_iter().chain(self.real_tcp.warning())
    }

    pub(crate) fn mark(&mut self, now: Time, text: String) {
        let label = Label { scope: "run".to_owned(), ..Label::default() };
        self.user_marks.push(NamedMark {
            time_s: now.as_secs_f64(),
            label,
            kind: "mark".to_owned(),
            detail: text,
        });
    }

    /// Samples the network, and gives a sample if the regular interval or the run is over.
    pub(crate) fn take(
        &mut self,
        network: &mut Network,
        blueprint: &Blueprint,
        is_last: bool,
    ) -> Option<Sample> {
        let is_regular = is_last || network.now() >= next_multiple(self.latest, self.interval);
        let mut sample = self.read(network, blueprint);
        if let Some(early) = &mut self.early {
            early.samples.push(sample);
            if !is_regular {
                return None;
            }
            sample = Sample::merged(&early.samples[early.merged..], &self.series);
            early.merged = early.samples.len();
            self.early.take_if(|_| self.latest >= Time::ZERO + SHORT_RUN);
        }
        Some(Sample { marks: self.take_marks(network, Names::of(blueprint)), ..sample })
    }

    /// If the run has ended early: a finer interval, and all of its samples at that.
    pub(crate) fn short_run(&mut self) -> Option<(Span, Vec<Sample>)> {
        let Early { interval, samples, .. } = self.early.take()?;
        let parts = (samples.len() as u64).div_ceil(SHORT_RUN_SAMPLES).next_power_of_two();
        let merged =
            samples.chunks(parts as usize).map(|parts| Sample::merged(parts, &self.series));
        Some((interval * parts, merged.collect()))
    }

    fn read(&mut self, network: &mut Network, blueprint: &Blueprint) -> Sample {
        let (from, time) = (std::mem::replace(&mut self.latest, network.now()), network.now());
        let mut sample =
            Sample { from_s: from.as_secs_f64(), time_s: time.as_secs_f64(), ..Sample::default() };
        let Some(sampler) = self.sampler.as_mut().filter(|_| time > from) else { return sample };
        sampler.begin(time);
        network.sample(sampler);
        self.real_tcp.sample(network.probe(), sampler);
        let round = sampler.finish(network.probe());
        sample.values = round.values;
        for (subject, metric) in round.begun {
            let subject = self.subjects.entry(subject).or_insert_with(|| {
                let mut named = describe(subject, network.probe(), blueprint);
                named.is_chosen |= sampler.is_pinned(subject);
                Arc::new(named)
            });
            Arc::make_mut(&mut self.series)
                .push(SeriesName { subject: Arc::clone(subject), metric });
        }
        sample
    }

    fn take_marks(&mut self, network: &mut Network, names: Names) -> Vec<NamedMark> {
        while let Some((at, link, settings)) = self.changes.pop_if(|change| change.0 <= self.latest)
        {
            mark_change(network.probe_mut(), at, link, settings);
        }
        let (marks, lost) = network.probe_mut().take_marks();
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
        let mut marks: Vec<_> = marks.chain(self.user_marks.drain(..)).collect();
        marks.sort_by(|a, b| a.time_s.total_cmp(&b.time_s));
        marks
    }
}

/// Choosing a node for detail chooses the applications and flows that run from it or to it.
fn describe(subject: probe::Subject, probe: &Probe, blueprint: &Blueprint) -> Subject {
    let names = Names::of(blueprint);
    let (label, ends) = match subject {
        probe::Subject::Flow(index) => {
            let flow = probe.flows.flow(index);
            let to = names.owner(flow.key.destination).or(flow.to.map(|node| names.node(node)));
            (names.flow(index, flow), [Some(names.node(flow.from)), to])
        }
        probe::Subject::Place(place @ Place::App(id)) => {
            let app = blueprint.spec.apps.get(id.index());
            let target = app.and_then(|app| app.to()).map(target_node);
            (names.place(place), [app.map(|app| app.node.as_str()), target])
        }
        probe::Subject::Place(place) => (names.place(place), [None; 2]),
    };
    let ends: Vec<String> = ends.into_iter().flatten().map(str::to_owned).collect();
    let is_chosen = ends.iter().any(|end| blueprint.record.chosen.iter().any(|it| fits(end, it)));
    Subject { label, ends, is_chosen }
}
