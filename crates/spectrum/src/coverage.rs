//! The coverage map: at each point, the strongest station's signal against all the others'.

use tapsim_core::engine::Time;
use tapsim_core::probe::{MapCell, RadioMap};

use super::mobility::Mover;
use super::{Area, BandId, Channel, Pattern, Point, RadioId, to_db};

/// Pixels along the map's longer side, at most and at least.
const MAX_PIXELS: f64 = 160.0;
const FEWEST_PIXELS: f64 = 32.0;
/// The map gets coarser once it would take more path losses than this.
const MAX_PATHS: f64 = 1e6;
/// How many points of each node's course the map's area must include.
const COURSE_SAMPLES: u64 = 32;
/// The least length of the map's longer side, in metres.
const LEAST_EXTENT: f64 = 20.0;

#[derive(Clone, Copy, Debug)]
pub struct Transmitter {
    pub radio: RadioId,
    pub band: BandId,
    pub watts_per_block: f32,
}

impl Channel {
    /// The map of `cells` sending on every block, without fast fading, at the mean height of the
    /// other radios. It takes in everywhere that those have been so far.
    pub fn coverage(&self, cells: &[Transmitter], noise_per_block: f32) -> RadioMap {
        let is_cell = |id: RadioId| cells.iter().any(|cell| cell.radio == id);
        let terminals: Vec<_> =
            self.radios.entries().filter(|(id, _)| !is_cell(*id)).map(|(_, radio)| radio).collect();
        let height = terminals.iter().map(|radio| radio.position.z).sum::<f64>()
            / terminals.len().max(1) as f64;
        let visited = self.visited();
        let longer = (1.3 * visited.size().x.max(visited.size().y)).max(LEAST_EXTENT);
        let pixels = (MAX_PATHS / cells.len() as f64).sqrt().clamp(FEWEST_PIXELS, MAX_PIXELS);
        let step = longer / pixels.floor();
        let [columns, rows] = [0, 1].map(|axis| {
            let extent = (visited.size()[axis] + 0.23 * longer).clamp(longer / 2.0, longer);
            (extent / step).round() as usize
        });
        let corner = Point::new((columns - 1) as f64, (rows - 1) as f64, 0.0) * (step / 2.0);
        let origin = (visited.min + visited.max) * 0.5 - corner;
        let (sinr_db, best_cell) = (0..rows * columns)
            .map(|pixel| {
                let [x, y] = [pixel % columns, pixel / columns].map(|index| index as f64 * step);
                let place = Point::new(origin.x + x, origin.y + y, height);
                self.best_at(place, cells, noise_per_block)
            })
            .unzip();
        let flat = |point: Point| [point.x, point.y];
        let outline = |Area { min, max }| [min.x, min.y, max.x, max.y];
        let cells = cells.iter().map(|cell| &self.radios[cell.radio]).map(|radio| MapCell {
            node: radio.node,
            position_m: flat(radio.position),
            azimuth_deg: (radio.antenna.pattern != Pattern::Isotropic)
                .then_some(radio.antenna.azimuth),
        });
        RadioMap {
            origin_m: flat(origin),
            step_m: step,
            columns,
            sinr_db,
            best_cell,
            cells: cells.collect(),
            ues: terminals.iter().map(|radio| (radio.node, flat(radio.position))).collect(),
            buildings: self
                .plan
                .buildings
                .iter()
                .map(|building| outline(building.bounds))
                .collect(),
        }
    }

    fn visited(&self) -> Area {
        let courses = self.plan.tracks.values().flat_map(|track| {
            let mut mover = Mover::new(track, &self.plan.buildings);
            let step = self.now.since_start() / COURSE_SAMPLES;
            (0..=COURSE_SAMPLES).map(move |sample| mover.position(Time::ZERO + step * sample))
        });
        Area::around(courses).unwrap_or(Area { min: Point::ZERO, max: Point::ZERO })
    }

    /// The SINR of the strongest cell, and which that is. Only cells on its frequency interfere.
    fn best_at(&self, place: Point, cells: &[Transmitter], noise: f32) -> (f32, u16) {
        let received = |cell: &Transmitter| {
            f64::from(cell.watts_per_block * self.gain_towards(cell.band, cell.radio, place))
        };
        let powers: Vec<f64> = cells.iter().map(received).collect();
        let Some(best) = (0..cells.len()).rev().max_by(|&a, &b| powers[a].total_cmp(&powers[b]))
        else {
            return (f32::NEG_INFINITY, 0);
        };
        let interferes = |&other: &usize| {
            other != best && self.hertz(cells[other].band) == self.hertz(cells[best].band)
        };
        let interference: f64 =
            (0..cells.len()).filter(interferes).map(|other| powers[other]).sum();
        (to_db(powers[best] / (interference + f64::from(noise))) as f32, best as u16)
    }
}

#[cfg(test)]
mod tests {
    use tapsim_core::engine::{NodeId, Seed, Span};

    use super::*;
    use crate::{Antenna, Plan};

    #[test]
    fn the_map_holds_the_course_and_the_ratio_of_the_two_cells() {
        let masts = [Point::ZERO, Point::new(1000.0, 0.0, 0.0)];
        let mut plan = Plan::default();
        plan.place(NodeId(0), masts[0]);
        plan.place(NodeId(1), masts[1]);
        plan.drive(NodeId(2), Point::ZERO, Point::new(0.0, 70.0, 0.0));
        let mut channel = Channel::new(plan, Seed::new(1));
        let band = channel.add_band(2e9, 25);
        let radios = [0, 1, 2].map(|node| channel.add_radio(NodeId(node), Antenna::default()));
        channel.advance(Time::ZERO + Span::from_secs(10));
        let cells = [0, 1].map(|n| Transmitter { radio: radios[n], band, watts_per_block: 1.0 });
        let map = channel.coverage(&cells, 1e-20);

        let rows = map.sinr_db.len() / map.columns;
        assert!(map.columns == 160 && map.origin_m[1] + rows as f64 * map.step_m > 700.0);
        assert_eq!(map.ues, [(NodeId(2), [0.0, 700.0])]);
        for (pixel, (&sinr_db, &best)) in map.sinr_db.iter().zip(&map.best_cell).enumerate() {
            let offset = Point::new((pixel % 160) as f64, (pixel / 160) as f64, 0.0) * map.step_m;
            let place = Point::new(map.origin_m[0], map.origin_m[1], 0.0) + offset;
            let lead_db = 20.0 * (place.distance(masts[1]) / place.distance(masts[0])).log10();
            assert!((f64::from(sinr_db) - lead_db.abs()).abs() < 0.01);
            assert_eq!(best, u16::from(lead_db < 0.0));
        }
    }
}
