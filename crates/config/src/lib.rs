//! What a feature needs to own its scenario keys: units, errors that know their key, and the
//! registry of kinds.
//!
//! This crate is a part of `tapsim`, whose interface is the only stable one.
#![cfg_attr(test, allow(clippy::disallowed_methods, clippy::disallowed_types))]

mod context;
mod deserialize;
mod dscp;
mod forms;
pub mod naming;
mod problem;
mod range;
mod registry;
mod schema;
pub mod sheet;
mod spaces;
mod table;
pub mod text;
pub mod tree;
pub mod units;
mod wording;

pub use context::{Context, Input};
pub use deserialize::{keys_of, read, read_text};
pub use dscp::Dscp;
pub use forms::{Either, Kinded, ListOr, Short, Shorthand};
pub use problem::{Checked, Problem, Step, Within, require};
pub use range::{
    above, bounded, finite_rate, length, missing, period, positive, refuse, size, whole,
};
pub use registry::{Kind, Registry};
pub use schema::{Schema, Spec};
pub use table::Tables;
