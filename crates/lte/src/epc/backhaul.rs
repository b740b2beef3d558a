//! Datagrams between the cells and the core.

use std::net::SocketAddr;

use tapsim_core::wire::Packet;
use tapsim_models::medium::{Datagram, Output};

use crate::config::Endpoint;
use crate::ran::Ran;

#[inline]
pub(super) fn send_udp(
    ran: &mut Ran,
    [from, to]: [Endpoint; 2],
    port: u16,
    traffic_class: u8,
    payload: Packet,
) {
    let node = from.node;
    let [from, to] = [from, to].map(|end| SocketAddr::new(end.address, port));
    let datagram = Datagram { node, from, to, payload };
    ran.outputs.push_back(Output::SendUdp { datagram, traffic_class });
}
