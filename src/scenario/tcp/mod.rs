//! The `tcp` tables of the scenario, its nodes and its applications.

mod conflicts;
mod draft;
mod spec;

use std::collections::BTreeMap;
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

/// Lays one table over `draft`. The parameters of another algorithm are in order where a later
/// table may yet choose it.
fn apply(draft: &mut Draft, spec: &TcpSpec, is_last: bool, context: &Context) -> Checked<()> {
    draft.apply(spec, &context.plugins.congestion)?;
    conflicts::check(spec, draft)?;
    if is_last { conflicts::check_algorithm(spec, draft) } else { Ok(()) }
}

/// `None` if neither the scenario nor the node has a table. Problems have their whole path.
fn node_draft(node: NodeId, file: &File, context: &Context) -> Checked<Option<Draft>> {
    let own =
        file.node.get_index(node.index()).and_then(|(name, node)| Some((name, node.tcp.as_ref()?)));
    let mut draft = None;
    if let Some(spec) = &file.tcp {
        apply(draft.get_or_insert_default(), spec, false, context).within("tcp")?;
    }
    if let Some((name, spec)) = own {
        apply(draft.get_or_insert_default(), spec, false, context)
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
    apply(&mut draft, spec, true, context)?;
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
