//! Wired networks and the simulated node: links, switches, IP, sockets and routing.
//!
//! This crate is a part of `tapsim`, whose interface is the only stable one.
#![cfg_attr(test, allow(clippy::disallowed_methods, clippy::disallowed_types))]

mod context;
pub mod device;
pub mod host_names;
mod ip_layer;
pub mod ip_plan;
pub mod layout;
pub mod link;
mod node;
pub mod routing;
mod sets;
pub mod spec;
pub mod switch;
pub mod tcp_tables;

use tapsim_config::Registry;
pub use tapsim_queue as queue;
pub use tapsim_tcp as tcp;

pub use self::context::NodeContext;
pub use self::ip_layer::{
    Advertising, IcmpError, IpHook, MulticastRoute, SendOptions, Settings, SocketError, Verdict,
    has_link_scope, reasons,
};
pub use self::node::{Datagram, SocketEvent, SocketEventKind, SocketId, Stack, Tcp};
pub use self::routing::{Route, Routes};
pub use self::switch::Switch;

/// Adds the kinds of this crate and those below it.
pub fn register(registry: &mut Registry) {
    tcp::congestion::register(registry);
    queue::register(registry);
    routing::register(registry);
}
