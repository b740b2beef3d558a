//! Real nodes and `[[port]]`.

mod checks;
mod node;
mod plan;
mod port;

use std::collections::BTreeMap;

use tapsim_core::engine::NodeId;

use self::checks::{check_interface, refuse_misplaced};
pub use self::node::{RealNodeSpec, RealSpec, default_command_node};
pub use self::plan::plan;
pub use self::port::{Descriptor, PortSpec, port_settings};

/// What a scenario says of Linux's side of the network.
#[derive(Clone, Debug, Default)]
pub struct HostSpec {
    pub nodes: BTreeMap<NodeId, RealNodeSpec>,
    pub ports: Vec<PortSpec>,
}
