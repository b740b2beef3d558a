//! The user plane at the cells and the UEs: packets into RLC, and out of it.

use tapsim_core::probe::{DropReason, Probe};
use tapsim_core::wire::ip::View;
use tapsim_core::wire::{Layer, Packet, PacketExt};
use tapsim_models::medium::Output;
use tapsim_stack::has_link_scope;

use super::filter::classify;
use super::gtp::{self, Header, Leg};
use super::tunnel::{Path, send_gtp, tunnel};
use crate::pdcp::Count;
use crate::ran::Ran;
use crate::rlc::Mode;
use crate::rrc::State;
use crate::ue::Ue;
use crate::{CellId, Direction, UeId, reason};

/// During a handover the target takes this much on top of a full buffer: what was sent and not
/// acknowledged, and what arrives while the UE is away.
const FORWARDING_ALLOWANCE: u64 = 2_000_000;
const MAX_EARLY_PACKETS: usize = 10_000;

/// A UE has a packet to send. Before it is attached, packets wait in the buffers of the
/// bearers that it is going to have.
pub(crate) fn enter_uplink(ran: &mut Ran, id: UeId, mut packet: Packet, probe: &mut Probe) {
    let ue = &mut ran.ues[id];
    let Some(view) = View::of(&packet, Layer::Ip) else {
        return ue.drop_packet(ran.now, Direction::Up, DropReason::MALFORMED, &packet, probe);
    };
    if view.flow.destination.is_multicast() {
        // Link-scope multicast, such as a router solicitation, is not counted as a drop.
        if !has_link_scope(view.flow.destination) {
            ue.drop_packet(ran.now, Direction::Up, reason::MULTICAST, &packet, probe);
        }
        return;
    }
    ue.counters.up.outages.offer(ran.now, &mut packet);
    if ran.now < ue.config.start {
        return ue.drop_packet(ran.now, Direction::Up, reason::NOT_CONNECTED, &packet, probe);
    }
    let among = if ue.established.0 == 0 { ue.wanted(ran.now) } else { ue.established };
    let bearer = classify(&ue.config.bearers, among, Direction::Up, &view);
    ue.channels.bearers[bearer].carries_local_tcp |=
        std::mem::take(&mut packet.meta_mut().in_host_buffer);
    enqueue(ran, (id, bearer), Direction::Up, packet, probe);
}

fn enqueue(
    ran: &mut Ran,
    (id, bearer): Path,
    direction: Direction,
    packet: Packet,
    probe: &mut Probe,
) {
    let ue = &mut ran.ues[id];
    let bearer = &mut ue.channels.bearers[bearer];
    if bearer.config.rlc == Mode::Saturation {
        ue.drop_packet(ran.now, direction, reason::SATURATION_MODE, &packet, probe);
    } else if !bearer.has_room(direction, packet.len()) {
        ue.drop_packet(ran.now, direction, reason::BUFFER_FULL, &packet, probe);
    } else {
        bearer.flows[direction].push(ran.now, packet, None);
        ran.wake(id);
    }
}

/// A packet has come out of RLC at a UE or at its cell.
#[inline]
pub(crate) fn hand_up(
    ran: &mut Ran,
    path: Path,
    cell: CellId,
    direction: Direction,
    (count, packet): (Count, Packet),
) {
    let ue = &mut ran.ues[path.0];
    let flow = &mut ue.channels.bearers[path.1].flows[direction];
    if !flow.pdcp.receive(count) {
        return;
    }
    flow.delivered_bytes += packet.len() as u64;
    ue.record.note_outage(ue.counters[direction].outages.deliver(ran.now, &packet));
    if direction == Direction::Down {
        let (node, iface) = (ue.config.radio.node, ue.config.iface);
        ran.outputs.push_back(Output::Receive { node, iface, packet });
    } else {
        let config = &ran.cells[cell].config;
        tunnel(ran, [config.own_end, config.core_end], path, Leg::SgwFromCell, packet);
    }
}

/// A downlink packet or an end marker has reached a cell, from the SGW or over X2.
pub(super) fn reach_cell(
    ran: &mut Ran,
    cell: CellId,
    (path, leg): (Path, Leg),
    header: Header,
    packet: Packet,
    probe: &mut Probe,
) {
    let (now, (id, bearer_id)) = (ran.now, path);
    let ue = &mut ran.ues[id];
    let is_data = header.kind == gtp::G_PDU;
    let mut refuse = |ue: &mut Ue, reason, packet: &Packet| {
        if is_data {
            ue.drop_packet(now, Direction::Down, reason, packet, probe);
        }
    };
    let Some(anchor) = ue.anchor else { return refuse(ue, reason::NOT_CONNECTED, &packet) };
    if anchor != cell {
        let ends = [cell, anchor].map(|cell| ran.cells[cell].config.own_end);
        return send_gtp(
            ran,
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
        Some(_) if !is_data => end_of_old_path(ran, path, probe),
        Some(_)
            if is_forwarded
                && bearer.config.rlc != Mode::Saturation
                && flow.rlc.queued_bytes() < buffer_bytes.saturating_add(FORWARDING_ALLOWANCE) =>
        {
            let count = header.pdcp_number.map(|short| flow.pdcp.restore(short));
            if !count.is_some_and(|count| flow.pdcp.has_received(count)) {
                flow.push(now, packet, count);
                ran.wake(id);
            }
        }
        Some(early) if !is_forwarded && early.len() < MAX_EARLY_PACKETS => early.push_back(packet),
        Some(_) => refuse(ue, reason::BUFFER_FULL, &packet),
        None if !is_data || header.pdcp_number.is_some() => refuse(ue, reason::HANDOVER, &packet),
        None => enqueue(ran, path, Direction::Down, packet, probe),
    }
}

fn end_of_old_path(ran: &mut Ran, path: Path, probe: &mut Probe) {
    release_early(ran, path, probe);
    let ue = &ran.ues[path.0];
    if ue.state == State::Switching
        && ue.channels.bearers.iter().all(|bearer| bearer.early.is_none())
    {
        ran.ues[path.0].enter(ran.now, State::Connected);
    }
}

/// Queues the packets that came by the new path while the old one was draining.
pub(crate) fn release_early(ran: &mut Ran, path: Path, probe: &mut Probe) {
    for packet in ran.ues[path.0].channels.bearers[path.1].early.take().into_iter().flatten() {
        enqueue(ran, path, Direction::Down, packet, probe);
    }
}
