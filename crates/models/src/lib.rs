//! Applications and media, each with its keys, its summary and its tests.
//!
//! This crate is a part of `tapsim`, whose interface is the only stable one.
#![cfg_attr(test, allow(clippy::disallowed_methods, clippy::disallowed_types))]

pub mod apps;
pub mod lte;
pub mod medium;

use tapsim_config::Registry;

/// Adds this crate's kinds.
pub fn register(registry: &mut Registry) {
    apps::register(registry);
    registry.add("lte", lte::KIND);
}
