//! 3GPP TR 38.901: path loss and shadowing (table 7.4.1-1) and line of sight (table 7.4.2-1).

use std::f64::consts::{PI, TAU};

use serde::Deserialize;
use tapsim_core::math;

use super::Ray;
use crate::buildings::in_sight;
use crate::field::Field;

/// The report's own value, in metres per second.
const SPEED_OF_LIGHT: f64 = 3e8;
/// The effective height of the surroundings in the urban scenes, in metres.
const CLUTTER_HEIGHT: f64 = 1.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scene {
    RuralMacro { building_height: f64, street_width: f64 },
    UrbanMacro,
    UrbanMicro,
    MixedOffice,
    OpenOffice,
}

/// What decides whether two radios see each other.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
pub enum Sight {
    /// The scene's probability for that distance.
    #[default]
    Random,
    Always,
    Never,
    /// Whether a building stands in the way.
    Buildings,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ThreeGpp {
    pub scene: Scene,
    pub sight: Sight,
    pub shadowing: bool,
}

impl ThreeGpp {
    /// `fields` match [`Scene::field_reaches`].
    pub(super) fn loss_db(&self, ray: &Ray, fields: &[Field]) -> f64 {
        let clear = match self.sight {
            Sight::Random => {
                let chance = self.scene.sight_probability(ray.offset().ground_length(), ray.low);
                fields[0].uniform(ray.site, ray.offset()) <= chance
            }
            Sight::Always => true,
            Sight::Never => false,
            Sight::Buildings => in_sight(ray.buildings, ray.station, ray.terminal),
        };
        let (mut loss, mut deviation) = self.scene.in_sight(ray);
        if !clear {
            let blocked = self.scene.out_of_sight(ray);
            (loss, deviation) = (loss.max(blocked.0), blocked.1);
        }
        if self.shadowing {
            loss += deviation * fields[if clear { 1 } else { 2 }].value(ray.site, ray.offset());
        }
        loss.max(0.0)
    }
}

impl Scene {
    pub(super) fn is_indoors(self) -> bool {
        matches!(self, Self::MixedOffice | Self::OpenOffice)
    }

    /// The correlation distances of the line-of-sight state (table 7.6.3.1-2), and of shadowing in
    /// and out of sight (table 7.5-6).
    pub(super) fn field_reaches(self) -> [f64; 3] {
        match self {
            Self::RuralMacro { .. } => [60.0, 37.0, 120.0],
            Self::UrbanMacro => [50.0, 37.0, 50.0],
            Self::UrbanMicro => [50.0, 10.0, 13.0],
            Self::MixedOffice | Self::OpenOffice => [10.0, 10.0, 6.0],
        }
    }

    fn sight_probability(self, ground: f64, terminal_height: f64) -> f64 {
        let urban = |scale: f64| 18.0 / ground + math::exp(-ground / scale) * (1.0 - 18.0 / ground);
        let beyond = |from: f64, scale: f64| math::exp((from - ground) / scale).min(1.0);
        match self {
            Self::RuralMacro { .. } => beyond(10.0, 1000.0),
            Self::UrbanMacro | Self::UrbanMicro if ground <= 18.0 => 1.0,
            Self::UrbanMacro => {
                let raised = math::powf((terminal_height - 13.0).max(0.0) / 10.0, 1.5);
                urban(63.0)
                    * (1.0
                        + raised
                            * 1.25
                            * math::powi(ground / 100.0, 3)
                            * math::exp(-ground / 150.0))
            }
            Self::UrbanMicro => urban(36.0),
            Self::MixedOffice if ground < 6.5 => beyond(1.2, 4.7),
            Self::MixedOffice => 0.32 * beyond(6.5, 32.6),
            Self::OpenOffice if ground <= 49.0 => beyond(5.0, 70.8),
            Self::OpenOffice => 0.54 * beyond(49.0, 211.7),
        }
    }

    /// The loss and the deviation of its shadowing.
    fn in_sight(self, ray: &Ray) -> (f64, f64) {
        let (gigahertz, ground) = (ray.hertz / 1e9, ray.offset().ground_length());
        let (log_d, log_f) = (math::log10(ray.distance), math::log10(gigahertz));
        let urban = |base: f64, near_slope: f64| {
            let heights =
                (ray.high - CLUTTER_HEIGHT).max(0.01) * (ray.low - CLUTTER_HEIGHT).max(0.01);
            let breakpoint = 4.0 * heights * ray.hertz / SPEED_OF_LIGHT;
            let growth = if ground <= breakpoint {
                near_slope * log_d
            } else {
                40.0 * log_d
                    - (40.0 - near_slope) * math::log10(math::hypot(breakpoint, ray.high - ray.low))
            };
            (base + growth + 20.0 * log_f, 4.0)
        };
        match self {
            Self::RuralMacro { building_height, .. } => {
                let clutter = math::powf(building_height, 1.72);
                let near = |distance: f64| {
                    20.0 * math::log10(40.0 * PI * distance * gigahertz / 3.0)
                        + (0.03 * clutter).min(10.0) * math::log10(distance)
                        - (0.044 * clutter).min(14.77)
                        + 0.002 * math::log10(building_height) * distance
                };
                let breakpoint = TAU * ray.high * ray.low * ray.hertz / SPEED_OF_LIGHT;
                if ground <= breakpoint {
                    (near(ray.distance), 4.0)
                } else {
                    (near(breakpoint) + 40.0 * math::log10(ray.distance / breakpoint), 6.0)
                }
            }
            Self::UrbanMacro => urban(28.0, 22.0),
            Self::UrbanMicro => urban(32.4, 21.0),
            Self::MixedOffice | Self::OpenOffice => (32.4 + 17.3 * log_d + 20.0 * log_f, 3.0),
        }
    }

    fn out_of_sight(self, ray: &Ray) -> (f64, f64) {
        let (log_d, log_f) = (math::log10(ray.distance), math::log10(ray.hertz / 1e9));
        match self {
            Self::RuralMacro { building_height, street_width } => {
                let log_base = math::log10(ray.high);
                let loss = 161.04 - 7.1 * math::log10(street_width)
                    + 7.5 * math::log10(building_height)
                    - (24.37 - 3.7 * math::powi(building_height / ray.high, 2)) * log_base
                    + (43.42 - 3.1 * log_base) * (log_d - 3.0)
                    + 20.0 * log_f
                    - (3.2 * math::powi(math::log10(11.75 * ray.low), 2) - 4.97);
                (loss, 8.0)
            }
            Self::UrbanMacro => (13.54 + 39.08 * log_d + 20.0 * log_f - 0.6 * (ray.low - 1.5), 6.0),
            Self::UrbanMicro => (22.4 + 35.3 * log_d + 21.3 * log_f - 0.3 * (ray.low - 1.5), 7.82),
            Self::MixedOffice | Self::OpenOffice => (17.3 + 38.3 * log_d + 24.9 * log_f, 8.03),
        }
    }
}
