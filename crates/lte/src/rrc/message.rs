//! The states of RRC, and its messages.

use crate::channel::{BearerSet, Channel};
use crate::mobile::Report;
use crate::{CellId, Direction};

/// The state of a UE's connection to the network.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum State {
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
    pub(crate) fn carries_data(self) -> bool {
        matches!(self, Self::Connected | Self::Preparing { .. } | Self::Switching)
    }

    pub(crate) fn has_dedicated_preamble(self) -> bool {
        matches!(self, Self::Joining { .. })
    }
}

#[derive(Clone)]
pub(crate) enum Message {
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
    pub(crate) fn carriage(&self) -> (Channel, Direction, u32) {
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
