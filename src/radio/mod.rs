//! Where radios are, how they move, and what the air does to a signal between them.
//! Nothing here knows which technology sends the signal.

mod antenna;
mod buildings;
mod channel;
mod coverage;
mod decibel;
mod fader;
mod fading;
mod field;
mod geometry;
pub(crate) mod mobility;
mod placement;
mod plan;
pub(crate) mod propagation;

pub(crate) use antenna::{Antenna, Pattern};
pub(crate) use buildings::{Building, Purpose, Walls};
pub(crate) use channel::{BandId, Channel, PathId, RadioId};
pub(crate) use coverage::Transmitter;
pub(crate) use decibel::{from_db, to_db};
pub(crate) use fading::{BLOCK_HERTZ, Doppler, Fading, Profile};
pub(crate) use geometry::{Area, Point};
pub(crate) use placement::Placement;
pub(crate) use plan::Plan;

/// Metres per second.
const SPEED_OF_LIGHT: f64 = 299_792_458.0;
