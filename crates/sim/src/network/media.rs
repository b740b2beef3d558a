//! Carries out what the media ask of their nodes.

use tapsim_core::engine::MediumId;
use tapsim_models::medium::{Command, Datagram, Output};

use super::Network;

impl Network {
    /// Tells the nodes to divert the media's own UDP ports to the media.
    pub(super) fn divert_ports(&mut self) {
        for medium in self.fabric.media.ids() {
            for (node, port) in self.fabric.media[medium].diverted_ports() {
                self.fabric.diverted.insert((node, port), medium);
                self.with_host(node, |host, _, _| host.stack_mut().divert_udp(port));
            }
        }
    }

    #[inline(never)]
    pub(super) fn poll_medium(&mut self, medium: MediumId, slot: usize) {
        while let Some(output) = self.fabric.media[medium].poll(self.now, &mut self.fabric.probe) {
            match output {
                Output::Receive { node, iface, packet } => self.deliver(node, iface, packet),
                Output::Resume { node, iface } => self.resume(node, iface),
                Output::Carrier { node, iface, is_up } => self.set_carrier(node, iface, is_up),
                Output::Failed { node, iface, receiver } => {
                    self.with_host(node, |host, now, out| {
                        host.stack_mut().transmission_failed(now, iface, receiver, out);
                    })
                }
                Output::SendUdp { datagram, traffic_class } => {
                    let Datagram { node, from, to, payload } = datagram;
                    self.with_host(node, |host, now, out| {
                        host.stack_mut().send_udp(now, from, to, traffic_class, payload, out);
                    });
                }
            }
        }
        self.fabric.timers.set(slot, self.fabric.media[medium].deadline());
    }

    pub(super) fn command_medium(&mut self, id: MediumId, command: &Command) -> Result<(), String> {
        let outcome = self.fabric.media[id].apply(self.now, command, &mut self.fabric.probe);
        self.fabric.arm_medium(id);
        outcome
    }
}
