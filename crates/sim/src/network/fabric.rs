//! Everything between the nodes, and a node's view of it.

use std::collections::VecDeque;
use std::net::SocketAddr;

use rustc_hash::FxHashMap;
use tapsim_core::engine::{
    End, Id, IdVec, IfaceId, LinkId, MediumId, NodeId, PortId, Time, Timers,
};
use tapsim_core::probe::Probe;
use tapsim_core::wire::Packet;
use tapsim_models::medium::{Datagram, Medium};
use tapsim_stack::layout::Attachment;
use tapsim_stack::link::{Link, Load};
use tapsim_stack::{NodeContext, Routes};

use super::{Port, Rows};

/// The most frames in `arrived`. Further frames wait in their link, which has its own limit.
const MAX_ARRIVED: usize = 16_384;

/// The owner of a timer in the event queue. Ties in time go in this order, so that a change takes
/// effect before the traffic of its instant, and an arrival comes before a timeout.
pub(super) enum Slot {
    Schedule,
    Inbox,
    Medium(MediumId),
    Link(LinkId),
    Node(NodeId),
}

impl Slot {
    pub(super) const SCHEDULE: usize = 0;
    pub(super) const INBOX: usize = 1;
    const FIRST_MEDIUM: usize = 2;
}

pub(super) struct Fabric {
    pub(super) attachments: Rows<NodeId, IfaceId, Attachment>,
    pub(super) links: IdVec<LinkId, Link>,
    pub(super) ports: IdVec<PortId, Port>,
    pub(super) routes: Routes,
    pub(super) media: IdVec<MediumId, Box<dyn Medium>>,
    /// The medium that takes the datagrams to a node's UDP port.
    pub(super) diverted: FxHashMap<(NodeId, u16), MediumId>,
    pub(super) probe: Probe,
    pub(super) timers: Timers,
    first_link_slot: usize,
    first_node_slot: usize,
    /// Frames that crossed a link in no time. They are delivered before any timer fires.
    pub(super) arrived: VecDeque<(LinkId, End, Packet)>,
    /// The ports that have frames to write.
    pub(super) pending_ports: Vec<PortId>,
    /// Set when a port has so many frames that they should be written before more events run.
    pub(super) ports_are_filling: bool,
    /// The node for which the fabric is currently the [`NodeContext`].
    viewer: NodeId,
}

impl Fabric {
    pub(super) fn new(
        attachments: Rows<NodeId, IfaceId, Attachment>,
        links: IdVec<LinkId, Link>,
        ports: IdVec<PortId, Port>,
        routes: Routes,
        media: IdVec<MediumId, Box<dyn Medium>>,
    ) -> Self {
        let first_link_slot = Slot::FIRST_MEDIUM + media.len();
        let first_node_slot = first_link_slot + links.len();
        Self {
            timers: Timers::new(first_node_slot + attachments.len()),
            first_link_slot,
            first_node_slot,
            arrived: VecDeque::new(),
            attachments,
            links,
            pending_ports: Vec::with_capacity(ports.len()),
            ports,
            routes,
            media,
            diverted: FxHashMap::default(),
            probe: Probe::default(),
            ports_are_filling: false,
            viewer: NodeId(0),
        }
    }

    #[inline]
    pub(super) fn slot(&self, slot: usize) -> Slot {
        match slot.checked_sub(self.first_link_slot) {
            Some(index) if index < self.links.len() => Slot::Link(LinkId::from_index(index)),
            Some(index) => Slot::Node(NodeId::from_index(index - self.links.len())),
            None if slot == Slot::INBOX => Slot::Inbox,
            None if slot == Slot::SCHEDULE => Slot::Schedule,
            None => Slot::Medium(MediumId::from_index(slot - Slot::FIRST_MEDIUM)),
        }
    }

    /// Timers are armed lazily: a deadline that moved later is noticed when the old one fires.
    #[inline]
    pub(super) fn arm_link(&mut self, link: LinkId) {
        self.timers.no_later_than(self.first_link_slot + link.index(), self.links[link].deadline());
    }

    #[inline]
    pub(super) fn arm_node(&mut self, node: NodeId, deadline: Time) {
        if deadline != Time::NEVER {
            self.timers.no_later_than(self.first_node_slot + node.index(), deadline);
        }
    }

    pub(super) fn arm_medium(&mut self, medium: MediumId) {
        let deadline = self.media[medium].deadline();
        self.timers.no_later_than(Slot::FIRST_MEDIUM + medium.index(), deadline);
    }

    pub(super) fn disarm_medium(&mut self, medium: MediumId) {
        self.timers.set(Slot::FIRST_MEDIUM + medium.index(), Time::NEVER);
    }

    #[inline]
    pub(super) fn seen_from(&mut self, node: NodeId) -> &mut dyn NodeContext {
        self.viewer = node;
        self
    }

    /// Sends a frame on its way. If it has crossed a link in no time and is behind no other, it is
    /// given back with the far end, for the caller to deliver.
    #[inline(always)]
    pub(super) fn send_or_cross(
        &mut self,
        now: Time,
        into: Attachment,
        mut packet: Packet,
    ) -> Option<((LinkId, End), Packet)> {
        let Attachment::Link(link, end) = into else {
            self.send_off_links(now, into, packet);
            return None;
        };
        if self.arrived.len() < MAX_ARRIVED
            && let Some(to) = self.links[link].pass(now, end, &mut packet, &mut self.probe)
        {
            if self.arrived.is_empty() {
                return Some(((link, to), packet));
            }
            self.arrived.push_back((link, to, packet));
        } else {
            self.send_over(now, link, end, packet);
        }
        None
    }

    #[inline(never)]
    fn send_over(&mut self, now: Time, link: LinkId, from: End, packet: Packet) {
        self.links[link].send(now, from, packet, &mut self.probe);
        self.arm_link(link);
    }

    #[inline(never)]
    fn send_off_links(&mut self, now: Time, into: Attachment, packet: Packet) {
        match into {
            Attachment::Link(link, end) => self.send_over(now, link, end, packet),
            Attachment::Port(port) => self.send_to_port(now, port, packet),
            Attachment::Medium(medium, station) => {
                self.media[medium].transmit(now, station, packet, &mut self.probe);
                self.arm_medium(medium);
            }
        }
    }
}

impl NodeContext for Fabric {
    fn transmit(&mut self, now: Time, iface: IfaceId, packet: Packet) {
        let into = self.attachments[(self.viewer, iface)];
        if let Some(((link, end), frame)) = self.send_or_cross(now, into, packet) {
            self.arrived.push_back((link, end, frame));
        }
    }

    fn has_room(&mut self, now: Time, iface: IfaceId, host_buffer: Option<u32>) -> bool {
        match self.attachments[(self.viewer, iface)] {
            Attachment::Link(link, end) => {
                let has_room = self.links[link].has_room(now, end, host_buffer, &mut self.probe);
                self.arm_link(link);
                has_room
            }
            Attachment::Port(port) => self.ports[port].has_room(host_buffer),
            Attachment::Medium(medium, station) => {
                let has_room = self.media[medium].has_room(now, station, host_buffer);
                self.arm_medium(medium);
                has_room
            }
        }
    }

    fn load(&mut self, now: Time, iface: IfaceId) -> Load {
        let Attachment::Link(link, end) = self.attachments[(self.viewer, iface)] else {
            return Load::default();
        };
        let load = self.links[link].load(now, end, &mut self.probe);
        self.arm_link(link);
        load
    }

    fn divert(&mut self, now: Time, from: SocketAddr, to: SocketAddr, payload: Packet) {
        let node = self.viewer;
        if let Some(&medium) = self.diverted.get(&(node, to.port())) {
            let datagram = Datagram { node, from, to, payload };
            self.media[medium].receive_udp(now, datagram, &mut self.probe);
            self.arm_medium(medium);
        }
    }

    fn routes(&mut self) -> &mut Routes {
        &mut self.routes
    }

    fn probe(&mut self) -> &mut Probe {
        &mut self.probe
    }
}
