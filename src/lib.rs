//! A real-time network emulator.
//!
//! Load or build a [`Scenario`], run it, and read its [`Summary`]. [`apps`], [`congestion`] and
//! [`queue`] have the traits for plugging in models of your own.
#![warn(missing_docs)]

pub mod apps;
#[doc(hidden)]
pub mod cli;
pub mod congestion;
mod control;
mod error;
#[cfg(any(test, fuzzing))]
pub mod fuzzing;
mod pattern;
pub mod queue;
pub mod report;
mod run;
mod scenario;

pub use tapsim_core::engine::{Rate, Rng, Span, Time};
pub use tapsim_core::wire::Packet;

pub use self::error::Error;
pub use self::report::Summary;
pub use self::run::RunOptions;
pub use self::scenario::Scenario;
