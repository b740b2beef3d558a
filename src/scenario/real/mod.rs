//! Real nodes and `[[port]]`.

mod node;
mod plan;
mod port;

use std::os::fd::OwnedFd;
use std::sync::Arc;

use indexmap::IndexMap;
pub(crate) use node::{RealSpec, default_command_node};
pub(crate) use plan::plan;
pub(crate) use port::{PortSpec, port_settings};

use super::{Checked, Problem, Scenario};
use crate::host::is_interface_name;

/// The descriptors that a program has attached, by the name of their port.
#[derive(Clone, Default)]
pub(crate) struct Descriptors(IndexMap<String, Arc<OwnedFd>>);

impl Scenario {
    /// Gives the `[[port]]` with this `name` and `kind = "fd"` its descriptor: a TAP, a TUN, or a
    /// socket that keeps frames apart. The run makes it non-blocking.
    #[must_use]
    pub fn attach(mut self, port: &str, descriptor: impl Into<OwnedFd>) -> Self {
        self.plugins.descriptors.0.insert(port.to_owned(), Arc::new(descriptor.into()));
        self
    }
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
