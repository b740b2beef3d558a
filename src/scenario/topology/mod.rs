//! `[topology]`: nodes and links that are read from a file or generated.

mod attributed;
mod generate;
mod gml;
mod graph;
mod graphml;
mod lists;
mod merge;
mod spec;

use std::path::Path;

use rustc_hash::FxHashSet;
use tapsim_config::{Checked, Context, Problem, Within, require};
use tapsim_models::apps::spec::App;
use tapsim_stack::spec::NetworkSpec;

use self::attributed::Labelled;
use self::graph::{Fault, Graph};
pub(crate) use self::spec::TopologySpec;
use self::spec::{Format, Names, Shape};
use super::size::Size;

/// Adds the topology's nodes and links after the file's own.
pub(crate) fn expand(
    spec: &TopologySpec,
    network: &mut NetworkSpec,
    apps: &[App],
    context: &Context,
) -> Checked<()> {
    let graph = match (spec.kind, &spec.file) {
        (Some(shape), _) => generated(shape, spec),
        (None, Some(path)) => imported(path, spec, network, apps, context),
        (None, None) => {
            Err(Problem::new("a topology needs a `file` to read or a `kind` to generate"))
        }
    };
    let graph = graph?;
    let (nodes, link_ends) = (graph.names.len() as u64, 2 * graph.edges.len() as u64);
    Size { nodes, link_ends, apps: 0 }.require_memory().map_err(Problem::new)?;
    merge::merge(&graph, spec, network, context)
}

fn generated(shape: Shape, spec: &TopologySpec) -> Checked<Graph> {
    let size = |key: &str, value: Option<u32>| {
        let missing = || {
            Problem::new(format!("this topology needs `{key}`"))
                .hint(format!("add `{key} = 4`, say"))
        };
        require(value != Some(0), key, "more than zero")?;
        value.ok_or_else(missing)
    };
    spec.allow_only(match shape {
        Shape::Dumbbell => &["kind", "hosts", "bottleneck"],
        Shape::Star => &["kind", "hosts"],
        Shape::Grid => &["kind", "rows", "columns"],
        Shape::FatTree => &["kind", "k", "access"],
    })?;
    require(spec.k.is_none_or(|k| k % 2 == 0), "k", "even")?;
    let graph = match shape {
        Shape::Dumbbell => generate::dumbbell(size("hosts", spec.hosts)?),
        Shape::Star => generate::star(size("hosts", spec.hosts)?),
        Shape::Grid => generate::grid(size("rows", spec.rows)?, size("columns", spec.columns)?),
        Shape::FatTree => generate::fat_tree(size("k", spec.k)?),
    };
    graph.map_err(Problem::new)
}

fn imported(
    path: &Path,
    spec: &TopologySpec,
    network: &NetworkSpec,
    apps: &[App],
    context: &Context,
) -> Checked<Graph> {
    let has_suffix = |name: &str| path.extension().is_some_and(|it| it.eq_ignore_ascii_case(name));
    let suffixes = [("graphml", Format::Graphml), ("gml", Format::Gml)];
    let implied = suffixes.into_iter().find(|(suffix, _)| has_suffix(suffix));
    let format = spec.format.or(implied.map(|(_, format)| format)).ok_or_else(|| {
        Problem::new("the topology file needs a `format`")
            .hint("choose from `inet`, `orbis`, `rocketfuel`, `graphml`, `gml`")
    })?;
    spec.allow_only(match format {
        Format::Orbis => &["file", "format"],
        Format::Inet | Format::Rocketfuel => &["file", "format", "weights"],
        Format::Graphml | Format::Gml => {
            &["file", "format", "weights", "names", "speeds", "distances"]
        }
    })?;
    let (text, path) = context.read(path).within("file")?;
    let graph = match format {
        Format::Inet => lists::inet(&text),
        Format::Orbis => lists::orbis(&text),
        Format::Rocketfuel => lists::rocketfuel(&text),
        Format::Graphml => graphml::graphml(&text).map(|read| named(read, spec, network, apps)),
        Format::Gml => gml::gml(&text).map(|read| named(read, spec, network, apps)),
    };
    let checked = graph.and_then(|graph| match graph.names.is_empty() {
        true => Err(Fault { line: 1, cause: "the topology file has no nodes".to_owned() }),
        false => Ok(graph),
    });
    let graph = checked.map_err(|Fault { line, cause }| {
        let hint = "mend or fetch the file again, and check that `format` is the right one";
        Problem::new(cause).hint(hint).in_file(&path, line).within("file")
    })?;
    if graph.loops > 0 {
        context.warn(format!(
            "{}: left out {} links from a node to itself",
            path.display(),
            graph.loops
        ));
    }
    Ok(graph)
}

/// By label, unless the scenario says otherwise or itself calls the nodes by their ids.
fn named(read: Labelled, spec: &TopologySpec, network: &NetworkSpec, apps: &[App]) -> Graph {
    let linked = network
        .link
        .iter()
        .flat_map(|link| &link.between)
        .filter(|name| !network.node.contains_key(*name));
    let hosting = apps.iter().map(|app| &app.node).filter(|name| !network.node.contains_key(*name));
    let mentioned = linked.chain(hosting).chain(network.node.keys());
    let prefix = spec.prefix.as_deref().unwrap_or_default();
    let labels: FxHashSet<&str> = read.labels.iter().flatten().map(String::as_str).collect();
    let is_id_of_labelled = |name: &str| {
        let label = read.graph.names.get_index_of(name).and_then(|node| read.labels[node].as_ref());
        label.is_some() && !labels.contains(name)
    };
    let uses_ids = mentioned.filter_map(|name| name.strip_prefix(prefix)).any(is_id_of_labelled);
    match spec.names.unwrap_or(if uses_ids { Names::Id } else { Names::Label }) {
        Names::Id => read.graph,
        Names::Label => read.named_by_label(),
        Names::Yed => read.named_as_drawn(),
    }
}
