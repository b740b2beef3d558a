//! `[[app]]`: the keys that every application has, and how a kind reads its own.

mod builder;
pub(super) mod distribution;
pub(super) mod keys;
mod kind;
pub(super) mod recipe;
mod target;
mod zero_delay;

pub use self::builder::{Roster, build_all, build_late};
pub use self::kind::{AppSpec, ApplicationKind};
pub use self::recipe::App;
pub use self::zero_delay::check_running;
