//! Finds the few buildings at a point or along a line, among thousands.

use std::ops::Deref;

use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree, SelectionFunction};

use super::Building;
use crate::{Area, Point};

/// Boxes are widened by this many metres, so that rounding hides no building from a search.
const MARGIN: f64 = 1e-3;

/// A building's box, and its place in the list.
type Entry = GeomWithData<Rectangle<[f64; 3]>, usize>;

#[derive(Debug, Default)]
pub struct Buildings {
    list: Vec<Building>,
    tree: RTree<Entry>,
}

/// Selects the boxes that a course enters before it has gone `length` times its direction.
struct Course {
    from: Point,
    direction: Point,
    length: f64,
}

impl SelectionFunction<Entry> for Course {
    fn should_unpack_parent(&self, envelope: &AABB<[f64; 3]>) -> bool {
        let [min, max] = [envelope.lower(), envelope.upper()].map(|[x, y, z]| Point::new(x, y, z));
        Area { min, max }.entry(self.from, self.direction).is_some_and(|it| it.after <= self.length)
    }
}

impl From<Vec<Building>> for Buildings {
    fn from(list: Vec<Building>) -> Self {
        let entry = |(building, place): (&Building, usize)| {
            let corner = |point: Point, margin: f64| [0, 1, 2].map(|axis| point[axis] + margin);
            let Area { min, max } = building.bounds;
            Entry::new(Rectangle::from_corners(corner(min, -MARGIN), corner(max, MARGIN)), place)
        };
        Self { tree: RTree::bulk_load(list.iter().zip(0..).map(entry).collect()), list }
    }
}

impl Deref for Buildings {
    type Target = [Building];

    fn deref(&self) -> &[Building] {
        &self.list
    }
}

impl Buildings {
    /// On a shared wall, the one that is listed first.
    pub(crate) fn at(&self, point: Point) -> Option<&Building> {
        let near = self.tree.locate_all_at_point([point.x, point.y, point.z]).map(|it| it.data);
        near.filter(|&place| self[place].bounds.contains(point)).min().map(|place| &self[place])
    }

    /// The places in the list of all the buildings that a course may meet, and of a few more.
    pub(crate) fn along(
        &self,
        from: Point,
        direction: Point,
        length: f64,
    ) -> impl Iterator<Item = usize> {
        self.tree
            .locate_with_selection_function(Course { from, direction, length })
            .map(|it| it.data)
    }
}

#[cfg(test)]
mod tests {
    use tapsim_core::engine::Seed;

    use super::*;
    use crate::buildings::in_sight;

    #[test]
    fn searches_find_what_a_look_at_every_building_does() {
        let mut rng = Seed::new(1).stream("town");
        let mut place = |most: u64| {
            let [x, y, z] = [most, most, 4].map(|most| rng.below(most) as f64 * 5.0);
            Point::new(x, y, z)
        };
        let building = |min: Point| Building {
            bounds: Area { min: Point { z: 0.0, ..min }, max: min + Point::new(10.0, 10.0, 5.0) },
            purpose: Default::default(),
            walls: Default::default(),
            divisions: [1; 3],
        };
        let town = Buildings::from((0..300).map(|_| building(place(100))).collect::<Vec<_>>());
        let mut seen = [0; 2];
        // Whole multiples of 5 m put many points on walls, and many lines along them.
        for _ in 0..2000 {
            let one = place(100);
            let other = Point { z: one.z, ..one + place(12) };
            let first = town.iter().find(|it| it.bounds.contains(one));
            assert_eq!(town.at(one).map(std::ptr::from_ref), first.map(std::ptr::from_ref));
            let is_clear = town.iter().all(|Building { bounds, .. }| {
                bounds.contains(one) && bounds.contains(other)
                    || bounds.entry(one, other - one).is_none_or(|crossing| crossing.after >= 1.0)
            });
            assert_eq!(in_sight(&town, one, other), is_clear, "{one:?} {other:?}");
            seen[usize::from(is_clear)] += 1;
        }
        assert!(seen.iter().all(|&count| count > 300), "{seen:?}");
    }
}
