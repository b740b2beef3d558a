//! Medium access: HARQ, multiplexing, scheduling in both directions, and random access.

mod access;
mod downlink;
mod harq;
mod multiplex;
mod scheduler;
mod uplink;

use tapsim_core::engine::{Span, Time};

pub(super) use self::access::Preamble;
pub(super) use self::downlink::{CarrierLink, DownlinkCarrier, Reporter};
pub(super) use self::harq::Verdict;
pub(super) use self::multiplex::{Arrival, Channels, Demand};
pub(super) use self::scheduler::Candidate;
pub use self::scheduler::{ChannelMetric, SchedulerKind, TokenLimits};
pub(super) use self::uplink::{Claim, UplinkCarrier, UplinkLink};
use super::SUBFRAME;

/// From the end of a subframe until the cell's scheduler can act on what it reported. Together
/// with the subframe itself, this is the four subframes of FDD.
const PROCESSING: Span = Span::from_millis(3);

fn subframe_number(time: Time) -> u64 {
    time.as_nanos() / SUBFRAME.as_nanos()
}

/// What has been scheduled for each of the next few subframes.
struct Calendar<T>([Vec<T>; 16]);

impl<T> Calendar<T> {
    fn new() -> Self {
        Self(std::array::from_fn(|_| Vec::new()))
    }

    fn at(&mut self, subframe: Time) -> &mut Vec<T> {
        &mut self.0[subframe_number(subframe) as usize % self.0.len()]
    }

    fn is_empty(&self) -> bool {
        self.0.iter().all(Vec::is_empty)
    }

    fn retain(&mut self, keep: impl Fn(&T) -> bool) {
        self.0.iter_mut().for_each(|entries| entries.retain(&keep));
    }
}
