//! `[[event]]`: changes at set times.

use schemars::JsonSchema;
use serde::Deserialize;

use super::link::ChangeSpec;
use crate::engine::Span;

/// One change during the run: to a link, to an application or to a UE's cell.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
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
