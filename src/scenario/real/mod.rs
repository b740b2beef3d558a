//! Real nodes and `[[port]]`.

use schemars::JsonSchema;
use serde::Deserialize;

use super::ip::AddressSpec;
use crate::wire::{Layer, Mac};

#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct RealSpec {}

#[derive(Clone, Default)]
pub(crate) struct Descriptors {}

#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct PortSpec {
    pub(crate) name: Option<String>,
    pub(crate) node: String,
    pub(crate) address: Option<AddressSpec>,
    pub(crate) address6: Option<AddressSpec>,
    pub(crate) mac: Option<Mac>,
}

impl PortSpec {
    pub(crate) fn default_name(&self) -> String {
        self.node.clone()
    }

    pub(crate) fn layer(&self) -> Layer {
        Layer::Ethernet
    }

    pub(crate) fn mtu(&self) -> u16 {
        1500
    }
}

impl RealSpec {
    pub(crate) fn takes_our_mac(&self) -> bool {
        false
    }
}
