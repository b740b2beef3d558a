//! A picture of radio coverage, for the report to draw paths and handovers on.

use crate::engine::NodeId;

#[derive(Clone, Debug, Default)]
pub struct RadioMap {
    /// The centre of the first pixel.
    pub origin_m: [f64; 2],
    pub step_m: f64,
    pub columns: usize,
    /// The best cell's signal at each pixel: row by row, with y ascending.
    pub sinr_db: Vec<f32>,
    /// The best cell at each pixel, as an index into `cells`.
    pub best_cell: Vec<u16>,
    pub cells: Vec<MapCell>,
    pub ues: Vec<(NodeId, [f64; 2])>,
    /// Each building's least x and y, then its greatest.
    pub buildings: Vec<[f64; 4]>,
}

#[derive(Clone, Debug)]
pub struct MapCell {
    pub node: NodeId,
    pub position_m: [f64; 2],
    /// Where a directional antenna points, anticlockwise from the x axis.
    pub azimuth_deg: Option<f64>,
}
