//! `radio.fading`.

use serde::Deserialize;
use tapsim_config::{Checked, Either, bounded, require};

use crate::forms::{LENGTHS, interval};
use crate::{Doppler, Fading, Profile};

/// The walking pace that 3GPP's evaluations give to users who stay put: 3 km/h.
const PEDESTRIAN_SPEED: f64 = 3.0 / 3.6;

#[derive(Clone, Debug, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[cfg_attr(feature = "schema", schemars(tag = "kind"))]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub(crate) enum FadingSpec {
    None {},
    /// Rayleigh fading, the same on all blocks.
    Jakes(PaceSpec),
    /// Extended Pedestrian A.
    Epa(PaceSpec),
    /// Extended Vehicular A.
    Eva(PaceSpec),
    /// Extended Typical Urban.
    Etu(PaceSpec),
    /// The same on all blocks, drawn afresh each millisecond.
    Nakagami {
        /// The shape, or one for each of three ranges of distance; `[1.5, 0.75, 0.75]` if absent.
        m: Option<Either<f64, [f64; 3]>>,
        /// Where those ranges meet, in metres; `[80, 200]` if absent.
        distances: Option<[f64; 2]>,
    },
}

#[derive(Clone, Debug, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(crate) struct PaceSpec {
    /// The greatest Doppler shift on all paths. Without it, each follows its nodes' speed.
    doppler_hz: Option<f64>,
    /// The speed in m/s at which slower nodes fade; that of walking, 0.83, if absent.
    min_speed: Option<f64>,
}

impl FadingSpec {
    pub(crate) fn resolve(&self) -> Checked<Option<Fading>> {
        let (profile, pace) = match self {
            Self::None {} => return Ok(None),
            Self::Nakagami { m, distances } => return nakagami(m.as_ref(), *distances).map(Some),
            Self::Jakes(pace) => (Profile::Flat, pace),
            Self::Epa(pace) => (Profile::Pedestrian, pace),
            Self::Eva(pace) => (Profile::Vehicular, pace),
            Self::Etu(pace) => (Profile::Urban, pace),
        };
        let doppler = match pace.doppler_hz {
            Some(hertz) => {
                require(
                    pace.min_speed.is_none(),
                    "min_speed",
                    "left out when `doppler_hz` is set",
                )?;
                Doppler::Fixed { hertz: bounded("doppler_hz", hertz, 0.0..=1e5)? }
            }
            None => {
                let at_least = pace.min_speed.unwrap_or(PEDESTRIAN_SPEED);
                Doppler::FromSpeed { at_least: bounded("min_speed", at_least, 0.0..=1e4)? }
            }
        };
        Ok(Some(Fading::Multipath { profile, doppler }))
    }
}

fn nakagami(m: Option<&Either<f64, [f64; 3]>>, distances: Option<[f64; 2]>) -> Checked<Fading> {
    let m = match m {
        None => [1.5, 0.75, 0.75],
        Some(&Either::Long(three)) => three,
        Some(&Either::Short(one)) => {
            require(distances.is_none(), "distances", "given with three values of `m`")?;
            [one; 3]
        }
    };
    for shape in m {
        bounded("m", shape, 0.5..=1000.0)?;
    }
    let distances = interval("distances", distances.unwrap_or([80.0, 200.0]), LENGTHS)?;
    Ok(Fading::Nakagami { m, distances: [distances.low, distances.high] })
}
