//! Where NAT and firewalls see a node's packets.

use tapsim_core::engine::{IfaceId, Time};
use tapsim_core::probe::DropReason;
use tapsim_core::wire::Packet;

use super::icmp_message::IcmpError;

/// Each call gets a packet that starts at its checked IP header, which lies whole in the head. A
/// hook that changes the header must keep it so and fix the checksums. Fragments come singly.
pub trait IpHook {
    /// A packet has come in, and has not been routed. Its destination can still be changed.
    fn before_routing(&mut self, now: Time, from: IfaceId, packet: &mut Packet) -> Verdict {
        let _ = (now, from, packet);
        Verdict::Accept
    }

    /// A packet for another node has been routed.
    fn forwarding(
        &mut self,
        now: Time,
        from: IfaceId,
        to: IfaceId,
        packet: &mut Packet,
    ) -> Verdict {
        let _ = (now, from, to, packet);
        Verdict::Accept
    }

    /// A packet, forwarded or the node's own, is about to leave. An error drops it.
    fn after_routing(
        &mut self,
        now: Time,
        to: IfaceId,
        packet: &mut Packet,
    ) -> Result<(), DropReason> {
        let _ = (now, to, packet);
        Ok(())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Accept,
    Drop(DropReason),
    /// Drops the packet, and sends its source an ICMP error.
    Reject(DropReason, IcmpError),
}

/// A node's hooks, in order. A packet goes on only while each accepts it.
#[derive(Default)]
pub(super) struct Hooks(Vec<Box<dyn IpHook>>);

impl Hooks {
    pub(super) fn push(&mut self, hook: Box<dyn IpHook>) {
        self.0.push(hook);
    }

    pub(super) fn judge(&mut self, mut ask: impl FnMut(&mut dyn IpHook) -> Verdict) -> Verdict {
        let mut verdicts = self.0.iter_mut().map(|hook| ask(&mut **hook));
        verdicts.find(|verdict| *verdict != Verdict::Accept).unwrap_or(Verdict::Accept)
    }

    pub(super) fn after_routing(
        &mut self,
        now: Time,
        to: IfaceId,
        packet: &mut Packet,
    ) -> Result<(), DropReason> {
        self.0.iter_mut().try_for_each(|hook| hook.after_routing(now, to, packet))
    }
}
