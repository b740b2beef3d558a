//! The evolved packet core: MME, SGW and PGW, and the cells' ends of S1 and X2.

mod control;
mod filter;
mod gtp;
mod user;

use std::collections::VecDeque;
use std::net::SocketAddr;

use tapsim_core::engine::{NodeId, Time};
use tapsim_core::probe::Probe;
use tapsim_core::wire::Packet;

pub(super) use self::control::{Signal, Signalling};
pub use self::filter::Filter;
use super::bearer::BearerSet;
use super::config::Endpoint;
use super::{CellId, Lte};
use crate::medium::{Datagram, Output};

/// The most that a tunnel adds to a packet: IPv6, UDP, and GTP-U with a PDCP number.
pub const TUNNEL_OVERHEAD: u16 = 40 + 8 + 16;

/// What the core holds about one UE.
#[derive(Default)]
pub(super) struct Session {
    /// Where the SGW sends its packets.
    pub(super) cell: Option<CellId>,
    /// The bearers whose filters the PGW applies.
    bearers: BearerSet,
    /// Counts the UE's connections, so that signalling about an old one is ignored.
    connection: u32,
    /// The connection that `cell` belongs to.
    attached_by: u32,
    /// Packets that the SGW keeps while the UE has no cell.
    pub(super) waiting: VecDeque<(Time, Packet)>,
    waiting_bytes: u64,
}

impl Session {
    pub(super) fn end_connection(&mut self) {
        self.connection = self.connection.wrapping_add(1);
    }
}

impl Lte {
    /// The UDP ports whose datagrams the nodes must pass to [`Self::diverted`].
    pub fn core_ports(&self) -> Vec<(NodeId, u16)> {
        let ends = self.cells.iter().flat_map(|cell| [cell.config.own_end, cell.config.core_end]);
        let nodes = ends.map(|end| end.node).chain([self.core.gateway.0]);
        let mut ports: Vec<_> =
            nodes.flat_map(|node| [(node, gtp::PORT), (node, control::PORT)]).collect();
        ports.sort_unstable();
        ports.dedup();
        ports
    }

    pub fn diverted(
        &mut self,
        now: Time,
        node: NodeId,
        from: SocketAddr,
        to: SocketAddr,
        payload: Packet,
        probe: &mut Probe,
    ) {
        self.now = now;
        match to.port() {
            gtp::PORT => self.receive_tunnelled(node, [from, to], payload, probe),
            _ => self.receive_signal(node, &payload, probe),
        }
    }

    fn send_udp(
        &mut self,
        [from, to]: [Endpoint; 2],
        port: u16,
        traffic_class: u8,
        payload: Packet,
    ) {
        let node = from.node;
        let [from, to] = [from, to].map(|end| SocketAddr::new(end.address, port));
        let datagram = Datagram { node, from, to, payload };
        self.outputs.push_back(Output::SendUdp { datagram, traffic_class });
    }
}
