//! What every model is made of: time, random streams, packets and counters.
//!
//! This crate is a part of `tapsim`, whose interface is the only stable one.

pub mod by_name;
pub mod engine;
pub mod probe;
pub mod quantity;
pub mod wire;
