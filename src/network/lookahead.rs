//! Fetches into the cache what the next arrivals will need. It changes no result.
//!
//! With thousands of busy links and nodes, an event mostly waits for memory, one pointer after
//! another. Here the same pointers are followed for many events at once, a step at a time, so that
//! the waits overlap. Each model's `preload` takes the step and relies on the steps before it.

use arrayvec::ArrayVec;

use super::fabric::Slot;
use super::{Attachment, Network};
use crate::apps::Host;
use crate::engine::{IfaceId, LinkId, NodeId, Span, Time};
use crate::link::Link;
use crate::probe::FlowMonitor;
use crate::wire::Packet;

/// Fewer timers than this belong to a network that fits the cache.
const FEWEST_TIMERS: usize = 512;
/// How many events pass before a network that was too quiet is counted again.
const EVENTS_BETWEEN_COUNTS: u64 = 1 << 14;
const MOST_ARRIVALS: usize = 64;
const LONGEST_WINDOW: Span = Span::from_millis(10);

pub(super) struct Lookahead {
    /// The end of the time that has been looked at.
    until: Time,
    /// Adapts, so that it holds about half of [`MOST_ARRIVALS`].
    window: Span,
    is_worthwhile: bool,
    next_count: u64,
}

impl Lookahead {
    pub(super) fn new(links: usize) -> Self {
        let until = if 2 * links < FEWEST_TIMERS { Time::NEVER } else { Time::ZERO };
        Self { until, window: Span::from_micros(10), is_worthwhile: false, next_count: 0 }
    }

    #[inline]
    pub(super) fn is_due(&self, now: Time) -> bool {
        now > self.until
    }
}

struct Arrival<'a> {
    node: NodeId,
    iface: IfaceId,
    frame: &'a Packet,
}

impl Network {
    #[inline(never)]
    pub(super) fn look_ahead(&mut self) {
        if self.events >= self.lookahead.next_count {
            let timers = self.fabric.timers.due_by(Time::NEVER).take(FEWEST_TIMERS).count();
            self.lookahead.is_worthwhile = timers == FEWEST_TIMERS;
            self.lookahead.next_count = self.events + EVENTS_BETWEEN_COUNTS;
        }
        let window = self.lookahead.window;
        self.lookahead.until = self.now + window;
        let found = if self.lookahead.is_worthwhile { self.preload_arrivals() } else { 0 };
        if found > MOST_ARRIVALS / 2 {
            self.lookahead.window = window - window / 4;
        } else {
            self.lookahead.window = LONGEST_WINDOW.min(window + window / 8 + Span::from_nanos(1));
        }
    }

    /// Gives the number of events in the window.
    fn preload_arrivals(&self) -> usize {
        let (fabric, until) = (&self.fabric, self.lookahead.until);
        let mut links = ArrayVec::<LinkId, MOST_ARRIVALS>::new();
        let mut woken = ArrayVec::<&Host, MOST_ARRIVALS>::new();
        for slot in fabric.timers.due_by(until).take(MOST_ARRIVALS) {
            match fabric.slot(slot) {
                Slot::Link(link) => links.push(link),
                Slot::Node(node) => woken.extend(self.nodes[node].as_host()),
                _ => {}
            }
        }
        self.preload_links(&links);

        let mut arrivals = ArrayVec::<Arrival, MOST_ARRIVALS>::new();
        for &link in &links {
            for (end, frame) in fabric.links[link].arrivals_by(until) {
                let (node, iface) = self.endpoints[(link, end)];
                frame.prefetch();
                if arrivals.try_push(Arrival { node, iface, frame }).is_err() {
                    break;
                }
            }
        }

        let mut ends = ArrayVec::<(&Host, &Arrival), MOST_ARRIVALS>::new();
        let mut routers = ArrayVec::<(&Host, &Arrival), MOST_ARRIVALS>::new();
        for arrival in &arrivals {
            if let Some(host) = self.nodes[arrival.node].as_host() {
                let is_router = fabric.attachments.row(arrival.node).len() > 1;
                if is_router { &mut routers } else { &mut ends }.push((host, arrival));
            }
        }
        for step in 0..Host::PRELOAD_STEPS {
            woken.iter().for_each(|host| host.preload(step, IfaceId(0), &fabric.probe.flows));
            for (host, Arrival { iface, frame, .. }) in &ends {
                host.preload(step, *iface, &fabric.probe.flows);
                if step < FlowMonitor::PRELOAD_STEPS {
                    fabric.probe.flows.preload_arrival(step, frame);
                }
            }
        }

        links.clear();
        for (host, Arrival { node, iface, frame }) in routers {
            if let Some(onward) = host.stack().likely_way_on(*iface, frame)
                && let Attachment::Link(link, _) = fabric.attachments[(*node, onward)]
            {
                fabric.preload_timer(link);
                links.push(link);
            }
        }
        self.preload_links(&links);
        arrivals.len() + woken.len()
    }

    fn preload_links(&self, links: &[LinkId]) {
        for step in 0..Link::PRELOAD_STEPS {
            links.iter().for_each(|&link| self.fabric.links[link].preload(step));
        }
    }
}
