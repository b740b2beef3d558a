//! The physical layer: spectrum, SINR, block errors and link adaptation.

mod adaptation;
mod air;
mod error;
mod information;
mod model;
mod spectrum;
mod transport;
mod window;

pub(crate) use adaptation::Adaptation;
pub(super) use adaptation::{Adapter, Cqi, Quality};
pub(super) use air::{Air, CarrierId, Emission};
pub(super) use error::{ErrorModel, control_error_rate};
pub(super) use model::Phy;
pub(super) use spectrum::Grid;
pub(crate) use spectrum::{Earfcn, group_size};
use tapsim_core::math;
pub(super) use transport::Mcs;

/// The widest carrier, in resource blocks.
pub(super) const MAX_BLOCKS: usize = 100;
/// The most resource block groups in a carrier.
pub(super) const MAX_GROUPS: usize = 25;

/// One linear value for each resource block.
pub(super) type PerBlock = [f32; MAX_BLOCKS];

pub(super) fn from_db(db: f32) -> f32 {
    math::exp(db * (std::f32::consts::LN_10 / 10.0))
}

/// Zero gives -300 dB, so that results stay finite.
pub(super) fn to_db(ratio: f32) -> f32 {
    10.0 * math::log10(ratio.max(1e-30))
}

pub(super) fn to_watts(dbm: f32) -> f32 {
    from_db(dbm - 30.0)
}

pub(super) fn to_dbm(watts: f32) -> f32 {
    to_db(watts) + 30.0
}

/// The positions of the set bits, lowest first.
pub(super) fn bits(mut mask: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (mask != 0).then(|| mask.trailing_zeros() as usize)?;
        mask &= mask - 1;
        Some(lowest)
    })
}
