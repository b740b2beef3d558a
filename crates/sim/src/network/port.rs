//! The network's side of each descriptor: frames that wait to be written, and frames just read.

use std::collections::VecDeque;
use std::rc::Rc;

use rustc_hash::FxHashSet;
use tapsim_core::engine::{IfaceId, NodeId, PortId, Time};
use tapsim_core::probe::{DropReason, Place};
use tapsim_core::wire::{Layer, Mac, Packet, PacketExt};
use tapsim_stack::layout::Attachment;

use super::Network;
use super::fabric::{Fabric, Slot};

const PORT_CLOSED: DropReason = DropReason("port_closed");

/// Frames worth one round of writes: a few merged 64 KiB frames, and still warm in the cache.
const WRITE_BATCH: usize = 192;

/// The most frames that may wait for their timestamp while the network is behind the clock. Beyond
/// this, reading stops, and the kernel drops frames and counts them.
const INBOX_LIMIT: usize = 8192;

#[derive(Clone, Copy, Debug)]
pub struct PortSettings {
    /// The most frames that wait while the descriptor is full.
    pub queue_limit: usize,
    pub start: Time,
    pub stop: Time,
}

impl Default for PortSettings {
    fn default() -> Self {
        Self { queue_limit: 1000, start: Time::ZERO, stop: Time::NEVER }
    }
}

pub struct Port {
    node: NodeId,
    iface: IfaceId,
    /// The link or the radio, when the port leads to a real node; otherwise the port itself.
    attachment: Attachment,
    layer: Layer,
    settings: PortSettings,
    /// The port's own MAC address, and all those in its broadcast domain.
    stations: Option<(Mac, Rc<FxHashSet<Mac>>)>,
    queue: VecDeque<Packet>,
    /// Whether the last write left frames behind.
    is_full: bool,
    sender_waits: bool,
    /// Frames read from the descriptor.
    pub received: u64,
    /// Frames handed to it.
    pub sent: u64,
}

impl Port {
    pub fn new(
        node: NodeId,
        iface: IfaceId,
        attachment: Attachment,
        layer: Layer,
        settings: PortSettings,
    ) -> Self {
        let queue = VecDeque::new();
        Self {
            node,
            iface,
            attachment,
            layer,
            settings,
            stations: None,
            queue,
            is_full: false,
            sender_waits: false,
            received: 0,
            sent: 0,
        }
    }

    /// Frames to `all` but `own` are handed over too, but have not reached their destination.
    #[must_use]
    pub fn among(self, own: Mac, all: Rc<FxHashSet<Mac>>) -> Self {
        Self { stations: Some((own, all)), ..self }
    }

    #[inline]
    fn overhears(&self, frame: &Packet) -> bool {
        let Some((own, all)) = &self.stations else { return false };
        let mut to = *own;
        frame.read_at(0, &mut to.0) && to != *own && all.contains(&to)
    }

    /// Frames that wait to be written.
    pub fn held(&self) -> usize {
        self.queue.len()
    }

    fn is_open(&self, now: Time) -> bool {
        (self.settings.start..self.settings.stop).contains(&now)
    }

    fn leads_to_real_node(&self) -> bool {
        !matches!(self.attachment, Attachment::Port(_))
    }

    pub(super) fn has_room(&mut self, host_buffer: Option<u32>) -> bool {
        let limit = host_buffer.map_or(WRITE_BATCH, |packets| packets as usize);
        let has_room = self.queue.len() < limit.min(self.settings.queue_limit).max(1);
        self.sender_waits |= !has_room;
        has_room
    }
}

impl Fabric {
    #[inline]
    pub(super) fn send_to_port(&mut self, now: Time, id: PortId, mut packet: Packet) {
        let port = &mut self.ports[id];
        if !port.is_open(now) {
            return self.probe.dropped(now, Place::Port(id), PORT_CLOSED, &packet);
        }
        // The limit applies only while the descriptor is full, not to frames batched for writing.
        if port.is_full && port.queue.len() >= port.settings.queue_limit {
            return self.probe.dropped(now, Place::Port(id), DropReason::QUEUE_FULL, &packet);
        }
        if port.overhears(&packet) {
            self.probe.ignored(Place::Port(id), &packet);
            packet.meta_mut().flow = 0;
        } else {
            self.probe.arrived(now, port.node, &mut packet, port.layer);
        }
        self.probe.capture(now, Place::Port(id), &packet);
        if port.queue.is_empty() {
            self.pending_ports.push(id);
        }
        port.queue.push_back(packet);
        self.ports_are_filling |= !port.is_full && port.queue.len() >= WRITE_BATCH;
    }
}

impl Network {
    pub fn port(&self, id: PortId) -> &Port {
        &self.fabric.ports[id]
    }

    /// Tells a simulated node the MTU that its `[[port]]` turned out to have.
    pub(crate) fn set_port_mtu(&mut self, id: PortId, mtu: u16) {
        let Port { node, iface, .. } = self.fabric.ports[id];
        self.with_host(node, |host, _, _| host.stack_mut().set_mtu(iface, mtu));
    }

    pub(crate) fn frames_through_ports(&self) -> u64 {
        self.fabric.ports.iter().map(|port| port.received + port.sent).sum()
    }

    /// Whether no packet is queued or in flight anywhere.
    pub fn is_empty(&self) -> bool {
        let Fabric { links, media, pending_ports, arrived, .. } = &self.fabric;
        self.inbox.is_empty()
            && arrived.is_empty()
            && pending_ports.is_empty()
            && media.iter().all(|medium| medium.held() == 0)
            && links.iter().all(|link| link.held() == 0)
    }

    pub(crate) fn can_take_input(&self) -> bool {
        self.inbox.len() < INBOX_LIMIT
    }

    /// Takes frames that were read at `stamp`. Stamps must not go backwards.
    pub fn take_input(
        &mut self,
        stamp: Time,
        port: PortId,
        frames: impl IntoIterator<Item = Packet>,
    ) {
        self.inbox.extend(frames.into_iter().map(|frame| (stamp, port, frame)));
        if let Some(&(first, ..)) = self.inbox.front() {
            self.fabric.timers.no_later_than(Slot::INBOX, first);
        }
    }

    #[inline(never)]
    pub(super) fn poll_inbox(&mut self) {
        let now = self.now;
        while let Some((_, id, mut frame)) = self.inbox.pop_front_if(|entry| entry.0 <= now) {
            if let Some((_, _, soon)) = self.inbox.get(3) {
                soon.prefetch();
            }
            let (port, probe) = (&mut self.fabric.ports[id], &mut self.fabric.probe);
            port.received += 1;
            if !port.is_open(now) {
                probe.dropped(now, Place::Port(id), PORT_CLOSED, &frame);
                continue;
            }
            probe.originated(now, port.node, &mut frame, port.layer);
            probe.capture(now, Place::Port(id), &frame);
            let Port { node, iface, attachment, .. } = *port;
            if !port.leads_to_real_node() {
                self.deliver(node, iface, frame);
            } else if let Some(((link, end), frame)) =
                self.fabric.send_or_cross(now, attachment, frame)
            {
                self.arrive(link, end, frame);
            }
        }
        self.fabric
            .timers
            .set(Slot::INBOX, self.inbox.front().map_or(Time::NEVER, |entry| entry.0));
    }

    /// Offers each port's waiting frames to `write`, which takes what it can from the front.
    /// True if a sender that had been held back has produced more.
    pub fn write_ports(&mut self, mut write: impl FnMut(PortId, &mut VecDeque<Packet>)) -> bool {
        let mut more = false;
        self.fabric.ports_are_filling = false;
        for index in (0..self.fabric.pending_ports.len()).rev() {
            let id = self.fabric.pending_ports[index];
            let port = &mut self.fabric.ports[id];
            let before = port.queue.len();
            write(id, &mut port.queue);
            let written = before - port.queue.len();
            port.sent += written as u64;
            port.is_full = !port.queue.is_empty();
            while port.queue.len() > port.settings.queue_limit {
                if let Some(excess) = port.queue.pop_back() {
                    self.fabric.probe.dropped(
                        self.now,
                        Place::Port(id),
                        DropReason::QUEUE_FULL,
                        &excess,
                    );
                }
            }
            if port.queue.is_empty() {
                self.fabric.pending_ports.remove(index);
            }
            if written > 0 && std::mem::take(&mut port.sender_waits) {
                let Port { node, iface, .. } = *port;
                self.resume(node, iface);
                more = true;
            }
        }
        more
    }
}
