//! Everything real that a run needs, described before any of it is made.

use std::ffi::OsString;
use std::fs::File;
use std::net::IpAddr;
use std::os::fd::{OwnedFd, RawFd};
use std::sync::Arc;

use tapsim_core::engine::{IdVec, NodeId, PortId};
use tapsim_core::wire::{Layer, Mac};

use super::Request;

#[derive(Clone, Debug, Default)]
pub struct Plan {
    pub nodes: Vec<NodePlan>,
    pub ports: IdVec<PortId, PortPlan>,
    /// The lines of `/etc/hosts` that commands see, besides the machine's own.
    pub names: Vec<(IpAddr, Vec<String>)>,
    /// Variables that every command gets.
    pub environment: Vec<(OsString, OsString)>,
    /// Where the main command's stdout and stderr go, if not to ours. It then has no input.
    pub logs: Option<Arc<[File; 2]>>,
}

/// A real node.
#[derive(Clone, Debug)]
pub struct NodePlan {
    pub id: NodeId,
    pub name: String,
    pub network: Network,
    /// `None` leaves this machine's.
    pub hostname: Option<String>,
    /// The default congestion control of a fresh namespace, if not this machine's.
    pub congestion: Option<String>,
    pub run: Vec<String>,
    /// Variables that its commands get.
    pub environment: Vec<(OsString, OsString)>,
    pub forwards: bool,
    /// The text of its `/etc/resolv.conf`.
    pub resolver: Option<String>,
    /// Whether commands run as the user who called `sudo`.
    pub as_invoking_user: bool,
}

/// The network namespace of a real node.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Network {
    Fresh,
    /// As `ip netns` names it.
    Named(String),
    OfProcess(u32),
    /// The one that tapsim was started in.
    Caller,
}

#[derive(Clone, Debug)]
pub struct PortPlan {
    pub name: String,
    /// The real node that it leads to. A `[[port]]` has none, and is in the caller's namespace.
    pub node: Option<NodeId>,
    pub source: Source,
    /// The MTU that the scenario states.
    pub mtu: Option<u16>,
    pub conversion: Option<Conversion>,
    /// Whether the TAP's or TUN's carrier follows the link.
    pub shows_carrier: bool,
}

#[derive(Clone, Debug)]
pub enum Source {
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
pub enum Foreign {
    Inherited(RawFd),
    Attached(Arc<OwnedFd>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Conversion {
    /// The device carries LLC/SNAP frames.
    Llc,
    /// The one station outside has this address inside.
    TranslateMac(Mac),
    /// The network carries bare IP, and the device Ethernet to one station.
    IpOverEthernet { peer: Option<Mac> },
}
