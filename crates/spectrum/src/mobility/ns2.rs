//! Reads ns-2 movement files, as BonnMotion, SUMO and ns-2's `setdest` write them.

use std::collections::BTreeMap;

use super::Waypoint;
use crate::Point;

/// No coordinate, time or speed is larger than this.
const LARGEST: f64 = 1e9;

#[derive(Debug, PartialEq, thiserror::Error)]
#[error("line {line}: {cause}")]
pub struct Error {
    pub line: usize,
    pub cause: String,
}

/// What the file says about one node.
#[derive(Debug, Default)]
pub struct Script {
    start: [Option<f64>; 3],
    /// In order of time, and then of the file.
    commands: Vec<(f64, Command)>,
}

#[derive(Clone, Copy, Debug)]
enum Command {
    Set { axis: usize, value: f64 },
    Head { x: f64, y: f64, speed: f64 },
}

/// The script of every node in the file, by the node's number.
pub fn parse(text: &str) -> Result<BTreeMap<u32, Script>, Error> {
    let mut scripts = BTreeMap::<u32, Script>::new();
    for (line, content) in (1..).zip(text.split('\n').flat_map(|line| line.trim_end().split('\r')))
    {
        let code = content.split('#').next().unwrap_or_default().trim().trim_end_matches(';');
        let words: Vec<&str> = code
            .split(|c: char| c.is_whitespace() || matches!(c, '"' | '{' | '}'))
            .filter(|word| !word.is_empty())
            .collect();
        statement(&words, &mut scripts).map_err(|cause| Error { line, cause })?;
    }
    for script in scripts.values_mut() {
        script.commands.sort_by(|a, b| a.0.total_cmp(&b.0));
    }
    Ok(scripts)
}

fn statement(words: &[&str], scripts: &mut BTreeMap<u32, Script>) -> Result<(), String> {
    let (at, words) = match words {
        ["$ns_" | "$ns", "at", time, rest @ ..] if !rest.is_empty() => {
            (Some(non_negative(time, "time")?), rest)
        }
        _ => (None, words),
    };
    let (node, command) = match *words {
        // Hop counts for ns-2's own routing, which `setdest` writes beside the movements.
        [] | ["$god_", ..] | ["set", "god_", ..] => return Ok(()),
        [node, "set", axis @ ("X_" | "Y_" | "Z_"), value] => {
            let axis = usize::from(axis.as_bytes()[0] - b'X');
            (node, Command::Set { axis, value: number(value)? })
        }
        [node, "setdest", x, y, speed] => {
            let speed = non_negative(speed, "speed")?;
            (node, Command::Head { x: number(x)?, y: number(y)?, speed })
        }
        _ => {
            return Err("expected `$node_(N) set X_ VALUE` or \
                        `$ns_ at TIME \"$node_(N) setdest X Y SPEED\"`"
                .into());
        }
    };
    let index = (node.strip_prefix("$node_(").and_then(|rest| rest.strip_suffix(')')))
        .and_then(|digits| digits.parse().ok())
        .ok_or_else(|| format!("{node:?} is not a node; write `$node_(N)` with a whole number"))?;
    let script = scripts.entry(index).or_default();
    match (at, command) {
        (None, Command::Set { axis, value }) => script.start[axis] = Some(value),
        _ => script.commands.push((at.unwrap_or(0.0), command)),
    }
    Ok(())
}

fn number(word: &str) -> Result<f64, String> {
    match word.parse::<f64>() {
        Ok(value) if value.abs() <= LARGEST => Ok(value),
        Ok(_) => Err(format!("{word} is out of range; the limit is {LARGEST:e}")),
        Err(_) if word.contains(',') => {
            Err(format!("{word:?} has a comma; write numbers with a decimal point and no grouping"))
        }
        Err(_) => Err(format!("{word:?} is not a number")),
    }
}

fn non_negative(word: &str, what: &str) -> Result<f64, String> {
    let value = number(word)?;
    if value < 0.0 { Err(format!("the {what} {word} is negative")) } else { Ok(value.abs()) }
}

impl Script {
    /// The initial position, unless the file leaves out x or y.
    pub fn start(&self) -> Option<Point> {
        let [x, y, z] = self.start;
        let at_zero = |wanted: usize| {
            self.commands.iter().take_while(|(at, _)| *at == 0.0).find_map(
                |command| match command.1 {
                    Command::Set { axis, value } if axis == wanted => Some(value),
                    _ => None,
                },
            )
        };
        Some(Point::new(x.or(at_zero(0))?, y.or(at_zero(1))?, z.unwrap_or(0.0)))
    }

    /// The course from `start`. Each command ends the movement before it, wherever that has got to.
    pub fn waypoints(&self, start: Point) -> Vec<Waypoint> {
        let mut course = Vec::with_capacity(self.commands.len() + 1);
        let mut last = Waypoint { at: 0.0, position: start };
        let mut arrival = last;
        for &(at, command) in &self.commands {
            let position = if arrival.at > at {
                super::Leg::between(last, arrival).position(at)
            } else {
                course.push(arrival);
                arrival.position
            };
            last = Waypoint { at, position };
            course.push(last);
            arrival = last;
            match command {
                Command::Set { axis, value } => arrival.position[axis] = value,
                Command::Head { x, y, speed } => {
                    let target = Point::new(x, y, position.z);
                    let takes = position.distance(target) / speed;
                    if takes.is_finite() {
                        arrival = Waypoint { at: at + takes, position: target };
                    }
                }
            }
        }
        course.push(arrival);
        course.dedup();
        course
    }
}
