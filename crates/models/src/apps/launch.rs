//! What a node is told of an application, whatever its kind.

use std::net::SocketAddr;
use std::sync::Arc;

use serde::Deserialize;
use tapsim_core::engine::{AppId, NodeId, Rng, Time};
use tapsim_stack::tcp;

/// Everything about an application that does not depend on its kind.
#[derive(Debug)]
pub struct Launch {
    /// `None` for a listener that was supplied for a sender. It has no summary entry.
    pub identity: Option<Identity>,
    pub target: Option<Target>,
    /// The ports on which it listens, so that no other listener is supplied for them.
    pub serves: Vec<(Protocol, u16)>,
    pub start: Time,
    pub stop: Time,
    pub traffic_class: u8,
    pub tcp: Option<Arc<tcp::Config>>,
    pub rng: Rng,
}

#[derive(Clone, Debug)]
pub struct Identity {
    pub id: AppId,
    pub name: String,
    pub kind: String,
    pub node: String,
}

#[derive(Clone, Debug)]
pub struct Target {
    /// As the scenario spells it.
    pub label: String,
    pub address: SocketAddr,
    /// Its node, if that is simulated.
    pub simulated: Option<NodeId>,
    /// Whether the summary counts what reaches the target, and not what comes back from it.
    pub is_receiver: bool,
}

/// A transport protocol.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub enum Protocol {
    Tcp,
    Udp,
}

/// The listener that a sender needs at its target.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Service {
    Sink(Protocol),
    Responder,
}

impl Service {
    pub fn protocol(self) -> Protocol {
        match self {
            Self::Sink(protocol) => protocol,
            Self::Responder => Protocol::Tcp,
        }
    }
}
