//! Point-to-point links and shared segments, with their impairments and traces.

mod backoff;
mod buffer;
mod figures;
mod halves;
mod impair;
mod loss;
mod playback;
mod recorder;
mod sender;
mod series;
mod settings;
mod shared_wire;
pub mod spec;
#[cfg(test)]
mod tests;
mod trace;
mod wire;

use tapsim_core::engine::{End, Id, IdVec, LinkId, Rate, Seed, Span, Time};
use tapsim_core::probe::{Place, Probe, Sampler};
use tapsim_core::wire::{Mac, Packet};

pub use self::backoff::Backoff;
pub use self::figures::{Account, Conditions, Load};
pub use self::impair::{Distribution, Jitter, Reorder};
pub use self::loss::Loss;
pub use self::playback::Playback;
use self::recorder::Recorder;
use self::sender::Sender;
pub use self::series::{Columns, Row, Series};
pub use self::settings::{Change, Settings};
use self::shared_wire::SharedWire;
pub use self::trace::Trace;

#[derive(Debug)]
pub enum LinkEvent {
    /// A frame has reached `end`.
    Arrival { end: End, frame: Packet },
    /// An end for which [`Link::has_room`] was false may send again.
    Room(End),
}

/// Carries Ethernet frames between two ends, or between all the ends of a segment.
pub struct Link {
    deadline: Time,
    ends: IdVec<End, Sender>,
    /// `None` if each end has a wire of its own.
    shared: Option<Box<SharedWire>>,
    id: LinkId,
    up: bool,
    awaits_first_packet: bool,
    /// Set once a change has left no lookahead, so that the ends must share a partition.
    is_uncuttable: bool,
    seed: Seed,
}

impl Link {
    pub fn point_to_point(id: LinkId, seed: Seed, settings: &Change) -> Self {
        Self::new(id, seed, 2, None, settings)
    }

    /// An end with an address in `macs` is spared the frames that are addressed to other stations.
    pub fn lan(id: LinkId, seed: Seed, macs: &[Option<Mac>], settings: &Change) -> Self {
        Self::new(id, seed, macs.len(), Some(Box::new(SharedWire::bus(macs, seed))), settings)
    }

    fn new(
        id: LinkId,
        seed: Seed,
        ends: usize,
        shared: Option<Box<SharedWire>>,
        settings: &Change,
    ) -> Self {
        let ends = (0..ends).map(|_| Sender::new()).collect();
        let deadline = Time::NEVER;
        let mut link = Self {
            deadline,
            ends,
            shared,
            id,
            up: true,
            awaits_first_packet: false,
            is_uncuttable: false,
            seed,
        };
        // A new link holds nothing, so it has no drops to record.
        link.apply(Time::ZERO, settings, &mut Probe::default());
        link
    }

    #[inline]
    pub fn send(&mut self, now: Time, from: End, frame: Packet, probe: &mut Probe) {
        let recorder = &mut Recorder::new(self.id, from, probe);
        let Some(frame) = self.ends[from].accept(now, self.up, frame, recorder) else { return };
        if self.shared.is_some() || self.awaits_first_packet {
            return self.send_with_others_in_view(now, from, frame, probe);
        }
        let sender = &mut self.ends[from];
        sender.catch_up(now, recorder);
        sender.send(now, frame, recorder);
        self.deadline = self.deadline.min(sender.deadline(now));
    }

    /// A fast path for [`Self::send`] on a link with no rate, delay or impairment. If it returns
    /// the far end, the frame has arrived there and needs no event.
    #[inline(always)]
    pub fn pass(
        &mut self,
        now: Time,
        from: End,
        frame: &mut Packet,
        probe: &mut Probe,
    ) -> Option<End> {
        let is_plain = self.up && self.shared.is_none() && !self.awaits_first_packet;
        (is_plain && self.ends[from].pass(now, frame)).then(|| {
            probe.capture(now, Place::Link(self.id, from), frame);
            End(from.0 ^ 1)
        })
    }

    #[inline(never)]
    fn send_with_others_in_view(&mut self, now: Time, from: End, frame: Packet, probe: &mut Probe) {
        self.catch_up(now, probe);
        if self.awaits_first_packet && !loss::is_neighbour_traffic(&frame) {
            self.awaits_first_packet = false;
            self.ends.iter_mut().for_each(|sender| sender.wire.start_recordings(now));
        }
        self.ends[from].enqueue(now, frame, &mut Recorder::new(self.id, from, probe));
        self.shared.iter_mut().for_each(|shared| shared.wake(from));
        self.settle(now, probe);
    }

    /// When [`Self::poll`] may next have something to give.
    #[inline]
    pub fn deadline(&self) -> Time {
        self.deadline
    }

    /// The next event that is due. Call it until it gives `None`.
    #[inline]
    pub fn poll(&mut self, now: Time, probe: &mut Probe) -> Option<LinkEvent> {
        if now < self.deadline {
            return None;
        }
        let (None, [first, second]) = (&self.shared, &mut *self.ends) else {
            return self.poll_shared(now, probe);
        };
        first.catch_up(now, &mut Recorder::new(self.id, End(0), probe));
        second.catch_up(now, &mut Recorder::new(self.id, End(1), probe));
        let from = End((second.wire.next_arrival() < first.wire.next_arrival()).into());
        let (sender, other) = if from == End(0) { (first, second) } else { (second, first) };
        if sender.wire.next_arrival() > now {
            let room = self.next_room();
            self.update_deadline(now);
            return room;
        }
        let frame = sender.deliver()?;
        self.deadline = sender.deadline(now).min(other.deadline(now));
        probe.capture(now, Place::Link(self.id, from), &frame);
        Some(LinkEvent::Arrival { end: End(from.0 ^ 1), frame })
    }

    #[inline(never)]
    fn poll_shared(&mut self, now: Time, probe: &mut Probe) -> Option<LinkEvent> {
        if let Some(bus) = self.bus()
            && let Some((end, frame)) = bus.next_copy()
        {
            return Some(LinkEvent::Arrival { end, frame });
        }
        self.catch_up(now, probe);
        let event = self.next_arrival(now, probe).or_else(|| self.next_room());
        self.update_deadline(now);
        event
    }

    #[inline]
    fn next_arrival(&mut self, now: Time, probe: &mut Probe) -> Option<LinkEvent> {
        let busy = self.shared.as_ref()?.busy_ends();
        let from = busy.min_by_key(|&end| self.ends[end].wire.next_arrival())?;
        let sender = &mut self.ends[from];
        if sender.wire.next_arrival() > now {
            return None;
        }
        let frame = sender.deliver()?;
        probe.capture(now, Place::Link(self.id, from), &frame);
        let id = self.id;
        let Some(bus) = self.bus() else {
            return Some(LinkEvent::Arrival { end: End(from.0 ^ 1), frame });
        };
        bus.spread(frame, id, from, probe);
        bus.next_copy().map(|(end, frame)| LinkEvent::Arrival { end, frame })
    }

    #[inline]
    fn next_room(&mut self) -> Option<LinkEvent> {
        let owes_room = |end: &End| self.ends[*end].owes_room();
        let end = match &self.shared {
            Some(shared) => shared.busy_ends().find(owes_room),
            None => self.ends.ids().find(owes_room),
        }?;
        self.ends[end].announce_room();
        Some(LinkEvent::Room(end))
    }

    #[inline]
    fn bus(&mut self) -> Option<&mut shared_wire::Bus> {
        self.shared.as_mut()?.as_bus()
    }

    /// Starts every frame whose time has come.
    #[inline]
    fn catch_up(&mut self, now: Time, probe: &mut Probe) {
        if let Some(shared) = &mut self.shared {
            return shared.catch_up(now, self.id, &mut self.ends, probe);
        }
        for (from, sender) in self.ends.entries_mut() {
            sender.catch_up(now, &mut Recorder::new(self.id, from, probe));
        }
    }

    #[inline]
    fn update_deadline(&mut self, now: Time) {
        self.deadline = match &self.shared {
            Some(shared) => shared.deadline(now, &self.ends),
            None => {
                self.ends.iter().map(|sender| sender.deadline(now)).fold(Time::NEVER, Time::min)
            }
        };
    }

    fn settle(&mut self, now: Time, probe: &mut Probe) {
        self.catch_up(now, probe);
        self.update_deadline(now);
    }

    /// Whether a TCP sender at `from` may add a segment: fewer than `host_buffer` of its node's
    /// segments are waiting, and the queue has room. If not, one [`LinkEvent::Room`] follows.
    #[inline]
    pub fn has_room(
        &mut self,
        now: Time,
        from: End,
        host_buffer: Option<u32>,
        probe: &mut Probe,
    ) -> bool {
        if self.shared.is_some() {
            self.catch_up(now, probe);
            let has_room = self.ends[from].has_room(host_buffer);
            self.shared.iter_mut().for_each(|shared| shared.wake(from));
            self.update_deadline(now);
            return has_room;
        }
        let sender = &mut self.ends[from];
        sender.catch_up(now, &mut Recorder::new(self.id, from, probe));
        let has_room = sender.has_room(host_buffer);
        self.deadline = self.deadline.min(sender.deadline(now));
        has_room
    }

    pub fn load(&mut self, now: Time, from: End, probe: &mut Probe) -> Load {
        self.settle(now, probe);
        let (backlog, rate) = (self.ends[from].buffer.backlog(), self.ends[from].wire.rate(now));
        Load { queued_bytes: backlog.bytes, queued_packets: backlog.packets, rate }
    }

    pub fn apply(&mut self, now: Time, change: &Change, probe: &mut Probe) {
        self.catch_up(now, probe);
        let is_lan = self.bus().map(|bus| bus.apply(change)).is_some();
        for (from, sender) in self.ends.entries_mut() {
            let recorder = &mut Recorder::new(self.id, from, probe);
            if change.up == Some(false) {
                sender.go_down(now, recorder);
            }
            let settings = change.for_end(from, is_lan);
            let waiting =
                sender.configure(now, settings, self.seed.child(&from.index().to_string()));
            sender.resume(now, waiting, recorder);
            self.awaits_first_packet |= settings.awaits_first_packet();
        }
        self.is_uncuttable |= change.lookahead().is_zero();
        self.up = change.up.unwrap_or(self.up);
        if let Some(half_duplex) = change.half_duplex.filter(|_| !is_lan) {
            self.set_half_duplex(now, half_duplex);
        }
        if let Some(shared) = &mut self.shared {
            shared.resettle(now, &self.ends);
        }
        self.settle(now, probe);
    }

    fn set_half_duplex(&mut self, now: Time, half_duplex: bool) {
        let free_at = self.ends.iter().map(|sender| sender.wire.free_at).fold(now, Time::max);
        self.shared = half_duplex.then(|| Box::new(SharedWire::half_duplex(free_at)));
    }

    #[inline]
    pub fn is_up(&self) -> bool {
        self.up
    }

    #[inline]
    pub fn mtu(&self, from: End) -> u16 {
        self.ends[from].mtu
    }

    pub fn conditions(&self, now: Time, from: End) -> Conditions {
        let (wire, max_frame) = (&self.ends[from].wire, self.ends[from].max_frame());
        let rate = wire.trace().is_none().then(|| wire.rate(now));
        Conditions { rate, delay: wire.delay(now), loss: wire.loss(now, max_frame) }
    }

    /// Whether a frame and its answer would cross in no time once `change` were applied.
    pub fn would_be_instant(&self, now: Time, change: &Change, is_lan: bool) -> bool {
        let gap = change.gap.or_else(|| self.shared.as_ref()?.gap());
        let takes_time = |(end, sender): (End, &Sender)| {
            sender.wire.would_take_time(now, change.for_end(end, is_lan))
        };
        change.up.unwrap_or(self.up)
            && gap.is_none_or(Span::is_zero)
            && !self.ends.entries().any(takes_time)
    }

    /// The configured rate, or the mean of a trace or series.
    pub fn rate(&self, from: End) -> Rate {
        self.ends[from].wire.mean_rate()
    }

    /// What each end has had delivered.
    pub fn delivered_bytes(&self) -> impl Iterator<Item = u64> {
        self.ends.iter().map(|sender| sender.account().delivered_bytes)
    }

    /// The frames that are waiting or in flight.
    pub fn held(&self) -> u64 {
        self.ends.iter().map(|sender| sender.account().held).sum()
    }

    pub fn account(&mut self, now: Time, from: End, probe: &mut Probe) -> Account {
        self.settle(now, probe);
        self.ends[from].account()
    }

    pub fn sample(&mut self, now: Time, sampler: &mut dyn Sampler, probe: &mut Probe) {
        self.settle(now, probe);
        for (from, sender) in self.ends.entries_mut() {
            sender.sample(now, Place::Link(self.id, from), sampler);
        }
    }
}
