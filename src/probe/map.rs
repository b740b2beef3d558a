//! A picture of radio coverage, for the report to draw paths and handovers on.

use crate::engine::NodeId;

#[derive(Clone, Debug, Default)]
pub(crate) struct RadioMap {
    /// The centre of the first pixel.
    pub(crate) origin_m: [f64; 2],
    pub(crate) step_m: f64,
    pub(crate) columns: usize,
    /// The best cell's signal at each pixel: row by row, with y ascending.
    pub(crate) sinr_db: Vec<f32>,
    /// Which of `cells` that is.
    pub(crate) best_cell: Vec<u16>,
    pub(crate) cells: Vec<MapCell>,
    pub(crate) ues: Vec<(NodeId, [f64; 2])>,
    /// Each building's least x and y, then its greatest.
    pub(crate) buildings: Vec<[f64; 4]>,
}

#[derive(Clone, Debug)]
pub(crate) struct MapCell {
    pub(crate) node: NodeId,
    pub(crate) position_m: [f64; 2],
    /// Where a directional antenna points, anticlockwise from the x axis.
    pub(crate) azimuth_deg: Option<f64>,
}
