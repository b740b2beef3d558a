//! What a feature needs to own its scenario keys: units, errors that know their key, and the
//! registry of kinds.
//!
//! This crate is a part of `tapsim`, whose interface is the only stable one.

mod context;
mod deserialize;
mod dscp;
mod forms;
pub mod keys;
pub mod naming;
mod problem;
mod range;
mod registry;
mod schema;
pub mod sheet;
mod table;
pub mod text;
pub mod tree;
pub mod units;
mod wording;

pub use context::Context;
pub use deserialize::{keys_of, read, read_text};
pub use dscp::Dscp;
pub use forms::{Either, Kinded, ListOr};
pub use problem::{Checked, Problem, Step, Within, require};
pub use range::{bounded, period};
pub use registry::{Kind, Registry};
pub use schema::{Schema, Spec};
