//! A node with no IP layer.

use tapsim_core::engine::{IfaceId, Time};
use tapsim_core::wire::Packet;

use crate::NodeContext;

/// A box that handles whole frames, such as an OpenFlow switch. It has one deadline, and reports
/// each frame that it does not pass on to the probe as a drop.
pub trait Device {
    fn receive(&mut self, now: Time, iface: IfaceId, frame: Packet, out: &mut dyn NodeContext);

    /// When [`Self::wake`] next has something to do. It is asked after every other call.
    fn deadline(&self) -> Time {
        Time::NEVER
    }

    fn wake(&mut self, now: Time, out: &mut dyn NodeContext) {
        let _ = (now, out);
    }

    fn set_carrier(&mut self, now: Time, iface: IfaceId, up: bool, out: &mut dyn NodeContext) {
        let _ = (now, iface, up, out);
    }
}
