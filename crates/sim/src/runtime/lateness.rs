//! How far behind the wall clock the events ran.

use tapsim_core::engine::{Span, Time};
use tapsim_core::probe::Histogram;

const DEFAULT_TOLERANCE: Span = Span::from_millis(10);

/// One stall this many times the tolerance spoils a run, however few events it touched.
const STALL_FACTOR: u64 = 25;

const WARNING_INTERVAL: Span = Span::from_secs(5);

#[derive(Clone, Debug)]
pub struct Lateness {
    /// One entry for each event.
    histogram: Histogram<7>,
    tolerance: Span,
    max: Span,
    /// The worst lateness in the current second and in the one before.
    recent: [Span; 2],
    second: u64,
    events: u64,
    events_beyond_tolerance: u64,
    /// Whether the kernel dropped frames because they were not read in time.
    overflowed: bool,
    /// The longest backlog of unread frames in the kernel, where their delay cannot be measured.
    backlog: Span,
    next_warning: Time,
}

impl Lateness {
    pub(super) fn new(tolerance: Option<Span>) -> Self {
        Self {
            histogram: Histogram::with_room_for(Span::from_secs(3600)),
            tolerance: tolerance.unwrap_or(DEFAULT_TOLERANCE),
            max: Span::ZERO,
            recent: [Span::ZERO; 2],
            second: 0,
            events: 0,
            events_beyond_tolerance: 0,
            overflowed: false,
            backlog: Span::ZERO,
            next_warning: Time::ZERO,
        }
    }

    /// At `now`, a batch of `events` began that was due `late` ago.
    #[inline]
    pub(super) fn record(&mut self, now: Time, late: Span, events: u64) {
        if events > 0 {
            self.events += events;
            self.histogram.record_times(late, events);
        }
        let second = now.as_nanos() / 1_000_000_000;
        if second != self.second {
            (self.second, self.recent) = (second, [Span::ZERO, self.recent[0]]);
        }
        self.recent[0] = self.recent[0].max(late);
        self.max = self.max.max(late);
        if late > self.tolerance {
            self.events_beyond_tolerance += events;
            self.warn(now, late);
        }
    }

    #[cold]
    fn warn(&mut self, now: Time, late: Span) {
        if now >= self.next_warning && !self.kept_up() {
            self.next_warning = now + WARNING_INTERVAL;
            tracing::warn!(
                "{:.0} ms behind the wall clock at {:.1} s: packets are leaving late",
                late.as_secs_f64() * 1e3,
                now.as_secs_f64()
            );
        }
    }

    pub(super) fn note_overflow(&mut self) {
        self.overflowed = true;
    }

    pub(super) fn note_backlog(&mut self, length: Span) {
        self.backlog = self.backlog.max(length);
    }

    /// The lateness that this share of the events did not exceed.
    pub fn quantile(&self, share: f64) -> Span {
        self.histogram.quantile(share)
    }

    pub fn max(&self) -> Span {
        self.max
    }

    /// The worst of the last second or two.
    pub fn recent(&self) -> Span {
        self.recent[0].max(self.recent[1])
    }

    pub fn kept_up(&self) -> bool {
        self.timing_warning().is_none()
    }

    /// Why the run's timing cannot be trusted, if it cannot.
    pub fn timing_warning(&self) -> Option<String> {
        let beyond = self.events_beyond_tolerance as f64 / self.events.max(1) as f64;
        let cause = if self.max > self.tolerance * STALL_FACTOR {
            format!("it fell {:.2} s behind the wall clock", self.max.as_secs_f64())
        } else if beyond > 0.01 {
            format!("{:.0} % of its events ran more than {} late", beyond * 100.0, self.tolerance)
        } else if self.overflowed {
            "frames came faster than it could read them, and the kernel dropped some".to_owned()
        } else if self.backlog > self.tolerance * STALL_FACTOR {
            format!(
                "for {:.1} s frames came faster than it could read them, and waited in the kernel",
                self.backlog.as_secs_f64()
            )
        } else {
            return None;
        };
        Some(format!(
            "the timing of this run cannot be trusted: {cause}; lower the rates, or free a CPU for it"
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(batches: &[(u64, u64)]) -> Lateness {
        let mut lateness = Lateness::new(None);
        for &(micros, events) in batches {
            lateness.record(Time::ZERO, Span::from_micros(micros), events);
        }
        lateness
    }

    #[test]
    fn a_rare_hiccup_is_tolerated_but_a_stall_or_steady_lateness_is_not() {
        assert!(after(&[(50, 1000), (30_000, 5)]).kept_up());
        assert!(!after(&[(50, 1000), (30_000, 50)]).kept_up());
        assert!(
            after(&[(50, 1000), (2_000_000, 0)])
                .timing_warning()
                .unwrap()
                .contains("2.00 s behind")
        );
    }

    #[test]
    fn a_lasting_backlog_of_input_spoils_a_punctual_run() {
        let mut lateness = after(&[(50, 1000)]);
        lateness.note_backlog(Span::from_millis(20));
        assert!(lateness.kept_up());
        lateness.note_backlog(Span::from_secs(1));
        assert!(lateness.timing_warning().unwrap().contains("waited in the kernel"));
    }

    #[test]
    fn percentiles_count_events_not_batches() {
        let lateness = after(&[(10, 1), (20, 1), (1_000, 97), (5_000, 1)]);
        assert!((995..1_005).contains(&lateness.quantile(0.5).as_micros()));
        assert_eq!(lateness.max(), Span::from_millis(5));
    }
}
