//! `[[port]]`: a simulated node's interface on the real world.

use std::os::fd::OwnedFd;
use std::sync::Arc;

use ipnet::IpNet;
use serde::Deserialize;
use tapsim_config::units::Amount;
use tapsim_config::{Checked, Either, Kind, Problem, require};
use tapsim_core::engine::{Id, PortId, Span, Time};
use tapsim_core::wire::{Layer, Mac};
use tapsim_stack::ip_plan::AddressSpec;
use tapsim_stack::spec::PortWiring;

use super::{check_interface, refuse_misplaced};
use crate::network::PortSettings;

const MAX_QUEUE: usize = 10_000_000;
/// RFC 791's minimum MTU, plus room for an LLC/SNAP header.
const LEAST_MTU: u16 = 76;

#[derive(Clone, Debug, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct PortSpec {
    /// What results call it; the name of its interface, or else of its node, if absent.
    pub name: Option<String>,
    /// The simulated node that it belongs to.
    pub node: String,
    pub(super) kind: PortKind,
    /// The kernel's interface. A TAP or TUN that does not exist is made.
    pub(super) interface: Option<String>,
    /// The number of a descriptor that tapsim inherits.
    pub(super) fd: Option<u16>,
    /// The node's address on this port; automatic if absent.
    pub address: Option<AddressSpec>,
    pub address6: Option<AddressSpec>,
    /// The node's MAC address on this port.
    pub mac: Option<Mac>,
    /// The interface's own if absent, and 1500 for a socket.
    pub(super) mtu: Option<u16>,
    /// `dix` if absent.
    pub(super) framing: Option<Framing>,
    /// What an inherited descriptor carries; `ethernet` if absent.
    layer: Option<LayerSpec>,
    /// Addresses for the kernel's side of a new TAP or TUN, which also gets routes to the scenario.
    host_address: Option<Either<String, Vec<String>>>,
    /// The Linux bridge that a new TAP joins.
    pub(super) bridge: Option<String>,
    /// When it starts to pass frames.
    start: Option<Span>,
    /// When it stops.
    stop: Option<Span>,
    /// How many packets wait while the descriptor is full; `1000p` if absent.
    queue: Option<Amount>,
    /// Writes its frames to `NAME.pcapng`.
    #[serde(default)]
    pub capture: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub(super) enum PortKind {
    Tap,
    Tun,
    Raw,
    Xdp,
    Fd,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub(super) enum Framing {
    /// Ethernet II.
    Dix,
    /// IEEE 802.3 with LLC/SNAP.
    Llc,
    /// Behind the four bytes of packet information that a TAP or TUN adds without IFF_NO_PI.
    Pi,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
enum LayerSpec {
    Ethernet,
    Ip,
}

impl PortSpec {
    pub fn wiring(&self) -> PortWiring {
        let interface = self.interface.as_ref().filter(|name| !name.contains('%'));
        PortWiring {
            name: self.name.clone(),
            default_name: interface.unwrap_or(&self.node).clone(),
            node: self.node.clone(),
            layer: self.layer(),
            // Assumed until the interface has been asked.
            mtu: self.mtu.unwrap_or(1_500).max(LEAST_MTU),
            mac: self.mac,
            address: self.address.clone(),
            address6: self.address6.clone(),
        }
    }

    pub fn layer(&self) -> Layer {
        let is_bare = self.kind == PortKind::Tun || self.layer == Some(LayerSpec::Ip);
        if is_bare { Layer::Ip } else { Layer::Ethernet }
    }

    pub(super) fn host_addresses(&self) -> Checked<Vec<IpNet>> {
        let texts = match &self.host_address {
            None => &[][..],
            Some(Either::Short(one)) => std::slice::from_ref(one),
            Some(Either::Long(several)) => several,
        };
        let parse = |text: &String| {
            text.parse().map_err(|_| {
                let problem =
                    Problem::new(format!("`{text}` is not an address with a prefix length"));
                problem.hint("write it like `10.7.0.2/24`").within("host_address")
            })
        };
        texts.iter().map(parse).collect()
    }

    pub(super) fn check(&self) -> Checked<()> {
        let (is_fd, is_tap) = (self.kind == PortKind::Fd, self.kind == PortKind::Tap);
        let can_be_made = is_tap || self.kind == PortKind::Tun;
        let is_ethernet = self.layer() == Layer::Ethernet;
        let is_unbridged = can_be_made && self.bridge.is_none();
        refuse_misplaced([
            ("interface", self.interface.is_some(), !is_fd, "to kinds other than `fd`"),
            ("fd", self.fd.is_some(), is_fd, "to `kind = \"fd\"`"),
            ("layer", self.layer.is_some(), is_fd, "to `kind = \"fd\"`"),
            ("mac", self.mac.is_some(), is_ethernet, "to Ethernet"),
            ("bridge", self.bridge.is_some(), is_tap, "to `kind = \"tap\"`"),
            (
                "host_address",
                self.host_address.is_some(),
                is_unbridged,
                "to a TAP or TUN with no `bridge`",
            ),
        ])?;
        match self.framing {
            Some(Framing::Pi) => require(is_fd, "framing", "`dix` or `llc` unless `kind` is `fd`")?,
            Some(Framing::Dix | Framing::Llc) => {
                require(is_ethernet, "framing", "`pi` or absent for bare IP")?
            }
            None => {}
        }
        match &self.interface {
            Some(name) => check_interface(name, can_be_made, "interface")?,
            None if can_be_made || is_fd => {}
            None => {
                let problem = Problem::new("this kind of port needs an `interface`");
                return Err(problem
                    .hint("name one, such as `interface = \"eth1\"`")
                    .within("kind"));
            }
        }
        self.bridge.iter().try_for_each(|name| check_interface(name, false, "bridge"))?;
        require(
            self.mtu.is_none_or(|mtu| mtu >= LEAST_MTU),
            "mtu",
            &format!("{LEAST_MTU} or more"),
        )?;
        let is_unicast = |mac: Mac| !mac.is_multicast() && mac != Mac::default();
        require(self.mac.is_none_or(is_unicast), "mac", "a unicast address")?;
        let start = self.start.unwrap_or(Span::ZERO);
        require(self.stop.is_none_or(|stop| stop > start), "stop", "later than `start`")?;
        let limit = format!("from `1p` to `{MAX_QUEUE}p`, in packets");
        require(self.queue.is_none() || self.queue_limit().is_some(), "queue", &limit)
    }

    fn queue_limit(&self) -> Option<usize> {
        let Amount::Packets(packets) = self.queue? else { return None };
        usize::try_from(packets).ok().filter(|packets| (1..=MAX_QUEUE).contains(packets))
    }
}

pub fn port_settings(port: PortId, ports: &[PortSpec]) -> PortSettings {
    let usual = PortSettings::default();
    let Some(spec) = ports.get(port.index()) else { return usual };
    PortSettings {
        queue_limit: spec.queue_limit().unwrap_or(usual.queue_limit),
        start: spec.start.map_or(usual.start, |start| Time::ZERO + start),
        stop: spec.stop.map_or(usual.stop, |stop| Time::ZERO + stop),
    }
}

/// A descriptor that a program has attached. Its name in the registry is that of its port.
pub struct Descriptor(pub Arc<OwnedFd>);

impl Kind for Descriptor {
    const FAMILY: &'static str = "descriptor";
}
