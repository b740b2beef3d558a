//! The physical layer as the MAC uses it.

use super::{Air, ErrorModel};
use crate::lte::config::{Config, LinkConfig};

pub(in crate::lte) struct Phy {
    pub(in crate::lte) air: Air,
    pub(in crate::lte) errors: ErrorModel,
    pub(in crate::lte) link: LinkConfig,
}

impl Phy {
    pub(in crate::lte) fn new(config: &Config) -> Self {
        Self { air: Air::new(config), errors: ErrorModel::new(), link: config.link }
    }
}
