//! Empirical models for streets and open country.

use std::f64::consts::{PI, TAU};

use serde::Deserialize;
use tapsim_core::math;

use super::{LEAST_LENGTH, Ray};

/// How densely the ground is built on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
pub enum Terrain {
    /// A metropolitan centre.
    #[default]
    LargeCity,
    /// A small or medium city.
    City,
    Suburban,
    Open,
}

/// The town of ITU-R P.1411's model for propagation over rooftops. Lengths are metres.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Streets {
    pub terrain: Terrain,
    pub rooftop_height: f64,
    pub width: f64,
    /// Degrees between the street and the direct path, from 0 to 90.
    pub angle: f64,
    /// The length of the path that buildings cover.
    pub built_length: f64,
    /// The distance between rows of buildings.
    pub separation: f64,
}

impl Default for Streets {
    fn default() -> Self {
        Self {
            terrain: Terrain::default(),
            rooftop_height: 20.0,
            width: 20.0,
            angle: 45.0,
            built_length: 80.0,
            separation: 50.0,
        }
    }
}

/// The terms that Hata's formula (1980) and its COST 231 extension share.
fn hata_geometry(ray: &Ray, terrain: Terrain) -> f64 {
    let (log_f, log_base) = (math::log10(ray.megahertz()), math::log10(ray.high));
    let mobile_gain = match terrain {
        Terrain::LargeCity if ray.megahertz() <= 200.0 => {
            8.29 * math::powi(math::log10(1.54 * ray.low), 2) - 1.1
        }
        Terrain::LargeCity => 3.2 * math::powi(math::log10(11.75 * ray.low), 2) - 4.97,
        _ => (1.1 * log_f - 0.7) * ray.low - (1.56 * log_f - 0.8),
    };
    (44.9 - 6.55 * log_base) * math::log10(ray.distance / 1000.0) - 13.82 * log_base - mobile_gain
}

pub(super) fn okumura_hata(ray: &Ray, terrain: Terrain) -> f64 {
    if ray.megahertz() > 1500.0 {
        return cost231(ray, terrain);
    }
    let log_f = math::log10(ray.megahertz());
    let openness = match terrain {
        Terrain::LargeCity | Terrain::City => 0.0,
        Terrain::Suburban => 2.0 * math::powi(math::log10(ray.megahertz() / 28.0), 2) + 5.4,
        Terrain::Open => 4.78 * log_f * log_f - 18.33 * log_f + 40.94,
    };
    69.55 + 26.16 * log_f + hata_geometry(ray, terrain) - openness
}

pub(super) fn cost231(ray: &Ray, terrain: Terrain) -> f64 {
    let metropolitan = if terrain == Terrain::LargeCity { 3.0 } else { 0.0 };
    46.3 + 33.9 * math::log10(ray.megahertz()) + hata_geometry(ray, terrain) + metropolitan
}

pub(super) fn kun(ray: &Ray) -> f64 {
    36.0 + 26.0 * math::log10(ray.distance)
}

/// ITU-R P.1411 within a street canyon: midway between its lower and upper bounds.
pub(super) fn line_of_sight(ray: &Ray) -> f64 {
    let (wavelength, heights) = (ray.wavelength(), ray.high * ray.low);
    let at_breakpoint = (20.0 * math::log10(wavelength * wavelength / (8.0 * PI * heights))).abs();
    let decades = math::log10(ray.distance * wavelength / (4.0 * heights));
    at_breakpoint + 10.0 + decades * if decades <= 0.0 { 22.5 } else { 40.0 }
}

/// ITU-R P.1411 over rooftops: free space, plus diffraction past the rows of buildings and from
/// the last roof down into the street.
pub(super) fn over_rooftops(ray: &Ray, streets: &Streets) -> f64 {
    let log_f = math::log10(ray.megahertz());
    let free_space = 32.4 + 20.0 * math::log10(ray.distance / 1000.0) + 20.0 * log_f;
    let orientation = match streets.angle {
        angle @ ..35.0 => -10.0 + 0.354 * angle,
        angle @ ..55.0 => 2.5 + 0.075 * (angle - 35.0),
        angle => 4.0 - 0.114 * (angle - 55.0),
    };
    let depth = (streets.rooftop_height - ray.low).max(LEAST_LENGTH);
    let roof_to_street = -8.2 - 10.0 * math::log10(streets.width)
        + 10.0 * log_f
        + 20.0 * math::log10(depth)
        + orientation;
    free_space + (roof_to_street + multiple_screens(ray, streets)).max(0.0)
}

fn multiple_screens(ray: &Ray, streets: &Streets) -> f64 {
    let (distance, wavelength, megahertz) = (ray.distance, ray.wavelength(), ray.megahertz());
    let Streets { rooftop_height, separation, .. } = *streets;
    let clearance = ray.high - rooftop_height;
    let settled_field_distance = wavelength * math::powi(distance / clearance, 2);
    if streets.built_length <= settled_field_distance {
        let field = if clearance.abs() < 1.0 {
            separation / distance
        } else if clearance > 0.0 {
            2.35 * math::powf(clearance / distance * (separation / wavelength).sqrt(), 0.9)
        } else {
            let angle = math::atan(clearance / separation);
            let spread = (wavelength / math::hypot(clearance, separation)).sqrt();
            separation / (TAU * distance) * spread * (1.0 / angle - 1.0 / (TAU + angle))
        };
        return -20.0 * math::log10(field.abs());
    }
    let (base, per_decade) = if clearance > 0.0 {
        (if megahertz > 2000.0 { 71.4 } else { 54.0 } - 18.0 * math::log10(1.0 + clearance), 18.0)
    } else {
        let nearness = (distance / 500.0).min(1.0);
        (54.0 - 0.8 * clearance * nearness, 18.0 - 15.0 * clearance / rooftop_height)
    };
    let per_frequency_decade = match streets.terrain {
        _ if megahertz > 2000.0 => -8.0,
        Terrain::LargeCity => -4.0 + 1.5 * (megahertz / 925.0 - 1.0),
        _ => -4.0 + 0.7 * (megahertz / 925.0 - 1.0),
    };
    base + per_decade * math::log10(distance / 1000.0)
        + per_frequency_decade * math::log10(megahertz)
        - 9.0 * math::log10(separation)
}
