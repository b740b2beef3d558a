//! A real-time network emulator.
#![allow(dead_code, unused_imports)]

pub mod apps;
mod control;
mod engine;
#[allow(unsafe_code)]
mod host;
mod link;
mod lte;
mod probe;
pub mod queue;
mod radio;
pub mod report;
mod stack;
mod wire;

pub use engine::{Rate, Rng, Span, Time};
pub use wire::Packet;
