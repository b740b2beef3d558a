//! LTE: the radio interface subframe by subframe, and the core network behind it.
//!
//! [`Lte`] is one component with one timer. It takes IP packets from the gateway's and the UEs'
//! interfaces, and has the nodes of the cells and the core carry its tunnels as ordinary UDP.

mod bearer;
mod cell;
pub mod config;
mod counters;
mod direction;
mod epc;
mod mac;
pub mod mobile;
mod pdcp;
mod phy;
mod rlc;
mod rrc;
mod series;
mod spec;
mod subframe;
mod summary;
mod timer_queue;
mod ue;

use std::collections::VecDeque;
use std::net::IpAddr;

use rustc_hash::FxHashMap;
use tapsim_core::define_id;
use tapsim_core::engine::{IdVec, MediumId, NodeId, Span, StationId, Time};
use tapsim_core::probe::{Place, Probe, RadioMap, Sampler};
use tapsim_core::wire::Packet;

pub use self::bearer::MAX_BEARERS;
use self::cell::Cell;
use self::config::{Config, CoreConfig, LinkConfig};
pub use self::direction::{Direction, PerDirection};
use self::epc::Signalling;
pub use self::epc::{Filter, TUNNEL_OVERHEAD};
use self::mac::{Arrival, Candidate, Claim};
pub use self::mac::{ChannelMetric, SchedulerKind, TokenLimits};
pub use self::phy::{Adaptation, Earfcn};
use self::phy::{Air, ErrorModel};
pub use self::rlc::Mode as RlcMode;
pub use self::rrc::Handover;
use self::rrc::MeasurementTimers;
pub use self::summary::{
    BearerSummary, CellSummary, DirectionSummary, LteSummary, MeasurementSummary, Reading, UeEvent,
    UeSummary,
};
use self::timer_queue::TimerQueue;
use self::ue::Ue;
use crate::medium::{Command, Datagram, Medium, MediumKind, MediumSummary, Output, SummaryLayout};

define_id!(
    /// A cell, with all its carriers.
    CellId
);
define_id!(
    /// A UE.
    UeId
);

pub const SUBFRAME: Span = Span::from_millis(1);
/// Of the UEs' and the gateway's interfaces.
pub const MTU: u16 = 1500;
/// The longest that a command waits for real UEs to attach.
const ATTACH_PATIENCE: Span = Span::from_secs(5);

/// Why the LTE network drops packets.
mod reason {
    use tapsim_core::probe::DropReason;

    pub(super) const BUFFER_FULL: DropReason = DropReason("rlc_buffer_full");
    pub(super) const RADIO_LOSS: DropReason = DropReason("radio_loss");
    pub(super) const HANDOVER: DropReason = DropReason("handover");
    pub(super) const LINK_FAILURE: DropReason = DropReason("link_failure");
    pub(super) const NOT_CONNECTED: DropReason = DropReason("not_connected");
    pub(super) const BEARER_RELEASED: DropReason = DropReason("bearer_released");
    pub(super) const SATURATION_MODE: DropReason = DropReason("saturation_mode");
    pub(super) const MULTICAST: DropReason = DropReason("multicast");
    pub(super) const UNKNOWN_UE: DropReason = DropReason("unknown_ue");
    pub(super) const UNKNOWN_TUNNEL: DropReason = DropReason("unknown_tunnel");
}

pub(crate) const KIND: MediumKind = MediumKind::of::<spec::LteSpec>()
    .with_radios(&["cell", "ue"])
    .with_command::<spec::HandoverCommand>()
    .with_summary(SummaryLayout {
        tables: &["ues", "cells"],
        heads: &["ue", "cell", ">handovers", ""],
        rows: summary::headlines,
    });

pub struct Lte {
    id: MediumId,
    now: Time,
    /// The next boundary at which a cell has work, and the first that has not been run.
    next_subframe: Time,
    earliest: Time,
    outputs: VecDeque<Output>,
    cells: IdVec<CellId, Cell>,
    ues: IdVec<UeId, Ue>,
    air: Air,
    errors: ErrorModel,
    link: LinkConfig,
    core: CoreConfig,
    ues_by_address: FxHashMap<IpAddr, UeId>,
    cells_by_node: FxHashMap<NodeId, CellId>,
    timer_queue: TimerQueue,
    signalling: Signalling,
    timers: MeasurementTimers,
    /// Kept between subframes for their memory only.
    arrivals: Vec<Arrival>,
    candidates: Vec<Candidate>,
    claims: Vec<Claim>,
}

/// The first subframe boundary at or after `time`.
fn next_boundary(time: Time) -> Time {
    Time::ZERO + SUBFRAME * time.as_nanos().div_ceil(SUBFRAME.as_nanos())
}

impl Lte {
    /// There must be at least one cell and one UE.
    fn new(id: MediumId, config: Config) -> Self {
        let (air, errors) = (Air::new(&config), ErrorModel::new());
        let Config { seed, link, core, cells, ues, .. } = config;
        let mut lte = Self {
            id,
            now: Time::ZERO,
            next_subframe: Time::NEVER,
            earliest: Time::ZERO,
            outputs: VecDeque::new(),
            ues_by_address: ues
                .entries()
                .flat_map(|(id, ue)| ue.addresses.iter().map(move |&own| (own, id)))
                .collect(),
            cells_by_node: cells.entries().map(|(id, cell)| (cell.radio.node, id)).collect(),
            cells: cells
                .ids()
                .zip(cells)
                .map(|(id, cell)| Cell::new(id, cell, &link, &air, &errors))
                .collect(),
            ues: ues.ids().zip(ues).map(|(id, ue)| Ue::new(id, ue, seed.child("ue"))).collect(),
            air,
            errors,
            link,
            core,
            timer_queue: TimerQueue::default(),
            signalling: Signalling::new(),
            timers: MeasurementTimers::new(),
            arrivals: Vec::new(),
            candidates: Vec::new(),
            claims: Vec::new(),
        };
        lte.ues.ids().for_each(|ue| lte.switch_on(ue));
        lte
    }

    #[inline]
    fn next_turn(&self) -> Time {
        if self.next_subframe <= self.earliest {
            return self.earliest;
        }
        let timers =
            self.timer_queue.deadline().min(self.signalling.deadline).min(self.timers.deadline());
        next_boundary(timers.min(self.next_subframe).max(self.now)).max(self.earliest)
    }
}

/// The gateway is the first station, and the UEs follow.
fn ue_at(station: StationId) -> Option<UeId> {
    station.0.checked_sub(1).map(UeId)
}

impl Medium for Lte {
    fn transmit(&mut self, now: Time, station: StationId, packet: Packet, probe: &mut Probe) {
        self.now = now;
        match ue_at(station) {
            Some(ue) => self.enter_uplink(ue, packet, probe),
            None => self.enter_downlink(packet, probe),
        }
    }

    fn has_room(&mut self, _now: Time, station: StationId, host_buffer: Option<u32>) -> bool {
        let most_packets = host_buffer.map_or(usize::MAX, |packets| packets as usize);
        ue_at(station).is_none_or(|ue| self.ues[ue].has_room(most_packets))
    }

    fn deadline(&self) -> Time {
        if self.outputs.is_empty() { self.next_turn() } else { self.now }
    }

    fn poll(&mut self, now: Time, probe: &mut Probe) -> Option<Output> {
        while self.outputs.is_empty() && self.next_turn() <= now {
            self.now = self.next_turn();
            self.run_subframe(probe);
        }
        let output = self.outputs.pop_front()?;
        if let Output::Receive { packet, .. } = &output {
            probe.capture(now, Place::Medium(self.id), packet);
        }
        Some(output)
    }

    /// Whether every real UE is attached, or is not going to be soon.
    fn is_ready(&self) -> bool {
        let is_settled = |ue: &Ue| {
            ue.session.cell.is_some() || ue.record.has_failed || ue.config.start > Time::ZERO
        };
        self.now.since_start() >= ATTACH_PATIENCE
            || self.ues.iter().filter(|ue| ue.config.is_real).all(is_settled)
    }

    /// The packets that wait in the buffers of cells, UEs and the core.
    fn held(&self) -> u64 {
        let of_ue = |ue: &Ue| {
            let in_bearers = ue.channels.bearers.iter().map(|bearer| {
                bearer.flows.down.rlc.held()
                    + bearer.flows.up.rlc.held()
                    + bearer.early.as_ref().map_or(0, VecDeque::len)
            });
            in_bearers.sum::<usize>() + ue.session.waiting.len()
        };
        self.ues.iter().map(of_ue).sum::<usize>() as u64
    }

    fn radio_map(&self) -> Option<RadioMap> {
        Some(self.air.coverage())
    }

    fn summary(&self, now: Time) -> Box<dyn MediumSummary> {
        Box::new(self.summarize(now))
    }

    fn sample(&mut self, _now: Time, sampler: &mut dyn Sampler) {
        self.sample_all(sampler);
    }

    fn diverted_ports(&self) -> Vec<(NodeId, u16)> {
        self.core_ports()
    }

    fn receive_udp(&mut self, now: Time, datagram: Datagram, probe: &mut Probe) {
        let Datagram { node, from, to, payload } = datagram;
        self.diverted(now, node, from, to, payload, probe);
    }

    fn apply(&mut self, now: Time, command: &Command, _: &mut Probe) -> Result<(), String> {
        self.handover(now, command.downcast_ref().ok_or("LTE has no such command")?)
    }
}
