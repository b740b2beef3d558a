//! Turns the models' samples into numbered series, one round at a time.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Place, Probe, Sampler};
use crate::engine::Time;

/// What a series describes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Subject {
    Place(Place),
    /// An index among the flow monitor's flows.
    Flow(usize),
}

impl Subject {
    const KINDS: usize = 5;

    fn kind(self) -> usize {
        match self {
            Self::Place(Place::Link(..)) => 0,
            Self::Place(Place::Node(_) | Place::Medium(_)) => 1,
            Self::Place(Place::Port(_)) => 2,
            Self::Place(Place::App(_)) => 3,
            Self::Flow(_) => 4,
        }
    }
}

/// The values at one instant, each with the number of its series.
#[derive(Clone, Debug, Default)]
pub struct Round {
    pub time: Time,
    pub values: Vec<(u32, f64)>,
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
    /// Places that are sampled regardless of `limit`.
    pinned: FxHashSet<Place>,
    /// The most subjects of one kind that are sampled in addition to `pinned`.
    limit: usize,
    counts: [usize; Subject::KINDS],
    has_left_out: bool,
    series_count: u32,
    flow_totals: Vec<FlowTotals>,
    round: Round,
    elapsed_s: f64,
}

impl SeriesSampler {
    pub fn new(limit: usize, pinned: impl IntoIterator<Item = Place>) -> Self {
        Self {
            followed: FxHashMap::default(),
            followed_links: Vec::new(),
            pinned: pinned.into_iter().collect(),
            limit,
            counts: [0; Subject::KINDS],
            has_left_out: false,
            series_count: 0,
            flow_totals: Vec::new(),
            round: Round::default(),
            elapsed_s: 0.0,
        }
    }

    /// Whether anything that was not idle went unrecorded because of the limit.
    pub fn has_left_out(&self) -> bool {
        self.has_left_out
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
        self.has_left_out |= flows.len() > self.limit;
        self.flow_totals.resize(flows.len().min(self.limit), FlowTotals::default());
        for (index, flow) in flows.enumerate().take(self.limit) {
            let before = self.flow_totals[index];
            let (sent, received) = (flow.sent.packets, flow.received.packets);
            let is_active = (sent, received) != (before.sent, before.received);
            let delay_nanos = flow.delay.sum_nanos();
            self.flow_totals[index] =
                FlowTotals { sent, received, delay_nanos, was_active: is_active };
            // One round of zeros closes the series of a flow that has gone quiet.
            if !is_active && !before.was_active {
                continue;
            }
            let subject = Subject::Flow(index);
            self.record_rate(subject, "rate_bps", flow.received.bytes.saturating_mul(8));
            if received > before.received {
                let total_s = (delay_nanos - before.delay_nanos) as f64 / 1e9;
                self.record_level(
                    subject,
                    "delay_s",
                    total_s / (received - before.received) as f64,
                );
            }
            if !flow.drops.is_empty() {
                self.record_rate(subject, "loss_pps", flow.lost_packets());
            }
        }
    }

    /// Idle subjects may take up a quarter of the limit, which leaves room for the busy ones.
    fn admit(&mut self, subject: Subject, is_idle: bool) -> bool {
        let is_pinned = matches!(subject, Subject::Place(place) if self.pinned.contains(&place));
        let count = &mut self.counts[subject.kind()];
        let is_idle = is_idle && matches!(subject, Subject::Place(_));
        if !is_pinned {
            if *count >= if is_idle { self.limit / 4 } else { self.limit } {
                self.has_left_out |= !is_idle;
                return false;
            }
            *count += 1;
        }
        if let Subject::Place(link @ Place::Link(..)) = subject {
            self.followed_links.push(link);
        }
        true
    }

    fn series(
        &mut self,
        subject: Subject,
        metric: &'static str,
        is_idle: bool,
    ) -> Option<&mut Series> {
        if !self.followed.contains_key(&subject) && !self.admit(subject, is_idle) {
            return None;
        }
        let all = self.followed.entry(subject).or_default();
        let at = all.iter().position(|series| series.metric == metric).unwrap_or_else(|| {
            all.push(Series { metric, number: self.series_count, last_total: 0 });
            self.series_count += 1;
            self.round.begun.push((subject, metric));
            all.len() - 1
        });
        all.get_mut(at)
    }

    fn record_level(&mut self, subject: Subject, metric: &'static str, value: f64) {
        // A link has a capacity whether it is used or not.
        let is_idle = value == 0.0 || metric == "capacity_bps";
        if value.is_finite()
            && let Some(&mut Series { number, .. }) = self.series(subject, metric, is_idle)
        {
            self.round.values.push((number, value));
        }
    }

    fn record_rate(&mut self, subject: Subject, metric: &'static str, total: u64) {
        self.record_change(subject, metric, total, self.elapsed_s);
    }

    /// Records the change in `total`, divided by `per`.
    fn record_change(&mut self, subject: Subject, metric: &'static str, total: u64, per: f64) {
        if per > 0.0
            && let Some(series) = self.series(subject, metric, total == 0)
        {
            let change = total.saturating_sub(std::mem::replace(&mut series.last_total, total));
            let value = (series.number, change as f64 / per);
            self.round.values.push(value);
        }
    }
}

impl Sampler for SeriesSampler {
    fn gauge(&mut self, place: Place, metric: &'static str, value: f64) {
        self.record_level(Subject::Place(place), metric, value);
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
    fn totals_become_rates_and_busy_subjects_come_before_idle_ones() {
        let node = |index| Place::Node(NodeId(index));
        let mut sampler = SeriesSampler::new(4, [node(9)]);
        let rounds = [1, 2].map(|round| {
            sampler.begin(Time::ZERO + Span::from_millis(500) * round);
            for index in 0..10 {
                sampler.rate(node(index), "rate_bps", if index < 5 { 0 } else { round * round });
            }
            sampler.finish(&Probe::default())
        });
        let followed: Vec<_> = rounds[0].begun.iter().map(|&(subject, _)| subject).collect();
        assert_eq!(followed, [0, 5, 6, 7, 9].map(|index| Subject::Place(node(index))));
        assert_eq!((rounds[0].values[1], rounds[1].values[1]), ((1, 2.0), (1, 6.0)));
        assert!(rounds[1].begun.is_empty() && sampler.has_left_out());
    }
}
