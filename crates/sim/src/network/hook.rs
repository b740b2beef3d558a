//! The hook that applies faults to the frames of any node, real nodes and switches included.

use tapsim_core::engine::{IfaceId, NodeId, Time};
use tapsim_core::probe::DropReason;
use tapsim_core::wire::Packet;

pub trait FrameHook {
    /// Sees each frame as it reaches a node, and may change it. An error drops it there.
    fn arriving(
        &mut self,
        now: Time,
        node: NodeId,
        iface: IfaceId,
        frame: &mut Packet,
    ) -> Result<(), DropReason>;
}
