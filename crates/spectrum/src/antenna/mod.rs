//! Radiation patterns.

pub(crate) mod spec;

use tapsim_core::math;

use super::Point;

/// The shape of an antenna's beam. Widths are degrees between the half-power points.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Pattern {
    #[default]
    Isotropic,
    /// The field is a power of the cosine of half the angle, in each plane.
    Cosine { horizontal_exponent: f64, vertical_exponent: f64 },
    /// The loss in dB grows with the square of the angle, up to a limit (TR 36.814 A.2.1.1).
    Parabolic { width: f64, vertical_width: Option<f64>, max_attenuation_db: f64 },
}

impl Pattern {
    /// The element of TR 38.901 table 7.3-1, whose peak gain is [`Self::THREE_GPP_GAIN_DB`].
    pub(crate) const THREE_GPP: Self =
        Self::Parabolic { width: 65.0, vertical_width: Some(65.0), max_attenuation_db: 30.0 };
    pub(crate) const THREE_GPP_GAIN_DB: f64 = 8.0;

    pub fn cosine(width: f64, vertical_width: Option<f64>) -> Self {
        let exponent = |width: f64| {
            if width >= 360.0 {
                0.0
            } else {
                -3.0 / (20.0 * math::log10(math::cos((width / 4.0).to_radians())))
            }
        };
        Self::Cosine {
            horizontal_exponent: exponent(width),
            vertical_exponent: vertical_width.map_or(0.0, exponent),
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Antenna {
    pub pattern: Pattern,
    /// Where the beam points, in degrees anticlockwise from the x axis.
    pub azimuth: f64,
    /// Electrical tilt, in degrees below the horizon.
    pub downtilt: f64,
    /// The gain in the middle of the beam.
    pub gain_db: f64,
}

impl Antenna {
    /// The gain in the direction of the vector `towards`.
    pub fn gain_db(&self, towards: Point) -> f64 {
        let sideways = || {
            let angle = math::atan2(towards.y, towards.x).to_degrees() - self.azimuth;
            (angle + 180.0).rem_euclid(360.0) - 180.0
        };
        let upwards =
            || math::atan2(towards.z, towards.ground_length()).to_degrees() + self.downtilt;
        let attenuation = match self.pattern {
            Pattern::Isotropic => 0.0,
            Pattern::Cosine { horizontal_exponent, vertical_exponent } => {
                let fall = |angle: f64| {
                    -20.0 * math::log10(math::cos((angle / 2.0).to_radians()).max(1e-30))
                };
                horizontal_exponent * fall(sideways()) + vertical_exponent * fall(upwards())
            }
            Pattern::Parabolic { width, vertical_width, max_attenuation_db } => {
                let vertical = vertical_width.map_or(0.0, |width| math::powi(upwards() / width, 2));
                (12.0 * (math::powi(sideways() / width, 2) + vertical)).min(max_attenuation_db)
            }
        };
        self.gain_db - attenuation
    }
}
