//! What the core holds about one UE.

use std::collections::VecDeque;

use tapsim_core::engine::Time;
use tapsim_core::wire::Packet;

use crate::CellId;
use crate::channel::BearerSet;

#[derive(Default)]
pub(crate) struct Session {
    /// Where the SGW sends its packets.
    pub(super) cell: Option<CellId>,
    /// The bearers whose filters the PGW applies.
    pub(super) bearers: BearerSet,
    /// Counts the UE's connections, so that signalling about an old one is ignored.
    pub(super) connection: u32,
    /// The value of `connection` when `cell` was set.
    pub(super) attached_by: u32,
    /// Packets that the SGW keeps while the UE has no cell.
    pub(super) waiting: VecDeque<(Time, Packet)>,
    pub(super) waiting_bytes: u64,
}
