//! What programs written against a release rely on: each item with its signature, each field,
//! each trait that a type has, and each trait implemented as sparely as it may be.
//!
//! Nothing here runs, and nothing here is ever changed. A release that adds items adds a folder.
#![allow(clippy::all, reason = "it is frozen")]

pub mod v0_1;
