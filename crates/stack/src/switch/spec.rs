//! A node's `switch` key.

use serde::Deserialize;
use tapsim_config::{Checked, Either, Problem, Within, require};
use tapsim_core::engine::{Id, NodeId, Span};
use tapsim_core::wire::Layer;

use super::domains::Domains;
use super::loops::LoopGuard;
use crate::Switch;
use crate::layout::Layout;
use crate::spec::NetworkSpec;

const LARGEST_TABLE: u32 = 16_000_000;

/// `true`, or the switch's settings.
#[derive(Clone, Debug, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(transparent)]
pub struct SwitchSpec(Either<bool, SwitchTable>);

#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
struct SwitchTable {
    /// How long a silent station is remembered; 300s if absent. With zero, every frame is flooded.
    ageing: Option<Span>,
    /// How many stations are remembered; 65,536 if absent.
    stations: Option<u32>,
}

impl SwitchSpec {
    pub(crate) fn is_on(&self) -> bool {
        !matches!(self.0, Either::Short(false))
    }
}

pub fn switch(
    node: NodeId,
    network: &NetworkSpec,
    layout: &Layout,
    domains: &Domains,
) -> Checked<Switch> {
    let table = match network.node[node.index()].switch.as_deref() {
        Some(SwitchSpec(Either::Long(table))) => *table,
        _ => SwitchTable::default(),
    };
    let ports = &layout.nodes[node].interfaces;
    let check = || {
        if ports.iter().any(|port| port.layer != Layer::Ethernet) {
            let problem = Problem::new("a switch can only have Ethernet interfaces");
            return Err(problem.hint("put the TUN port or the radio on an ordinary node"));
        }
        let fits = table.stations.is_none_or(|stations| (1..=LARGEST_TABLE).contains(&stations));
        require(fits, "stations", &format!("from 1 to {LARGEST_TABLE}"))
    };
    check().within("switch").within(&layout.nodes[node].name).within("node")?;
    let capacity = table.stations.map_or(Switch::DEFAULT_CAPACITY, |stations| stations as usize);
    let ageing = table.ageing.unwrap_or(Switch::DEFAULT_AGEING);
    let guard = domains.loop_size(node, layout).map(|switches| LoopGuard::new(node, switches));
    Ok(Switch { guard, ..Switch::new(node, ports.len(), ageing, capacity) })
}
