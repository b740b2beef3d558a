//! The loop that jumps from one event to the next.

use tapsim_core::engine::Time;

use super::{Ending, Limits, Observer};
use crate::network::Network;

/// A few milliseconds of work.
const EVENTS_PER_TURN: u64 = 16_384;

pub fn run_virtual(
    network: &mut Network,
    limits: Limits<'_>,
    observer: &mut dyn Observer,
) -> Ending {
    loop {
        let until = limits.end.min(observer.deadline());
        let is_done = network.run_until(until, EVENTS_PER_TURN);
        // Without a duration the run ends at its last event, however often it is sampled.
        if limits.end == Time::NEVER && network.deadline() == Time::NEVER {
            return limits.reached(network).unwrap_or(Ending::Idle);
        }
        if is_done {
            network.advance_to(until);
        }
        let turn = observer.turn(network, None);
        if let Some(ending) = limits.reached(network) {
            return ending;
        }
        if turn.is_break() || limits.asked_to_stop() {
            return Ending::Stopped;
        }
    }
}
