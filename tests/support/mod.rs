//! What the integration tests and the benchmarks share.
#![allow(dead_code, unused_imports, reason = "each test binary uses its own part of this module")]

mod accounts;
mod document;
mod gate;
mod guest;
mod memory;
mod peer;
mod ping;
mod process;
mod quantile;
mod sandbox;
mod scenario;

pub use accounts::assert_accounts_balance;
pub use document::{doc_argument, rewrite_section};
pub use gate::{installed, privileged};
pub use guest::{Guest, Image};
pub use nix::sys::signal::Signal;
pub use peer::peer;
pub use ping::round_trips_ms;
pub use process::{Outcome, Running, eventually, number, output};
pub use quantile::{median, quantile};
pub use sandbox::Sandbox;
pub use scenario::{Scenario, binary, simulate, tapsim};
