//! How nodes move. Every model yields a series of legs, made only as time reaches them, so a
//! node's course does not depend on when or how often its position is asked for.

pub mod ns2;
mod roaming;
pub(crate) mod spec;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use tapsim_core::engine::{Seed, Time};

use self::roaming::Roamer;
pub use self::roaming::{GaussMarkov, Interval, Roaming, Stride};
use super::{Area, Buildings, Point};

/// A place that a node reaches at a given second. Two at the same second make a jump.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Waypoint {
    pub at: f64,
    pub position: Point,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Motion {
    Still,
    Steady {
        velocity: Point,
        acceleration: Point,
    },
    /// Straight from the start to each waypoint in turn. With `repeat` the last one's time is the
    /// period, and is not zero.
    Waypoints {
        waypoints: Arc<[Waypoint]>,
        repeat: bool,
    },
    /// At random inside `area`, which holds the start.
    Roaming {
        model: Roaming,
        area: Area,
    },
}

/// One node's whole course.
#[derive(Clone, Debug, PartialEq)]
pub struct Track {
    pub start: Point,
    /// How far the node's antennas are turned, in degrees anticlockwise.
    pub heading: f64,
    pub motion: Motion,
    /// The source of the node's own random draws.
    pub seed: Seed,
    /// The course of whatever carries the node. Its own is then relative to that.
    pub carrier: Option<Arc<Track>>,
}

impl Track {
    pub fn fixed(start: Point) -> Self {
        Self { start, heading: 0.0, motion: Motion::Still, seed: Seed::new(0), carrier: None }
    }

    pub(super) fn moves(&self) -> bool {
        self.motion != Motion::Still || self.carrier.as_ref().is_some_and(|track| track.moves())
    }
}

/// A stretch of steady motion. Times are seconds since the start of the run.
#[derive(Clone, Copy, Debug, Default)]
struct Leg {
    begins: f64,
    ends: f64,
    from: Point,
    velocity: Point,
}

impl Leg {
    fn rest(begins: f64, ends: f64, from: Point) -> Self {
        Self { begins, ends, from, velocity: Point::ZERO }
    }

    fn between(from: Waypoint, to: Waypoint) -> Self {
        let mut leg = Self::rest(from.at, to.at, from.position);
        if to.at > from.at {
            leg.velocity = (to.position - from.position) * (1.0 / (to.at - from.at));
        }
        leg
    }

    #[inline]
    fn position(&self, seconds: f64) -> Point {
        self.from + self.velocity * (seconds - self.begins)
    }
}

/// Where the next leg comes from.
#[derive(Debug)]
enum Route {
    Endless { acceleration: Point },
    Waypoints { start: Point, waypoints: Arc<[Waypoint]>, repeat: bool, reached: usize },
    Roaming(Box<Roamer>),
}

/// Follows a [`Track`] forwards in time.
#[derive(Debug)]
pub struct Mover {
    leg: Leg,
    route: Route,
    carrier: Option<Box<Mover>>,
}

impl Mover {
    pub fn new(track: &Track, buildings: &Arc<Buildings>) -> Self {
        let mut leg = Leg::rest(0.0, 0.0, track.start);
        let route = match track.motion {
            Motion::Still => Route::Endless { acceleration: Point::ZERO },
            Motion::Steady { velocity, acceleration } => {
                leg.velocity = velocity;
                Route::Endless { acceleration }
            }
            Motion::Waypoints { ref waypoints, repeat } => Route::Waypoints {
                start: track.start,
                waypoints: waypoints.clone(),
                repeat,
                reached: 0,
            },
            Motion::Roaming { model, area } => {
                let rng = track.seed.stream("mobility");
                Route::Roaming(Box::new(Roamer::new(model, area, buildings.clone(), rng)))
            }
        };
        let carrier = track.carrier.as_ref().map(|track| Box::new(Self::new(track, buildings)));
        Self { leg, route, carrier }
    }

    /// The position at `now`, which never goes backwards.
    pub fn position(&mut self, now: Time) -> Point {
        let own = self.own_position(now.as_secs_f64());
        self.carrier.as_mut().map_or(own, |carrier| own + carrier.position(now))
    }

    fn own_position(&mut self, seconds: f64) -> Point {
        while seconds >= self.leg.ends {
            self.leg = match &mut self.route {
                Route::Endless { acceleration } => {
                    return self.leg.position(seconds) + *acceleration * (seconds * seconds / 2.0);
                }
                Route::Waypoints { start, waypoints, repeat, reached } => {
                    *reached += 1;
                    scripted_leg(*start, waypoints, *repeat, *reached - 1)
                }
                Route::Roaming(roamer) => roamer.after(&self.leg),
            };
        }
        self.leg.position(seconds)
    }
}

/// The leg with the given number, counted from zero across all laps.
fn scripted_leg(start: Point, waypoints: &[Waypoint], repeat: bool, number: usize) -> Leg {
    let origin = Waypoint { at: 0.0, position: start };
    let last = *waypoints.last().unwrap_or(&origin);
    if waypoints.is_empty() || (!repeat && number >= waypoints.len()) {
        return Leg::rest(last.at, f64::INFINITY, last.position);
    }
    let (lap, index) = (number / waypoints.len(), number % waypoints.len());
    let this_lap =
        |waypoint: Waypoint| Waypoint { at: waypoint.at + lap as f64 * last.at, ..waypoint };
    let from = index.checked_sub(1).map_or(origin, |before| waypoints[before]);
    Leg::between(this_lap(from), this_lap(waypoints[index]))
}
