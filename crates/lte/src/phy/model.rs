//! The physical layer as the MAC uses it.

use super::{Air, ErrorModel};
use crate::config::{Config, LinkConfig};

pub(crate) struct Phy {
    pub(crate) air: Air,
    pub(crate) errors: ErrorModel,
    pub(crate) link: LinkConfig,
}

impl Phy {
    pub(crate) fn new(config: &Config) -> Self {
        Self { air: Air::new(config), errors: ErrorModel::new(), link: config.link }
    }
}
