//! Turns the models' samples into numbered series, one round at a time.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use super::{Place, Probe, Sampler};
use crate::engine::Time;

/// What a series describes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Subject {
    Place(Place),
    /// An index among the flow monitor's flows.
    Flow(usize),
}

/// One series' value in one round.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reading {
    pub series: u32,
    /// How many measurements `value` is the mean of; zero for a level or a rate.
    pub count: u32,
    pub value: f64,
}

/// The values at one instant.
#[derive(Clone, Debug, Default)]
pub struct Round {
    pub time: Time,
    pub values: Vec<Reading>,
    /// The series that begin in this round. They take the next free numbers, in order.
    pub begun: Vec<(Subject, &'static str)>,
}

#[derive(Debug)]
struct Series {
    metric: &'static str,
    number: u32,
    last_total: u64,
}

/// A flow's totals at the round before.
#[derive(Clone, Copy, Debug, Default)]
struct FlowTotals {
    sent: u64,
    received: u64,
    delay_nanos: u128,
    was_active: bool,
}

#[derive(Debug)]
pub struct SeriesSampler {
    followed: FxHashMap<Subject, Vec<Series>>,
    followed_links: Vec<Place>,
    /// Once there are this many series, only the subjects in `pinned` get new ones.
    limit: u32,
    pinned: Vec<Place>,
    has_left_out: bool,
    series_count: u32,
    flow_totals: Vec<FlowTotals>,
    round: Round,
    elapsed_s: f64,
}

impl SeriesSampler {
    pub fn new(limit: u32, mut pinned: Vec<Place>) -> Self {
        pinned.sort_unstable();
        Self {
            followed: FxHashMap::default(),
            followed_links: Vec::new(),
            limit,
            pinned,
            has_left_out: false,
            series_count: 0,
            flow_totals: Vec::new(),
            round: Round::default(),
            elapsed_s: 0.0,
        }
    }

    /// Whether anything went unrecorded because of the limit.
    pub fn has_left_out(&self) -> bool {
        self.has_left_out
    }

    pub fn is_pinned(&self, subject: Subject) -> bool {
        is_among(&self.pinned, subject)
    }

    /// Starts a round, in which the models then call the methods of [`Sampler`].
    pub fn begin(&mut self, now: Time) {
        self.elapsed_s = (now - self.round.time).as_secs_f64();
        self.round.time = now;
    }

    /// Adds the series that come from the probe itself, and ends the round.
    pub fn finish(&mut self, probe: &Probe) -> Round {
        for (&place, drops) in &probe.drops {
            self.rate(place, "loss_pps", drops.values().sum());
        }
        for index in 0..self.followed_links.len() {
            let link = self.followed_links[index];
            if !probe.drops.contains_key(&link) {
                self.rate(link, "loss_pps", 0);
            }
        }
        self.sample_flows(probe);
        let values = Vec::with_capacity(self.round.values.len());
        let next = Round { time: self.round.time, values, begun: Vec::new() };
        std::mem::replace(&mut self.round, next)
    }

    fn sample_flows(&mut self, probe: &Probe) {
        let flows = probe.flows.flows();
        self.flow_totals.resize(flows.len(), FlowTotals::default());
        for (index, flow) in flows.enumerate() {
            let before = self.flow_totals[index];
            let (sent, received) = (flow.sent.packets, flow.received.packets);
            let is_active = (sent, received) != (before.sent, before.received);
            let delay_nanos = flow.delay.sum_nanos();
            self.flow_totals[index] =
                FlowTotals { sent, received, delay_nanos, was_active: is_active };
            let subject = Subject::Flow(index);
            // One round of zeros closes the series of a flow that has gone quiet.
            let is_shown = is_active || before.was_active;
            if is_shown {
                self.record_rate(subject, "rate_bps", flow.received.bytes.saturating_mul(8));
            }
            if let count @ 1.. = received - before.received {
                let total_s = (delay_nanos - before.delay_nanos) as f64 / 1e9;
                self.record_mean(subject, "delay_s", total_s / count as f64, count);
            }
            // A queue may drop the packets of a flow that has long been quiet.
            if !flow.drops.is_empty() && (is_shown || self.has_grown(subject, flow.lost_packets()))
            {
                self.record_rate(subject, "loss_pps", flow.lost_packets());
            }
        }
    }

    fn has_grown(&self, flow: Subject, lost: u64) -> bool {
        let mut all = self.followed.get(&flow).into_iter().flatten();
        lost > all.find(|series| series.metric == "loss_pps").map_or(0, |series| series.last_total)
    }

    fn series(&mut self, subject: Subject, metric: &'static str) -> Option<&mut Series> {
        let all = match self.followed.entry(subject) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(_)
                if self.series_count >= self.limit && !is_among(&self.pinned, subject) =>
            {
                self.has_left_out = true;
                return None;
            }
            Entry::Vacant(new) => {
                if let Subject::Place(link @ Place::Link(..)) = subject {
                    self.followed_links.push(link);
                }
                new.insert(Vec::new())
            }
        };
        let at = all.iter().position(|series| series.metric == metric).unwrap_or_else(|| {
            all.push(Series { metric, number: self.series_count, last_total: 0 });
            self.series_count += 1;
            self.round.begun.push((subject, metric));
            all.len() - 1
        });
        all.get_mut(at)
    }

    /// Records the mean of `count` measurements since the round before, or with none a level.
    pub fn record_mean(&mut self, subject: Subject, metric: &'static str, value: f64, count: u64) {
        if value.is_finite()
            && let Some(&mut Series { number, .. }) = self.series(subject, metric)
        {
            let count = u32::try_from(count).unwrap_or(u32::MAX);
            self.round.values.push(Reading { series: number, count, value });
        }
    }

    /// Records a running total as its change per second.
    pub fn record_rate(&mut self, subject: Subject, metric: &'static str, total: u64) {
        self.record_change(subject, metric, total, self.elapsed_s);
    }

    /// Records the change in `total`, divided by `per`.
    fn record_change(&mut self, subject: Subject, metric: &'static str, total: u64, per: f64) {
        if per > 0.0
            && let Some(series) = self.series(subject, metric)
        {
            let change = total.saturating_sub(std::mem::replace(&mut series.last_total, total));
            let reading = Reading { series: series.number, count: 0, value: change as f64 / per };
            self.round.values.push(reading);
        }
    }
}

fn is_among(sorted: &[Place], subject: Subject) -> bool {
    matches!(subject, Subject::Place(place) if sorted.binary_search(&place).is_ok())
}

impl Sampler for SeriesSampler {
    fn mean(&mut self, place: Place, metric: &'static str, value: f64, count: u64) {
        self.record_mean(Subject::Place(place), metric, value, count);
    }

    fn rate(&mut self, place: Place, metric: &'static str, total: u64) {
        self.record_rate(Subject::Place(place), metric, total);
    }

    fn fractional_rate(&mut self, place: Place, metric: &'static str, total: f64) {
        const STEPS: f64 = 1e9;
        let steps = (total * STEPS).round() as u64;
        self.record_change(Subject::Place(place), metric, steps, STEPS * self.elapsed_s);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::{NodeId, Span};

    #[test]
    fn totals_become_rates_and_only_pinned_subjects_pass_the_limit() {
        let node = |index| Place::Node(NodeId(index));
        let mut sampler = SeriesSampler::new(3, vec![node(9)]);
        let rounds = [1, 2].map(|round| {
            sampler.begin(Time::ZERO + Span::from_millis(500) * round);
            (0..10).for_each(|index| sampler.rate(node(index), "rate_bps", round * round));
            sampler.finish(&Probe::default())
        });
        let followed: Vec<_> = rounds[0].begun.iter().map(|&(subject, _)| subject).collect();
        assert_eq!(followed, [0, 1, 2, 9].map(|index| Subject::Place(node(index))));
        assert_eq!(rounds.each_ref().map(|round| round.values[1].value), [2.0, 6.0]);
        assert!(rounds[1].begun.is_empty() && sampler.has_left_out());
    }
}
