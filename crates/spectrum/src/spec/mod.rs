//! `[radio]`, and the plan that it makes with the nodes' positions and mobility.

#[cfg(test)]
mod against_ns3;
#[cfg(test)]
mod tests;
mod tracks;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde::Deserialize;
use tapsim_config::naming::NodeNames;
use tapsim_config::{Checked, Context, Kinded, Problem, Within};
use tapsim_core::engine::NodeId;

use crate::buildings::spec::{self as buildings, BuildingSpec};
use crate::fading::spec::FadingSpec;
use crate::propagation::Loss;
use crate::propagation::spec::{self as loss, ChainSpec};
use crate::{MobilitySpec, Plan, PositionSpec};

/// What lies between the radios.
#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
pub struct RadioSpec {
    /// A path loss model, or a list of them whose losses add up; `"friis"` if absent.
    loss: Option<ChainSpec>,
    /// Fast fading; none if absent.
    fading: Option<Kinded<FadingSpec>>,
    building: Vec<BuildingSpec>,
}

/// A node's `position` and `mobility`, of which it has at least one.
#[derive(Clone, Debug)]
pub struct Site {
    pub position: Option<Box<PositionSpec>>,
    pub mobility: Option<Box<MobilitySpec>>,
}

/// The nodes that have a radio, on whichever medium.
pub struct Radios<'a> {
    pub nodes: BTreeSet<NodeId>,
    /// The tables that give a node one, as a hint would list them.
    pub tables: String,
    pub names: &'a dyn NodeNames,
}

/// Places the radios, and refuses settings that concern none of them.
pub fn plan(
    spec: Option<&RadioSpec>,
    sites: &BTreeMap<NodeId, Site>,
    radios: &Radios<'_>,
    context: &Context,
) -> Checked<Plan> {
    let mut plan = Plan::default();
    if let Some(spec) = spec {
        if radios.nodes.is_empty() {
            let problem = Problem::new("`[radio]` has no effect, since no node has a radio");
            let hint = format!("name a node in an {}, or remove it", radios.tables);
            return Err(problem.hint(hint).within("radio"));
        }
        spec.fill(&mut plan, radios).within("radio")?;
    }
    let (tracks, placed_by_buildings) = tracks::resolve(sites, radios, context, &plan.buildings)?;
    plan.tracks = tracks;
    if !plan.buildings.is_empty()
        && !placed_by_buildings
        && !plan.losses.iter().any(Loss::heeds_buildings)
    {
        let problem = Problem::new("the buildings have no effect, since no loss model heeds them");
        let hint = "add \"walls\" to `radio.loss`, or use \"hybrid-buildings\"";
        return Err(problem.hint(hint).within("building").within("radio"));
    }
    if plan.losses.iter().any(Loss::needs_heights) {
        let is_grounded = |node: &NodeId| plan.start(*node).is_some_and(|start| start.z <= 0.0);
        if let Some(node) = radios.nodes.iter().copied().find(is_grounded) {
            let name = radios.names.node_name(node);
            let cause =
                format!("`{name}` is not above the ground, and the loss model needs its height");
            let problem =
                Problem::new(cause).hint("give it one, such as 30 for a mast or 1.5 for a phone");
            return Err(problem.within(name).within("node"));
        }
    }
    Ok(plan)
}

impl RadioSpec {
    fn fill(&self, plan: &mut Plan, radios: &Radios<'_>) -> Checked<()> {
        let radio_named =
            |name: &str| match radios.names.node_id(name)? {
                node if radios.nodes.contains(&node) => Ok(node),
                _ => Err(Problem::new(format!("`{name}` has no radio"))
                    .hint("name two nodes that have one")),
            };
        plan.buildings = Arc::new(buildings::resolve(&self.building).within("building")?.into());
        if let Some(chain) = &self.loss {
            plan.losses =
                loss::resolve(chain, &radio_named, !plan.buildings.is_empty()).within("loss")?;
        }
        if let Some(Kinded(fading)) = &self.fading {
            plan.fading = fading.resolve().within("fading")?;
        }
        Ok(())
    }
}
