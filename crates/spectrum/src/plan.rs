//! Everything that a scenario says about places and the air.

use std::collections::BTreeMap;
use std::sync::Arc;

use tapsim_core::engine::{NodeId, Time};

use super::mobility::{Mover, Track};
use super::propagation::Loss;
use super::{Buildings, Fading, Point};

#[derive(Clone, Debug)]
pub struct Plan {
    pub tracks: BTreeMap<NodeId, Track>,
    /// The losses of these models add up.
    pub losses: Vec<Loss>,
    pub fading: Option<Fading>,
    pub buildings: Arc<Buildings>,
}

impl Default for Plan {
    fn default() -> Self {
        Self {
            tracks: BTreeMap::new(),
            losses: vec![Loss::FREE_SPACE],
            fading: None,
            buildings: Arc::default(),
        }
    }
}

impl Plan {
    /// Where the node is when the run starts.
    pub fn start(&self, node: NodeId) -> Option<Point> {
        Some(Mover::new(self.tracks.get(&node)?, &self.buildings).position(Time::ZERO))
    }

    #[cfg(test)]
    pub fn place(&mut self, node: NodeId, position: Point) {
        let seed = tapsim_core::engine::Seed::new(node.0.into());
        self.tracks.insert(node, Track { seed, ..Track::fixed(position) });
    }

    #[cfg(test)]
    pub fn drive(&mut self, node: NodeId, start: Point, velocity: Point) {
        let motion = super::mobility::Motion::Steady { velocity, acceleration: Point::ZERO };
        self.place(node, start);
        self.tracks.entry(node).and_modify(|track| track.motion = motion);
    }
}
