//! The network of nodes, links and media, and the loops that run it.
//!
//! This crate is a part of `tapsim`, whose interface is the only stable one.
#![cfg_attr(test, allow(clippy::disallowed_methods, clippy::disallowed_types))]

pub mod network;
pub mod real;
pub mod runtime;
