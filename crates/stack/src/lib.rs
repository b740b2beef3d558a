//! Wired networks and the simulated node: links, queues, switches, IP, UDP, TCP and routing.
//!
//! This crate is a part of `tapsim`, whose interface is the only stable one.
#![cfg_attr(test, allow(clippy::disallowed_methods, clippy::disallowed_types))]

mod context;
pub mod device;
mod ip_layer;
pub mod ip_plan;
pub mod layout;
pub mod link;
mod node;
pub mod queue;
pub mod routing;
pub mod spec;
pub mod switch;
pub mod tcp;

use tapsim_config::Registry;

pub use self::context::NodeContext;
pub use self::ip_layer::{
    Advertising, IcmpError, IpHook, MulticastRoute, SendOptions, Settings, SocketError, Verdict,
    has_link_scope,
};
pub use self::node::{Datagram, SocketEvent, SocketEventKind, SocketId, Stack, Tcp};
pub use self::routing::{Route, Routes};
pub use self::switch::Switch;

/// Adds this crate's kinds.
pub fn register(registry: &mut Registry) {
    tcp::congestion::register(registry);
    queue::register(registry);
    routing::register(registry);
}
