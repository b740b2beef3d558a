//! How a protocol's keys in `[routing]` become a [`RoutingProtocol`].

use tapsim_config::{Checked, Kind, Schema, Spec, read};
use tapsim_core::engine::Rng;

use super::RoutingProtocol;

/// A protocol's keys, as they apply to one node. The caller places each problem under `routing`.
pub trait ProtocolSpec {
    /// Checks the values. It is called only for a node that runs the protocol.
    fn check(&self) -> Checked<()>;

    /// Refuses a link's `metric` that the protocol cannot work with.
    fn check_metric(&self, metric: u32) -> Checked<()> {
        let _ = metric;
        Ok(())
    }

    /// `ports` has an entry for each interface of the node.
    fn start(&self, v6: bool, ports: &[Port], rng: Rng) -> Box<dyn RoutingProtocol>;
}

/// What the protocol is told of an interface.
#[derive(Clone, Copy, Debug)]
pub struct Port {
    pub metric: u32,
    /// Whether updates are sent here.
    pub speaks: bool,
}

/// A protocol that `routing` can name.
#[derive(Clone, Copy)]
pub struct ProtocolKind {
    pub read: fn(&toml::Value) -> Checked<Box<dyn ProtocolSpec>>,
    pub schema: Schema,
    /// Whether real routers can speak it.
    pub is_standard: bool,
}

impl Kind for ProtocolKind {
    const FAMILY: &'static str = "kind of routing";
}

impl ProtocolKind {
    pub const fn of<S: ProtocolSpec + Spec>() -> Self {
        let read = |keys: &toml::Value| Ok(Box::new(read::<S>(keys)?) as Box<dyn ProtocolSpec>);
        Self { read, schema: Schema::of::<S>(), is_standard: false }
    }

    pub const fn standard(self) -> Self {
        Self { is_standard: true, ..self }
    }
}
