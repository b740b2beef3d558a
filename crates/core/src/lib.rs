//! What every model is made of: time, random streams, packets and counters.
//!
//! This crate is a part of `tapsim`, whose interface is the only stable one.
#![cfg_attr(test, allow(clippy::disallowed_methods, clippy::disallowed_types))]

pub mod by_name;
pub mod engine;
pub mod math;
pub mod probe;
pub mod quantity;
pub mod wire;
