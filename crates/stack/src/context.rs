//! What a node sees of the network around it.

use std::net::SocketAddr;

use tapsim_core::engine::{IfaceId, Time};
use tapsim_core::probe::Probe;
use tapsim_core::wire::Packet;

use crate::link::Load;
use crate::routing::Routes;

pub trait NodeContext {
    /// Sends an Ethernet frame, or a bare IP packet if the interface's layer is IP.
    fn transmit(&mut self, now: Time, iface: IfaceId, packet: Packet);
    /// Whether TCP may send now. After a `false`, the node is resumed when it may.
    fn has_room(&mut self, now: Time, iface: IfaceId, host_buffer: Option<u32>) -> bool;
    fn load(&mut self, now: Time, iface: IfaceId) -> Load;
    /// Takes the payload of a datagram to a port given to `Stack::divert_udp`.
    fn divert(&mut self, now: Time, from: SocketAddr, to: SocketAddr, payload: Packet);
    fn routes(&mut self) -> &mut Routes;
    fn probe(&mut self) -> &mut Probe;
}
