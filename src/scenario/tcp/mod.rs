//! The `tcp` tables.

use schemars::JsonSchema;
use serde::Deserialize;

#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct TcpSpec {}

#[derive(Clone, Default)]
pub(crate) struct Registry {}
