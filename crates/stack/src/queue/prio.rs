//! Strict priority between bands: prio, and pfifo_fast as its fixed three-band form.

use tapsim_core::engine::Time;
use tapsim_core::probe::DropReason;
use tapsim_core::wire::ip::View;
use tapsim_core::wire::{Layer, Packet};

use super::mq::Children;
use super::{Backlog, Context, Discipline, Limit};

/// The band for each Linux priority, as in tc-prio(8).
pub const DEFAULT_PRIOMAP: [u8; 16] = [1, 2, 2, 2, 1, 2, 0, 0, 1, 1, 1, 1, 1, 1, 1, 1];

/// Sends the packets that match all of its conditions to a band.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Filter {
    pub dscp: Option<u8>,
    pub protocol: Option<u8>,
    /// The source or the destination port.
    pub port: Option<u16>,
    pub band: u8,
}

impl Filter {
    fn matches(&self, view: &View) -> bool {
        let ports = [view.flow.source_port, view.flow.destination_port];
        self.dscp.is_none_or(|dscp| dscp == view.traffic_class >> 2)
            && self.protocol.is_none_or(|protocol| protocol == view.flow.protocol)
            && self.port.is_none_or(|port| ports.contains(&port))
    }
}

/// How packets are sorted into bands. Every band that it names exists.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PrioConfig {
    pub priomap: [u8; 16],
    pub filters: Vec<Filter>,
}

impl Default for PrioConfig {
    fn default() -> Self {
        Self { priomap: DEFAULT_PRIOMAP, filters: Vec::new() }
    }
}

impl PrioConfig {
    fn band(&self, packet: &Packet) -> u8 {
        let Some(view) = View::of(packet, Layer::Ethernet) else { return self.priomap[0] };
        if let Some(filter) = self.filters.iter().find(|filter| filter.matches(&view)) {
            return filter.band;
        }
        // Linux reads the "low delay" and "throughput" bits of the old TOS field.
        let priority = [0, 2, 6, 4][usize::from(view.traffic_class >> 3 & 0b11)];
        self.priomap[priority]
    }
}

pub(super) struct Prio {
    pub(super) config: PrioConfig,
    pub(super) bands: Children,
    /// pfifo_fast's limit on all bands together.
    pub(super) limit: Option<Limit>,
}

impl Prio {
    fn is_full(&self, len: usize) -> bool {
        self.limit.is_some_and(|limit| !limit.admits(self.bands.backlog(), len))
    }
}

impl Discipline for Prio {
    fn enqueue(&mut self, packet: Packet, context: &mut Context<'_>) {
        if self.is_full(packet.len()) {
            return context.discard(packet, DropReason::QUEUE_FULL);
        }
        self.bands.0[usize::from(self.config.band(&packet))].enqueue(packet, context);
    }

    fn dequeue(&mut self, context: &mut Context<'_>) -> Option<Packet> {
        self.bands.0.iter_mut().find_map(|band| band.dequeue(context))
    }

    fn backlog(&self) -> Backlog {
        self.bands.backlog()
    }

    fn flush(&mut self, into: &mut Vec<Packet>) {
        self.bands.flush(into);
    }

    fn ready_at(&self) -> Time {
        self.bands.ready_at()
    }

    fn has_room(&self, len: usize) -> bool {
        !self.is_full(len) && self.bands.have_room(len)
    }
}
