//! Positions, mobility, `[radio]`, antennas, and the LTE keys that concern moving UEs.

#[cfg(test)]
mod against_ns3;
mod antenna;
mod buildings;
mod fading;
mod forms;
mod loss;
mod mobile;
mod mobility;
mod position;
mod reuse;
#[cfg(test)]
mod tests;
mod tracks;

use serde::Deserialize;

pub(crate) use antenna::AntennaSpec;
pub(crate) use mobile::{
    HandoverSpec, LinkFailureSpec, MeasurementSpec, MobileKeys, PowerControlSpec,
};
pub(crate) use mobility::MobilitySpec;
pub(crate) use position::PositionSpec;
pub(crate) use reuse::ReuseSpec;

use super::context::Context;
use super::file::File;
use super::layout::Layout;
use super::{Checked, Problem, Within};
use crate::engine::NodeId;
use crate::radio::Plan;
use crate::radio::propagation::Loss;
use forms::Kinded;

/// What lies between the radios.
#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
pub(crate) struct RadioSpec {
    /// A path loss model, or a list of them whose losses add up; `"friis"` if absent.
    loss: Option<loss::ChainSpec>,
    /// Fast fading; none if absent.
    fading: Option<Kinded<fading::FadingSpec>>,
    building: Vec<buildings::BuildingSpec>,
}

/// Places the nodes for which `is_radio` holds, and refuses settings that concern none of them.
pub(crate) fn plan(
    file: &File,
    layout: &Layout,
    context: &Context,
    is_radio: impl Fn(NodeId) -> bool,
) -> Checked<Plan> {
    let mut plan = Plan::default();
    if let Some(spec) = &file.radio {
        if !layout.nodes.ids().any(&is_radio) {
            let problem = Problem::new("`[radio]` has no effect, since no node has a radio");
            return Err(problem
                .hint("add `[lte]` with a cell and a UE, or remove it")
                .within("radio"));
        }
        spec.fill(&mut plan, layout, &is_radio).within("radio")?;
    }
    let (tracks, placed_by_buildings) =
        tracks::resolve(file, layout, context, &plan.buildings, &is_radio)?;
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
        let is_grounded = |node: &NodeId| {
            is_radio(*node) && plan.start(*node).is_some_and(|start| start.z <= 0.0)
        };
        if let Some(node) = layout.nodes.ids().find(is_grounded) {
            let name = &layout.nodes[node].name;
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
    fn fill(
        &self,
        plan: &mut Plan,
        layout: &Layout,
        is_radio: &dyn Fn(NodeId) -> bool,
    ) -> Checked<()> {
        let radio_named = |name: &str| match layout.node_id(name)? {
            node if is_radio(node) => Ok(node),
            _ => Err(Problem::new(format!("`{name}` has no radio")).hint("name a cell and a UE")),
        };
        plan.buildings = buildings::resolve(&self.building).within("building")?.into();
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
