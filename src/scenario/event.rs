//! `[[event]]`: changes at set times.

use serde::Deserialize;

use super::link::{self, ChangeSpec};
use super::{Checked, Context, File, Layout, Problem, Within, lte};
use crate::engine::Span;
use crate::network::Action;

/// One change during the run: to a link, or to a UE's cell.
#[derive(Clone, Debug, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(crate) struct EventSpec {
    /// When it happens.
    pub(crate) at: Span,
    /// The link or LAN that `set` changes.
    pub(crate) link: Option<String>,
    /// The link's new settings.
    pub(crate) set: Option<ChangeSpec>,
    /// The UE that `handover` moves.
    pub(crate) ue: Option<String>,
    /// The cell that the UE is handed over to.
    pub(crate) handover: Option<String>,
}

impl EventSpec {
    pub(crate) fn action(
        &self,
        file: &File,
        layout: &Layout,
        context: &Context,
    ) -> Checked<Action> {
        match self {
            Self { link: Some(name), set: Some(set), ue: None, handover: None, .. } => {
                let id = layout.link_id(name).within("link")?;
                let change = link::change(set, id, file, layout, context).within("set")?;
                Ok(Action::Link(id, Box::new(change)))
            }
            Self { link: None, set: None, ue: Some(ue), handover: Some(cell), .. } => {
                lte::handover(ue, cell, file, layout).map(Action::Handover)
            }
            _ => {
                Err(Problem::new("an event needs either `link` and `set`, or `ue` and `handover`")
                    .hint("write, for example, `link = \"wan\"` and `set = { up = false }`"))
            }
        }
    }
}
