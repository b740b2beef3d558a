//! The SGW and the PGW: each UE's session, and where each tunnelled packet goes next.

use std::net::IpAddr;

use rustc_hash::FxHashMap;
use tapsim_core::engine::{Id, IdVec, NodeId, Span};
use tapsim_core::probe::{DropReason, Place, Probe};
use tapsim_core::wire::ip::View;
use tapsim_core::wire::{Layer, Packet};
use tapsim_models::medium::{Datagram, Output};

use super::filter::classify;
use super::gtp::{self, Leg};
use super::session::Session;
use super::tunnel::{Path, tunnel};
use super::user::reach_cell;
use crate::channel::BearerId;
use crate::config::{Config, CoreConfig};
use crate::ran::Ran;
use crate::ue::Ue;
use crate::{CellId, Direction, UeId, reason};

/// How long the SGW keeps a packet for a UE that has no cell.
const BUFFER_TIMEOUT: Span = Span::from_secs(2);

pub(crate) struct Gateways {
    pub(super) config: CoreConfig,
    pub(super) sessions: IdVec<UeId, Session>,
    ues_by_address: FxHashMap<IpAddr, UeId>,
    cells_by_node: FxHashMap<NodeId, CellId>,
}

impl Gateways {
    pub(super) fn new(Config { core, cells, ues, .. }: &Config) -> Self {
        let addresses =
            ues.entries().flat_map(|(id, ue)| ue.addresses.iter().map(move |&own| (own, id)));
        Self {
            config: *core,
            sessions: ues.ids().map(|_| Session::default()).collect(),
            ues_by_address: addresses.collect(),
            cells_by_node: cells.entries().map(|(id, cell)| (cell.radio.node, id)).collect(),
        }
    }

    fn owner_of(&self, ran: &Ran, address: IpAddr) -> Option<UeId> {
        self.ues_by_address.get(&address).copied().or_else(|| {
            let tethers =
                |ue: &&Ue| ue.config.tethered.iter().any(|subnet| subnet.contains(&address));
            ran.ues.iter().find(tethers).map(|ue| ue.id)
        })
    }

    /// The PGW has a packet for some UE.
    pub(crate) fn enter_downlink(&mut self, ran: &mut Ran, mut packet: Packet, probe: &mut Probe) {
        let view = View::of(&packet, Layer::Ip);
        let Some((view, id)) =
            view.and_then(|view| Some((view, self.owner_of(ran, view.flow.destination)?)))
        else {
            return probe.dropped(
                ran.now,
                Place::Node(self.config.gateway.0),
                reason::UNKNOWN_UE,
                &packet,
            );
        };
        let ue = &mut ran.ues[id];
        ue.counters.down.outages.offer(ran.now, &mut packet);
        let path =
            (id, classify(&ue.config.bearers, self.sessions[id].bearers, Direction::Down, &view));
        match self.config.s5 {
            Some((sgw, pgw)) => tunnel(ran, [pgw, sgw], path, Leg::SgwFromPgw, packet),
            None => self.serve_downlink(ran, path, packet, probe),
        }
    }

    /// The SGW has a packet for a UE.
    fn serve_downlink(&mut self, ran: &mut Ran, path: Path, packet: Packet, probe: &mut Probe) {
        let ue = &mut ran.ues[path.0];
        if let Some(cell) = self.sessions[path.0].cell {
            let config = &ran.cells[cell].config;
            return tunnel(ran, [config.core_end, config.own_end], path, Leg::CellFromSgw, packet);
        }
        let bytes = self.sessions[path.0].waiting_bytes + packet.len() as u64;
        if bytes > ue.config.bearers[0].buffer_bytes || ran.now < ue.config.start {
            return ue.drop_packet(ran.now, Direction::Down, reason::NOT_CONNECTED, &packet, probe);
        }
        self.sessions[path.0].waiting_bytes = bytes;
        self.sessions[path.0].waiting.push_back((ran.now, packet));
    }

    pub(crate) fn expire_waiting(&mut self, ran: &mut Ran, id: UeId, probe: &mut Probe) {
        let ue = &mut ran.ues[id];
        while let Some((_, packet)) =
            self.sessions[id].waiting.pop_front_if(|(since, _)| *since + BUFFER_TIMEOUT <= ran.now)
        {
            self.sessions[id].waiting_bytes -= packet.len() as u64;
            ue.drop_packet(ran.now, Direction::Down, reason::NOT_CONNECTED, &packet, probe);
        }
    }

    pub(super) fn release_waiting(&mut self, ran: &mut Ran, id: UeId, probe: &mut Probe) {
        self.expire_waiting(ran, id, probe);
        self.sessions[id].waiting_bytes = 0;
        for (_, packet) in std::mem::take(&mut self.sessions[id].waiting) {
            let ue = &ran.ues[id];
            let bearer = View::of(&packet, Layer::Ip).map(|view| {
                classify(&ue.config.bearers, self.sessions[id].bearers, Direction::Down, &view)
            });
            self.serve_downlink(ran, (id, bearer.unwrap_or(BearerId::DEFAULT)), packet, probe);
        }
    }

    pub(super) fn receive_tunnelled(
        &mut self,
        ran: &mut Ran,
        Datagram { node, from, to, payload: mut packet }: Datagram,
        probe: &mut Probe,
    ) {
        let Some(header) = gtp::unwrap(&mut packet) else {
            return probe.dropped(ran.now, Place::Node(node), DropReason::MALFORMED, &packet);
        };
        if header.kind == gtp::ECHO_REQUEST {
            let payload = gtp::echo_response(header.sequence);
            let datagram = Datagram { node, from: to, to: from, payload };
            return ran.outputs.push_back(Output::SendUdp { datagram, traffic_class: 0 });
        }
        let known = header.tunnel.filter(|tunnel| {
            ran.ues
                .get(tunnel.ue.index())
                .is_some_and(|ue| tunnel.bearer.index() < ue.config.bearers.len())
        });
        let (gateway, iface) = self.config.gateway;
        let is_sgw = node == self.config.s5.map_or(gateway, |(sgw, _)| sgw.node);
        let is_data = header.kind == gtp::G_PDU;
        match (
            known.map(|tunnel| ((tunnel.ue, tunnel.bearer), tunnel.leg)),
            self.cells_by_node.get(&node),
        ) {
            (Some((path, leg @ (Leg::CellFromSgw | Leg::CellFromCell))), Some(&cell))
                if is_data || header.kind == gtp::END_MARKER =>
            {
                reach_cell(ran, cell, (path, leg), header, packet, probe);
            }
            (Some((path, Leg::SgwFromPgw)), _) if is_data && is_sgw => {
                self.serve_downlink(ran, path, packet, probe)
            }
            (Some((path, Leg::SgwFromCell)), _) if is_data && is_sgw => match self.config.s5 {
                Some((sgw, pgw)) => tunnel(ran, [sgw, pgw], path, Leg::PgwFromSgw, packet),
                None => ran.outputs.push_back(Output::Receive { node, iface, packet }),
            },
            (Some((_, Leg::PgwFromSgw)), _) if is_data && node == gateway => {
                ran.outputs.push_back(Output::Receive { node, iface, packet });
            }
            _ => probe.dropped(ran.now, Place::Node(node), reason::UNKNOWN_TUNNEL, &packet),
        }
    }
}
