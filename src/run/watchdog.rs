//! Detects a virtual clock that has stopped advancing, where the scenario's checks could not.

use std::time::{Duration, Instant};

use tapsim_core::engine::Time;
use tapsim_sim::network::Network;

/// A stall must exceed both limits, since starting a large network is also slow at one instant.
const STALL_TIMEOUT: Duration = Duration::from_secs(3);
const EVENTS_PER_NODE: u64 = 1_000;

pub(super) struct Watchdog {
    max_events: u64,
    /// The network's time, and the wall time and the count of events when it was first seen.
    latest: Option<(Time, Instant, u64)>,
}

impl Watchdog {
    pub(super) fn new(node_count: usize) -> Self {
        Self { max_events: EVENTS_PER_NODE * (node_count as u64 + 100), latest: None }
    }

    pub(super) fn look(&mut self, network: &mut Network) {
        let (now, events) = (network.now(), network.events());
        match self.latest {
            Some((time, since, before)) if time == now => {
                if events - before > self.max_events && since.elapsed() > STALL_TIMEOUT {
                    network.probe_mut().warn(format!(
                        "the clock stands still at {now} while packets keep moving; traffic over \
                         a path with no `rate` and no `delay` takes no time, so give a link one"
                    ));
                }
            }
            _ => self.latest = Some((now, Instant::now(), events)),
        }
    }
}
