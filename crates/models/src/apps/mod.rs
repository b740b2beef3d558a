//! Traffic sources, sinks and servers, and the host that runs them.

mod application;
mod builtin;
mod counters;
mod distribution;
mod host;
mod install;
mod registry;
mod scheduler;
mod sockets;
pub mod spec;
mod streams;
mod summary;
mod task;
mod times;

pub use application::{Application, Datagram, Error, Event, Stream, UdpSocket};
pub use builtin::*;
pub use counters::Tag;
pub use distribution::{Distribution, Shape};
pub use host::Host;
pub use install::{Expectation, Identity, Install, Launch, Protocol, Service, Target};
pub use registry::{ApplicationKind, Settings};
pub use sockets::Sockets;
pub use summary::{AppSummary, detail, summarize, unconnected};
pub use times::Times;
