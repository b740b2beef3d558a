//! `[lte]`.

use schemars::JsonSchema;
use serde::Deserialize;

#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct LteSpec {}

impl LteSpec {
    pub(crate) fn subnets(&self) -> Vec<ipnet::IpNet> {
        Vec::new()
    }
}
