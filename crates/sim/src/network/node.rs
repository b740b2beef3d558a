//! The kinds of node.

use tapsim_core::engine::{IdVec, IfaceId, PortId};
use tapsim_models::apps::Host;
use tapsim_stack::Switch;
use tapsim_stack::device::Device;

pub enum Node {
    Host(Box<Host>),
    Switch(Box<Switch>),
    Device(Box<dyn Device>),
    /// Each interface is a port, and Linux does the rest.
    Real(IdVec<IfaceId, PortId>),
    /// Another partition runs it.
    Remote,
}

impl Node {
    pub(super) fn as_host(&self) -> Option<&Host> {
        if let Self::Host(host) = self { Some(host) } else { None }
    }
}
