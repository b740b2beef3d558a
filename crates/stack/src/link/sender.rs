//! One end's sending side: a queue in front of a wire.
//!
//! No timer marks the end of a transmission. The next call first catches up, starting each queued
//! frame at the time at which it was due. So a hop costs one event: the arrival.

use tapsim_core::engine::{Rate, Seed, Span, Time};
use tapsim_core::probe::{DropReason, Place, Sampler};
use tapsim_core::wire::{Packet, PacketExt, ethernet};

use super::buffer::{Buffer, Drain, Waits, usual_host_buffer};
use super::wire::Wire;
use super::{Account, Recorder, Settings};

pub(super) struct Sender {
    pub(super) wire: Wire,
    pub(super) buffer: Buffer,
    /// When the queue is next asked for a frame.
    pub(super) next_try: Time,
    offered: u64,
    delivered: u64,
    delivered_bytes: u64,
    /// The queue's waiting totals at the last sample.
    sampled: Waits,
    /// The host buffer of a node that was refused and awaits a `Room` event, or 0.
    awaited_room: u32,
    usual_host_buffer: u16,
    pub(super) mtu: u16,
}

impl Sender {
    pub(super) fn new() -> Self {
        Self {
            wire: Wire::new(),
            buffer: Buffer::new(),
            next_try: Time::NEVER,
            offered: 0,
            delivered: 0,
            delivered_bytes: 0,
            sampled: Waits::default(),
            awaited_room: 0,
            usual_host_buffer: 0,
            mtu: 1500,
        }
    }

    #[inline]
    pub(super) fn max_frame(&self) -> usize {
        usize::from(self.mtu) + ethernet::HEADER_LEN
    }

    #[inline]
    fn drain(&self) -> Drain {
        Drain { rate: self.wire.mean_rate(), max_frame: self.max_frame() }
    }

    /// Counts a frame as offered, and returns it unless it cannot be sent at all.
    #[inline]
    pub(super) fn accept(
        &mut self,
        now: Time,
        up: bool,
        mut frame: Packet,
        recorder: &mut Recorder,
    ) -> Option<Packet> {
        self.offered += 1;
        if up && (frame.len() <= self.max_frame() || self.fits_with_tags(&mut frame)) {
            return Some(frame);
        }
        recorder.dropped(now, if up { DropReason::TOO_BIG } else { DropReason::LINK_DOWN }, &frame);
        None
    }

    /// VLAN tags do not count against the MTU.
    #[cold]
    fn fits_with_tags(&self, frame: &mut Packet) -> bool {
        let front = frame.front(ethernet::HEADER_LEN + 2 * ethernet::VLAN_TAG_LEN);
        let header_len = front.and_then(|front| ethernet::inner_type(front)).map(|(_, len)| len);
        header_len.is_some_and(|header_len| frame.len() - header_len <= self.mtu.into())
    }

    /// Counts a frame as sent and delivered, if nothing at this end would hold it for any time.
    #[inline]
    pub(super) fn pass(&mut self, now: Time, frame: &mut Packet) -> bool {
        let passes = self.wire.is_instant(now)
            && self.next_try == Time::NEVER
            && self.buffer.as_fifo().is_some()
            && frame.len() <= self.max_frame();
        if passes {
            frame.meta_mut().in_host_buffer = false;
            self.buffer.waits.packets += 1;
            self.offered += 1;
            self.delivered += 1;
            self.delivered_bytes += frame.len() as u64;
        }
        passes
    }

    /// Sends or queues a frame. The wire must not be shared, and this end must have caught up.
    #[inline]
    pub(super) fn send(&mut self, now: Time, mut frame: Packet, recorder: &mut Recorder) {
        if self.wire.is_plain_and_free(now) && self.buffer.as_fifo().is_some() {
            frame.meta_mut().in_host_buffer = false;
            self.buffer.waits.packets += 1;
            self.wire.transmit(now, frame, recorder);
        } else {
            self.enqueue(now, frame, recorder);
            self.catch_up(now, recorder);
        }
    }

    #[inline]
    pub(super) fn enqueue(&mut self, now: Time, mut frame: Packet, recorder: &mut Recorder) {
        frame.meta_mut().enqueued = now;
        self.buffer.push(now, frame, self.drain(), recorder);
        if self.next_try > now {
            self.next_try = self.wire.next_start(now);
        }
    }

    #[inline]
    pub(super) fn catch_up(&mut self, now: Time, recorder: &mut Recorder) {
        while self.next_try <= now && self.next_try != Time::NEVER {
            self.serve(self.next_try, recorder);
        }
    }

    /// Starts the next frame at `at`, if the queue gives one. Gives when its last bit leaves.
    #[inline]
    pub(super) fn serve(&mut self, at: Time, recorder: &mut Recorder) -> Option<Time> {
        let frame = self.take(at, recorder)?;
        let finish = self.wire.transmit(at, frame, recorder);
        // Other disciplines are asked even when empty: that is how they learn of an idle link.
        let done = self.buffer.as_fifo().is_some_and(|fifo| fifo.packets.is_empty());
        self.next_try = if done { Time::NEVER } else { self.wire.free_at };
        Some(finish)
    }

    /// The next frame. If there is none, notes when to try again.
    #[inline]
    pub(super) fn take(&mut self, at: Time, recorder: &mut Recorder) -> Option<Packet> {
        let frame = self.buffer.pop(at, self.drain(), recorder);
        if frame.is_none() {
            self.next_try = match self.buffer.ready_at(at) {
                Time::NEVER => Time::NEVER,
                ready_at => self.wire.next_start(ready_at),
            };
        }
        frame
    }

    pub(super) fn is_idle(&self) -> bool {
        self.next_try == Time::NEVER && self.wire.in_flight() == 0 && self.awaited_room == 0
    }

    /// Starts nothing before `until`.
    pub(super) fn hold(&mut self, until: Time) {
        self.wire.free_at = self.wire.free_at.max(until);
        self.next_try = self.next_try.max(until);
    }

    /// When this end next has an event to report, if its wire is not shared.
    #[inline]
    pub(super) fn deadline(&self, now: Time) -> Time {
        let arrival = self.wire.next_arrival();
        if self.owes_room() {
            arrival.min(now)
        } else if self.next_try < arrival
            && (self.awaited_room != 0 || self.wire.may_be_overtaken())
        {
            self.next_try
        } else {
            arrival
        }
    }

    #[inline]
    pub(super) fn has_room(&mut self, host_buffer: Option<u32>) -> bool {
        let host_buffer = host_buffer.unwrap_or(self.usual_host_buffer.into()).max(1);
        let has_room = self.buffer.has_room(host_buffer, self.max_frame());
        if !has_room {
            self.awaited_room = self.awaited_room.max(host_buffer);
        }
        has_room
    }

    #[inline]
    pub(super) fn owes_room(&self) -> bool {
        self.awaited_room != 0 && self.buffer.has_room(self.awaited_room, self.max_frame())
    }

    #[inline]
    pub(super) fn announce_room(&mut self) {
        self.awaited_room = 0;
    }

    #[inline]
    pub(super) fn deliver(&mut self) -> Option<Packet> {
        let frame = self.wire.take_arrival()?;
        self.delivered += 1;
        self.delivered_bytes += frame.len() as u64;
        Some(frame)
    }

    /// Drops the frames that are queued or in flight.
    pub(super) fn go_down(&mut self, now: Time, recorder: &mut Recorder) {
        self.wire.cut(now, recorder);
        for frame in self.buffer.flush() {
            recorder.dropped(now, DropReason::LINK_DOWN, &frame);
        }
        self.next_try = Time::NEVER;
    }

    /// Takes new settings, and gives the frames of a replaced queue for [`Self::resume`].
    pub(super) fn configure(&mut self, now: Time, settings: &Settings, seed: Seed) -> Vec<Packet> {
        self.mtu = settings.mtu.unwrap_or(self.mtu);
        self.wire.apply(now, settings, seed);
        // A trace can take many frames at one instant, and a sender must have them ready.
        let burst = self.wire.trace().map_or(0, |player| player.trace.largest_burst());
        let usual = usual_host_buffer(self.wire.mean_rate()) as usize + 2 * burst;
        self.usual_host_buffer = u16::try_from(usual).unwrap_or(u16::MAX);
        settings.queue.as_ref().map(|queue| self.buffer.replace(queue, seed)).unwrap_or_default()
    }

    /// Resumes after a change. The `waiting` frames join the new queue as far as it has room.
    pub(super) fn resume(&mut self, now: Time, waiting: Vec<Packet>, recorder: &mut Recorder) {
        for frame in waiting {
            self.buffer.push(now, frame, self.drain(), recorder);
        }
        if self.buffer.backlog().packets > 0 || self.next_try != Time::NEVER {
            self.next_try = self.wire.next_start(now);
        }
    }

    pub(super) fn account(&self) -> Account {
        Account {
            offered: self.offered,
            duplicated: self.wire.duplicated,
            corrupted: self.wire.corrupted,
            delivered: self.delivered,
            held: u64::from(self.buffer.backlog().packets) + self.wire.in_flight() as u64,
            delivered_bytes: self.delivered_bytes,
            marked: self.buffer.counters.marked,
            dequeued: self.buffer.waits.packets,
            queue_delay_total: self.buffer.waits.total,
            queue_delay_mean: self.buffer.waits.mean_since(Waits::default()).unwrap_or_default(),
        }
    }

    pub(super) fn sample(&mut self, now: Time, place: Place, sampler: &mut dyn Sampler) {
        // A trace's capacity is a rate, so its series must begin with the trace.
        if self.offered == 0 && self.wire.trace().is_none() {
            return;
        }
        let backlog = self.buffer.backlog();
        let earlier = std::mem::replace(&mut self.sampled, self.buffer.waits);
        let delay = self.buffer.waits.mean_since(earlier).unwrap_or_else(|| self.head_age(now));
        sampler.rate(place, "rate_bps", self.delivered_bytes.saturating_mul(8));
        sampler.gauge(place, "queue_packets", backlog.packets.into());
        sampler.gauge(place, "queue_bytes", backlog.bytes as f64);
        let count = self.buffer.waits.packets - earlier.packets;
        sampler.mean(place, "queue_delay_s", delay.as_secs_f64(), count);
        match (self.wire.trace(), self.wire.rate(now)) {
            (Some(trace), _) => sampler.rate(place, "capacity_bps", trace.bits_offered(now)),
            (None, Rate::UNLIMITED) => {}
            (None, rate) => sampler.gauge(place, "capacity_bps", rate.as_bps() as f64),
        }
    }

    /// How long the oldest frame of a FIFO has waited.
    fn head_age(&self, now: Time) -> Span {
        let head = self.buffer.as_fifo().and_then(|fifo| fifo.packets.front());
        head.map_or(Span::ZERO, |frame| now - frame.meta().enqueued)
    }
}
