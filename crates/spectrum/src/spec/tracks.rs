//! Turns each node's `position` and `mobility` into its course.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;

use tapsim_config::naming::NodeNames;
use tapsim_config::{Checked, Context, Kinded, ListOr, Problem, Within, bounded, require};
use tapsim_core::engine::{NodeId, Rng};

use super::{Radios, Site};
use crate::forms::{COORDINATES, point};
use crate::mobility::spec::{Course, no_start};
use crate::mobility::{Motion, Roaming, Track, ns2};
use crate::placement::spec::{Allocator, OUTDOOR_TRIES};
use crate::{Buildings, MobilitySpec, Point, PositionSpec};

/// How many leaders may carry one another.
const MAX_LEADERS: usize = 8;

/// A movement file, and the lowest node number not yet assigned in turn.
struct Movements {
    scripts: BTreeMap<u32, ns2::Script>,
    next_in_turn: u32,
}

impl Movements {
    fn read(file: &Path, context: &Context) -> Checked<Self> {
        let (text, path) = context.read(file)?;
        let scripts = ns2::parse(&text)
            .map_err(|error| Problem::new(error.cause).in_file(&path, error.line))?;
        if scripts.is_empty() {
            return Err(
                Problem::new("the file holds no positions or movements").in_file(&path, None)
            );
        }
        Ok(Self { scripts, next_in_turn: 0 })
    }
}

struct Resolver<'a> {
    names: &'a dyn NodeNames,
    context: &'a Context,
    buildings: &'a Buildings,
    allocators: Vec<Allocator<'a>>,
    movements: BTreeMap<&'a Path, Movements>,
    tracks: BTreeMap<NodeId, Track>,
    leaders: BTreeSet<NodeId>,
    walks_outdoors: bool,
}

/// The course of every node that has one, and whether buildings shaped any of them.
pub(super) fn resolve(
    sites: &BTreeMap<NodeId, Site>,
    radios: &Radios<'_>,
    context: &Context,
    buildings: &Buildings,
) -> Checked<(BTreeMap<NodeId, Track>, bool)> {
    let mut resolver = Resolver {
        names: radios.names,
        context,
        buildings,
        allocators: Vec::new(),
        movements: BTreeMap::new(),
        tracks: BTreeMap::new(),
        leaders: BTreeSet::new(),
        walks_outdoors: false,
    };
    let concerned: BTreeSet<NodeId> = sites.keys().chain(&radios.nodes).copied().collect();
    for node in concerned {
        let name = radios.names.node_name(node);
        if let Some(spec) = sites.get(&node) {
            let track = resolver.track(name, spec).within(name).within("node")?;
            resolver.tracks.insert(node, track);
        } else {
            let problem = Problem::new(format!("`{name}` has a radio but no position"));
            return Err(problem
                .hint("add `position = [x, y, z]`, in metres")
                .within(name)
                .within("node"));
        }
    }
    let Resolver { tracks, leaders, allocators, walks_outdoors, .. } = resolver;
    if let Some(&idle) =
        tracks.keys().find(|node| !radios.nodes.contains(node) && !leaders.contains(node))
    {
        let name = radios.names.node_name(idle);
        let problem =
            Problem::new(format!("where `{name}` is has no effect, since it has no radio"));
        let hint = format!("name it in an {}, or remove `position` and `mobility`", radios.tables);
        return Err(problem.hint(hint).within(name).within("node"));
    }
    Ok((
        tracks,
        walks_outdoors || allocators.iter().any(|allocator| allocator.spec.heeds_buildings()),
    ))
}

impl<'a> Resolver<'a> {
    fn track(&mut self, name: &str, spec: &'a Site) -> Checked<Track> {
        let seed = self.context.seed.child("node").child(name);
        let mut rng = seed.stream("position");
        let placed =
            spec.position.as_deref().map(|position| self.place(position, &mut rng)).transpose()?;
        let (start, heading) = placed.unzip();
        let mut track = Track {
            heading: heading.unwrap_or(0.0),
            seed,
            ..Track::fixed(start.unwrap_or_default())
        };
        let course = match spec.mobility.as_deref() {
            None => return Ok(track),
            Some(MobilitySpec::Group { leader, motion }) => {
                track.carrier = Some(self.leader(leader).within("leader").within("mobility")?);
                let Some(motion) = motion else { return Ok(track) };
                self.course(motion, Some(track.start), &mut rng).within("motion")
            }
            Some(mobility) => self.course(mobility, start, &mut rng),
        };
        (track.start, track.motion) = course.within("mobility")?;
        Ok(track)
    }

    fn place(&mut self, position: &'a PositionSpec, rng: &mut Rng) -> Checked<(Point, f64)> {
        let rule = match position {
            ListOr::List(written) => return Ok((point("position", written)?, 0.0)),
            ListOr::One(Kinded(rule)) => rule,
        };
        let known = self.allocators.iter().rposition(|allocator| allocator.spec == rule);
        let index = known.unwrap_or(self.allocators.len());
        if known.is_none() {
            self.allocators.push(Allocator::new(rule, self.buildings).within("position")?);
        }
        self.allocators[index].next(self.buildings, rng).within("position")
    }

    fn leader(&mut self, name: &str) -> Checked<Arc<Track>> {
        let node = self.names.node_id(name)?;
        let track = self.tracks.get(&node).ok_or_else(|| {
            Problem::new(format!("`{name}` has no course to follow"))
                .hint("give it a `position`, and put it before its followers in the file")
        })?;
        if std::iter::successors(Some(track), |track| track.carrier.as_deref()).count()
            > MAX_LEADERS
        {
            return Err(Problem::new(format!(
                "at most {MAX_LEADERS} leaders may carry one another"
            )));
        }
        self.leaders.insert(node);
        Ok(Arc::new(track.clone()))
    }

    fn course(
        &mut self,
        spec: &'a MobilitySpec,
        start: Option<Point>,
        rng: &mut Rng,
    ) -> Checked<Course> {
        if let MobilitySpec::Ns2 { file, node, height } = spec {
            let height = bounded("height", height.unwrap_or(0.0), COORDINATES)?;
            return self.recorded_course(file, *node, start, height);
        }
        let nested = || {
            Problem::new("a follower's own motion cannot be another group")
                .hint("make its leader a follower instead")
        };
        for _ in 0..OUTDOOR_TRIES {
            let course = spec.course(start, rng)?.ok_or_else(nested)?;
            let Motion::Roaming { model: Roaming::Walk { outdoors: true, .. }, .. } = course.1
            else {
                return Ok(course);
            };
            require(!self.buildings.is_empty(), "outdoors", "used with a `[[radio.building]]`")?;
            self.walks_outdoors = true;
            if self.buildings.at(course.0).is_none() {
                return Ok(course);
            }
        }
        Err(Problem::new("the node starts inside a building")
            .hint("move it into the open")
            .within("outdoors"))
    }

    fn recorded_course(
        &mut self,
        file: &'a Path,
        node: Option<u32>,
        start: Option<Point>,
        height: f64,
    ) -> Checked<Course> {
        let Movements { scripts, next_in_turn } = match self.movements.entry(file) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(unread) => {
                unread.insert(Movements::read(file, self.context).within("file")?)
            }
        };
        let found = match node {
            Some(number) => scripts.get_key_value(&number),
            None => scripts.range(*next_in_turn..).next(),
        };
        let Some((number, script)) = found else {
            let wanted =
                node.map_or("a further node".into(), |number| format!("`$node_({number})`"));
            let cause = format!(
                "`{}` has no course for {wanted}; it describes {}",
                file.display(),
                scripts.len()
            );
            return Err(Problem::new(cause)
                .hint("set `node` to a number that the file has")
                .within("file"));
        };
        if node.is_none() {
            *next_in_turn = number.saturating_add(1);
        }
        let start = match (script.start(), start) {
            (Some(start), None) | (None, Some(start)) => start,
            (None, None) => return Err(no_start()),
            (Some(_), Some(_)) => {
                let cause =
                    format!("both `position` and the file say where `$node_({number})` starts");
                return Err(
                    Problem::new(cause).hint("remove `position`; `height` raises the course")
                );
            }
        };
        let raise = Point::new(0.0, 0.0, height);
        let mut waypoints = script.waypoints(start);
        waypoints.iter_mut().for_each(|waypoint| waypoint.position = waypoint.position + raise);
        Ok((start + raise, Motion::Waypoints { waypoints: waypoints.into(), repeat: false }))
    }
}
