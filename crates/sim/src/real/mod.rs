//! Real nodes and `[[port]]`.

mod node;
mod plan;
mod port;

use std::collections::BTreeMap;
use std::os::fd::OwnedFd;
use std::sync::Arc;

use tapsim_config::{Checked, Kind, Problem};
use tapsim_core::engine::NodeId;
use tapsim_host::is_interface_name;

pub use self::node::{RealNodeSpec, RealSpec, default_command_node};
pub use self::plan::plan;
pub use self::port::{PortSpec, port_settings};

/// What a scenario says of Linux's side of the network.
#[derive(Clone, Debug, Default)]
pub struct HostSpec {
    pub nodes: BTreeMap<NodeId, RealNodeSpec>,
    pub ports: Vec<PortSpec>,
}

/// A descriptor that a program has attached. Its name in the registry is that of its port.
pub struct Descriptor(pub Arc<OwnedFd>);

impl Kind for Descriptor {
    const FAMILY: &'static str = "descriptor";
}

/// Only an interface that is yet to be made can have `%d` in its name.
fn check_interface(name: &str, is_new: bool, key: &str) -> Checked<()> {
    if is_interface_name(name) && (is_new || !name.contains('%')) {
        return Ok(());
    }
    let problem = Problem::new(format!("{name:?} cannot be the name of an interface"));
    Err(problem.hint("use 1 to 15 bytes, without spaces, `/`, `:` or `%`").within(key))
}

/// Refuses the first of `keys` that was given where it does not apply.
fn refuse_misplaced<const N: usize>(keys: [(&str, bool, bool, &str); N]) -> Checked<()> {
    match keys.into_iter().find(|&(_, is_given, applies, _)| is_given && !applies) {
        Some((key, _, _, place)) => {
            Err(Problem::new(format!("`{key}` applies only {place}")).hint("remove it").within(key))
        }
        None => Ok(()),
    }
}
