//! How the `tcp` tables of the scenario, a node and an application are laid over each other.

use std::collections::BTreeSet;
use std::sync::Arc;

use tapsim_config::{Checked, Context, Within};
use tapsim_core::engine::{Id, NodeId};
use tapsim_tcp::Config;
use tapsim_tcp::congestion::CongestionKind;
use tapsim_tcp::spec::{Draft, TcpSpec, apply, check_algorithm};

use crate::spec::NetworkSpec;

/// Checks the tables of the scenario and its nodes against those that will be laid over them.
pub fn check<'a>(
    network: &NetworkSpec,
    of_apps: impl Iterator<Item = Option<&'a TcpSpec>>,
    context: &Context,
) -> Checked<()> {
    let by_apps = chosen(of_apps, context);
    if let Some(spec) = &network.tcp {
        let (mut draft, by_nodes) = (
            Draft::default(),
            chosen(network.node.values().map(|node| node.tcp.as_deref()), context),
        );
        apply(&mut draft, spec, context).within("tcp")?;
        check_algorithm(spec, &draft, &(&by_apps | &by_nodes)).within("tcp")?;
    }
    for (index, (name, node)) in network.node.iter().enumerate() {
        let Some(spec) = &node.tcp else { continue };
        let draft = node_draft(NodeId::from_index(index), network, context)?.unwrap_or_default();
        check_algorithm(spec, &draft, &by_apps).within("tcp").within(name).within("node")?;
    }
    Ok(())
}

/// The algorithms that `specs` name. An unknown one is refused where its table is applied.
fn chosen<'a: 'b, 'b>(
    specs: impl Iterator<Item = Option<&'a TcpSpec>>,
    context: &'b Context,
) -> BTreeSet<&'b str> {
    let own_name = |written: &'b str| {
        context.registry.find::<CongestionKind>(written).map_or(written, |(name, _)| name)
    };
    specs.filter_map(|spec| spec?.congestion.as_deref()).map(own_name).collect()
}

/// `None` if neither the scenario nor the node has a table. Problems have their whole path.
fn node_draft(node: NodeId, network: &NetworkSpec, context: &Context) -> Checked<Option<Draft>> {
    let own = network
        .node
        .get_index(node.index())
        .and_then(|(name, node)| Some((name, node.tcp.as_ref()?)));
    let mut draft = None;
    if let Some(spec) = &network.tcp {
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
pub fn node_config(
    node: NodeId,
    network: &NetworkSpec,
    context: &Context,
) -> Checked<Option<Arc<Config>>> {
    Ok(node_draft(node, network, context)?.map(|draft| Arc::new(draft.config)))
}

/// The settings of an application on `node`, if it has a table. Problems are placed relative to
/// that table; those of the node have been found by [`node_config`].
pub fn app_config(
    node: NodeId,
    spec: Option<&TcpSpec>,
    network: &NetworkSpec,
    context: &Context,
) -> Checked<Option<Arc<Config>>> {
    let Some(spec) = spec else { return Ok(None) };
    let mut draft = node_draft(node, network, context)?.unwrap_or_default();
    apply(&mut draft, spec, context)?;
    check_algorithm(spec, &draft, &BTreeSet::new())?;
    Ok(Some(Arc::new(draft.config)))
}

/// As [`app_config`], for the sink that `node` is given for a sender whose table is `spec`. A key
/// that makes sense only on the sender's own node is no error here.
pub fn sink_config(
    node: NodeId,
    spec: Option<&TcpSpec>,
    network: &NetworkSpec,
    context: &Context,
) -> Checked<Option<Arc<Config>>> {
    let Some(spec) = spec else { return Ok(None) };
    let mut draft = node_draft(node, network, context)?.unwrap_or_default();
    draft.apply(spec, &context.registry)?;
    Ok(Some(Arc::new(draft.config)))
}
