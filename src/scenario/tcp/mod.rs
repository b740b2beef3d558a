//! The `tcp` tables of the scenario, its nodes and its applications.

mod conflicts;
mod draft;
mod spec;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use self::draft::Draft;
pub(crate) use self::spec::TcpSpec;
use super::{Checked, Context, File, Problem, Scenario, Within};
use crate::engine::{Id, NodeId};
use crate::stack::tcp::Config;
use crate::stack::tcp::congestion::{Algorithm, CongestionControl, Tuning};

/// The congestion controls that a program has added.
#[derive(Clone, Default)]
pub(crate) struct Registry(BTreeMap<String, Algorithm>);

impl Registry {
    fn find(&self, name: &str, tuning: Tuning) -> Checked<Algorithm> {
        self.0.get(name).cloned().or_else(|| Algorithm::built_in(name, tuning)).ok_or_else(|| {
            let known =
                Algorithm::built_in_names().map(str::to_owned).chain(self.0.keys().cloned());
            Problem::unknown("congestion control", name, known)
        })
    }
}

fn apply(draft: &mut Draft, spec: &TcpSpec, context: &Context) -> Checked<()> {
    draft.apply(spec, &context.plugins.congestion)?;
    conflicts::check(spec, draft)
}

/// Checks the tables of the scenario and its nodes against those that will be laid over them.
pub(crate) fn check(file: &File, context: &Context) -> Checked<()> {
    fn chosen<'a>(specs: impl Iterator<Item = &'a Option<Box<TcpSpec>>>) -> BTreeSet<&'a str> {
        specs.filter_map(|spec| spec.as_ref()?.congestion.as_deref()).collect()
    }
    let by_apps = chosen(file.app.iter().map(|app| &app.tcp));
    if let Some(spec) = &file.tcp {
        let (mut draft, by_nodes) =
            (Draft::default(), chosen(file.node.values().map(|node| &node.tcp)));
        apply(&mut draft, spec, context).within("tcp")?;
        conflicts::check_algorithm(spec, &draft, &(&by_apps | &by_nodes)).within("tcp")?;
    }
    for (index, (name, node)) in file.node.iter().enumerate() {
        let Some(spec) = &node.tcp else { continue };
        let draft = node_draft(NodeId::from_index(index), file, context)?.unwrap_or_default();
        conflicts::check_algorithm(spec, &draft, &by_apps)
            .within("tcp")
            .within(name)
            .within("node")?;
    }
    Ok(())
}

/// `None` if neither the scenario nor the node has a table. Problems have their whole path.
fn node_draft(node: NodeId, file: &File, context: &Context) -> Checked<Option<Draft>> {
    let own =
        file.node.get_index(node.index()).and_then(|(name, node)| Some((name, node.tcp.as_ref()?)));
    let mut draft = None;
    if let Some(spec) = &file.tcp {
        apply(draft.get_or_insert_default(), spec, context).within("tcp")?;
    }
    if let Some((name, spec)) = own {
        apply(draft.get_or_insert_default(), spec, context)
            .within("tcp")
            .within(name)
            .within("node")?;
    }
    Ok(draft)
}

/// A node's settings, unless they are the defaults.
pub(crate) fn node_config(
    node: NodeId,
    file: &File,
    context: &Context,
) -> Checked<Option<Arc<Config>>> {
    Ok(node_draft(node, file, context)?.map(|draft| Arc::new(draft.config)))
}

/// The settings of an application on `node`, if it has a table. Problems are placed relative to
/// that table; those of the node have been found by [`node_config`].
pub(crate) fn app_config(
    node: NodeId,
    spec: Option<&TcpSpec>,
    file: &File,
    context: &Context,
) -> Checked<Option<Arc<Config>>> {
    let Some(spec) = spec else { return Ok(None) };
    let mut draft = node_draft(node, file, context)?.unwrap_or_default();
    apply(&mut draft, spec, context)?;
    conflicts::check_algorithm(spec, &draft, &BTreeSet::new())?;
    Ok(Some(Arc::new(draft.config)))
}

/// Likewise for the sink that `node` is given for a sender whose table is `spec`. A key that makes
/// sense only on the sender's own node is no fault here.
pub(crate) fn sink_config(
    node: NodeId,
    spec: Option<&TcpSpec>,
    file: &File,
    context: &Context,
) -> Checked<Option<Arc<Config>>> {
    let Some(spec) = spec else { return Ok(None) };
    let mut draft = node_draft(node, file, context)?.unwrap_or_default();
    draft.apply(spec, &context.plugins.congestion)?;
    Ok(Some(Arc::new(draft.config)))
}

impl Scenario {
    /// Adds a congestion control that `tcp = { congestion = "name" }` can choose. `factory` makes
    /// one instance for each connection. It takes the place of a built-in one of the same name.
    #[must_use]
    pub fn with_congestion_control<C: CongestionControl + 'static>(
        mut self,
        name: impl Into<String>,
        factory: impl Fn() -> C + Send + Sync + 'static,
    ) -> Self {
        self.plugins.congestion.0.insert(name.into(), Algorithm::new(move || Box::new(factory())));
        self
    }
}
