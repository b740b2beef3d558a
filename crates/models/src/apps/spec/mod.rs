//! `[[app]]`.

mod builder;
mod distribution;
mod kind;
mod services;
mod table;
mod target;
mod traffic;
mod zero_delay;

pub use self::builder::{build_all, build_late};
pub use self::table::AppSpec;
