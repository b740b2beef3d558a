//! Where radios are, how they move, and what the air does to a signal between them.
//! Nothing here knows which technology sends the signal.
//!
//! This crate is a part of `tapsim`, whose interface is the only stable one.
#![cfg_attr(test, allow(clippy::disallowed_methods, clippy::disallowed_types))]

mod antenna;
mod buildings;
mod channel;
mod coverage;
mod decibel;
mod fader;
mod fading;
mod field;
mod forms;
mod geometry;
pub mod mobility;
mod placement;
mod plan;
pub mod propagation;
pub mod spec;

pub use antenna::spec::AntennaSpec;
pub use antenna::{Antenna, Pattern};
pub use buildings::{Building, Buildings, Purpose, Walls};
pub use channel::{BandId, Channel, PathId, RadioId};
pub use coverage::Transmitter;
pub use decibel::{from_db, to_db};
pub use fading::{BLOCK_HERTZ, Doppler, Fading, Profile};
use geometry::SPEED_OF_LIGHT;
pub use geometry::{Area, Point};
pub use mobility::spec::MobilitySpec;
pub use placement::Placement;
pub use placement::spec::PositionSpec;
pub use plan::Plan;
