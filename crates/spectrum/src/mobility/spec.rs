//! A node's `mobility`.

use std::ops::RangeInclusive;
use std::path::PathBuf;

use serde::Deserialize;
use tapsim_config::{Checked, Either, Problem, Within, bounded, period, require};
use tapsim_core::engine::{Rng, Span};

use super::{GaussMarkov, Interval, Motion, Roaming, Stride, Waypoint};
use crate::Point;
use crate::forms::{HAND_HEIGHT, LENGTHS, PointSpec, Spread, area, ends, interval, point};

const SPEEDS: RangeInclusive<f64> = 0.001..=1e4;

/// How a node moves. Lengths are metres, speeds metres per second and angles degrees.
#[derive(Clone, Debug, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[cfg_attr(feature = "schema", schemars(tag = "kind"))]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub enum MobilitySpec {
    ConstantVelocity {
        velocity: PointSpec,
    },
    ConstantAcceleration {
        velocity: Option<PointSpec>,
        acceleration: PointSpec,
    },
    /// Straight to each point in turn, arriving at its time or going at `speed`.
    Waypoints {
        points: Vec<WaypointSpec>,
        speed: Option<f64>,
        repeat: Option<bool>,
    },
    /// A new direction and speed after each `distance` or `interval`.
    RandomWalk {
        area: AreaSpec,
        speed: Spread<f64>,
        distance: Option<f64>,
        interval: Option<Span>,
        outdoors: Option<bool>,
    },
    /// Straight to a side of the area, a pause, and off in a new direction.
    RandomDirection {
        area: AreaSpec,
        speed: Spread<f64>,
        pause: Option<Spread<Span>>,
    },
    /// Straight to a random point, a pause, and on to the next.
    RandomWaypoint {
        area: AreaSpec,
        speed: Spread<f64>,
        pause: Option<Spread<Span>>,
        steady_state: Option<bool>,
    },
    /// Speed and direction wander around their means, keeping the share `alpha` at each `interval`.
    GaussMarkov {
        area: AreaSpec,
        speed: Spread<f64>,
        direction: Option<f64>,
        alpha: Option<f64>,
        interval: Option<Span>,
        speed_deviation: Option<f64>,
        direction_deviation: Option<f64>,
        pitch_deviation: Option<f64>,
    },
    /// The course of `$node_(node)` in an ns-2 movement file, raised by `height`. Without `node`,
    /// the nodes that name one file take its courses in turn.
    Ns2 {
        file: PathBuf,
        node: Option<u32>,
        height: Option<f64>,
    },
    /// Carried along by `leader`: the node's `position` and its own `motion` are relative to it.
    Group {
        leader: String,
        motion: Option<Box<MobilitySpec>>,
    },
}

#[derive(Clone, Debug, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct WaypointSpec {
    position: PointSpec,
    /// When the node is there. Two points with one time make a jump.
    at: Option<Span>,
    /// How long it stays.
    pause: Option<Span>,
}

#[derive(Clone, Debug, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct AreaSpec {
    x: [f64; 2],
    y: [f64; 2],
    /// One height or a range; the node's own if absent.
    z: Option<Spread<f64>>,
}

/// A start and the motion from there.
pub(crate) type Course = (Point, Motion);

impl MobilitySpec {
    /// The course from `start`, or `None` for the kinds that depend on a file or another node.
    pub(crate) fn course(&self, start: Option<Point>, rng: &mut Rng) -> Checked<Option<Course>> {
        let steady = |velocity, acceleration| match start {
            Some(start) if velocity == Point::ZERO && acceleration == Point::ZERO => {
                Ok((start, Motion::Still))
            }
            Some(start) => Ok((start, Motion::Steady { velocity, acceleration })),
            None => Err(no_start()),
        };
        let course = match *self {
            Self::Ns2 { .. } | Self::Group { .. } => return Ok(None),
            Self::ConstantVelocity { ref velocity } => {
                steady(point("velocity", velocity)?, Point::ZERO)
            }
            Self::ConstantAcceleration { ref velocity, ref acceleration } => {
                let velocity = velocity
                    .as_ref()
                    .map_or(Ok(Point::ZERO), |written| point("velocity", written))?;
                steady(velocity, point("acceleration", acceleration)?)
            }
            Self::Waypoints { ref points, speed, repeat } => {
                waypoints(start, points, speed, repeat == Some(true))
            }
            Self::RandomWalk { ref area, ref speed, distance, interval, outdoors } => {
                require(
                    distance.is_none() || interval.is_none(),
                    "interval",
                    "left out when `distance` is set",
                )?;
                let stride = match distance {
                    Some(metres) => Stride::Metres(bounded("distance", metres, LENGTHS)?),
                    None => Stride::Seconds(seconds(interval)?),
                };
                area.roam(
                    Roaming::Walk {
                        speed: speeds(speed)?,
                        stride,
                        outdoors: outdoors == Some(true),
                    },
                    start,
                    rng,
                )
            }
            Self::RandomDirection { ref area, ref speed, ref pause } => area.roam(
                Roaming::Direction { speed: speeds(speed)?, pause: pauses(pause.as_ref())? },
                start,
                rng,
            ),
            Self::RandomWaypoint { ref area, ref speed, ref pause, steady_state } => {
                let steady_state = steady_state == Some(true);
                require(
                    !steady_state || start.is_none(),
                    "steady_state",
                    "used without `position`, since it draws the start",
                )?;
                area.roam(
                    Roaming::Waypoint {
                        speed: speeds(speed)?,
                        pause: pauses(pause.as_ref())?,
                        steady_state,
                    },
                    start,
                    rng,
                )
            }
            Self::GaussMarkov {
                ref area,
                ref speed,
                direction,
                alpha,
                interval,
                speed_deviation,
                direction_deviation,
                pitch_deviation,
            } => {
                let mean_speed = speeds(speed)?;
                let angle = |key, degrees: f64, least| {
                    bounded(key, degrees, least..=360.0).map(f64::to_radians)
                };
                let model = GaussMarkov {
                    alpha: bounded("alpha", alpha.unwrap_or(0.85), 0.0..=1.0)?,
                    step: seconds(interval)?,
                    mean_speed,
                    mean_direction: direction
                        .map(|degrees| angle("direction", degrees, -360.0))
                        .transpose()?,
                    deviations: [
                        bounded(
                            "speed_deviation",
                            speed_deviation.unwrap_or(mean_speed.low / 5.0),
                            0.0..=1e4,
                        )?,
                        angle("direction_deviation", direction_deviation.unwrap_or(25.0), 0.0)?,
                        angle("pitch_deviation", pitch_deviation.unwrap_or(0.0), 0.0)?,
                    ],
                };
                area.roam(Roaming::GaussMarkov(model), start, rng)
            }
        };
        course.map(Some)
    }
}

pub(crate) fn no_start() -> Problem {
    Problem::new("the node has nowhere to start from").hint("give it a `position`")
}

fn speeds(speed: &Spread<f64>) -> Checked<Interval> {
    interval("speed", ends(speed), SPEEDS)
}

fn pauses(pause: Option<&Spread<Span>>) -> Checked<Interval> {
    let pause = ends(pause.unwrap_or(&Either::Short(Span::ZERO)));
    interval("pause", pause.map(Span::as_secs_f64), 0.0..=1e9)
}

fn seconds(interval: Option<Span>) -> Checked<f64> {
    period("interval", interval.unwrap_or(Span::from_secs(1))).map(Span::as_secs_f64)
}

impl AreaSpec {
    fn roam(&self, model: Roaming, start: Option<Point>, rng: &mut Rng) -> Checked<Course> {
        let height = start.map_or(HAND_HEIGHT, |start| start.z);
        let area = area(self.x, self.y, self.z.as_ref(), height).within("area")?;
        require(
            area.size().x >= 1.0 && area.size().y >= 1.0,
            "area",
            "at least 1 m long in x and in y",
        )?;
        if let Roaming::GaussMarkov(GaussMarkov { deviations: [.., pitch], .. }) = model {
            require(
                pitch == 0.0 || area.size().z >= 1.0,
                "pitch_deviation",
                "given with a range of heights in `area.z`",
            )?;
        }
        let start = start.unwrap_or_else(|| area.random_point(rng));
        if !area.contains(start) {
            let Point { x, y, z } = start;
            let problem =
                Problem::new(format!("the node starts at [{x}, {y}, {z}], outside its area"));
            return Err(problem
                .hint("enlarge the area, or remove `position` to start at random")
                .within("area"));
        }
        Ok((start, Motion::Roaming { model, area }))
    }
}

fn waypoints(
    start: Option<Point>,
    specs: &[WaypointSpec],
    speed: Option<f64>,
    repeat: bool,
) -> Checked<Course> {
    require(!specs.is_empty(), "points", "a list of at least one point")?;
    let speed = speed.map(|speed| bounded("speed", speed, SPEEDS)).transpose()?;
    let is_needed = repeat || specs.iter().any(|spec| spec.at.is_none());
    require(speed.is_none() || is_needed, "speed", "left out when every point has its `at`")?;
    let start = start
        .map_or_else(|| point("position", &specs[0].position).within(0).within("points"), Ok)?;
    let mut last = Waypoint { at: 0.0, position: start };
    let mut course = Vec::new();
    for (index, spec) in specs.iter().enumerate() {
        last = spec.after(last, speed).within(index).within("points")?;
        course.push(last);
        if let Some(pause) = spec.pause {
            last.at += pause.as_secs_f64();
            course.push(last);
        }
    }
    if let (true, Some(speed)) = (repeat, speed) {
        last = Waypoint { at: last.at + last.position.distance(start) / speed, position: start };
        course.push(last);
    }
    require(!repeat || last.at >= 0.001, "repeat", "used on a course that takes at least 1 ms")?;
    Ok((start, Motion::Waypoints { waypoints: course.into(), repeat }))
}

impl WaypointSpec {
    fn after(&self, last: Waypoint, speed: Option<f64>) -> Checked<Waypoint> {
        let position = point("position", &self.position)?;
        let at = match (self.at, speed) {
            (Some(at), _) => at.as_secs_f64(),
            (None, Some(speed)) => last.at + last.position.distance(position) / speed,
            (None, None) => {
                return Err(Problem::new("this point has no time")
                    .hint("give it an `at`, or the course a `speed`"));
            }
        };
        // A nanosecond's tolerance, for times that were added up in floating point.
        require(
            at + 1e-9 >= last.at,
            "at",
            &format!("no earlier than {}s, when the node leaves the point before", last.at),
        )?;
        Ok(Waypoint { at: at.max(last.at), position })
    }
}
