//! `[[radio.building]]`.

use serde::Deserialize;
use tapsim_config::{Checked, Problem, Within, bounded, require};

use crate::forms::{LENGTHS, area};
use crate::{Area, Building, Point, Purpose, Walls};

const MAX_BUILDINGS: usize = 10_000;
const MAX_DIVISIONS: u32 = 1000;

/// A building, or a block of equal ones. Lengths are metres.
#[derive(Clone, Debug, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(crate) struct BuildingSpec {
    /// From its west wall to its east wall.
    x: [f64; 2],
    /// From its south wall to its north wall.
    y: [f64; 2],
    height: f64,
    /// 1 if absent.
    floors: Option<u32>,
    /// The rooms along x and along y; `[1, 1]` if absent.
    rooms: Option<[u32; 2]>,
    #[serde(default)]
    purpose: Purpose,
    #[serde(default)]
    walls: Walls,
    /// How many such buildings stand along x and along y.
    block: Option<[u32; 2]>,
    /// The width of the streets between those; 20 if absent.
    street_width: Option<f64>,
}

pub(crate) fn resolve(specs: &[BuildingSpec]) -> Checked<Vec<Building>> {
    let mut buildings = Vec::new();
    for (index, spec) in specs.iter().enumerate() {
        spec.add_to(&mut buildings).within(index)?;
    }
    Ok(buildings)
}

impl BuildingSpec {
    fn add_to(&self, buildings: &mut Vec<Building>) -> Checked<()> {
        let mut first = area(self.x, self.y, None, 0.0)?;
        first.max.z = bounded("height", self.height, LENGTHS)?;
        require(first.size().x > 0.0, "x", "two different values")?;
        require(first.size().y > 0.0, "y", "two different values")?;
        let count = |key, value| bounded(key, value, 1..=MAX_DIVISIONS);
        let [along_x, along_y] = self.rooms.unwrap_or([1; 2]);
        let divisions = [
            count("rooms", along_x)?,
            count("rooms", along_y)?,
            count("floors", self.floors.unwrap_or(1))?,
        ];
        let [columns, rows] = self.block.unwrap_or([1; 2]);
        let copies = count("block", columns)? * count("block", rows)?;
        require(
            copies > 1 || self.street_width.is_none(),
            "street_width",
            "given with a `block` of buildings",
        )?;
        let street = bounded("street_width", self.street_width.unwrap_or(20.0), LENGTHS)?;
        if buildings.len() + copies as usize > MAX_BUILDINGS {
            return Err(Problem::new(format!("the limit is {MAX_BUILDINGS} buildings")));
        }
        let earlier = buildings.len();
        for copy in 0..copies {
            let shift = Point::new(
                f64::from(copy % columns) * (first.size().x + street),
                f64::from(copy / columns) * (first.size().y + street),
                0.0,
            );
            let bounds = Area { min: first.min + shift, max: first.max + shift };
            if let Some(other) =
                buildings[..earlier].iter().find(|other| overlap(&other.bounds, &bounds))
            {
                let Point { x, y, .. } = other.bounds.min;
                let cause = format!("this building overlaps the one whose corner is at [{x}, {y}]");
                return Err(Problem::new(cause).hint("move one of them; they may share a wall"));
            }
            buildings.push(Building {
                bounds,
                purpose: self.purpose,
                walls: self.walls,
                divisions,
            });
        }
        Ok(())
    }
}

fn overlap(one: &Area, other: &Area) -> bool {
    (0..2).all(|axis| one.min[axis] < other.max[axis] && other.min[axis] < one.max[axis])
}
