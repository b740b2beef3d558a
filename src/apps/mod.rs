//! Traffic sources, sinks and servers, and the trait for plugging in one of your own.
//!
//! An [`Application`] is told of each [`Event`] and acts through [`Sockets`], whose calls never
//! block. `examples/custom_application.rs` shows a whole one.

mod application;
mod builtin;
mod counters;
mod distribution;
mod host;
mod install;
mod registry;
mod scheduler;
mod sockets;
mod streams;
mod summary;
mod task;
mod times;

pub use application::{Application, Datagram, Error, Event, Stream, UdpSocket};
pub(crate) use builtin::*;
pub(crate) use counters::Tag;
pub(crate) use distribution::{Distribution, Shape};
pub(crate) use host::Host;
pub(crate) use install::{Expectation, Identity, Install, Launch, Protocol, Service, Target};
pub(crate) use registry::Registry;
pub use registry::Settings;
pub use sockets::Sockets;
pub use summary::AppSummary;
pub(crate) use summary::{summarize, unconnected};
pub use times::Times;
