//! LTE: the radio interface subframe by subframe, and the core network behind it.
//!
//! [`Lte`] is one component with one timer. It takes IP packets from the gateway's and the UEs'
//! interfaces, and has the nodes of the cells and the core carry its tunnels as ordinary UDP.
//! Its parts are the MAC, RRC and the core, which all act on one set of cells and UEs.
//!
//! This crate is a part of `tapsim`, whose interface is the only stable one.
#![cfg_attr(test, allow(clippy::disallowed_methods, clippy::disallowed_types))]

mod basics;
mod bearer;
mod cell;
mod channel;
mod config;
mod counters;
mod direction;
mod epc;
mod mac;
mod mobile;
mod outage;
mod pdcp;
mod phy;
mod ran;
mod reason;
mod rlc;
mod rrc;
mod series;
mod spec;
mod summary;
mod survey;
mod timer_queue;
mod ue;

use std::collections::VecDeque;

use tapsim_core::engine::{MediumId, NodeId, Span, StationId, Time};
use tapsim_core::probe::{Place, Probe, RadioMap, Sampler};
use tapsim_core::wire::Packet;
use tapsim_models::medium::{
    Command, Datagram, Medium, MediumKind, MediumSummary, Output, SummaryLayout,
};

use self::basics::{CellId, MTU, SUBFRAME, UeId, next_boundary};
use self::cell::Cell;
use self::channel::{Channel, MAX_BEARERS};
use self::config::Config;
use self::direction::{Direction, PerDirection};
use self::epc::{Epc, Filter, TUNNEL_OVERHEAD};
use self::mac::{Arrival, ChannelMetric, Mac, SchedulerKind, TokenLimits};
use self::pdcp::Sdu;
use self::phy::{Adaptation, Earfcn, Phy};
use self::ran::Ran;
use self::rlc::{Fate, Mode as RlcMode};
use self::rrc::{Handover, Measurer, Rrc};
pub use self::summary::{
    BearerSummary, CellSummary, DirectionSummary, LteSummary, MeasurementSummary, Reading, UeEvent,
    UeSummary,
};
use self::timer_queue::{Item, Task};
use self::ue::Ue;

/// The longest that a command waits for real UEs to attach.
const MAX_ATTACH_WAIT: Span = Span::from_secs(5);

pub const KIND: MediumKind = MediumKind::of::<spec::LteSpec>()
    .with_radios(&["cell", "ue"])
    .with_command::<spec::HandoverCommand>()
    .with_summary(SummaryLayout {
        tables: summary::TABLES,
        heads: &["ue", "cell", ">handovers", ""],
        rows: summary::headlines,
    });

struct Lte {
    id: MediumId,
    /// The first subframe boundary that has not been run.
    earliest: Time,
    ran: Ran,
    mac: Mac,
    epc: Epc,
    measurer: Measurer,
}

impl Lte {
    /// There must be at least one cell and one UE.
    fn new(id: MediumId, config: Config) -> Self {
        let (phy, epc) = (Phy::new(&config), Epc::new(&config));
        let Config { seed, cells, ues, .. } = config;
        let cell = |(id, cell)| Cell::new(id, cell, &phy.link, &phy.air, &phy.errors);
        let ue = |(id, ue)| Ue::new(id, ue, seed.child("ue"));
        let ran = Ran::new(
            cells.ids().zip(cells).map(cell).collect(),
            ues.ids().zip(ues).map(ue).collect(),
        );
        let (mac, measurer) = (Mac::new(phy, ran.cells.len()), Measurer::new(ran.ues.len()));
        let mut lte = Self { id, earliest: Time::ZERO, ran, mac, epc, measurer };
        let (mut rrc, ran) = lte.rrc();
        ran.ues.ids().for_each(|ue| rrc.switch_on(ran, ue));
        lte
    }

    fn rrc(&mut self) -> (Rrc<'_>, &mut Ran) {
        (
            Rrc { air: &self.mac.phy.air, epc: &mut self.epc, measurer: &mut self.measurer },
            &mut self.ran,
        )
    }

    #[inline]
    fn next_turn(&self) -> Time {
        let ran = &self.ran;
        if ran.next_subframe <= self.earliest {
            return self.earliest;
        }
        let timers =
            ran.timer_queue.deadline().min(self.epc.deadline()).min(self.measurer.deadline());
        next_boundary(timers.min(ran.next_subframe).max(ran.now)).max(self.earliest)
    }

    /// Ends one subframe and begins the next.
    fn run_subframe(&mut self, probe: &mut Probe) {
        self.mac.end_subframe(&mut self.ran);
        self.hand_up(probe);

        self.run_timers(probe);
        let (air, measurer) = (&self.mac.phy.air, &mut self.measurer);
        self.epc.repeat_signalling(&mut self.ran, probe, |epc, ran, ue, probe| {
            Rrc { air, epc, measurer }.fail_link(ran, ue, probe);
        });
        let (mut rrc, ran) = self.rrc();
        rrc.measure(ran, probe);

        let is_busy = self.mac.begin_subframe(&mut self.ran);
        self.earliest = self.ran.now + SUBFRAME;
        self.ran.next_subframe = if is_busy { self.earliest } else { Time::NEVER };
        self.hand_up(probe);
    }

    /// Passes on what has come out of RLC.
    fn hand_up(&mut self, probe: &mut Probe) {
        let Self { ran, mac, epc, measurer, .. } = self;
        let mut rrc = Rrc { air: &mac.phy.air, epc, measurer };
        for Arrival { ue, cell, channel, direction, fate } in mac.arrivals.drain(..) {
            match (fate, channel) {
                (Fate::Delivered(Sdu::Packet { count, packet }), Channel::Data(bearer)) => {
                    epc::hand_up(ran, (ue, bearer), cell, direction, (count, packet));
                }
                (Fate::Delivered(Sdu::Message(message)), _) => {
                    rrc.take_message(ran, ue, cell, *message, probe)
                }
                (Fate::Lost(Sdu::Packet { packet, .. }), _) => {
                    ran.ues[ue].drop_packet(ran.now, direction, reason::RADIO_LOSS, &packet, probe);
                }
                (Fate::Lost(Sdu::Message(_)), _) => rrc.restart_access(ran, ue, probe),
                (Fate::Delivered(Sdu::Packet { .. }), Channel::Common | Channel::Dedicated) => {}
            }
        }
    }

    fn run_timers(&mut self, probe: &mut Probe) {
        let Self { ran, mac, epc, measurer, .. } = self;
        let mut rrc = Rrc { air: &mac.phy.air, epc, measurer };
        while let Some(Item { ue, task, step }) = ran.timer_queue.pop_due(ran.now) {
            match task {
                _ if step.is_some_and(|step| step != ran.ues[ue].step) => {}
                Task::SelectCell => rrc.select_cell(ran, ue, probe),
                Task::Preamble { cell, attempt } => {
                    mac.access.send_preamble(ran, ue, cell, attempt)
                }
                Task::Response(cell) => rrc.gain_access(ran, ue, cell),
                Task::GiveUp => rrc.give_up(ran, ue, probe),
                Task::ReviewBearers => rrc.epc.review_bearers(ran, ue),
            }
        }
    }
}

/// The gateway is the first station, and the UEs follow.
fn ue_at(station: StationId) -> Option<UeId> {
    station.0.checked_sub(1).map(UeId)
}

impl Medium for Lte {
    fn transmit(&mut self, now: Time, station: StationId, packet: Packet, probe: &mut Probe) {
        self.ran.now = now;
        match ue_at(station) {
            Some(ue) => epc::enter_uplink(&mut self.ran, ue, packet, probe),
            None => self.epc.gateways.enter_downlink(&mut self.ran, packet, probe),
        }
    }

    fn has_room(&mut self, _now: Time, station: StationId, host_buffer: Option<u32>) -> bool {
        let max_packets = host_buffer.map_or(usize::MAX, |packets| packets as usize);
        ue_at(station).is_none_or(|ue| self.ran.ues[ue].has_room(max_packets))
    }

    fn deadline(&self) -> Time {
        if self.ran.outputs.is_empty() { self.next_turn() } else { self.ran.now }
    }

    fn poll(&mut self, now: Time, probe: &mut Probe) -> Option<Output> {
        while self.ran.outputs.is_empty() && self.next_turn() <= now {
            self.ran.now = self.next_turn();
            self.run_subframe(probe);
        }
        let output = self.ran.outputs.pop_front()?;
        if let Output::Receive { packet, .. } = &output {
            probe.capture(now, Place::Medium(self.id), packet);
        }
        Some(output)
    }

    /// Whether every real UE is attached, or is not going to be soon.
    fn is_ready(&self) -> bool {
        let is_settled = |ue: &Ue| {
            self.epc.is_attached(ue.id) || ue.record.has_failed || ue.config.start > Time::ZERO
        };
        self.ran.now.since_start() >= MAX_ATTACH_WAIT
            || self.ran.ues.iter().filter(|ue| ue.config.is_real).all(is_settled)
    }

    /// The packets that wait in the buffers of cells, UEs and the core.
    fn held(&self) -> u64 {
        let of_ue = |ue: &Ue| {
            let in_bearers = ue.channels.bearers.iter().map(|bearer| {
                bearer.flows.down.rlc.held()
                    + bearer.flows.up.rlc.held()
                    + bearer.early.as_ref().map_or(0, VecDeque::len)
            });
            in_bearers.sum::<usize>()
        };
        (self.ran.ues.iter().map(of_ue).sum::<usize>() + self.epc.held()) as u64
    }

    fn radio_map(&self) -> Option<RadioMap> {
        Some(self.mac.phy.air.coverage())
    }

    fn summary(&self, now: Time) -> Box<dyn MediumSummary> {
        Box::new(summary::summarize(&self.ran, &self.mac.phy, now))
    }

    fn sample(&mut self, _now: Time, sampler: &mut dyn Sampler) {
        series::sample(&mut self.ran, &self.mac.phy, sampler);
    }

    fn diverted_ports(&self) -> Vec<(NodeId, u16)> {
        self.epc.ports(&self.ran)
    }

    fn receive_udp(&mut self, now: Time, datagram: Datagram, probe: &mut Probe) {
        self.ran.now = now;
        if let Some((ue, cell, signal)) = self.epc.receive(&mut self.ran, datagram, probe) {
            let (mut rrc, ran) = self.rrc();
            rrc.take_signal(ran, ue, cell, signal, probe);
        }
    }

    fn apply(&mut self, now: Time, command: &Command, _: &mut Probe) -> Result<(), String> {
        self.ran.now = now;
        let (mut rrc, ran) = self.rrc();
        rrc.handover(ran, command.downcast_ref().ok_or("LTE has no such command")?)
    }
}
