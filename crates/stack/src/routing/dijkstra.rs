//! Dijkstra's algorithm, one step at a time. The caller has the graph, and numbers its nodes.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use tapsim_core::engine::NodeId;

pub(crate) struct Dijkstra {
    /// By node number. A distance is final if nothing in the frontier is nearer.
    distances: Vec<u64>,
    frontier: BinaryHeap<Reverse<(u64, NodeId, u32)>>,
}

impl Dijkstra {
    pub(crate) const UNREACHED: u64 = u64::MAX;

    pub(crate) fn new(nodes: usize) -> Self {
        Self { distances: vec![Self::UNREACHED; nodes], frontier: BinaryHeap::new() }
    }

    #[inline]
    pub(crate) fn distance(&self, number: usize) -> u64 {
        self.distances[number]
    }

    /// Offers a path to a node. True if it is the shortest so far.
    #[inline]
    pub(crate) fn relax(&mut self, node: NodeId, number: usize, distance: u64) -> bool {
        let is_shorter = distance < self.distances[number];
        if is_shorter {
            self.distances[number] = distance;
            self.frontier.push(Reverse((distance, node, number as u32)));
        }
        is_shorter
    }

    /// The next node whose distance is final, if that is below `bound`. The caller relaxes its edges.
    #[inline]
    pub(crate) fn settle_next(&mut self, bound: u64) -> Option<(NodeId, u64)> {
        while let Some(&Reverse((distance, node, number))) = self.frontier.peek()
            && distance < bound
        {
            self.frontier.pop();
            if distance == self.distances[number as usize] {
                return Some((node, distance));
            }
        }
        None
    }
}
