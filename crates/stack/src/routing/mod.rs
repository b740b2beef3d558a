//! Where routes come from: a node's own table, the shared shortest paths, and routing protocols.

mod dijkstra;
mod graph;
mod islands;
mod kind;
mod protocol;
mod route;
mod search;
mod shared;
mod table;
#[cfg(test)]
mod tests;
pub(crate) mod vector;

use tapsim_config::Registry;

pub(crate) use self::dijkstra::Dijkstra;
pub use self::graph::{Graph, Member, SegmentId, SegmentPlan};
pub use self::kind::{Port, ProtocolKind, ProtocolSpec};
pub use self::protocol::{Incoming, Outgoing, Requests, Router, RoutingProtocol, Unrouted};
use self::route::Lengths;
pub use self::route::{NextHop, Route, eui64_address};
pub use self::shared::Routes;
pub(crate) use self::table::{Found, Table};

pub(crate) fn register(registry: &mut Registry) {
    registry.add("rip", ProtocolKind::of::<vector::RipSpec>().standard());
    registry.add("load-aware", ProtocolKind::of::<vector::LoadAwareSpec>());
}
