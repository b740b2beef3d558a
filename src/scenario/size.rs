//! Estimates the memory that a network needs, so that one that cannot fit is refused at once.

use tapsim_host::memory::{self, Room};

use super::sections::Sections;

/// The peak of a run with its summary, without the packets in flight. Nodes and links were fitted
/// to stars, grids and fat trees, and hold for a LAN. An application takes 4 kB (ping) to 7 (TCP).
const NODE_BYTES: u64 = 1_000;
const LINK_END_BYTES: u64 = 1_100;
const APP_BYTES: u64 = 4_000;
/// For less than this the limits are not looked at.
const TRIFLE: u64 = 64 << 20;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Size {
    pub(super) nodes: u64,
    pub(super) link_ends: u64,
    pub(super) apps: u64,
}

impl Size {
    pub(super) fn of(spec: &Sections) -> Self {
        let network = &spec.network;
        let on_lans: usize = network.lan.iter().map(|lan| lan.nodes.len()).sum();
        Self {
            nodes: network.node.len() as u64,
            link_ends: (2 * network.link.len() + on_lans) as u64,
            apps: spec.apps.len() as u64,
        }
    }

    pub(super) fn require_memory(self) -> Result<(), String> {
        require_room(
            self.nodes * NODE_BYTES + self.link_ends * LINK_END_BYTES + self.apps * APP_BYTES,
        )
    }
}

pub(super) fn require_room(needed: u64) -> Result<(), String> {
    match (needed > TRIFLE).then(memory::room).flatten().filter(|room| room.bytes < needed) {
        None => Ok(()),
        Some(Room { bytes, limit }) => Err(format!(
            "this scenario needs about {:.1} GB of memory, and only {:.1} GB is left under {limit}; \
             make it smaller, or give tapsim more",
            needed as f64 / 1e9,
            bytes as f64 / 1e9
        )),
    }
}
