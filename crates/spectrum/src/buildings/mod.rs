//! Buildings: boxes divided into equal floors and rooms.

mod index;
pub(crate) mod spec;

use serde::Deserialize;

pub use self::index::Buildings;
use super::{Area, Point};

/// What a building is used for, which decides the loss inside it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
pub enum Purpose {
    #[default]
    Residential,
    Office,
    Commercial,
}

/// What a building's outer walls are made of.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
pub enum Walls {
    Wood,
    #[default]
    ConcreteWithWindows,
    Concrete,
    Stone,
}

impl Walls {
    /// From the COST 231 final report.
    pub(super) fn loss_db(self) -> f64 {
        match self {
            Self::Wood => 4.0,
            Self::ConcreteWithWindows => 7.0,
            Self::Stone => 12.0,
            Self::Concrete => 15.0,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Building {
    pub bounds: Area,
    pub purpose: Purpose,
    pub walls: Walls,
    /// Rooms along x, rooms along y, and floors. None is zero.
    pub divisions: [u32; 3],
}

impl Building {
    /// The room that holds `point`, counted from zero like [`Self::divisions`].
    fn room_at(&self, point: Point) -> [u32; 3] {
        [0, 1, 2].map(|axis| {
            let share = (point[axis] - self.bounds.min[axis]) / self.bounds.size()[axis];
            ((share * f64::from(self.divisions[axis])) as u32).min(self.divisions[axis] - 1)
        })
    }

    /// The space of one room, counted from zero.
    pub(crate) fn room_bounds(&self, room: [u32; 3]) -> Area {
        let mut bounds = self.bounds;
        for (axis, (index, count)) in room.into_iter().zip(self.divisions).enumerate() {
            let side = self.bounds.size()[axis] / f64::from(count);
            bounds.min[axis] += side * f64::from(index);
            bounds.max[axis] = bounds.min[axis] + side;
        }
        bounds
    }
}

/// A place inside a building.
#[derive(Clone, Copy, Debug)]
pub(super) struct Indoors<'a> {
    pub(super) building: &'a Building,
    room: [u32; 3],
}

impl<'a> Indoors<'a> {
    pub(super) fn find(buildings: &'a Buildings, point: Point) -> Option<Self> {
        let building = buildings.at(point)?;
        Some(Self { building, room: building.room_at(point) })
    }

    /// Zero is the ground floor.
    pub(super) fn floor(&self) -> u32 {
        self.room[2]
    }

    pub(super) fn shares_building_with(&self, other: &Self) -> bool {
        std::ptr::eq(self.building, other.building)
    }

    /// The inner walls on the way to a room of the same building, moving along the axes.
    pub(super) fn walls_to(&self, other: &Self) -> u32 {
        self.room[0].abs_diff(other.room[0]) + self.room[1].abs_diff(other.room[1])
    }
}

/// Whether the straight line between two points passes through no building. Two points in one
/// building count as in sight of each other.
pub(super) fn in_sight(buildings: &Buildings, one: Point, other: Point) -> bool {
    buildings.along(one, other - one, 1.0).map(|place| &buildings[place].bounds).all(|bounds| {
        (bounds.contains(one) && bounds.contains(other))
            || bounds.entry(one, other - one).is_none_or(|crossing| crossing.after >= 1.0)
    })
}
