//! Changes to the running network: the scheduled ones, and those that a user asks for.

use tapsim_core::engine::{End, Id, IfaceId, LinkId, NodeId, PortId, Time};
use tapsim_stack::link;

use super::fabric::Slot;
use super::{Action, Endpoint, Network, Node};

impl Network {
    #[inline(never)]
    pub(super) fn poll_schedule(&mut self) {
        while let Some((_, action)) = self.schedule.pop_front_if(|event| event.0 <= self.now) {
            if let Err(obstacle) = self.apply(&action) {
                self.fabric.probe.warn(obstacle);
            }
        }
        self.rearm_schedule();
    }

    pub(super) fn rearm_schedule(&mut self) {
        self.fabric
            .timers
            .set(Slot::SCHEDULE, self.schedule.front().map_or(Time::NEVER, |event| event.0));
    }

    /// Makes a change now, or says why that cannot be done.
    pub fn apply(&mut self, action: &Action) -> Result<(), String> {
        match action {
            Action::Link(id, change) => self.change_link(*id, change),
            Action::Medium(id, command) => self.command_medium(*id, command)?,
        }
        Ok(())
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

    pub(super) fn announce_carrier(&mut self, link: LinkId, up: bool) {
        self.fabric.routes.set_link(link, up);
        for (_, (node, iface)) in self.ends_of(link) {
            self.set_carrier(node, iface, up);
        }
    }

    pub(super) fn set_carrier(&mut self, node: NodeId, iface: IfaceId, up: bool) {
        match &mut self.nodes[node] {
            Node::Host(_) => {
                self.with_host(node, |host, now, out| host.set_carrier(now, iface, up, out))
            }
            Node::Switch(switch) => switch.set_carrier(self.now, iface, up),
            Node::Device(_) => {
                self.with_device(node, |device, now, out| device.set_carrier(now, iface, up, out))
            }
            Node::Remote => {}
            Node::Real(ports) => self.carrier_changes.push_back((ports[iface], up)),
        }
    }

    /// The next change of carrier that a real node has not been shown.
    #[inline]
    pub(crate) fn next_carrier_change(&mut self) -> Option<(PortId, bool)> {
        self.carrier_changes.pop_front()
    }

    fn ends_of(&self, link: LinkId) -> Vec<(End, Endpoint)> {
        (0..).map(End::from_index).zip(self.endpoints.row(link).iter().copied()).collect()
    }
}
