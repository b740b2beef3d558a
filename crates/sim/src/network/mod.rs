//! Owns the nodes, links and media of one partition, and dispatches events to them.

mod change;
mod fabric;
mod hook;
mod media;
mod node;
mod partition;
mod port;
mod rows;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;

use tapsim_core::engine::{End, IdVec, IfaceId, LinkId, MediumId, NodeId, PortId, Time};
use tapsim_core::probe::{Place, Probe, Sampler};
use tapsim_core::wire::{Packet, PacketExt};
use tapsim_models::apps::{Host, Install};
use tapsim_models::medium::{Command, Medium};
use tapsim_stack::device::Device;
use tapsim_stack::layout::Attachment;
use tapsim_stack::link::{self, Link, LinkEvent};
use tapsim_stack::{NodeContext, Routes};

use self::fabric::{Fabric, Slot};
pub use self::hook::FrameHook;
pub use self::node::Node;
pub use self::partition::{Crossing, Uncuttable};
pub use self::port::{Port, PortSettings};
use self::rows::Rows;

/// What a link's end leads to.
type Endpoint = (NodeId, IfaceId);

/// A change to the running network.
#[derive(Clone, Debug)]
pub enum Action {
    Link(LinkId, Box<link::Change>),
    Medium(MediumId, Command),
}

/// What a network is made from.
pub struct Parts {
    pub nodes: IdVec<NodeId, Node>,
    pub attachments: Rows<NodeId, IfaceId, Attachment>,
    pub links: IdVec<LinkId, Link>,
    pub endpoints: Rows<LinkId, End, Endpoint>,
    pub ports: IdVec<PortId, Port>,
    pub routes: Routes,
    pub media: IdVec<MediumId, Box<dyn Medium>>,
    pub schedule: Vec<(Time, Action)>,
}

pub struct Network {
    nodes: IdVec<NodeId, Node>,
    fabric: Fabric,
    endpoints: Rows<LinkId, End, Endpoint>,
    schedule: VecDeque<(Time, Action)>,
    /// Frames from the kernel, each waiting for the network's time to reach its timestamp.
    inbox: VecDeque<(Time, PortId, Packet)>,
    carrier_changes: VecDeque<(PortId, bool)>,
    hooks: Vec<Box<dyn FrameHook>>,
    /// The ends of links that lead to other partitions.
    boundary: Vec<(LinkId, End)>,
    now: Time,
    events: u64,
    /// The finite applications of this partition that are not done.
    unfinished: u32,
    /// Set when [`Self::run_until`] should return early to its caller.
    interrupted: bool,
}

impl Network {
    pub fn new(parts: Parts) -> Self {
        let Parts { nodes, attachments, links, endpoints, ports, routes, media, mut schedule } =
            parts;
        schedule.sort_by_key(|event| event.0);
        let mut network = Self {
            fabric: Fabric::new(attachments, links, ports, routes, media),
            nodes,
            endpoints,
            schedule: schedule.into(),
            inbox: VecDeque::new(),
            carrier_changes: VecDeque::new(),
            hooks: Vec::new(),
            boundary: Vec::new(),
            now: Time::ZERO,
            events: 0,
            unfinished: 0,
            interrupted: false,
        };
        network.rearm_schedule();
        for link in network.fabric.links.ids() {
            if !network.fabric.links[link].is_up() {
                network.announce_carrier(link, false);
            }
            network.fabric.arm_link(link);
        }
        network.divert_ports();
        for node in network.nodes.ids() {
            network.with_host(node, |_, _, _| {});
            network.with_device(node, |_, _, _| {});
        }
        network.fabric.media.ids().for_each(|medium| network.fabric.arm_medium(medium));
        network
    }

    /// The time up to which everything has happened.
    pub fn now(&self) -> Time {
        self.now
    }

    /// When the next event is due.
    #[inline]
    pub fn deadline(&self) -> Time {
        if self.fabric.arrived.is_empty() { self.fabric.timers.first().0 } else { self.now }
    }

    pub fn events(&self) -> u64 {
        self.events
    }

    pub(crate) fn apps_are_finished(&self) -> bool {
        self.unfinished == 0
    }

    /// Whether real nodes can pass traffic yet.
    pub fn is_ready(&self) -> bool {
        self.fabric.media.iter().all(|medium| medium.is_ready())
    }

    /// Moves the time on to `time`, before which nothing may be due.
    pub fn advance_to(&mut self, time: Time) {
        self.now = self.now.max(time);
    }

    /// Runs the events due by `until`. False if it stopped short: after `budget` events, because a
    /// port has much to write, or because the last finite application finished.
    pub fn run_until(&mut self, until: Time, budget: u64) -> bool {
        let stop_at = self.events.saturating_add(budget);
        self.interrupted = false;
        loop {
            if let Some((link, end, frame)) = self.fabric.arrived.pop_front() {
                self.arrive(link, end, frame);
            } else {
                let (due, slot) = self.fabric.timers.first();
                if due > until || due == Time::NEVER {
                    return true;
                }
                self.now = self.now.max(due);
                self.fire(slot);
            }
            self.events += 1;
            if self.events >= stop_at || self.interrupted || self.fabric.ports_are_filling {
                return false;
            }
        }
    }

    #[inline]
    fn fire(&mut self, slot: usize) {
        match self.fabric.slot(slot) {
            Slot::Link(link) => self.poll_link(link, slot),
            Slot::Node(node) => self.wake(node, slot),
            Slot::Inbox => self.poll_inbox(),
            Slot::Medium(medium) => self.poll_medium(medium, slot),
            Slot::Schedule => self.poll_schedule(),
        }
    }

    #[inline]
    fn arrive(&mut self, link: LinkId, end: End, frame: Packet) {
        let (node, iface) = self.endpoints[(link, end)];
        self.deliver(node, iface, frame);
    }

    #[inline]
    fn poll_link(&mut self, link: LinkId, slot: usize) {
        while let Some(event) = self.fabric.links[link].poll(self.now, &mut self.fabric.probe) {
            match event {
                LinkEvent::Arrival { end, frame } => self.arrive(link, end, frame),
                LinkEvent::Room(end) => {
                    let (node, iface) = self.endpoints[(link, end)];
                    self.resume(node, iface);
                }
            }
        }
        self.fabric.timers.set(slot, self.fabric.links[link].deadline());
    }

    #[inline(never)]
    fn wake(&mut self, node: NodeId, slot: usize) {
        self.fabric.timers.set(slot, Time::NEVER);
        match self.nodes[node] {
            Node::Host(_) => self.with_host(node, Host::wake),
            _ => self.with_device(node, |device, now, out| device.wake(now, out)),
        }
    }

    /// Takes a frame to a node, and on through any routers that it reaches in no time.
    fn deliver(&mut self, mut node: NodeId, mut iface: IfaceId, mut packet: Packet) {
        loop {
            if !self.hooks.is_empty() && !self.passes_hooks(node, iface, &mut packet) {
                return;
            }
            let onward = match &mut self.nodes[node] {
                Node::Host(host) => {
                    packet.set_trail(None);
                    host.stack_mut().fast_forward(self.now, iface, &mut packet, &self.fabric.routes)
                }
                Node::Switch(switch) => {
                    return switch.receive(self.now, iface, packet, self.fabric.seen_from(node));
                }
                Node::Real(ports) => {
                    return self.fabric.send_to_port(self.now, ports[iface], packet);
                }
                Node::Device(_) | Node::Remote => {
                    return self.receive_without_ip(node, iface, packet);
                }
            };
            let Some(onward) = onward else { return self.receive(node, iface, packet) };
            let into = self.fabric.attachments[(node, onward)];
            let Some((far_end, frame)) = self.fabric.send_or_cross(self.now, into, packet) else {
                return;
            };
            ((node, iface), packet) = (self.endpoints[far_end], frame);
        }
    }

    #[inline(never)]
    fn receive(&mut self, node: NodeId, iface: IfaceId, packet: Packet) {
        self.with_host(node, |host, now, out| host.receive(now, iface, packet, out));
    }

    #[inline(never)]
    fn receive_without_ip(&mut self, node: NodeId, iface: IfaceId, frame: Packet) {
        assert!(!matches!(self.nodes[node], Node::Remote), "a partition ran past its lookahead");
        self.with_device(node, |device, now, out| device.receive(now, iface, frame, out));
    }

    fn with_device(
        &mut self,
        node: NodeId,
        call: impl FnOnce(&mut dyn Device, Time, &mut dyn NodeContext),
    ) {
        if let Node::Device(device) = &mut self.nodes[node] {
            call(&mut **device, self.now, self.fabric.seen_from(node));
            self.fabric.arm_node(node, device.deadline());
        }
    }

    #[inline(never)]
    fn resume(&mut self, node: NodeId, iface: IfaceId) {
        self.with_host(node, |host, now, out| host.resume(now, iface, out));
    }

    /// Calls into a simulated node, and then looks after its timer and its applications' count.
    #[inline]
    pub(crate) fn with_host(
        &mut self,
        node: NodeId,
        call: impl FnOnce(&mut Host, Time, &mut dyn NodeContext),
    ) {
        let Node::Host(host) = &mut self.nodes[node] else { return };
        let before = host.unfinished();
        call(host, self.now, self.fabric.seen_from(node));
        self.fabric.arm_node(node, host.deadline());
        if host.unfinished() != before {
            self.unfinished = self.unfinished + host.unfinished() - before;
            self.interrupted |= self.unfinished == 0;
        }
    }

    /// Adds a hook after those that the network has.
    pub fn add_hook(&mut self, hook: Box<dyn FrameHook>) {
        self.hooks.push(hook);
    }

    #[cold]
    fn passes_hooks(&mut self, node: NodeId, iface: IfaceId, frame: &mut Packet) -> bool {
        let verdict =
            self.hooks.iter_mut().try_for_each(|hook| hook.arriving(self.now, node, iface, frame));
        verdict
            .inspect_err(|&reason| {
                self.fabric.probe.dropped(self.now, Place::Node(node), reason, frame)
            })
            .is_ok()
    }

    pub fn install(&mut self, node: NodeId, app: Install) {
        self.with_host(node, |host, _, _| host.install(app));
    }

    pub fn probe(&self) -> &Probe {
        &self.fabric.probe
    }

    pub fn probe_mut(&mut self) -> &mut Probe {
        &mut self.fabric.probe
    }

    pub fn link_ids(&self) -> impl Iterator<Item = LinkId> + use<> {
        self.fabric.links.ids()
    }

    pub fn link(&self, id: LinkId) -> &Link {
        &self.fabric.links[id]
    }

    /// The packets that one end of a link has sent, as of now.
    pub fn account(&mut self, link: LinkId, from: End) -> link::Account {
        let account = self.fabric.links[link].account(self.now, from, &mut self.fabric.probe);
        self.fabric.arm_link(link);
        account
    }

    pub fn hosts(&self) -> Vec<&Host> {
        self.nodes.iter().filter_map(Node::as_host).collect()
    }

    pub fn media(&self) -> &IdVec<MediumId, Box<dyn Medium>> {
        &self.fabric.media
    }

    /// Asks every model for one round of samples.
    pub fn sample(&mut self, sampler: &mut dyn Sampler) {
        for link in self.fabric.links.ids() {
            self.fabric.links[link].sample(self.now, sampler, &mut self.fabric.probe);
            self.fabric.arm_link(link);
        }
        for node in self.nodes.iter_mut() {
            if let Node::Host(host) = node {
                host.sample(self.now, sampler);
            }
        }
        for medium in self.fabric.media.iter_mut() {
            medium.sample(self.now, sampler);
        }
    }
}
