//! The disciplines against the rules of their specifications.

mod classful;
mod codel;
mod flows;
mod pie;
mod red;

use tapsim_core::engine::{Rate, Rng, Seed, Span, Time};
use tapsim_core::wire::ip::{self, View};
use tapsim_core::wire::{Layer, Packet, PacketExt};

use super::aqm::Aqm;
use super::flows::FlowsConfig;
use super::testing::{flow_of, frame, ms, queue};
use super::*;

fn is_marked(frame: &Packet) -> bool {
    View::of(frame, Layer::Ethernet).unwrap().traffic_class & ip::ECN_MASK == ip::CE
}

fn managed(aqm: impl Aqm, flows: Option<FlowsConfig>, packets: u32) -> Config {
    match flows {
        Some(config) => super::flows::each_flow("test", aqm, config, Limit::Packets(packets)),
        None => super::aqm::single("test", aqm, Limit::Packets(packets)),
    }
}

/// A discipline on a link of 8 Mbit/s, where 1000 bytes take a millisecond.
struct Bench<D: Discipline + ?Sized = dyn Discipline> {
    queue: Box<D>,
    now: Time,
    rng: Rng,
    marked: u64,
    drops: Vec<(Time, u16, &'static str)>,
}

impl Bench {
    fn of(config: &Config) -> Self {
        Self::new(config.build())
    }
}

impl<D: Discipline + ?Sized> Bench<D> {
    fn new(queue: Box<D>) -> Self {
        Self {
            queue,
            now: Time::ZERO,
            rng: Seed::new(1).stream("queue"),
            marked: 0,
            drops: Vec::new(),
        }
    }

    fn call<T>(&mut self, call: impl FnOnce(&mut D, &mut Context<'_>) -> T) -> T {
        let context = &mut Context {
            now: self.now,
            rate: Rate::from_mbps(8),
            max_frame: 1514,
            salt: 1,
            rng: &mut self.rng,
            marked: &mut self.marked,
            on_drop: &mut |frame, reason| self.drops.push((self.now, flow_of(&frame), reason.0)),
        };
        call(&mut self.queue, context)
    }

    fn offer(&mut self, count: usize, frame: &Packet) {
        for mut frame in std::iter::repeat_n(frame, count).cloned() {
            frame.meta_mut().enqueued = self.now;
            self.call(|queue, context| queue.enqueue(frame, context));
        }
    }

    fn take(&mut self) -> Option<Packet> {
        self.call(|queue, context| queue.dequeue(context))
    }

    /// The flows of the next `count` packets.
    fn flows(&mut self, count: usize) -> Vec<u16> {
        std::iter::from_fn(|| self.take()).take(count).map(|frame| flow_of(&frame)).collect()
    }

    /// For `millis`, offers `arrivals(millisecond)` frames and sends one. Gives how long each waited.
    fn run(&mut self, millis: u64, frame: &Packet, arrivals: impl Fn(u64) -> usize) -> Vec<Span> {
        let step = |_| {
            self.offer(arrivals(self.now.since_start().as_millis()), frame);
            let waited = self.take().map(|frame| self.now - frame.meta().enqueued);
            self.now += Span::from_millis(1);
            waited
        };
        (0..millis).filter_map(step).collect()
    }

    fn drop_millis(&self) -> Vec<u64> {
        self.drops.iter().map(|drop| drop.0.since_start().as_millis()).collect()
    }

    fn dropped_flows(&self) -> Vec<u16> {
        self.drops.iter().map(|drop| drop.1).collect()
    }
}
