//! `[[link]]` and `[[lan]]`.

use schemars::JsonSchema;
use serde::Deserialize;

use super::ip::AddressSpec;
use crate::engine::End;

#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct ChangeSpec {}

#[derive(Clone, Default)]
pub(crate) struct Registry {}

#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct LinkSpec {
    pub(crate) name: Option<String>,
    pub(crate) between: [String; 2],
    pub(crate) addresses: Option<Vec<AddressSpec>>,
    pub(crate) addresses6: Option<Vec<AddressSpec>>,
    pub(crate) metric: Option<u32>,
}

impl LinkSpec {
    pub(crate) fn mtu(&self, _from: End) -> u16 {
        1500
    }
}

#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct LanSpec {
    pub(crate) name: Option<String>,
    pub(crate) nodes: Vec<String>,
    pub(crate) addresses: Option<Vec<AddressSpec>>,
    pub(crate) addresses6: Option<Vec<AddressSpec>>,
    pub(crate) metric: Option<u32>,
}

impl LanSpec {
    pub(crate) fn mtu(&self) -> u16 {
        1500
    }
}
