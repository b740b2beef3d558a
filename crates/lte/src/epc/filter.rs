//! Traffic flow templates (TS 24.008 §10.5.6.12): which bearer a packet takes.

use std::ops::RangeInclusive;

use ipnet::IpNet;
use tapsim_core::engine::Id;
use tapsim_core::wire::ip::View;

use crate::Direction;
use crate::channel::{BearerId, BearerSet};
use crate::config::BearerConfig;

/// Matches a packet that meets every condition that is set. "Local" is the UE's side.
#[derive(Clone, Debug, Default)]
pub(crate) struct Filter {
    pub direction: Option<Direction>,
    pub protocol: Option<u8>,
    pub remote: Option<IpNet>,
    pub local_ports: Option<RangeInclusive<u16>>,
    pub remote_ports: Option<RangeInclusive<u16>>,
    pub dscp: Option<u8>,
}

impl Filter {
    fn matches(&self, direction: Direction, view: &View) -> bool {
        let flow = &view.flow;
        let (remote, remote_port, local_port) = match direction {
            Direction::Down => (flow.source, flow.source_port, flow.destination_port),
            Direction::Up => (flow.destination, flow.destination_port, flow.source_port),
        };
        self.direction.is_none_or(|only| only == direction)
            && self.protocol.is_none_or(|protocol| protocol == flow.protocol)
            && self.remote.is_none_or(|subnet| subnet.contains(&remote))
            && self.local_ports.as_ref().is_none_or(|ports| ports.contains(&local_port))
            && self.remote_ports.as_ref().is_none_or(|ports| ports.contains(&remote_port))
            && self.dscp.is_none_or(|dscp| dscp == view.traffic_class >> 2)
    }
}

/// The first bearer of `among` with a filter that matches, or else the default bearer.
pub(super) fn classify(
    bearers: &[BearerConfig],
    among: BearerSet,
    direction: Direction,
    view: &View,
) -> BearerId {
    let matches = |id: &BearerId| {
        bearers[id.index()].filters.iter().any(|filter| filter.matches(direction, view))
    };
    among.iter().find(matches).unwrap_or(BearerId::DEFAULT)
}
