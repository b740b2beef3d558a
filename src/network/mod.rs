//! Owns the nodes and links, and dispatches events to them.

mod fabric;
mod port;
mod rows;

use std::collections::VecDeque;

use self::fabric::{Fabric, Slot};
pub(crate) use self::port::{Port, PortSettings};
use self::rows::Rows;
use crate::apps::{Host, Install};
use crate::engine::{End, Id, IdVec, IfaceId, LinkId, NodeId, PortId, Time};
use crate::link::{self, Link, LinkEvent};
use crate::lte::{Handover, Lte, Output};
use crate::probe::{Probe, Sampler};
use crate::stack::{NodeContext, Routes, Switch};
use crate::wire::Packet;

/// What a node's interface is plugged into.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Attachment {
    Link(LinkId, End),
    /// A `[[port]]`.
    Port(PortId),
    /// The LTE network, which gives the number its meaning.
    Lte(u32),
}

/// What a link's end leads to.
type Endpoint = (NodeId, IfaceId);

pub(crate) enum Node {
    Host(Box<Host>),
    Switch(Box<Switch>),
    /// Each interface is a port, and Linux does the rest.
    Real(IdVec<IfaceId, PortId>),
}

impl Node {
    fn as_host(&self) -> Option<&Host> {
        if let Self::Host(host) = self { Some(host) } else { None }
    }
}

/// A change to the running network.
#[derive(Clone, Debug)]
pub(crate) enum Action {
    Link(LinkId, Box<link::Change>),
    Handover(Handover),
}

/// What a network is made from.
pub(crate) struct Parts {
    pub(crate) nodes: IdVec<NodeId, Node>,
    pub(crate) attachments: Rows<NodeId, IfaceId, Attachment>,
    pub(crate) links: IdVec<LinkId, Link>,
    pub(crate) endpoints: Rows<LinkId, End, Endpoint>,
    pub(crate) ports: IdVec<PortId, Port>,
    pub(crate) routes: Routes,
    pub(crate) cellular: Option<Lte>,
    pub(crate) schedule: Vec<(Time, Action)>,
}

pub(crate) struct Network {
    nodes: IdVec<NodeId, Node>,
    fabric: Fabric,
    endpoints: Rows<LinkId, End, Endpoint>,
    schedule: VecDeque<(Time, Action)>,
    /// Frames from the kernel, each waiting for the network's time to reach its stamp.
    inbox: VecDeque<(Time, PortId, Packet)>,
    carrier_changes: VecDeque<(PortId, bool)>,
    now: Time,
    events: u64,
    /// Finite applications that are not done.
    unfinished: u32,
    /// Set when [`Self::run`] should give its caller a look.
    interrupted: bool,
}

impl Network {
    pub(crate) fn new(parts: Parts) -> Self {
        let Parts { nodes, attachments, links, endpoints, ports, routes, cellular, mut schedule } =
            parts;
        schedule.sort_by_key(|event| event.0);
        let mut network = Self {
            fabric: Fabric::new(attachments, links, ports, routes, cellular),
            nodes,
            endpoints,
            schedule: schedule.into(),
            inbox: VecDeque::new(),
            carrier_changes: VecDeque::new(),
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
        for (node, port) in
            network.fabric.cellular.iter().flat_map(Lte::diverted_ports).collect::<Vec<_>>()
        {
            network.with_host(node, |host, _, _| host.stack_mut().divert_udp(port));
        }
        for node in network.nodes.ids() {
            network.with_host(node, |_, _, _| {});
        }
        network.fabric.arm_cellular();
        network
    }

    /// The time up to which everything has happened.
    pub(crate) fn now(&self) -> Time {
        self.now
    }

    /// When the next event is due.
    #[inline]
    pub(crate) fn deadline(&self) -> Time {
        if self.fabric.arrived.is_empty() { self.fabric.timers.first().0 } else { self.now }
    }

    pub(crate) fn events(&self) -> u64 {
        self.events
    }

    pub(crate) fn apps_are_finished(&self) -> bool {
        self.unfinished == 0
    }

    /// Whether real nodes can pass traffic yet.
    pub(crate) fn is_ready(&self) -> bool {
        self.fabric.cellular.as_ref().is_none_or(Lte::is_ready)
    }

    /// Moves the time on to `time`, before which nothing may be due.
    pub(crate) fn advance_to(&mut self, time: Time) {
        self.now = self.now.max(time);
    }

    /// Runs the events due by `until`. False if it stopped short: after `budget` events, because a
    /// port has much to write, or because the last finite application finished.
    pub(crate) fn run(&mut self, until: Time, budget: u64) -> bool {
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
            Slot::Cellular => self.poll_cellular(),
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
        self.with_host(node, Host::wake);
    }

    #[inline(never)]
    fn poll_cellular(&mut self) {
        while let Some(output) = self
            .fabric
            .cellular
            .as_mut()
            .and_then(|cellular| cellular.poll(self.now, &mut self.fabric.probe))
        {
            match output {
                Output::Receive { node, iface, packet } => self.deliver(node, iface, packet),
                Output::Resume { node, iface } => self.resume(node, iface),
                Output::SendUdp { node, from, to, traffic_class, payload } => {
                    self.with_host(node, |host, now, out| {
                        host.stack_mut().send_udp(now, from, to, traffic_class, payload, out);
                    });
                }
            }
        }
        let deadline = self.fabric.cellular.as_ref().map_or(Time::NEVER, Lte::deadline);
        self.fabric.timers.set(Slot::CELLULAR, deadline);
    }

    #[inline(never)]
    fn poll_schedule(&mut self) {
        while let Some((_, action)) = self.schedule.pop_front_if(|event| event.0 <= self.now) {
            self.apply(&action);
        }
        self.rearm_schedule();
    }

    fn rearm_schedule(&mut self) {
        self.fabric
            .timers
            .set(Slot::SCHEDULE, self.schedule.front().map_or(Time::NEVER, |event| event.0));
    }

    /// Takes a frame to a node, and on through any routers that it reaches in no time.
    fn deliver(&mut self, mut node: NodeId, mut iface: IfaceId, mut packet: Packet) {
        loop {
            let onward = match &mut self.nodes[node] {
                Node::Host(host) => {
                    host.stack_mut().fast_forward(self.now, iface, &mut packet, &self.fabric.routes)
                }
                Node::Switch(switch) => {
                    return switch.receive(self.now, iface, packet, self.fabric.seen_from(node));
                }
                Node::Real(ports) => {
                    return self.fabric.send_to_port(self.now, ports[iface], packet);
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
    fn resume(&mut self, node: NodeId, iface: IfaceId) {
        self.with_host(node, |host, now, out| host.resume(now, iface, out));
    }

    fn set_carrier(&mut self, node: NodeId, iface: IfaceId, up: bool) {
        match &mut self.nodes[node] {
            Node::Host(_) => {
                self.with_host(node, |host, now, out| host.set_carrier(now, iface, up, out))
            }
            Node::Switch(switch) => switch.set_carrier(self.now, iface, up),
            Node::Real(ports) => self.carrier_changes.push_back((ports[iface], up)),
        }
    }

    /// The next change of carrier that a real node has not been shown.
    #[inline]
    pub(crate) fn next_carrier_change(&mut self) -> Option<(PortId, bool)> {
        self.carrier_changes.pop_front()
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

    pub(crate) fn install(&mut self, node: NodeId, app: Install) {
        self.with_host(node, |host, _, _| host.install(app));
    }

    /// Makes a change now.
    pub(crate) fn apply(&mut self, action: &Action) {
        match action {
            Action::Link(id, change) => self.change_link(*id, change),
            Action::Handover(handover) => {
                if let Some(cellular) = &mut self.fabric.cellular {
                    cellular.handover(self.now, handover, &mut self.fabric.probe);
                }
                self.fabric.arm_cellular();
            }
        }
    }

    fn change_link(&mut self, id: LinkId, change: &link::Change) {
        let link = &mut self.fabric.links[id];
        let was_up = link.is_up();
        link.apply(self.now, change, &mut self.fabric.probe);
        let is_up = link.is_up();
        self.fabric.arm_link(id);
        for (end, (node, iface)) in self.ends_of(id) {
            let mtu = self.fabric.links[id].mtu(end);
            self.with_host(node, |host, _, _| host.stack_mut().set_mtu(iface, mtu));
        }
        if is_up != was_up {
            self.announce_carrier(id, is_up);
        }
    }

    fn announce_carrier(&mut self, link: LinkId, up: bool) {
        self.fabric.routes.set_link(link, up);
        for (_, (node, iface)) in self.ends_of(link) {
            self.set_carrier(node, iface, up);
        }
    }

    fn ends_of(&self, link: LinkId) -> Vec<(End, Endpoint)> {
        (0..).map(End::from_index).zip(self.endpoints.row(link).iter().copied()).collect()
    }

    pub(crate) fn probe(&self) -> &Probe {
        &self.fabric.probe
    }

    pub(crate) fn probe_mut(&mut self) -> &mut Probe {
        &mut self.fabric.probe
    }

    pub(crate) fn link(&self, id: LinkId) -> &Link {
        &self.fabric.links[id]
    }

    /// The packets that one end of a link has sent, as of now.
    pub(crate) fn account(&mut self, link: LinkId, from: End) -> link::Account {
        let account = self.fabric.links[link].account(self.now, from, &mut self.fabric.probe);
        self.fabric.arm_link(link);
        account
    }

    pub(crate) fn hosts(&self) -> Vec<&Host> {
        self.nodes.iter().filter_map(Node::as_host).collect()
    }

    pub(crate) fn cellular(&self) -> Option<&Lte> {
        self.fabric.cellular.as_ref()
    }

    /// Asks every model for one round of samples.
    pub(crate) fn sample(&mut self, sampler: &mut dyn Sampler) {
        for link in self.fabric.links.ids() {
            self.fabric.links[link].sample(self.now, sampler, &mut self.fabric.probe);
            self.fabric.arm_link(link);
        }
        for node in self.nodes.iter_mut() {
            if let Node::Host(host) = node {
                host.sample(self.now, sampler);
            }
        }
        if let Some(cellular) = &mut self.fabric.cellular {
            cellular.sample(self.now, sampler);
        }
    }
}
