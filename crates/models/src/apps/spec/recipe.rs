//! What a kind makes of its keys: how the application joins the network, and how to make it.

use std::any::Any;
use std::cell::OnceCell;
use std::net::SocketAddr;
use std::sync::Arc;

use tapsim_config::{Checked, Dscp};
use tapsim_core::engine::{NodeId, Span};
use tapsim_stack::ip_plan::IpPlan;
use tapsim_stack::layout::Layout;
use tapsim_stack::spec::NetworkSpec;
use tapsim_stack::tcp::spec::TcpSpec;

use crate::apps::{Application, Protocol, Tag};

/// An `[[app]]` that its kind has read.
pub struct App {
    pub(super) name: Option<String>,
    pub(super) kind: String,
    pub node: String,
    pub start: Option<Span>,
    pub(super) stop: Option<Span>,
    pub(super) dscp: Dscp,
    pub(super) recipe: Recipe,
}

impl App {
    /// Its target as the scenario spells it.
    pub fn to(&self) -> Option<&str> {
        self.recipe.to.as_deref()
    }

    pub fn tcp(&self) -> Option<&TcpSpec> {
        self.recipe.tcp.as_deref()
    }

    pub fn uses_tcp(&self) -> bool {
        self.recipe.transports.contains(&Protocol::Tcp)
    }

    /// Whether its node gets its IPv4 addresses from it.
    pub fn takes_lease(&self) -> bool {
        self.recipe.takes_lease
    }

    /// What it has left in [`Recipe::fact`], if that is a `T`.
    pub(in crate::apps) fn fact<T: Any>(&self) -> Option<&T> {
        self.recipe.fact.as_ref()?.downcast_ref()
    }
}

/// What an application expects of the other end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::apps) enum Role {
    /// It needs a sink at its target, and its summary entry is about what reaches that.
    Sender,
    /// It needs a responder at its target.
    Requester,
    /// Its target has no port.
    Pinger,
    /// It answers a requester.
    Responder,
    /// It listens, and takes whatever a sender sends.
    Server,
    /// A plugged-in application, which may have any of these roles.
    Unknown,
}

type Maker = dyn Fn(&Site<'_>) -> Checked<Box<dyn Application>> + Send + Sync;

pub(in crate::apps) struct Recipe {
    pub role: Role,
    pub transports: &'static [Protocol],
    pub to: Option<String>,
    pub ipv6: Option<bool>,
    /// The port on which it listens.
    pub port: Option<u16>,
    pub tcp: Option<Box<TcpSpec>>,
    /// It ends by itself, after so many bytes or packets.
    pub is_bounded: bool,
    /// For an application that only the network slows down, the key that would bound it.
    pub never_pauses: Option<&'static str>,
    pub has_own_ttl: bool,
    pub takes_lease: bool,
    /// Data that other kinds of application may look up.
    pub fact: Option<Box<dyn Any + Send + Sync>>,
    pub make: Box<Maker>,
}

impl Recipe {
    pub(crate) fn new<A: Application + 'static>(
        role: Role,
        transports: &'static [Protocol],
        make: impl Fn(&Site<'_>) -> Checked<A> + Send + Sync + 'static,
    ) -> Self {
        Self {
            role,
            transports,
            to: None,
            ipv6: None,
            port: None,
            tcp: None,
            is_bounded: false,
            never_pauses: None,
            has_own_ttl: false,
            takes_lease: false,
            fact: None,
            make: Box::new(move |site| Ok(Box::new(make(site)?))),
        }
    }
}

/// An application's place in the network.
pub(in crate::apps) struct Site<'a> {
    pub node: NodeId,
    pub target: Option<SocketAddr>,
    pub tag: Tag,
    pub apps: &'a [App],
    pub network: &'a NetworkSpec,
    pub layout: &'a Layout,
    pub ip: &'a IpPlan,
    pub(super) shared: &'a OnceCell<Arc<dyn Any + Send + Sync>>,
}

impl Site<'_> {
    /// The target of a kind that must have one.
    pub fn to(&self) -> SocketAddr {
        self.target.unwrap_or(([0; 4], 0).into())
    }

    /// A large value that all the applications of a kind share. Only the first type is cached.
    pub(crate) fn shared<T: Any + Send + Sync>(&self, make: impl Fn() -> T) -> Arc<T> {
        let kept = Arc::clone(self.shared.get_or_init(|| Arc::new(make())));
        kept.downcast().unwrap_or_else(|_| Arc::new(make()))
    }
}
