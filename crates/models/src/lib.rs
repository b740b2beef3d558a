//! Applications, and the interface of a medium.
//!
//! This crate is a part of `tapsim`, whose interface is the only stable one.
#![cfg_attr(test, allow(clippy::disallowed_methods, clippy::disallowed_types))]

pub mod apps;
pub mod medium;
