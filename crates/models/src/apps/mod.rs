//! Traffic sources, sinks and servers, and the host that runs them.

mod application;
mod builtin;
mod counters;
mod distribution;
mod entry;
mod event;
mod expectation;
mod host;
mod install;
mod launch;
mod plugged_in;
mod scheduler;
mod shared;
mod sockets;
pub mod spec;
mod streams;
mod summary;
mod task;
mod times;

pub use self::application::Application;
pub use self::builtin::register;
use self::builtin::{Responder, Server, Sink};
use self::counters::Tag;
use self::distribution::{Distribution, Shape};
pub use self::entry::{AppSummary, detail};
pub use self::event::{Datagram, Error, Event, Stream, UdpSocket};
use self::expectation::Expectation;
pub use self::host::Host;
pub use self::install::Install;
use self::launch::{Identity, Launch, Protocol, Service, Target};
pub use self::plugged_in::{PluggedInKeys, Settings};
pub use self::sockets::Sockets;
pub use self::spec::ApplicationKind;
pub use self::summary::{summarize, unconnected};
pub use self::times::Times;
