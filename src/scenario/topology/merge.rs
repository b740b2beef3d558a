//! Turns a graph into the scenario's nodes and links.

use rustc_hash::FxHashSet;
use tapsim_config::naming::check_name;
use tapsim_config::{Checked, Context, Problem, Within, require};
use tapsim_core::engine::Span;
use tapsim_stack::link::spec::{self as link, ChangeSpec, LinkSpec};
use tapsim_stack::spec::NetworkSpec;

use super::graph::{Edge, Graph, Tier};
use super::spec::{TopologySpec, Weights};

/// Leaves room for a path of 4,000 links in 32 bits.
const LARGEST_METRIC: f64 = 1e6;
const LONGEST_DELAY: Span = Span::from_secs(3_600);

/// A node or a link that the scenario declares itself takes the place of the graph's.
pub(super) fn merge(
    graph: &Graph,
    spec: &TopologySpec,
    network: &mut NetworkSpec,
    context: &Context,
) -> Checked<()> {
    let template = |key: &str, settings: &Option<Box<ChangeSpec>>| {
        let make = |settings| {
            link::check(settings, context).map(|()| LinkSpec::new(Default::default(), settings))
        };
        settings.as_deref().map(make).transpose().within(key)
    };
    let ordinary = template("link", &spec.link)?.unwrap_or_default();
    let (bottleneck, access) =
        (template("bottleneck", &spec.bottleneck)?, template("access", &spec.access)?);
    let measures = Measures::new(graph, spec)?;

    let prefix = spec.prefix.as_deref().unwrap_or_default();
    let names: Vec<String> = graph.names.iter().map(|name| format!("{prefix}{name}")).collect();
    network.node.reserve(names.len());
    for name in &names {
        check_name(name).within("prefix")?;
        network.node.entry(name.clone()).or_default();
    }

    let index_of = |name: &String| graph.names.get_index_of(name.strip_prefix(prefix)?);
    let replaced: FxHashSet<[Option<usize>; 2]> = (network.link.iter())
        .map(|link| link.between.each_ref().map(index_of))
        .flat_map(|[first, second]| [[first, second], [second, first]])
        .collect();
    network.link.reserve_exact(graph.edges.len());
    for edge in graph.edges.iter().filter(|edge| !replaced.contains(&edge.ends.map(Some))) {
        let special = match edge.tier {
            Tier::Ordinary => None,
            Tier::Bottleneck => bottleneck.as_ref(),
            Tier::Access => access.as_ref(),
        };
        let mut link = special.unwrap_or(&ordinary).clone();
        link.between = edge.ends.map(|node| names[node].clone());
        link.name = (edge.tier == Tier::Bottleneck).then(|| format!("{prefix}bottleneck"));
        measures.apply(edge, &mut link);
        network.link.push(link);
    }
    Ok(())
}

/// What a file's own figures do to its links.
struct Measures {
    weights: Weights,
    /// Turns weights into whole metrics.
    scale: f64,
    speeds: bool,
    distances: bool,
}

impl Measures {
    fn new(graph: &Graph, spec: &TopologySpec) -> Checked<Self> {
        let weights = spec.weights.unwrap_or_default();
        let (speeds, distances) = (spec.speeds == Some(true), spec.distances == Some(true));
        let any = |has: fn(&Edge) -> bool| graph.edges.iter().any(has);
        for (key, is_asked_for, is_there) in [
            (
                "weights",
                spec.weights.is_some() && weights != Weights::Ignore,
                any(|edge| edge.weight.is_some()),
            ),
            ("speeds", speeds, any(|edge| edge.speed.is_some())),
            ("distances", distances, any(|edge| edge.flight.is_some())),
        ] {
            if is_asked_for && !is_there {
                let problem = Problem::new(format!("the topology file has no {key}"));
                return Err(problem.hint(format!("remove `{key}`, and set `link`")).within(key));
            }
        }
        let all_weights = || graph.edges.iter().filter_map(|edge| edge.weight);
        let heaviest = all_weights().fold(0.0, f64::max);
        if let Weights::Delay(unit) = weights {
            require(!distances, "distances", "left out when `weights` gives the delays")?;
            require(
                unit.mul_f64(heaviest) <= LONGEST_DELAY,
                "weights",
                "small enough that no delay exceeds 1h",
            )?;
        }
        let makes_whole = |scale: &f64| {
            all_weights().all(|weight| ((weight * scale).round() - weight * scale).abs() < 1e-6)
        };
        let scale = [1.0, 10.0, 100.0].into_iter().find(makes_whole).unwrap_or(1_000.0);
        Ok(Self { weights, scale: scale.min(LARGEST_METRIC / heaviest), speeds, distances })
    }

    fn apply(&self, edge: &Edge, link: &mut LinkSpec) {
        match (self.weights, edge.weight) {
            (Weights::Metric, Some(weight)) => {
                link.metric = Some(((weight * self.scale).round() as u32).max(1))
            }
            (Weights::Delay(unit), Some(weight)) => link.delay = Some(unit.mul_f64(weight)),
            _ => {}
        }
        link.rate = edge.speed.filter(|_| self.speeds).or(link.rate);
        link.delay = edge.flight.filter(|_| self.distances).or(link.delay);
    }
}
