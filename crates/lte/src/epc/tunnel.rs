//! Sending through the tunnels of S1-U, S5 and X2-U.

use tapsim_core::engine::Id;
use tapsim_core::wire::Packet;

use super::backhaul::send_udp;
use super::gtp::{self, Leg, Tunnel};
use crate::channel::BearerId;
use crate::config::Endpoint;
use crate::pdcp::Count;
use crate::ran::Ran;
use crate::{CellId, UeId};

pub(super) type Path = (UeId, BearerId);

pub(super) fn tunnel(ran: &mut Ran, ends: [Endpoint; 2], path: Path, leg: Leg, packet: Packet) {
    send_gtp(ran, ends, (path, leg), (gtp::G_PDU, None), packet);
}

pub(super) fn send_gtp(
    ran: &mut Ran,
    ends: [Endpoint; 2],
    ((ue, bearer), leg): (Path, Leg),
    (kind, pdcp_number): (u8, Option<u16>),
    mut packet: Packet,
) {
    gtp::wrap(&mut packet, kind, Tunnel { ue, bearer, leg }, pdcp_number);
    let traffic_class = ran.ues[ue].config.bearers[bearer.index()].qci.traffic_class();
    send_udp(ran, ends, gtp::PORT, traffic_class, packet);
}

/// Sends a downlink packet on over X2.
pub(crate) fn forward(
    ran: &mut Ran,
    path: Path,
    cells: [CellId; 2],
    count: Option<Count>,
    packet: Packet,
) {
    let ends = cells.map(|cell| ran.cells[cell].config.own_end);
    send_gtp(ran, ends, (path, Leg::CellFromCell), (gtp::G_PDU, count.map(Count::short)), packet);
}

/// The SGW marks the end of a bearer's packets through `cell`.
pub(super) fn end_path(ran: &mut Ran, path: Path, cell: CellId) {
    let config = &ran.cells[cell].config;
    let ends = [config.core_end, config.own_end];
    send_gtp(ran, ends, (path, Leg::CellFromSgw), (gtp::END_MARKER, None), gtp::end_marker());
}
