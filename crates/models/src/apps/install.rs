//! What a scenario hands to a node: applications to run, and senders to expect.

use std::net::SocketAddr;
use std::sync::Arc;

use tapsim_core::engine::{AppId, NodeId, Rng, Time};
use tapsim_stack::tcp;

use super::{Application, Tag};

pub enum Install {
    Run(Box<dyn Application>, Launch),
    Expect(Expectation),
}

impl Install {
    /// Who it is, if it is an application with an entry in the summary.
    pub fn identity(&self) -> Option<&Identity> {
        match self {
            Self::Run(_, launch) => launch.identity.as_ref(),
            Self::Expect(_) => None,
        }
    }

    /// Whether the run waits for it.
    pub fn is_finite(&self) -> bool {
        matches!(self, Self::Run(application, launch) if launch.is_finite(application.as_ref()))
    }

    /// Whether it makes traffic for as long as the run lasts.
    pub fn is_endless(&self) -> bool {
        matches!(self, Self::Run(_, launch) if launch.target.is_some()) && !self.is_finite()
    }
}

impl std::fmt::Debug for Install {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Run(_, launch) => launch.fmt(f),
            Self::Expect(expectation) => expectation.fmt(f),
        }
    }
}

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

impl Launch {
    /// A server's `stop` does not make the run wait for it.
    pub(super) fn is_finite(&self, application: &dyn Application) -> bool {
        application.is_finite() || (self.target.is_some() && self.stop != Time::NEVER)
    }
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

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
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

/// Tells a node that an application sends to it, so that it listens and keeps count.
#[derive(Debug)]
pub struct Expectation {
    pub service: Service,
    pub port: u16,
    pub sender: AppId,
    /// What the sender's datagrams are stamped with, if they are.
    pub tag: Option<Tag>,
    /// Whether the run waits for the sender.
    pub finite: bool,
    /// For the listener, if the node has none on that port.
    pub listener: Launch,
}
