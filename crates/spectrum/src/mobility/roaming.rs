//! The random mobility models, as Camp, Boleng and Davies survey them (2002).

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use tapsim_core::engine::Rng;
use tapsim_core::math;

use super::{Leg, Waypoint};
use crate::geometry::Crossing;
use crate::{Area, Buildings, Point};

/// Seconds. Legs take at least this long, so that time passes even in a tiny area.
const SHORTEST_LEG: f64 = 1e-4;
/// Metres that a walker keeps from a building, so that it never counts as indoors.
const WALL_CLEARANCE: f64 = 0.01;

/// A value drawn uniformly between two bounds, which may be equal.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    fn draw(self, rng: &mut Rng) -> f64 {
        rng.between(self.low, self.high)
    }

    fn mean(self) -> f64 {
        self.low.midpoint(self.high)
    }
}

/// How long a random walk keeps one direction and speed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stride {
    Seconds(f64),
    Metres(f64),
}

/// Speed, direction and pitch each keep the share `alpha` of their last value at every step.
/// Angles are radians.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct GaussMarkov {
    pub alpha: f64,
    pub step: f64,
    pub mean_speed: Interval,
    /// Drawn at random if absent.
    pub mean_direction: Option<f64>,
    /// The standard deviations of speed, direction and pitch.
    pub deviations: [f64; 3],
}

/// Speeds are metres per second and above zero; pauses are seconds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Roaming {
    /// A new direction and speed after each stride. It rebounds from the area's sides, and from
    /// buildings if `outdoors`.
    Walk {
        speed: Interval,
        stride: Stride,
        outdoors: bool,
    },
    /// Straight to a side of the area, a pause, and off in a new direction.
    Direction {
        speed: Interval,
        pause: Interval,
    },
    /// Straight to a random point, a pause, and on to the next. With `steady_state` the start is
    /// drawn from the model's long-run distribution.
    Waypoint {
        speed: Interval,
        pause: Interval,
        steady_state: bool,
    },
    GaussMarkov(GaussMarkov),
}

#[derive(Debug)]
pub(super) struct Roamer {
    model: Roaming,
    area: Area,
    buildings: Arc<Buildings>,
    rng: Rng,
    /// When the present stride or step ends. A rebound splits it into several legs.
    stride_ends: f64,
    /// The axis along which the motion reverses when the present leg ends.
    rebound: Option<usize>,
    /// The Gauss-Markov speed, direction and pitch, and their means.
    state: [f64; 3],
    means: [f64; 3],
}

impl Roamer {
    pub(super) fn new(model: Roaming, area: Area, buildings: Arc<Buildings>, mut rng: Rng) -> Self {
        let means = match model {
            Roaming::GaussMarkov(GaussMarkov { mean_speed, mean_direction, .. }) => {
                let direction = mean_direction.unwrap_or_else(|| rng.between(0.0, TAU));
                [mean_speed.draw(&mut rng), direction, 0.0]
            }
            _ => [0.0; 3],
        };
        Self { model, area, buildings, rng, stride_ends: 0.0, rebound: None, state: means, means }
    }

    /// The leg that follows `last`.
    pub(super) fn after(&mut self, last: &Leg) -> Leg {
        let now = last.ends;
        let here = self.area.nearest(last.position(now));
        let was_moving = last.velocity != Point::ZERO;
        let mut leg = match self.model {
            Roaming::Walk { .. } | Roaming::GaussMarkov(_) => self.rebounding_leg(now, here),
            Roaming::Direction { pause, .. } | Roaming::Waypoint { pause, .. }
                if was_moving && pause.high > 0.0 =>
            {
                Leg::rest(now, now + pause.draw(&mut self.rng), here)
            }
            Roaming::Direction { speed, .. } => self.leg_to_a_side(now, here, speed),
            Roaming::Waypoint { speed, pause, steady_state: true } if now == 0.0 => {
                self.steady_state_leg(speed, pause)
            }
            Roaming::Waypoint { speed, .. } => {
                let target = self.area.random_point(&mut self.rng);
                trip(now, here, target, speed.draw(&mut self.rng))
            }
        };
        if leg.ends < now + SHORTEST_LEG {
            // The leg is slowed down, so that it takes longer but ends at the same place.
            leg.velocity = leg.velocity * ((leg.ends - now) / SHORTEST_LEG).max(f64::EPSILON);
            leg.ends = now + SHORTEST_LEG;
        }
        leg
    }

    fn rebounding_leg(&mut self, now: f64, here: Point) -> Leg {
        if let Some(axis) = self.rebound.take() {
            for course in [&mut self.state, &mut self.means] {
                match axis {
                    0 => course[1] = PI - course[1],
                    1 => course[1] = -course[1],
                    _ => course[2] = -course[2],
                }
            }
        }
        if now >= self.stride_ends {
            self.stride_ends = now + self.change_course(now == 0.0);
        }
        let [speed, direction, pitch] = self.state;
        let mut velocity = Point::polar(speed * math::cos(pitch), direction);
        velocity.z = speed * math::sin(pitch);
        let mut ends = self.stride_ends;
        if let Some(Crossing { after, axis }) = self.obstacle(here, velocity)
            && now + after < ends
        {
            (ends, self.rebound) = (now + after, Some(axis));
        }
        Leg { begins: now, ends, from: here, velocity }
    }

    /// Draws the next speed and direction, and returns how many seconds they last.
    fn change_course(&mut self, first: bool) -> f64 {
        match self.model {
            Roaming::GaussMarkov(GaussMarkov { alpha, step, deviations, .. }) => {
                for ((value, mean), deviation) in
                    self.state.iter_mut().zip(self.means).zip(deviations)
                {
                    let noise = if first { 0.0 } else { self.rng.normal(0.0, deviation) };
                    *value = alpha * *value
                        + (1.0 - alpha) * mean
                        + (1.0 - alpha * alpha).sqrt() * noise;
                }
                step
            }
            Roaming::Walk { speed, stride, .. } => {
                self.state = [speed.draw(&mut self.rng), self.rng.between(0.0, TAU), 0.0];
                match stride {
                    Stride::Seconds(seconds) => seconds,
                    Stride::Metres(metres) => metres / self.state[0],
                }
            }
            Roaming::Direction { .. } | Roaming::Waypoint { .. } => f64::INFINITY,
        }
    }

    /// The first side or wall in the way.
    fn obstacle(&self, here: Point, velocity: Point) -> Option<Crossing> {
        let outdoors = matches!(self.model, Roaming::Walk { outdoors: true, .. });
        let ahead = outdoors.then(|| self.buildings.along(here, velocity, f64::INFINITY));
        let mut ahead: Vec<usize> = ahead.into_iter().flatten().collect();
        ahead.sort_unstable();
        let walls = (ahead.into_iter())
            .filter_map(|place| self.buildings[place].bounds.entry(here, velocity))
            .map(|Crossing { after, axis }| Crossing {
                after: (after - WALL_CLEARANCE / velocity[axis].abs()).max(0.0),
                axis,
            });
        walls.chain(self.area.exit(here, velocity)).min_by(|a, b| a.after.total_cmp(&b.after))
    }

    fn leg_to_a_side(&mut self, now: f64, here: Point, speed: Interval) -> Leg {
        let mut velocity = Point::polar(speed.draw(&mut self.rng), self.rng.between(0.0, TAU));
        // Mirroring the directions that point out leaves the others equally likely.
        for axis in 0..2 {
            if here[axis] - self.area.min[axis] < 1e-6 {
                velocity[axis] = velocity[axis].abs();
            } else if self.area.max[axis] - here[axis] < 1e-6 {
                velocity[axis] = -velocity[axis].abs();
            }
        }
        let takes = self.area.exit(here, velocity).map_or(f64::INFINITY, |side| side.after);
        Leg { begins: now, ends: now + takes, from: here, velocity }
    }

    /// The first leg of a random waypoint course that has been under way for ever (Navidi and
    /// Camp, 2004): a trip is caught with a chance in proportion to how long it and its pause take.
    fn steady_state_leg(&mut self, speed: Interval, pause: Interval) -> Leg {
        let Self { area, rng, .. } = self;
        let mean_slowness = match speed.high > speed.low {
            true => math::ln(speed.high / speed.low) / (speed.high - speed.low),
            false => 1.0 / speed.low,
        };
        let diagonal = area.size().length();
        loop {
            let (from, to) = (area.random_point(rng), area.random_point(rng));
            let caught = rng.between(0.0, pause.mean() + diagonal * mean_slowness);
            if caught < pause.mean() {
                let whole = rng.between(math::powi(pause.low, 2), math::powi(pause.high, 2)).sqrt();
                return Leg::rest(0.0, rng.between(0.0, whole), from);
            }
            if caught <= pause.mean() + from.distance(to) * mean_slowness {
                let speed = speed.low * math::powf(speed.high / speed.low, rng.uniform());
                return trip(0.0, from + (to - from) * rng.uniform(), to, speed);
            }
        }
    }
}

fn trip(now: f64, from: Point, to: Point, speed: f64) -> Leg {
    let arrival = Waypoint { at: now + from.distance(to) / speed, position: to };
    Leg::between(Waypoint { at: now, position: from }, arrival)
}
