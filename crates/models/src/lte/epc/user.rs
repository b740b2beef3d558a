//! The user plane: a packet's way from the gateway's interface through the tunnels to a cell's
//! RLC, and back.

use std::net::{IpAddr, SocketAddr};

use tapsim_core::engine::{Id, NodeId, Span};
use tapsim_core::probe::{DropReason, Place, Probe};
use tapsim_core::wire::ip::View;
use tapsim_core::wire::{Layer, Packet, PacketExt};
use tapsim_stack::has_link_scope;

use super::filter::classify;
use super::gtp::{self, Header, Leg, Tunnel};
use crate::lte::bearer::{BearerId, Channel};
use crate::lte::config::Endpoint;
use crate::lte::mac::Arrival;
use crate::lte::pdcp::{Count, Sdu};
use crate::lte::rlc::{Fate, Mode};
use crate::lte::rrc::State;
use crate::lte::ue::Ue;
use crate::lte::{CellId, Direction, Lte, UeId, reason};
use crate::medium::{Datagram, Output};

/// How long the SGW keeps a packet for a UE that has no cell.
const PATIENCE: Span = Span::from_secs(2);
/// During a handover the target takes this much on top of a full buffer: what was sent and not
/// acknowledged, and what arrives while the UE is away.
const FORWARDING_ALLOWANCE: u64 = 2_000_000;
const MAX_EARLY_PACKETS: usize = 10_000;

type Path = (UeId, BearerId);

impl Lte {
    fn owner_of(&self, address: IpAddr) -> Option<UeId> {
        self.ues_by_address.get(&address).copied().or_else(|| {
            let tethers =
                |ue: &&Ue| ue.config.tethered.iter().any(|subnet| subnet.contains(&address));
            self.ues.iter().find(tethers).map(|ue| ue.id)
        })
    }

    /// The PGW has a packet for some UE.
    pub(in crate::lte) fn enter_downlink(&mut self, packet: Packet, probe: &mut Probe) {
        let view = View::of(&packet, Layer::Ip);
        let Some((view, id)) =
            view.and_then(|view| Some((view, self.owner_of(view.flow.destination)?)))
        else {
            return probe.dropped(
                self.now,
                Place::Node(self.core.gateway.0),
                reason::UNKNOWN_UE,
                &packet,
            );
        };
        let ue = &self.ues[id];
        let path = (id, classify(&ue.config.bearers, ue.session.bearers, Direction::Down, &view));
        match self.core.s5 {
            Some((sgw, pgw)) => self.tunnel([pgw, sgw], path, Leg::SgwFromPgw, packet),
            None => self.serve_downlink(path, packet, probe),
        }
    }

    /// The SGW has a packet for a UE.
    fn serve_downlink(&mut self, path: Path, packet: Packet, probe: &mut Probe) {
        let ue = &mut self.ues[path.0];
        if let Some(cell) = ue.session.cell {
            let config = &self.cells[cell].config;
            return self.tunnel([config.core_end, config.own_end], path, Leg::CellFromSgw, packet);
        }
        let bytes = ue.session.waiting_bytes + packet.len() as u64;
        if bytes > ue.config.bearers[0].buffer_bytes || self.now < ue.config.start {
            return ue.drop_packet(
                self.now,
                Direction::Down,
                reason::NOT_CONNECTED,
                &packet,
                probe,
            );
        }
        ue.session.waiting_bytes = bytes;
        ue.session.waiting.push_back((self.now, packet));
    }

    pub(in crate::lte) fn expire_waiting(&mut self, id: UeId, probe: &mut Probe) {
        let ue = &mut self.ues[id];
        while let Some((_, packet)) =
            ue.session.waiting.pop_front_if(|(since, _)| *since + PATIENCE <= self.now)
        {
            ue.session.waiting_bytes -= packet.len() as u64;
            ue.drop_packet(self.now, Direction::Down, reason::NOT_CONNECTED, &packet, probe);
        }
    }

    pub(super) fn release_waiting(&mut self, id: UeId, probe: &mut Probe) {
        self.expire_waiting(id, probe);
        self.ues[id].session.waiting_bytes = 0;
        for (_, packet) in std::mem::take(&mut self.ues[id].session.waiting) {
            let ue = &self.ues[id];
            let bearer = View::of(&packet, Layer::Ip).map(|view| {
                classify(&ue.config.bearers, ue.session.bearers, Direction::Down, &view)
            });
            self.serve_downlink((id, bearer.unwrap_or(BearerId::DEFAULT)), packet, probe);
        }
    }

    /// A UE has a packet to send. Before it is attached, packets wait in the buffers of the
    /// bearers that it is going to have.
    pub(in crate::lte) fn enter_uplink(&mut self, id: UeId, mut packet: Packet, probe: &mut Probe) {
        let ue = &mut self.ues[id];
        let Some(view) = View::of(&packet, Layer::Ip) else {
            return ue.drop_packet(self.now, Direction::Up, DropReason::MALFORMED, &packet, probe);
        };
        if view.flow.destination.is_multicast() {
            // What a host says to its own link, such as a router solicitation, is no loss.
            if !has_link_scope(view.flow.destination) {
                ue.drop_packet(self.now, Direction::Up, reason::MULTICAST, &packet, probe);
            }
            return;
        }
        if self.now < ue.config.start {
            return ue.drop_packet(self.now, Direction::Up, reason::NOT_CONNECTED, &packet, probe);
        }
        let among = if ue.established.0 == 0 { ue.wanted(self.now) } else { ue.established };
        let bearer = classify(&ue.config.bearers, among, Direction::Up, &view);
        ue.channels.bearers[bearer].carries_local_tcp |=
            std::mem::take(&mut packet.meta_mut().in_host_buffer);
        self.enqueue((id, bearer), Direction::Up, packet, probe);
    }

    fn enqueue(
        &mut self,
        (id, bearer): Path,
        direction: Direction,
        packet: Packet,
        probe: &mut Probe,
    ) {
        let ue = &mut self.ues[id];
        let bearer = &mut ue.channels.bearers[bearer];
        if bearer.config.rlc == Mode::Saturation {
            ue.drop_packet(self.now, direction, reason::SATURATION_MODE, &packet, probe);
        } else if !bearer.has_room(direction, packet.len()) {
            ue.drop_packet(self.now, direction, reason::BUFFER_FULL, &packet, probe);
        } else {
            bearer.flows[direction].push(self.now, packet, None);
            self.wake(id);
        }
    }

    /// Passes on what has come out of RLC.
    pub(in crate::lte) fn hand_up(&mut self, probe: &mut Probe) {
        let mut arrivals = std::mem::take(&mut self.arrivals);
        for Arrival { ue: id, cell, channel, direction, fate } in arrivals.drain(..) {
            let ue = &mut self.ues[id];
            match (fate, channel) {
                (Fate::Delivered(Sdu::Packet { count, packet }), Channel::Data(bearer)) => {
                    let flow = &mut ue.channels.bearers[bearer].flows[direction];
                    if !flow.pdcp.receive(count) {
                        continue;
                    }
                    flow.delivered_bytes += packet.len() as u64;
                    if direction == Direction::Down {
                        let (node, iface) = (ue.config.radio.node, ue.config.iface);
                        self.outputs.push_back(Output::Receive { node, iface, packet });
                    } else {
                        let config = &self.cells[cell].config;
                        self.tunnel(
                            [config.own_end, config.core_end],
                            (id, bearer),
                            Leg::SgwFromCell,
                            packet,
                        );
                    }
                }
                (Fate::Delivered(Sdu::Message(message)), _) => {
                    self.take_message(id, cell, *message, probe)
                }
                (Fate::Lost(Sdu::Packet { packet, .. }), _) => {
                    ue.drop_packet(self.now, direction, reason::RADIO_LOSS, &packet, probe);
                }
                (Fate::Lost(Sdu::Message(_)), _) => self.restart_access(id, probe),
                (Fate::Delivered(Sdu::Packet { .. }), Channel::Common | Channel::Dedicated) => {}
            }
        }
        self.arrivals = arrivals;
    }

    fn tunnel(&mut self, ends: [Endpoint; 2], path: Path, leg: Leg, packet: Packet) {
        self.send_gtp(ends, (path, leg), (gtp::G_PDU, None), packet);
    }

    fn send_gtp(
        &mut self,
        ends: [Endpoint; 2],
        ((ue, bearer), leg): (Path, Leg),
        (kind, pdcp_number): (u8, Option<u16>),
        mut packet: Packet,
    ) {
        gtp::wrap(&mut packet, kind, Tunnel { ue, bearer, leg }, pdcp_number);
        let traffic_class = self.ues[ue].config.bearers[bearer.index()].qci.traffic_class();
        self.send_udp(ends, gtp::PORT, traffic_class, packet);
    }

    /// Sends a downlink packet on over X2.
    pub(in crate::lte) fn forward(
        &mut self,
        path: Path,
        cells: [CellId; 2],
        count: Option<Count>,
        packet: Packet,
    ) {
        let ends = cells.map(|cell| self.cells[cell].config.own_end);
        self.send_gtp(
            ends,
            (path, Leg::CellFromCell),
            (gtp::G_PDU, count.map(Count::short)),
            packet,
        );
    }

    /// The SGW marks the end of a bearer's packets through `cell`.
    pub(super) fn end_path(&mut self, path: Path, cell: CellId) {
        let config = &self.cells[cell].config;
        let ends = [config.core_end, config.own_end];
        self.send_gtp(ends, (path, Leg::CellFromSgw), (gtp::END_MARKER, None), gtp::end_marker());
    }

    pub(super) fn receive_tunnelled(
        &mut self,
        node: NodeId,
        [from, to]: [SocketAddr; 2],
        mut packet: Packet,
        probe: &mut Probe,
    ) {
        let Some(header) = gtp::unwrap(&mut packet) else {
            return probe.dropped(self.now, Place::Node(node), DropReason::MALFORMED, &packet);
        };
        if header.kind == gtp::ECHO_REQUEST {
            let payload = gtp::echo_response(header.sequence);
            let datagram = Datagram { node, from: to, to: from, payload };
            return self.outputs.push_back(Output::SendUdp { datagram, traffic_class: 0 });
        }
        let known = header.tunnel.filter(|tunnel| {
            self.ues
                .get(tunnel.ue.index())
                .is_some_and(|ue| tunnel.bearer.index() < ue.config.bearers.len())
        });
        let (gateway, iface) = self.core.gateway;
        let is_sgw = node == self.core.s5.map_or(gateway, |(sgw, _)| sgw.node);
        let is_data = header.kind == gtp::G_PDU;
        match (
            known.map(|tunnel| ((tunnel.ue, tunnel.bearer), tunnel.leg)),
            self.cells_by_node.get(&node),
        ) {
            (Some((path, leg @ (Leg::CellFromSgw | Leg::CellFromCell))), Some(&cell))
                if is_data || header.kind == gtp::END_MARKER =>
            {
                self.reach_cell(cell, (path, leg), header, packet, probe);
            }
            (Some((path, Leg::SgwFromPgw)), _) if is_data && is_sgw => {
                self.serve_downlink(path, packet, probe)
            }
            (Some((path, Leg::SgwFromCell)), _) if is_data && is_sgw => match self.core.s5 {
                Some((sgw, pgw)) => self.tunnel([sgw, pgw], path, Leg::PgwFromSgw, packet),
                None => self.outputs.push_back(Output::Receive { node, iface, packet }),
            },
            (Some((_, Leg::PgwFromSgw)), _) if is_data && node == gateway => {
                self.outputs.push_back(Output::Receive { node, iface, packet });
            }
            _ => probe.dropped(self.now, Place::Node(node), reason::UNKNOWN_TUNNEL, &packet),
        }
    }

    /// A downlink packet or an end marker has reached a cell, from the SGW or over X2.
    fn reach_cell(
        &mut self,
        cell: CellId,
        (path, leg): (Path, Leg),
        header: Header,
        packet: Packet,
        probe: &mut Probe,
    ) {
        let (now, (id, bearer_id)) = (self.now, path);
        let ue = &mut self.ues[id];
        let is_data = header.kind == gtp::G_PDU;
        let mut refuse = |ue: &mut Ue, reason, packet: &Packet| {
            if is_data {
                ue.drop_packet(now, Direction::Down, reason, packet, probe);
            }
        };
        let Some(anchor) = ue.anchor else { return refuse(ue, reason::NOT_CONNECTED, &packet) };
        if anchor != cell {
            let ends = [cell, anchor].map(|cell| self.cells[cell].config.own_end);
            return self.send_gtp(
                ends,
                (path, Leg::CellFromCell),
                (header.kind, header.pdcp_number),
                packet,
            );
        }
        if !ue.established.contains(bearer_id) {
            return refuse(ue, reason::BEARER_RELEASED, &packet);
        }
        let bearer = &mut ue.channels.bearers[bearer_id];
        let (flow, buffer_bytes) = (&mut bearer.flows[Direction::Down], bearer.config.buffer_bytes);
        let is_forwarded = leg == Leg::CellFromCell;
        match &mut bearer.early {
            Some(_) if !is_data => self.end_of_old_path(path, probe),
            Some(_)
                if is_forwarded
                    && bearer.config.rlc != Mode::Saturation
                    && flow.rlc.queued_bytes()
                        < buffer_bytes.saturating_add(FORWARDING_ALLOWANCE) =>
            {
                let count = header.pdcp_number.map(|short| flow.pdcp.restore(short));
                if !count.is_some_and(|count| flow.pdcp.has_received(count)) {
                    flow.push(now, packet, count);
                    self.wake(id);
                }
            }
            Some(early) if !is_forwarded && early.len() < MAX_EARLY_PACKETS => {
                early.push_back(packet)
            }
            Some(_) => refuse(ue, reason::BUFFER_FULL, &packet),
            None if !is_data || header.pdcp_number.is_some() => {
                refuse(ue, reason::HANDOVER, &packet)
            }
            None => self.enqueue(path, Direction::Down, packet, probe),
        }
    }

    fn end_of_old_path(&mut self, path: Path, probe: &mut Probe) {
        self.release_early(path, probe);
        let ue = &self.ues[path.0];
        if ue.state == State::Switching
            && ue.channels.bearers.iter().all(|bearer| bearer.early.is_none())
        {
            self.finish_switch(path.0, probe);
        }
    }

    /// Queues the packets that came by the new path while the old one was draining.
    pub(in crate::lte) fn release_early(&mut self, path: Path, probe: &mut Probe) {
        for packet in self.ues[path.0].channels.bearers[path.1].early.take().into_iter().flatten() {
            self.enqueue(path, Direction::Down, packet, probe);
        }
    }
}
