//! Everything real that a run needs, described before any of it is made.

use std::ffi::OsString;
use std::net::IpAddr;
use std::os::fd::{OwnedFd, RawFd};
use std::sync::Arc;

use super::Request;
use crate::engine::{IdVec, NodeId, PortId};
use crate::wire::{Layer, Mac};

#[derive(Clone, Debug, Default)]
pub(crate) struct Plan {
    pub(crate) nodes: Vec<NodePlan>,
    pub(crate) ports: IdVec<PortId, PortPlan>,
    /// The lines of `/etc/hosts` that commands see, besides the machine's own.
    pub(crate) names: Vec<(IpAddr, String)>,
    /// Variables that every command gets.
    pub(crate) environment: Vec<(OsString, OsString)>,
}

/// A real node.
#[derive(Clone, Debug)]
pub(crate) struct NodePlan {
    pub(crate) id: NodeId,
    pub(crate) name: String,
    pub(crate) network: Network,
    pub(crate) run: Vec<String>,
    /// Variables that its commands get.
    pub(crate) environment: Vec<(OsString, OsString)>,
    pub(crate) forwards: bool,
    /// The text of its `/etc/resolv.conf`.
    pub(crate) resolver: Option<String>,
    /// Whether commands run as the user who called `sudo`.
    pub(crate) as_invoking_user: bool,
}

/// The network namespace of a real node.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Network {
    Fresh,
    /// As `ip netns` names it.
    Named(String),
    OfProcess(u32),
    /// The one that tapsim was started in.
    Caller,
}

#[derive(Clone, Debug)]
pub(crate) struct PortPlan {
    pub(crate) name: String,
    /// The real node that it leads to. A `[[port]]` has none, and is in the caller's namespace.
    pub(crate) node: Option<NodeId>,
    pub(crate) source: Source,
    /// The MTU that the scenario states.
    pub(crate) mtu: Option<u16>,
    pub(crate) conversion: Option<Conversion>,
}

#[derive(Clone, Debug)]
pub(crate) enum Source {
    Interface(Request),
    /// Without a stated `packet_info`, a TAP or TUN is asked whether it adds that header.
    Descriptor {
        fd: Foreign,
        layer: Layer,
        packet_info: Option<bool>,
    },
}

/// A descriptor that somebody else opened.
#[derive(Clone, Debug)]
pub(crate) enum Foreign {
    Inherited(RawFd),
    Attached(Arc<OwnedFd>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Conversion {
    /// The device carries LLC/SNAP frames.
    Llc,
    /// The one station outside has this address inside.
    TranslateMac(Mac),
    /// The network carries bare IP, and the device Ethernet to one station.
    IpOverEthernet { peer: Option<Mac> },
}
