//! Points and boxes, in metres. `z` is the height above flat ground.

use std::ops::{Add, Index, IndexMut, Mul, Sub};

use tapsim_core::engine::Rng;
use tapsim_core::math;

/// A position, or a velocity or acceleration.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Point {
    pub x: f64,
    pub y: f64,
    pub z: f64,
}

impl Point {
    pub const ZERO: Self = Self::new(0.0, 0.0, 0.0);

    pub const fn new(x: f64, y: f64, z: f64) -> Self {
        Self { x, y, z }
    }

    /// The level vector of this length, `angle` radians anticlockwise from the x axis.
    pub(crate) fn polar(length: f64, angle: f64) -> Self {
        let (sin, cos) = math::sin_cos(angle);
        Self::new(length * cos, length * sin, 0.0)
    }

    #[inline]
    pub fn length(self) -> f64 {
        (self.x * self.x + self.y * self.y + self.z * self.z).sqrt()
    }

    /// The length as seen from above.
    #[inline]
    pub(crate) fn ground_length(self) -> f64 {
        (self.x * self.x + self.y * self.y).sqrt()
    }

    #[inline]
    pub(crate) fn distance(self, other: Self) -> f64 {
        (self - other).length()
    }
}

impl Add for Point {
    type Output = Self;
    #[inline]
    fn add(self, other: Self) -> Self {
        Self::new(self.x + other.x, self.y + other.y, self.z + other.z)
    }
}

impl Sub for Point {
    type Output = Self;
    #[inline]
    fn sub(self, other: Self) -> Self {
        Self::new(self.x - other.x, self.y - other.y, self.z - other.z)
    }
}

impl Mul<f64> for Point {
    type Output = Self;
    #[inline]
    fn mul(self, factor: f64) -> Self {
        Self::new(self.x * factor, self.y * factor, self.z * factor)
    }
}

/// Axes 0, 1 and 2 are x, y and z.
impl Index<usize> for Point {
    type Output = f64;
    fn index(&self, axis: usize) -> &f64 {
        [&self.x, &self.y, &self.z][axis]
    }
}

impl IndexMut<usize> for Point {
    fn index_mut(&mut self, axis: usize) -> &mut f64 {
        match axis {
            0 => &mut self.x,
            1 => &mut self.y,
            _ => &mut self.z,
        }
    }
}

/// A box whose sides follow the axes. It may be flat.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Area {
    pub min: Point,
    pub max: Point,
}

/// Where a straight course meets a side of an [`Area`].
#[derive(Clone, Copy, Debug)]
pub(super) struct Crossing {
    /// In multiples of the course's direction vector: seconds, if that is a velocity.
    pub(super) after: f64,
    /// The axis at right angles to that side.
    pub(super) axis: usize,
}

impl Area {
    /// The smallest box that holds all the points.
    pub(super) fn around(points: impl IntoIterator<Item = Point>) -> Option<Self> {
        points.into_iter().map(|point| Self { min: point, max: point }).reduce(|mut all, one| {
            for axis in 0..3 {
                all.min[axis] = all.min[axis].min(one.min[axis]);
                all.max[axis] = all.max[axis].max(one.max[axis]);
            }
            all
        })
    }

    pub fn size(&self) -> Point {
        self.max - self.min
    }

    pub fn contains(&self, point: Point) -> bool {
        (0..3).all(|axis| (self.min[axis]..=self.max[axis]).contains(&point[axis]))
    }

    /// The point of the box that is nearest to `point`.
    pub(super) fn nearest(&self, mut point: Point) -> Point {
        for axis in 0..3 {
            point[axis] = point[axis].max(self.min[axis]).min(self.max[axis]);
        }
        point
    }

    pub(crate) fn random_point(&self, rng: &mut Rng) -> Point {
        let [x, y, z] = [0, 1, 2].map(|axis| rng.between(self.min[axis], self.max[axis]));
        Point::new(x, y, z)
    }

    /// Where a course that starts inside leaves the box, if it moves at all.
    pub(super) fn exit(&self, from: Point, direction: Point) -> Option<Crossing> {
        (0..3)
            .filter(|&axis| direction[axis] != 0.0)
            .map(|axis| {
                let side = if direction[axis] > 0.0 { self.max[axis] } else { self.min[axis] };
                Crossing { after: ((side - from[axis]) / direction[axis]).max(0.0), axis }
            })
            .min_by(|a, b| a.after.total_cmp(&b.after))
    }

    /// Where a course enters the box, if it does. `after` is negative if it starts inside.
    pub(super) fn entry(&self, from: Point, direction: Point) -> Option<Crossing> {
        let mut enters = Crossing { after: f64::NEG_INFINITY, axis: 0 };
        let mut leaves = f64::INFINITY;
        for axis in 0..3 {
            let (low, high) = (self.min[axis] - from[axis], self.max[axis] - from[axis]);
            if direction[axis] == 0.0 {
                if low > 0.0 || high < 0.0 {
                    return None;
                }
                continue;
            }
            let (one, other) = (low / direction[axis], high / direction[axis]);
            if one.min(other) > enters.after {
                enters = Crossing { after: one.min(other), axis };
            }
            leaves = leaves.min(one.max(other));
        }
        (enters.after < leaves && leaves > 0.0).then_some(enters)
    }
}

/// Metres per second.
pub(crate) const SPEED_OF_LIGHT: f64 = 299_792_458.0;
