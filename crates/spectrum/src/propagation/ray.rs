//! The geometry of one path, as the loss formulas need it.

use std::f64::consts::PI;

use tapsim_core::engine::NodeId;
use tapsim_core::math;

use crate::buildings::Indoors;
use crate::{Buildings, Point, SPEED_OF_LIGHT};

/// Distances and heights count as at least this many metres, which keeps logarithms finite.
pub(super) const LEAST_LENGTH: f64 = 0.01;

/// The two ends of a path.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Ends {
    pub(crate) station: Point,
    pub(crate) terminal: Point,
    /// Picks the random fields. Stations on one mast share it, and so have the same shadowing.
    pub(crate) site: u32,
    /// Absent where the terminal is only a point on a map.
    pub(crate) nodes: Option<[NodeId; 2]>,
}

/// What the formulas need to know about a path.
pub(super) struct Ray<'a> {
    pub(super) station: Point,
    pub(super) terminal: Point,
    pub(super) site: u32,
    pub(super) nodes: Option<[NodeId; 2]>,
    pub(super) buildings: &'a Buildings,
    pub(super) hertz: f64,
    pub(super) distance: f64,
    /// The heights of the higher and the lower end, which the formulas call base and mobile.
    pub(super) high: f64,
    pub(super) low: f64,
}

impl<'a> Ray<'a> {
    pub(super) fn new(ends: Ends, hertz: f64, buildings: &'a Buildings) -> Self {
        let Ends { station, terminal, site, nodes } = ends;
        Self {
            station,
            terminal,
            site,
            nodes,
            buildings,
            hertz,
            distance: station.distance(terminal).max(LEAST_LENGTH),
            high: station.z.max(terminal.z).max(LEAST_LENGTH),
            low: station.z.min(terminal.z).max(LEAST_LENGTH),
        }
    }

    pub(super) fn offset(&self) -> Point {
        self.terminal - self.station
    }

    pub(super) fn wavelength(&self) -> f64 {
        SPEED_OF_LIGHT / self.hertz
    }

    pub(super) fn megahertz(&self) -> f64 {
        self.hertz / 1e6
    }

    pub(super) fn free_space_db(&self, distance: f64) -> f64 {
        20.0 * math::log10(4.0 * PI * distance / self.wavelength())
    }

    pub(super) fn indoors(&self) -> [Option<Indoors<'a>>; 2] {
        [self.station, self.terminal].map(|end| Indoors::find(self.buildings, end))
    }
}
