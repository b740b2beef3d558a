//! A node's `position`.

use serde::Deserialize;
use tapsim_config::{Checked, Either, ListOr, Problem, bounded, require};
use tapsim_core::engine::Rng;

use crate::forms::{
    COORDINATES, HAND_HEIGHT, LENGTHS, PointSpec, Spread, area, ends, interval, point,
};
use crate::{Building, Buildings, Placement, Point};

/// The height of a hexagonal layout that does not give one.
const MAST_HEIGHT: f64 = 25.0;
/// How many random places are tried for one that is outdoors.
pub(crate) const OUTDOOR_TRIES: usize = 10_000;

/// Coordinates, or a rule.
pub type PositionSpec = ListOr<f64, PlacementSpec>;

/// A rule for placing nodes. The nodes that have the same rule take its places in turn.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[cfg_attr(feature = "schema", schemars(tag = "kind"))]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub enum PlacementSpec {
    List {
        points: Vec<PointSpec>,
    },
    /// Rows of `per_row` nodes along x, or columns of `per_column` along y.
    Grid {
        origin: Option<PointSpec>,
        spacing: Either<f64, [f64; 2]>,
        per_row: Option<u32>,
        per_column: Option<u32>,
    },
    /// Sites `spacing` apart in rings around `centre`, each with `sectors` nodes.
    Hex {
        centre: Option<PointSpec>,
        spacing: f64,
        sectors: Option<u32>,
    },
    /// At random in a rectangle or a box.
    Box {
        x: [f64; 2],
        y: [f64; 2],
        z: Option<Spread<f64>>,
        outdoors: Option<bool>,
    },
    /// At random in a disc, or in a ring if `radius` is two values.
    Disc {
        centre: Option<PointSpec>,
        radius: Spread<f64>,
        even: Option<bool>,
        outdoors: Option<bool>,
    },
    /// At random in any building or in the given one, perhaps in the room `[x, y, floor]`.
    /// All count from 1.
    Indoors {
        building: Option<usize>,
        room: Option<[u32; 3]>,
    },
}

/// A rule, and how many of its places are taken.
pub(crate) struct Allocator<'a> {
    pub(crate) spec: &'a PlacementSpec,
    placement: Placement,
    taken: u32,
}

impl<'a> Allocator<'a> {
    pub(crate) fn new(spec: &'a PlacementSpec, buildings: &[Building]) -> Checked<Self> {
        if spec.heeds_buildings() && buildings.is_empty() {
            return Err(
                Problem::new("this rule needs buildings").hint("add a `[[radio.building]]`")
            );
        }
        Ok(Self { spec, placement: spec.resolve(buildings)?, taken: 0 })
    }

    /// The next position, and how far the antenna there is turned.
    pub(crate) fn next(&mut self, buildings: &Buildings, rng: &mut Rng) -> Checked<(Point, f64)> {
        let index = self.taken;
        self.taken += 1;
        if let Placement::List(points) = &self.placement {
            require(
                (index as usize) < points.len(),
                "points",
                "as many as the nodes that share them",
            )?;
        }
        let is_allowed = |place: &Point| !self.spec.is_outdoors() || buildings.at(*place).is_none();
        let mut tries = (0..OUTDOOR_TRIES).map(|_| self.placement.position(index, rng));
        let covered = || Problem::new("buildings cover this area").hint("make it larger");
        Ok((tries.find(is_allowed).ok_or_else(covered)?, self.placement.heading(index)))
    }
}

impl PlacementSpec {
    fn is_outdoors(&self) -> bool {
        matches!(
            self,
            Self::Box { outdoors: Some(true), .. } | Self::Disc { outdoors: Some(true), .. }
        )
    }

    pub(crate) fn heeds_buildings(&self) -> bool {
        self.is_outdoors() || matches!(self, Self::Indoors { .. })
    }

    fn resolve(&self, buildings: &[Building]) -> Checked<Placement> {
        let or_above_origin = |key, written: &Option<PointSpec>, height| {
            written.as_ref().map_or(Ok(Point::new(0.0, 0.0, height)), |written| point(key, written))
        };
        Ok(match *self {
            Self::List { ref points } => Placement::List(
                points.iter().map(|written| point("points", written)).collect::<Checked<_>>()?,
            ),
            Self::Grid { ref origin, ref spacing, per_row, per_column } => {
                let [x, y] = ends(spacing).map(|step| bounded("spacing", step, COORDINATES));
                let (east, north) = (Point::new(x?, 0.0, 0.0), Point::new(0.0, y?, 0.0));
                require(
                    per_row.is_none() || per_column.is_none(),
                    "per_column",
                    "left out when `per_row` is set",
                )?;
                let (key, per_line, along, across) = match per_column {
                    Some(count) => ("per_column", count, north, east),
                    None => ("per_row", per_row.unwrap_or(u32::MAX), east, north),
                };
                require(per_line > 0, key, "at least 1")?;
                Placement::Grid {
                    origin: or_above_origin("origin", origin, HAND_HEIGHT)?,
                    along,
                    across,
                    per_line,
                }
            }
            Self::Hex { ref centre, spacing, sectors } => Placement::Hexagonal {
                centre: or_above_origin("centre", centre, MAST_HEIGHT)?,
                spacing: bounded("spacing", spacing, LENGTHS)?,
                sectors: bounded("sectors", sectors.unwrap_or(3), 1..=12)?,
            },
            Self::Box { x, y, ref z, .. } => {
                Placement::Boxes(vec![area(x, y, z.as_ref(), HAND_HEIGHT)?])
            }
            Self::Disc { ref centre, ref radius, even, .. } => {
                let radii = match *radius {
                    Either::Short(outer) => [0.0, bounded("radius", outer, LENGTHS)?],
                    Either::Long(both) => both,
                };
                interval("radius", radii, 0.0..=*LENGTHS.end())?;
                Placement::Disc {
                    centre: or_above_origin("centre", centre, HAND_HEIGHT)?,
                    radii,
                    even: even.unwrap_or(true),
                }
            }
            Self::Indoors { building, room } => {
                let chosen = match building {
                    Some(number) => {
                        &buildings[bounded("building", number, 1..=buildings.len())? - 1..number]
                    }
                    None => buildings,
                };
                let space = |building: &Building| {
                    let Some(room) = room else { return Ok(building.bounds) };
                    for (number, count) in room.into_iter().zip(building.divisions) {
                        bounded("room", number, 1..=count)?;
                    }
                    Ok(building.room_bounds(room.map(|number| number - 1)))
                };
                Placement::Boxes(chosen.iter().map(space).collect::<Checked<_>>()?)
            }
        })
    }
}
