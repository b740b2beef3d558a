//! One direction's wire: how long a frame takes to send, and the frames in flight.

use std::collections::VecDeque;

use tapsim_core::engine::{Rate, Seed, Serializer, Span, Time};
use tapsim_core::probe::DropReason;
use tapsim_core::wire::{Packet, PacketExt};

use super::impair::Impairments;
use super::series::SeriesPlayer;
use super::trace::{Trace, TracePlayer};
use super::{Recorder, Settings};

const LOSS: DropReason = DropReason("loss");
const CORRUPT: DropReason = DropReason("corrupt");
const TOO_MANY_IN_FLIGHT: DropReason = DropReason("in_flight_limit");

/// Bounds the memory of a link with a long delay and no rate: 2.5 s of full frames at 10 Gbit/s.
const MAX_IN_FLIGHT: usize = 1 << 21;

/// The optional features of a wire.
#[derive(Debug)]
struct Extras {
    trace: Option<TracePlayer>,
    series: Option<SeriesPlayer>,
    impairments: Impairments,
}

#[derive(Debug)]
pub(super) struct Wire {
    serializer: Serializer,
    delay: Span,
    /// When the next frame may start.
    pub(super) free_at: Time,
    /// When the last frame that is not reordered arrives.
    last_arrival: Time,
    /// By arrival time. The frame being sent is among them.
    in_flight: VecDeque<(Time, Packet)>,
    /// The arrival time of the first frame in `in_flight`.
    next_arrival: Time,
    extras: Option<Box<Extras>>,
    pub(super) duplicated: u64,
    pub(super) corrupted: u64,
    overhead: i16,
    mpu: u16,
}

impl Wire {
    pub(super) fn new() -> Self {
        Self {
            serializer: Serializer::new(Rate::UNLIMITED),
            delay: Span::ZERO,
            free_at: Time::ZERO,
            last_arrival: Time::ZERO,
            in_flight: VecDeque::new(),
            next_arrival: Time::NEVER,
            extras: None,
            duplicated: 0,
            corrupted: 0,
            overhead: 0,
            mpu: 0,
        }
    }

    /// Whether a frame may start right now, with nothing more to consider.
    #[inline]
    pub(super) fn is_plain_and_free(&self, now: Time) -> bool {
        self.free_at <= now && self.extras.is_none()
    }

    /// Whether a frame would arrive the moment it was sent, behind nothing else.
    #[inline]
    pub(super) fn is_instant(&self, now: Time) -> bool {
        self.serializer.rate() == Rate::UNLIMITED
            && self.delay.is_zero()
            && self.is_plain_and_free(now)
            && self.in_flight.is_empty()
    }

    /// The first moment at which a frame that is ready at `now` can start.
    #[inline]
    pub(super) fn next_start(&mut self, now: Time) -> Time {
        if self.free_at > now {
            return self.free_at;
        }
        let trace = self.extras.as_mut().and_then(|extras| extras.trace.as_mut());
        trace.map_or(now, |trace| trace.next_chance(now))
    }

    #[inline]
    fn charged(&self, frame: &Packet, more: i32) -> u32 {
        (frame.len() as i32 + i32::from(self.overhead) + more).max(self.mpu.max(1).into()) as u32
    }

    /// Sends a frame from `start` on, and gives the time at which its last bit leaves.
    #[inline]
    pub(super) fn transmit(&mut self, start: Time, frame: Packet, recorder: &mut Recorder) -> Time {
        if self.extras.is_some() || self.in_flight.len() >= MAX_IN_FLIGHT {
            return self.transmit_with_extras(start, frame, recorder);
        }
        self.free_at = start + self.serializer.time_for(self.charged(&frame, 0));
        self.last_arrival = self.last_arrival.max(self.free_at + self.delay);
        self.next_arrival = self.next_arrival.min(self.last_arrival);
        self.in_flight.push_back((self.last_arrival, frame));
        self.free_at
    }

    #[inline(never)]
    fn transmit_with_extras(
        &mut self,
        start: Time,
        mut frame: Packet,
        recorder: &mut Recorder,
    ) -> Time {
        let (bytes, trace_cost) =
            (self.charged(&frame, 0), self.charged(&frame, Trace::FRAME_OVERHEAD));
        let Some(extras) =
            self.extras.as_deref_mut().filter(|_| self.in_flight.len() < MAX_IN_FLIGHT)
        else {
            recorder.probe.warn(format!(
                "a link has {MAX_IN_FLIGHT} packets in flight and drops more; give it a rate or a shorter delay"
            ));
            recorder.dropped(start, TOO_MANY_IN_FLIGHT, &frame);
            self.free_at = start;
            return start;
        };
        let twice = |finish| (finish, finish);
        let finish;
        (finish, self.free_at) = match (&mut extras.trace, &mut extras.series) {
            (Some(trace), _) => trace.spend(start, trace_cost),
            (_, Some(series)) if series.columns.rate => twice(series.finish(start, bytes)),
            _ => twice(start + self.serializer.time_for(bytes)),
        };
        let (mut delay, mut loss) = (self.delay, None);
        if let Some(series) = &extras.series {
            let row = series.row(finish);
            delay = if series.columns.delay { row.delay } else { delay };
            loss = series.columns.loss.then_some(row.loss);
        }

        let impairments = &mut extras.impairments;
        if impairments.loses(&frame, loss) {
            recorder.dropped(start, LOSS, &frame);
        } else if !impairments.survives_corruption(&mut frame, &mut self.corrupted) {
            recorder.dropped(start, CORRUPT, &frame);
        } else {
            let (delay, in_order) = impairments.delay(delay);
            let copy = impairments.duplicates().then(|| recorder.copy_of(&mut frame));
            let mut arrival = finish + delay;
            if in_order {
                arrival = arrival.max(self.last_arrival);
                self.last_arrival = arrival;
            }
            self.insert(arrival, frame);
            if let Some(copy) = copy {
                self.duplicated += 1;
                self.insert(arrival, copy);
            }
        }
        finish
    }

    pub(super) fn insert(&mut self, arrival: Time, frame: Packet) {
        self.next_arrival = self.next_arrival.min(arrival);
        if self.in_flight.back().is_none_or(|&(last, _)| last <= arrival) {
            return self.in_flight.push_back((arrival, frame));
        }
        let place = self.in_flight.partition_point(|&(at, _)| at <= arrival);
        self.in_flight.insert(place, (arrival, frame));
    }

    #[inline]
    pub(super) fn next_arrival(&self) -> Time {
        self.next_arrival
    }

    #[inline]
    fn find_next_arrival(&mut self) {
        self.next_arrival = self.in_flight.front().map_or(Time::NEVER, |&(at, _)| at);
    }

    /// Whether a frame that has yet to start could arrive before [`Self::next_arrival`].
    #[inline]
    pub(super) fn may_be_overtaken(&self) -> bool {
        self.in_flight.is_empty()
            || self.extras.as_ref().is_some_and(|extras| extras.impairments.may_overtake)
    }

    #[inline]
    pub(super) fn take_arrival(&mut self) -> Option<Packet> {
        if let Some((_, soon)) = self.in_flight.get(3) {
            soon.prefetch();
        }
        let (_, frame) = self.in_flight.pop_front()?;
        self.find_next_arrival();
        Some(frame)
    }

    /// Takes out every frame in flight, each with the time of its arrival.
    pub(super) fn drain(&mut self) -> impl Iterator<Item = (Time, Packet)> {
        self.next_arrival = Time::NEVER;
        self.in_flight.drain(..)
    }

    pub(super) fn in_flight(&self) -> usize {
        self.in_flight.len()
    }

    /// Loses everything that has not arrived by `now`.
    pub(super) fn cut(&mut self, now: Time, recorder: &mut Recorder) {
        let arrived = self.in_flight.partition_point(|&(at, _)| at <= now);
        for (_, frame) in self.in_flight.drain(arrived..) {
            recorder.dropped(now, DropReason::LINK_DOWN, &frame);
        }
        self.find_next_arrival();
        (self.free_at, self.last_arrival) = (now, now);
    }

    fn series(&self) -> Option<&SeriesPlayer> {
        self.extras.as_ref()?.series.as_ref()
    }

    fn paced_series(&self) -> Option<&SeriesPlayer> {
        self.series().filter(|series| series.columns.rate)
    }

    pub(super) fn trace(&self) -> Option<&TracePlayer> {
        self.extras.as_ref()?.trace.as_ref()
    }

    /// The rate at `now`; a trace's mean.
    pub(super) fn rate(&self, now: Time) -> Rate {
        self.paced_series().map_or(self.serializer.rate(), |series| series.row(now).rate)
    }

    /// The configured rate, or the mean of a trace or series.
    #[inline]
    pub(super) fn mean_rate(&self) -> Rate {
        self.serializer.rate()
    }

    pub(super) fn delay(&self, now: Time) -> Span {
        let series = self.series().filter(|series| series.columns.delay);
        series.map_or(self.delay, |series| series.row(now).delay)
    }

    /// The share of frames of `len` bytes that are lost; `None` for a list.
    pub(super) fn loss(&self, now: Time, len: usize) -> Option<f64> {
        match self.series().filter(|series| series.columns.loss) {
            Some(series) => Some(series.row(now).loss),
            None => {
                self.extras.as_ref().map_or(Some(0.0), |extras| extras.impairments.loss().mean(len))
            }
        }
    }

    /// Whether frames would take any time once `settings` were applied.
    pub(super) fn would_take_time(&self, now: Time, settings: &Settings) -> bool {
        let jitter = settings.jitter.or_else(|| self.extras.as_ref()?.impairments.jitter());
        settings.trace.is_some()
            || settings.series.is_some()
            || settings.rate.unwrap_or(self.mean_rate()) != Rate::UNLIMITED
            || !settings.delay.unwrap_or(self.delay(now)).is_zero()
            || jitter.is_some_and(|jitter| !jitter.amount.is_zero())
    }

    /// Starts the recordings that were waiting for a first packet.
    pub(super) fn start_recordings(&mut self, now: Time) {
        let Some(extras) = &mut self.extras else { return };
        let trace = extras.trace.as_mut().map(|player| &mut player.origin);
        for origin in
            trace.into_iter().chain(extras.series.as_mut().map(|player| &mut player.origin))
        {
            origin.get_or_insert(now);
        }
    }

    pub(super) fn apply(&mut self, now: Time, settings: &Settings, seed: Seed) {
        let series = settings.series.as_ref().map(|series| &series.recording);
        let series_rate =
            series.filter(|series| series.columns.rate).map(|series| series.mean_rate());
        let own_rate =
            settings.trace.as_ref().map(|trace| trace.recording.mean_rate()).or(settings.rate);
        if let Some(rate) = own_rate.or(series_rate) {
            self.serializer = Serializer::new(rate);
            self.stop_recorded_pace(now);
        } else if series.is_some() && self.paced_series().is_some() {
            // The link goes on at the mean rate of the series that it leaves.
            self.stop_recorded_pace(now);
        }
        self.overhead = settings.overhead.unwrap_or(self.overhead);
        self.mpu = settings.mpu.unwrap_or(self.mpu);
        self.delay = settings.delay.unwrap_or(self.delay);
        if settings.trace.is_some() || series.is_some() || settings.has_impairments() {
            let plain =
                || Extras { trace: None, series: None, impairments: Impairments::new(seed) };
            self.extras.get_or_insert_with(|| Box::new(plain()));
        }
        let Some(extras) = &mut self.extras else { return };
        extras.impairments.apply(settings);
        if let Some(trace) = &settings.trace {
            extras.trace = Some(TracePlayer::new(now, trace));
        }
        if let Some(series) = &settings.series {
            extras.series = Some(SeriesPlayer::new(now, series));
        }
        if let Some(player) = &mut extras.series {
            player.columns.rate &= own_rate.is_none();
            player.columns.delay &= settings.delay.is_none();
            player.columns.loss &= settings.loss.is_none();
        }
    }

    /// Stops a trace or a series from setting the rate, and frees a frame held up by an outage.
    fn stop_recorded_pace(&mut self, now: Time) {
        let latest = now + self.delay(now);
        let Some(extras) = &mut self.extras else { return };
        let had_series =
            extras.series.as_mut().is_some_and(|series| std::mem::take(&mut series.columns.rate));
        if extras.trace.take().is_some() || had_series {
            self.free_at = self.free_at.min(now);
            self.last_arrival = self.last_arrival.min(latest);
            self.in_flight.iter_mut().for_each(|(at, _)| *at = latest.min(*at));
            self.find_next_arrival();
        }
    }
}
