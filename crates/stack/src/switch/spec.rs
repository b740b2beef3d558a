//! A node's `switch` key.

use serde::Deserialize;
use tapsim_config::Either;
use tapsim_core::engine::Span;

/// `true`, or the switch's settings.
#[derive(Clone, Debug, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(transparent)]
pub struct SwitchSpec(Either<bool, SwitchTable>);

#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(super) struct SwitchTable {
    /// How long a silent station is remembered; 300s if absent. With zero, every frame is flooded.
    pub(super) ageing: Option<Span>,
    /// How many stations are remembered; 65,536 if absent.
    pub(super) stations: Option<u32>,
}

impl SwitchSpec {
    pub(crate) fn is_on(&self) -> bool {
        !matches!(self.0, Either::Short(false))
    }

    pub(super) fn table(&self) -> SwitchTable {
        match self.0 {
            Either::Long(table) => table,
            Either::Short(_) => SwitchTable::default(),
        }
    }
}
