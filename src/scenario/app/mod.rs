//! `[[app]]` and switches.

use schemars::JsonSchema;
use serde::Deserialize;

#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct AppSpec {}

#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct SwitchSpec {}

#[derive(Clone, Default)]
pub(crate) struct Registry {}

impl SwitchSpec {
    pub(crate) fn is_on(&self) -> bool {
        true
    }
}

impl AppSpec {
    pub(crate) fn dhcp_client(&self) -> Option<&str> {
        None
    }
}
