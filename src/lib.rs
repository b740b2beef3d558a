//! A real-time network emulator.
//!
//! Load or build a [`Scenario`], run it, and read its [`Summary`]. [`apps`], [`congestion`] and
//! [`queue`] have the traits for plugging in models of your own.

pub mod apps;
mod by_name;
#[doc(hidden)]
pub mod cli;
mod control;
mod engine;
mod error;
#[cfg(any(test, fuzzing))]
pub mod fuzzing;
mod host;
mod link;
mod lte;
mod network;
mod probe;
pub mod queue;
mod radio;
pub mod report;
mod run;
mod runtime;
mod scenario;
mod stack;
mod wire;

pub use engine::{Rate, Rng, Span, Time};
pub use error::Error;
pub use report::Summary;
pub use run::RunOptions;
pub use scenario::Scenario;
pub use stack::tcp::congestion;
pub use wire::Packet;
