//! The air between a set of radios as time passes.

use tapsim_core::define_id;
use tapsim_core::engine::{Id, IdVec, NodeId, Seed, Time};

use super::fader::Fader;
use super::mobility::{Mover, Track};
use super::propagation::{Ends, OUT_OF_REACH_DB, Propagation};
use super::{Antenna, Plan, Point, from_db};

/// A path's gain is worked out again once its ends have moved this share of its length. In
/// between, a fourth-power law drifts by 0.04 dB and the direction by 0.14 degrees.
const REFRESH_SHARE: f64 = 0.0025;
/// No path amplifies by more than this, however its models and antennas are set.
const MAX_GAIN_DB: f64 = 100.0;

define_id!(
    /// An antenna on a node.
    RadioId
);
define_id!(
    /// A range of frequencies.
    BandId
);
define_id!(
    /// The path between two radios in one band, the same in both directions.
    PathId
);

#[derive(Debug)]
pub(super) struct Radio {
    pub(super) node: NodeId,
    pub(super) antenna: Antenna,
    pub(super) position: Point,
    /// A hash of the starting position, which names the radio in random draws.
    site: u32,
    revision: u32,
}

impl Radio {
    fn gain_db(&self, towards: Point) -> f64 {
        self.antenna.gain_db(towards - self.position)
    }

    fn ends(&self, terminal: Point) -> Ends {
        Ends { station: self.position, terminal, site: self.site, nodes: None }
    }
}

fn ratio(gain_db: f64) -> f32 {
    from_db(gain_db.clamp(-OUT_OF_REACH_DB, MAX_GAIN_DB)) as f32
}

/// A radio that moves, and what must be refreshed when it does.
#[derive(Debug)]
struct MovingRadio {
    radio: RadioId,
    mover: Mover,
    /// Metres moved so far.
    odometer: f64,
    /// Each path, with the odometer reading at which its gain is stale.
    paths: Vec<(PathId, f64)>,
    first_stale: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Band {
    hertz: f64,
    blocks: usize,
}

#[derive(Clone, Copy, Debug)]
struct Path {
    band: BandId,
    station: RadioId,
    terminal: RadioId,
}

#[derive(Debug)]
pub struct Channel {
    pub(super) plan: Plan,
    pub(super) radios: IdVec<RadioId, Radio>,
    pub(super) now: Time,
    seed: Seed,
    propagation: Propagation,
    /// In the order of their radios.
    moving_radios: Vec<MovingRadio>,
    bands: IdVec<BandId, Band>,
    paths: IdVec<PathId, Path>,
    /// Stored apart from `paths`, so that one terminal's gains share a few cache lines.
    gains: IdVec<PathId, f32>,
    fader: Option<Fader>,
}

impl Channel {
    pub fn new(plan: Plan, seed: Seed) -> Self {
        let seed = seed.child("radio");
        Self {
            propagation: Propagation::new(&plan.losses, plan.buildings.clone(), seed),
            fader: plan.fading.map(|fading| Fader::new(fading, seed)),
            plan,
            seed,
            now: Time::ZERO,
            radios: IdVec::new(),
            moving_radios: Vec::new(),
            bands: IdVec::new(),
            paths: IdVec::new(),
            gains: IdVec::new(),
        }
    }

    /// A node that the plan does not place stands at the origin.
    pub fn add_radio(&mut self, node: NodeId, mut antenna: Antenna) -> RadioId {
        let unplaced = Track::fixed(Point::ZERO);
        let track = self.plan.tracks.get(&node).unwrap_or(&unplaced);
        antenna.azimuth += track.heading;
        let mut mover = Mover::new(track, &self.plan.buildings);
        let position = mover.position(self.now);
        let mast = [position.x, position.y].map(|metres| metres.round() as i64);
        let site = self.seed.child(&format!("{mast:?}")).salt() as u32;
        let radio = self.radios.push(Radio { node, antenna, position, site, revision: 0 });
        if let Some(fader) = &mut self.fader {
            fader.add_radio();
        }
        if track.moves() {
            self.moving_radios.push(MovingRadio {
                radio,
                mover,
                odometer: 0.0,
                paths: Vec::new(),
                first_stale: 0.0,
            });
        }
        radio
    }

    /// A band of `blocks` blocks of 180 kHz around `hertz`.
    pub fn add_band(&mut self, hertz: f64, blocks: usize) -> BandId {
        let band = Band { hertz, blocks };
        let known = self.bands.iter().position(|&other| other == band);
        known.map_or_else(|| self.bands.push(band), BandId::from_index)
    }

    pub fn add_path(&mut self, band: BandId, station: RadioId, terminal: RadioId) -> PathId {
        let path = self.paths.push(Path { band, station, terminal });
        self.gains.push(0.0);
        if let Some(fader) = &mut self.fader {
            // The name comes from the two nodes' seeds, so other nodes do not change the fading.
            let Band { hertz, blocks } = self.bands[band];
            let salt = |radio| {
                self.plan.tracks.get(&self.radios[radio].node).map(|track| track.seed.salt())
            };
            let name = format!("{:?} {hertz}", [station, terminal].map(salt));
            fader.add_path([station, terminal], hertz, blocks, &name);
        }
        self.refresh(path);
        for radio in [station, terminal] {
            if let Ok(index) =
                self.moving_radios.binary_search_by_key(&radio, |moving| moving.radio)
            {
                self.moving_radios[index].paths.push((path, 0.0));
                self.moving_radios[index].first_stale = 0.0;
            }
        }
        path
    }

    /// Moves the radios to where they are at `now`.
    pub fn advance(&mut self, now: Time) {
        let seconds = (now - self.now).as_secs_f64();
        self.now = now;
        if let Some(fader) = &mut self.fader {
            fader.advance(now);
        }
        let mut moving_radios = std::mem::take(&mut self.moving_radios);
        for moving in &mut moving_radios {
            let position = moving.mover.position(now);
            let moved = position
                .distance(std::mem::replace(&mut self.radios[moving.radio].position, position));
            moving.odometer += moved;
            if let Some(fader) = &mut self.fader {
                fader.radio_moved(moving.radio, moved, seconds);
            }
        }
        for moving in moving_radios.iter_mut().filter(|moving| moving.odometer > moving.first_stale)
        {
            moving.first_stale = f64::INFINITY;
            for (path, stale) in &mut moving.paths {
                if moving.odometer > *stale {
                    *stale = moving.odometer + REFRESH_SHARE * self.refresh(*path);
                }
                moving.first_stale = moving.first_stale.min(*stale);
            }
        }
        self.moving_radios = moving_radios;
    }

    /// Works out a path's gain for the present positions, and returns its length.
    fn refresh(&mut self, id: PathId) -> f64 {
        let Path { band, station, terminal } = self.paths[id];
        let (near, far) = (&self.radios[station], &self.radios[terminal]);
        let length = far.position.distance(near.position);
        let ends = Ends { nodes: Some([near.node, far.node]), ..near.ends(far.position) };
        let antennas_db = near.gain_db(far.position) + far.gain_db(near.position);
        let loss_db = self.propagation.shared_loss_db(ends, self.bands[band].hertz);
        self.gains[id] = ratio(antennas_db - loss_db);
        if let Some(fader) = &mut self.fader {
            fader.set_length(id, length);
        }
        let revision = &mut self.radios[terminal].revision;
        *revision = revision.wrapping_add(1);
        length
    }

    /// The gain from a station to an isotropic antenna at `place`.
    pub(super) fn gain_towards(&self, band: BandId, station: RadioId, place: Point) -> f32 {
        let station = &self.radios[station];
        let loss_db = self.propagation.loss_db(station.ends(place), self.bands[band].hertz);
        ratio(station.gain_db(place) - loss_db)
    }

    pub(super) fn hertz(&self, band: BandId) -> f64 {
        self.bands[band].hertz
    }

    /// Path loss, shadowing and both antennas as a power ratio, without fast fading.
    #[inline]
    pub fn gain(&self, path: PathId) -> f32 {
        self.gains[path]
    }

    /// Changes whenever the gain of a path to this terminal does.
    #[inline]
    pub fn revision(&self, terminal: RadioId) -> u32 {
        self.radios[terminal].revision
    }

    #[inline]
    pub fn position(&self, radio: RadioId) -> Point {
        self.radios[radio].position
    }

    #[inline]
    pub fn fades(&self) -> bool {
        self.fader.is_some()
    }

    /// Whether nothing about the channel will ever change.
    pub fn is_static(&self) -> bool {
        self.moving_radios.is_empty() && !self.fades()
    }

    /// The present fast fading on each block of the path's band, as power factors with a mean of 1.
    #[inline]
    pub fn fading(&self, path: PathId) -> Option<&[f32]> {
        let (trace, row) = self.fader.as_ref()?.place(path);
        Some(trace.row(row))
    }

    /// [`Self::gain`] with fast fading, averaged over the band.
    #[inline]
    pub fn wideband_gain(&self, path: PathId) -> f32 {
        let place = self.fader.as_ref().map(|fader| fader.place(path));
        self.gain(path) * place.map_or(1.0, |(trace, row)| trace.row_mean(row))
    }
}

#[cfg(test)]
mod tests {
    use tapsim_core::engine::Span;

    use super::*;
    use crate::{Doppler, Fading, Profile, SPEED_OF_LIGHT, to_db};

    const HERTZ: f64 = 2.12e9;

    /// A station at the origin and terminals that start 100 m away at these speeds.
    fn channel(speeds: &[f64], fading: Option<Fading>) -> (Channel, Vec<PathId>) {
        let mut plan = Plan { fading, ..Plan::default() };
        plan.place(NodeId(0), Point::ZERO);
        for (node, &speed) in (1..).zip(speeds) {
            plan.drive(NodeId(node), Point::new(100.0, 0.0, 0.0), Point::new(speed, 0.0, 0.0));
        }
        let mut channel = Channel::new(plan, Seed::new(1));
        let band = channel.add_band(HERTZ, 6);
        let station = channel.add_radio(NodeId(0), Antenna::default());
        let paths = (1..=speeds.len() as u32).map(|node| {
            let terminal = channel.add_radio(NodeId(node), Antenna::default());
            channel.add_path(band, station, terminal)
        });
        let paths = paths.collect();
        (channel, paths)
    }

    fn milliseconds(count: u64) -> impl Iterator<Item = Time> {
        (1..=count).map(|ms| Time::ZERO + Span::from_millis(ms))
    }

    #[test]
    fn a_moving_path_stays_true_with_few_refreshes() {
        let (mut channel, paths) = channel(&[30.0], None);
        for now in milliseconds(30_000) {
            channel.advance(now);
            let kilometres = 0.1 + 0.03 * now.as_secs_f64();
            let free_space = 32.448 + 20.0 * (2120.0 * kilometres).log10();
            assert!((to_db(channel.gain(paths[0]).into()) + free_space).abs() < 0.025, "at {now}");
        }
        let refreshes = channel.revision(RadioId(1));
        assert!(refreshes < 1000, "{refreshes}");
    }

    #[test]
    fn fades_come_at_the_rate_that_the_speed_sets() {
        let doppler = Doppler::FromSpeed { at_least: 1.0 };
        let fading = Fading::Multipath { profile: Profile::Flat, doppler };
        let (mut channel, paths) = channel(&[0.0, 3.0, 9.0], Some(fading));
        let mut crossings = [0.0; 3];
        let mut below = [false; 3];
        for now in milliseconds(40_000) {
            channel.advance(now);
            for (index, &path) in paths.iter().enumerate() {
                let is_below = channel.fading(path).unwrap()[0] < 1.0;
                crossings[index] += f64::from(is_below && !below[index]);
                below[index] = is_below;
            }
        }
        for (count, speed) in crossings.into_iter().zip([1.0, 3.0, 9.0]) {
            // Rice's rate of crossing the mean power: sqrt(2 pi) / e times the Doppler shift.
            let expected = 0.9221 * speed * HERTZ / SPEED_OF_LIGHT * 40.0;
            assert!((count / expected - 1.0).abs() < 0.12, "{count} for {expected}");
        }
    }

    #[test]
    fn paths_fade_independently_around_their_gain() {
        let doppler = Doppler::Fixed { hertz: 70.0 };
        for fading in [
            Fading::Multipath { profile: Profile::Vehicular, doppler },
            Fading::Nakagami { m: [1.0; 3], distances: [80.0, 200.0] },
        ] {
            let (mut channel, paths) = channel(&[0.0, 0.0], Some(fading));
            let (mut sum, mut product) = (0.0, 0.0);
            for now in milliseconds(8000) {
                channel.advance(now);
                let [one, other] =
                    [0, 1].map(|n| channel.wideband_gain(paths[n]) / channel.gain(paths[n]));
                sum += one;
                product += one * other;
            }
            assert!(
                (sum / 8e3 - 1.0).abs() < 0.03 && (product / 8e3 - 1.0).abs() < 0.15,
                "{product}"
            );
        }
    }
}
