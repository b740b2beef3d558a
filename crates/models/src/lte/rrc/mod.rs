//! Radio resource control (TS 36.331): connections, bearers, measurements and handover.
//!
//! Messages are not encoded, but each takes its usual number of bytes through RLC and HARQ, so it
//! competes for the air and can be late or lost.

mod connection;
mod handover;
mod measurements;

use tapsim_core::probe::{Place, Probe};

pub use self::handover::Handover;
pub(super) use self::measurements::{MeasurementTimers, Measurements};
use super::bearer::{BearerSet, Channel};
use super::counters::{Event, Happening};
use super::mobile::Report;
use super::{CellId, Direction, Lte, UeId};

/// Where a UE and the network are with each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum State {
    /// Switched off, or looking for a cell.
    Idle,
    /// In random access, or waiting for the connection set-up.
    Connecting {
        cell: CellId,
        restarts: u8,
    },
    /// Connected, and waiting for the core to set up its bearers.
    Attaching,
    Connected,
    /// The source has asked the target to take the UE.
    Preparing {
        target: CellId,
    },
    /// The source has stopped data, and its command is on the way to the UE.
    Leaving {
        target: CellId,
    },
    /// The UE is accessing the target.
    Joining {
        source: CellId,
    },
    /// Data flows again, but the core's path still leads through the source.
    Switching,
}

impl State {
    pub(super) fn carries_data(self) -> bool {
        matches!(self, Self::Connected | Self::Preparing { .. } | Self::Switching)
    }

    pub(super) fn has_dedicated_preamble(self) -> bool {
        matches!(self, Self::Joining { .. })
    }
}

#[derive(Clone)]
pub(super) enum Message {
    ConnectionRequest,
    ConnectionSetup,
    ConnectionReject,
    SetupComplete,
    Reconfiguration(BearerSet),
    ReconfigurationComplete,
    MeasurementReport(Report),
    HandoverCommand,
    HandoverComplete,
}

impl Message {
    /// The channel and the direction that the message takes, and its size in bytes.
    pub(super) fn carriage(&self) -> (Channel, Direction, u32) {
        /// PDCP's header and integrity code on a signalling bearer.
        const PDCP: u32 = 5;
        let dedicated = |direction, len| (Channel::Dedicated, direction, len + PDCP);
        match self {
            Self::ConnectionRequest => (Channel::Common, Direction::Up, 6),
            Self::ConnectionSetup => (Channel::Common, Direction::Down, 18),
            Self::ConnectionReject => (Channel::Common, Direction::Down, 2),
            Self::SetupComplete => dedicated(Direction::Up, 40),
            Self::Reconfiguration(bearers) => {
                dedicated(Direction::Down, 30 + 12 * bearers.0.count_ones())
            }
            Self::MeasurementReport(report) => dedicated(Direction::Up, report.size() as u32),
            Self::HandoverCommand => dedicated(Direction::Down, 60),
            Self::ReconfigurationComplete | Self::HandoverComplete => dedicated(Direction::Up, 2),
        }
    }
}

impl Lte {
    fn signal(&mut self, ue: UeId, message: Message) {
        self.ues[ue].channels.signal(self.now, message);
        self.wake(ue);
    }

    /// A message has crossed the air, in either direction.
    pub(super) fn take_message(
        &mut self,
        ue: UeId,
        cell: CellId,
        message: Message,
        probe: &mut Probe,
    ) {
        if self.ues[ue].serving != Some(cell) {
            return;
        }
        match (message, self.ues[ue].state) {
            (Message::ConnectionRequest, _) => {
                let is_admitted = self.cells[cell].admit(ue);
                self.signal(
                    ue,
                    if is_admitted { Message::ConnectionSetup } else { Message::ConnectionReject },
                );
            }
            (Message::ConnectionSetup, _) => self.signal(ue, Message::SetupComplete),
            (Message::ConnectionReject, _) => self.take_rejection(ue, cell, probe),
            (Message::SetupComplete, _) => self.begin_attach(ue, cell),
            (Message::Reconfiguration(bearers), _) => self.reconfigure(ue, bearers, probe),
            (Message::ReconfigurationComplete, _) => self.confirm_bearers(ue, cell, probe),
            (Message::MeasurementReport(report), _) => self.take_report(ue, cell, &report),
            (Message::HandoverCommand, State::Leaving { target }) => {
                self.leave(ue, cell, target, probe)
            }
            (Message::HandoverComplete, State::Joining { source }) => {
                self.arrive(ue, source, cell, probe)
            }
            (Message::HandoverCommand | Message::HandoverComplete, _) => {}
        }
    }

    /// Adds to the UE's history, and marks the plots. `from` is the cell that it has left.
    fn note(
        &mut self,
        id: UeId,
        what: Happening,
        from: Option<CellId>,
        cell: CellId,
        probe: &mut Probe,
    ) {
        let ue = &mut self.ues[id];
        let since = ue.record.out_of_service_since.take_if(|_| ue.state.carries_data());
        let (at, position) = (self.now, self.air.ue_position(id));
        ue.record.note(Event {
            at,
            what,
            cell,
            position,
            interruption: since.map(|since| at - since),
        });
        let names: Vec<&str> =
            from.into_iter().chain([cell]).map(|cell| &*self.cells[cell].config.name).collect();
        probe.mark(at, Place::Node(ue.config.radio.node), what.name(), names.join(" -> "));
    }
}
