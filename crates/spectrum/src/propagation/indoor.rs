//! The models that take buildings into account.

use tapsim_core::math;

use super::{Ray, Streets, outdoor};
use crate::Purpose;

/// What a radio gains outdoors for each floor that it is above the ground (Turkmani and others).
const GAIN_PER_FLOOR_DB: f64 = 2.0;
/// Beyond this many metres, a mast above the rooftops makes a macro cell.
const MACRO_CELL_DISTANCE: f64 = 1000.0;

/// ITU-R P.1238, if both ends are in one building.
pub(super) fn itu1238(ray: &Ray) -> Option<f64> {
    let [one, other] = ray.indoors();
    let (one, other) = one.zip(other).filter(|(one, other)| one.shares_building_with(other))?;
    let (per_decade, first_floor, further_floor) = match one.building.purpose {
        Purpose::Residential => (28.0, 4.0, 4.0),
        Purpose::Office => (30.0, 15.0, 4.0),
        Purpose::Commercial => (22.0, 6.0, 3.0),
    };
    let floors = match one.floor().abs_diff(other.floor()) {
        0 => 0.0,
        floors => first_floor + further_floor * f64::from(floors - 1),
    };
    Some(
        20.0 * math::log10(ray.megahertz())
            + per_decade * math::log10(ray.distance.max(1.0))
            + floors
            - 28.0,
    )
}

pub(super) fn walls(ray: &Ray, inner_wall_db: f64, gain_per_floor_db: f64) -> f64 {
    match ray.indoors() {
        [None, None] => 0.0,
        [Some(one), Some(other)] if one.shares_building_with(&other) => {
            inner_wall_db * f64::from(one.walls_to(&other))
        }
        [Some(one), Some(other)] => one.building.walls.loss_db() + other.building.walls.loss_db(),
        [Some(inside), None] | [None, Some(inside)] => {
            inside.building.walls.loss_db() - gain_per_floor_db * f64::from(inside.floor())
        }
    }
}

pub(super) fn hybrid(ray: &Ray, streets: &Streets, sight_distance: f64, inner_wall_db: f64) -> f64 {
    let is_macro_cell = ray.distance > MACRO_CELL_DISTANCE
        && ray.high >= streets.rooftop_height
        && ray.indoors().iter().any(Option::is_none);
    let path = itu1238(ray).unwrap_or_else(|| match is_macro_cell {
        true if ray.megahertz() > 2300.0 => outdoor::kun(ray),
        true => outdoor::okumura_hata(ray, streets.terrain),
        false if ray.distance < sight_distance => outdoor::line_of_sight(ray),
        false => outdoor::over_rooftops(ray, streets),
    });
    // Hata's formula already rewards the terminal's height.
    path + walls(ray, inner_wall_db, if is_macro_cell { 0.0 } else { GAIN_PER_FLOOR_DB })
}
