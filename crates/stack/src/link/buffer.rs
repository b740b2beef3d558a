//! One direction's queue, and the back-pressure that it puts on the node that feeds it.

use tapsim_core::engine::{Rate, Rng, Seed, Span, Time};
use tapsim_core::math;
use tapsim_core::probe::DropReason;
use tapsim_core::wire::{Packet, PacketExt};

use super::Recorder;
use crate::queue::{self, Backlog, Config, Context, Discipline, Fifo, Limit};

/// The properties of the link that a discipline is given.
#[derive(Clone, Copy)]
pub(super) struct Drain {
    pub(super) rate: Rate,
    pub(super) max_frame: usize,
}

struct Boxed {
    discipline: Box<dyn Discipline>,
    rng: Rng,
    salt: u64,
}

/// The FIFO is by far the commonest, so it costs no pointer and no dynamic call.
enum Queue {
    Fifo(Fifo),
    Other(Box<Boxed>),
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Counters {
    /// How many of the waiting packets count against a sender's host buffer.
    pub(super) from_host: u32,
    pub(super) marked: u64,
}

impl Counters {
    #[inline]
    fn leaves(from_host: &mut u32, frame: &mut Packet) {
        let counted = std::mem::take(&mut frame.meta_mut().in_host_buffer);
        *from_host = from_host.saturating_sub(counted.into());
    }
}

/// The packets that have left a queue, and their total time in it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Waits {
    pub(super) packets: u64,
    pub(super) total: Span,
}

impl Waits {
    pub(super) fn mean_since(self, earlier: Self) -> Option<Span> {
        let packets = self.packets - earlier.packets;
        (packets > 0).then(|| (self.total - earlier.total) / packets)
    }
}

pub(super) struct Buffer {
    queue: Queue,
    pub(super) counters: Counters,
    pub(super) waits: Waits,
}

impl Buffer {
    pub(super) fn new() -> Self {
        let queue = Queue::Fifo(Fifo::new(Limit::DEFAULT, false));
        Self { queue, counters: Counters::default(), waits: Waits::default() }
    }

    #[inline]
    pub(super) fn as_fifo(&self) -> Option<&Fifo> {
        match &self.queue {
            Queue::Fifo(fifo) => Some(fifo),
            Queue::Other(_) => None,
        }
    }

    #[inline]
    pub(super) fn backlog(&self) -> Backlog {
        match &self.queue {
            Queue::Fifo(fifo) => fifo.backlog(),
            Queue::Other(other) => other.discipline.backlog(),
        }
    }

    /// Whether a sender that may have `host_buffer` packets waiting can add a frame of `len` bytes.
    #[inline]
    pub(super) fn has_room(&self, host_buffer: u32, len: usize) -> bool {
        let within = self.counters.from_host < host_buffer;
        match &self.queue {
            Queue::Fifo(fifo) => within && fifo.has_room(len),
            Queue::Other(other) => {
                (within && other.discipline.has_room(len))
                    || other.discipline.backlog().packets == 0
            }
        }
    }

    /// When to poll again a discipline that gave no packet at `now`.
    pub(super) fn ready_at(&self, now: Time) -> Time {
        match &self.queue {
            Queue::Other(other) if other.discipline.backlog().packets > 0 => {
                other.discipline.ready_at().max(now + Span::from_nanos(1))
            }
            _ => Time::NEVER,
        }
    }

    /// Adds a frame whose `enqueued` time is set.
    #[inline]
    pub(super) fn push(&mut self, now: Time, frame: Packet, drain: Drain, recorder: &mut Recorder) {
        self.counters.from_host += u32::from(frame.meta().in_host_buffer);
        match &mut self.queue {
            Queue::Fifo(fifo) => fifo.push(frame, |mut frame| {
                Counters::leaves(&mut self.counters.from_host, &mut frame);
                recorder.dropped(now, DropReason::QUEUE_FULL, &frame);
            }),
            Queue::Other(other) => {
                other.call(now, drain, &mut self.counters, recorder, |queue, context| {
                    queue.enqueue(frame, context)
                });
            }
        }
    }

    #[inline]
    pub(super) fn pop(
        &mut self,
        now: Time,
        drain: Drain,
        recorder: &mut Recorder,
    ) -> Option<Packet> {
        let mut frame = match &mut self.queue {
            Queue::Fifo(fifo) => fifo.packets.pop(),
            Queue::Other(other) => {
                other.call(now, drain, &mut self.counters, recorder, |queue, context| {
                    queue.dequeue(context)
                })
            }
        }?;
        Counters::leaves(&mut self.counters.from_host, &mut frame);
        self.waits.packets += 1;
        self.waits.total += now - frame.meta().enqueued;
        Some(frame)
    }

    /// Takes out everything that waits, oldest first.
    pub(super) fn flush(&mut self) -> Vec<Packet> {
        let mut frames = Vec::new();
        match &mut self.queue {
            Queue::Fifo(fifo) => fifo.flush(&mut frames),
            Queue::Other(other) => other.discipline.flush(&mut frames),
        }
        self.counters.from_host = 0;
        frames.sort_by_key(|frame| frame.meta().enqueued);
        frames
    }

    /// Changes the discipline, and gives back what waited in the old one.
    pub(super) fn replace(&mut self, config: &Config, seed: Seed) -> Vec<Packet> {
        let waiting = self.flush();
        self.queue = match config.as_fifo() {
            Some((limit, head_drop)) => Queue::Fifo(Fifo::new(limit, head_drop)),
            None => {
                let (rng, salt) = (seed.stream("queue"), seed.child("flows").salt());
                Queue::Other(Box::new(Boxed { discipline: config.build(), rng, salt }))
            }
        };
        waiting
    }
}

impl Boxed {
    #[inline(never)]
    fn call<T>(
        &mut self,
        now: Time,
        Drain { rate, max_frame }: Drain,
        Counters { from_host, marked }: &mut Counters,
        recorder: &mut Recorder,
        call: impl FnOnce(&mut dyn Discipline, &mut Context<'_>) -> T,
    ) -> T {
        let on_drop = &mut |mut frame: Packet, reason| {
            Counters::leaves(from_host, &mut frame);
            recorder.dropped(now, reason, &frame);
        };
        let (salt, rng) = (self.salt, &mut self.rng);
        call(
            self.discipline.as_mut(),
            &mut queue::context(now, rate, max_frame, salt, rng, marked, on_drop),
        )
    }
}

/// How many packets Linux's TCP keeps waiting on a link of this rate. Testbed measurements give
/// 6, 12 and 20 at 10, 100 and 1000 Mbit/s; in between and above, it grows with the logarithm.
pub(super) fn usual_host_buffer(rate: Rate) -> u32 {
    let decades = math::log10(rate.as_bps() as f64 / 1e7).max(0.0);
    (6.0 + 6.0 * decades.min(1.0) + 8.0 * (decades - 1.0).max(0.0)).round() as u32
}
