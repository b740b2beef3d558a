//! Checks a node's `switch` key against its ports, and makes the switch.

use tapsim_config::{Checked, Problem, Within, require};
use tapsim_core::engine::{Id, NodeId};
use tapsim_core::wire::Layer;

use super::domains::Domains;
use super::loops::LoopGuard;
use super::spec::SwitchSpec;
use crate::Switch;
use crate::layout::Layout;
use crate::spec::NetworkSpec;

const LARGEST_TABLE: u32 = 16_000_000;

pub fn switch(
    node: NodeId,
    network: &NetworkSpec,
    layout: &Layout,
    domains: &Domains,
) -> Checked<Switch> {
    let spec = network.node[node.index()].switch.as_deref();
    let table = spec.map(SwitchSpec::table).unwrap_or_default();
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
