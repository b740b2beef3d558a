//! What a scenario hands to a node: applications to run, and senders to expect.

use std::net::SocketAddr;
use std::sync::Arc;

use super::{Application, Tag};
use crate::engine::{AppId, NodeId, Rng, Time};
use crate::stack::tcp;

pub(crate) enum Install {
    Run(Box<dyn Application>, Launch),
    Expect(Expectation),
}

impl Install {
    /// Who it is, if it is an application with an entry in the summary.
    pub(crate) fn identity(&self) -> Option<&Identity> {
        match self {
            Self::Run(_, launch) => launch.identity.as_ref(),
            Self::Expect(_) => None,
        }
    }

    /// Whether the run waits for it.
    pub(crate) fn is_finite(&self) -> bool {
        matches!(self, Self::Run(application, launch) if launch.is_finite(application.as_ref()))
    }

    /// Whether it makes traffic for as long as the run lasts.
    pub(crate) fn is_endless(&self) -> bool {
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
pub(crate) struct Launch {
    /// `None` for a listener that was supplied for a sender. It has no summary entry.
    pub(crate) identity: Option<Identity>,
    pub(crate) target: Option<Target>,
    /// The ports on which it listens, so that no other listener is supplied for them.
    pub(crate) serves: Vec<(Protocol, u16)>,
    pub(crate) start: Time,
    pub(crate) stop: Time,
    pub(crate) traffic_class: u8,
    pub(crate) tcp: Option<Arc<tcp::Config>>,
    pub(crate) rng: Rng,
}

impl Launch {
    /// A server's `stop` does not make the run wait for it.
    pub(super) fn is_finite(&self, application: &dyn Application) -> bool {
        application.is_finite() || (self.target.is_some() && self.stop != Time::NEVER)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Identity {
    pub(crate) id: AppId,
    pub(crate) name: String,
    pub(crate) kind: String,
    pub(crate) node: String,
}

#[derive(Clone, Debug)]
pub(crate) struct Target {
    /// As the scenario spells it.
    pub(crate) label: String,
    pub(crate) address: SocketAddr,
    /// Its node, if that is simulated.
    pub(crate) simulated: Option<NodeId>,
    /// Whether the summary counts what reaches the target, and not what comes back from it.
    pub(crate) is_receiver: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Protocol {
    Tcp,
    Udp,
}

/// The listener that a sender needs at its target.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Service {
    Sink(Protocol),
    Responder,
}

impl Service {
    pub(crate) fn protocol(self) -> Protocol {
        match self {
            Self::Sink(protocol) => protocol,
            Self::Responder => Protocol::Tcp,
        }
    }
}

/// Tells a node that an application sends to it, so that it listens and keeps count.
#[derive(Debug)]
pub(crate) struct Expectation {
    pub(crate) service: Service,
    pub(crate) port: u16,
    pub(crate) sender: AppId,
    /// What the sender's datagrams are stamped with, if they are.
    pub(crate) tag: Option<Tag>,
    /// Whether the run waits for the sender.
    pub(crate) finite: bool,
    /// For the listener, if the node has none on that port.
    pub(crate) listener: Launch,
}
