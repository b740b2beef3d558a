//! Gives a new interface its addresses and routes.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::path::Path;
use std::time::Duration;
use std::{fmt, fs, io, thread};

use ipnet::IpNet;
use rtnetlink::packet_core::{NLM_F_APPEND, NLM_F_CREATE, NLM_F_EXCL, NLM_F_REPLACE};
use rtnetlink::packet_route::address::AddressHeaderFlags;
use rtnetlink::packet_route::neighbour::{NeighbourAttribute, NeighbourMessage, NeighbourState};
use rtnetlink::packet_route::route::{RouteFlags, RouteScope};
use rtnetlink::packet_route::{AddressFamily, RouteNetlinkMessage};
use rtnetlink::{AddressMessageBuilder, LinkUnspec, RouteMessageBuilder};
use serde::{Deserialize, Serialize};

use super::netlink::{Link, Netlink};
use super::{Result, Tried, missing};

/// Frames that the kernel holds for us: enough to ride out a stall of the machine.
const QUEUE_LEN: u32 = 4_096;

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct Setup {
    pub mac: Option<[u8; 6]>,
    pub mtu: Option<u16>,
    pub addresses: Vec<Prefix>,
    pub routes: Vec<Route>,
    /// Static entries for the neighbour table.
    pub neighbours: Vec<(IpAddr, [u8; 6])>,
    /// The Linux bridge that the interface joins.
    pub bridge: Option<String>,
    pub ipv6: Ipv6,
    pub forwards: bool,
    /// Whether the namespace is ours, so that no route in it can be somebody else's.
    pub owns_namespace: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
pub enum Ipv6 {
    /// Not even a link-local address, so the kernel sends nothing of its own.
    #[default]
    Silent,
    /// The given addresses, usable at once.
    Static,
    /// Addresses and routes from router advertisements as well.
    Automatic,
}

#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
#[serde(try_from = "String", into = "String")]
pub struct Prefix(pub IpNet);

#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Route {
    pub to: Prefix,
    pub via: Option<IpAddr>,
    pub metric: u32,
}

impl TryFrom<String> for Prefix {
    type Error = ipnet::AddrParseError;

    fn try_from(text: String) -> std::result::Result<Self, Self::Error> {
        text.parse().map(Self)
    }
}

impl From<Prefix> for String {
    fn from(prefix: Prefix) -> Self {
        prefix.to_string()
    }
}

impl fmt::Display for Prefix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl Setup {
    /// Sets `link` up, and returns warnings.
    pub(super) fn apply(&self, netlink: &Netlink, link: &Link) -> Result<Vec<String>> {
        let subnets = self.addresses.iter().chain(self.routes.iter().map(|route| &route.to));
        let subnets = subnets.map(|prefix| prefix.0.trunc()).filter(|_| !self.owns_namespace);
        let mut warnings: Vec<_> =
            subnets.filter(|&it| is_routed(netlink, it)).map(clash).collect();
        self.bring_up(netlink, link)?;
        let mut usable = self.clone();
        for &address in &self.addresses {
            match add_address(netlink, link.index, address.0) {
                Err(error) if address.0.addr().is_ipv6() && lacks_ipv6(&error) => {
                    warnings.push("IPv6 is switched off here, so only IPv4 will work".to_owned());
                    usable.addresses.retain(|address| address.0.addr().is_ipv4());
                    usable.routes.retain(|route| route.to.0.addr().is_ipv4());
                    usable.neighbours.retain(|(address, _)| address.is_ipv4());
                }
                result => {
                    result.tried(format_args!("give `{}` the address {address}", link.name))?;
                }
            }
        }
        usable.add_routes(netlink, link.index)?;
        if link.mac.is_some() {
            usable
                .addresses
                .iter()
                .for_each(|address| await_solicited_node(link, address.0.addr()));
        }
        Ok(warnings)
    }

    fn bring_up(&self, netlink: &Netlink, link: &Link) -> Result<()> {
        let change = || LinkUnspec::new_with_index(link.index);
        let mut settings = change().txqueuelen(QUEUE_LEN);
        if let Some(mac) = self.mac.filter(|_| link.mac.is_some()) {
            settings = settings.address(mac.into());
        }
        if let Some(mtu) = self.mtu {
            settings = settings.mtu(mtu.into());
        }
        let step = format_args!("set the MTU and address of `{}`", link.name);
        netlink.change_link(settings.build()).tried(step)?;
        if let Some(name) = &self.bridge {
            let bridge = netlink.find(name)?.ok_or_else(|| missing(name))?;
            let joined = netlink.change_link(change().controller(bridge.index).build());
            joined.tried(format_args!("add `{}` to the bridge `{name}`", link.name))?;
        }
        self.tune(&link.name);
        netlink.change_link(change().up().build()).tried(format_args!("bring `{}` up", link.name))
    }

    /// Sets optional sysctls. Errors are ignored: containers often have `/proc/sys` read-only.
    fn tune(&self, name: &str) {
        let set = |family: &str, key: &str, value: u8| {
            let folder = Path::new("/proc/sys/net").join(family).join("conf").join(name);
            let _ = fs::write(folder.join(key), value.to_string());
        };
        set("ipv4", "rp_filter", 0);
        set("ipv4", "send_redirects", 0);
        set("ipv4", "ignore_routes_with_linkdown", 1);
        set("ipv6", "ignore_routes_with_linkdown", 1);
        if self.forwards {
            set("ipv4", "forwarding", 1);
            set("ipv6", "force_forwarding", 1);
        }
        let is_automatic = self.ipv6 == Ipv6::Automatic;
        set("ipv6", "disable_ipv6", 0);
        set("ipv6", "addr_gen_mode", (self.ipv6 == Ipv6::Silent).into());
        set("ipv6", "accept_dad", 0);
        set("ipv6", "accept_ra", if is_automatic { 2 } else { 0 });
        set("ipv6", "autoconf", is_automatic.into());
        set("ipv6", "use_tempaddr", 0);
        set("ipv6", "keep_addr_on_down", 1);
        set("ipv6", "mldv2_unsolicited_report_interval", 1);
    }

    /// Adds what the kernel forgets whenever the interface goes down.
    pub(crate) fn add_routes(&self, netlink: &Netlink, index: u32) -> Result<()> {
        let manner = if self.owns_namespace { NLM_F_APPEND } else { NLM_F_EXCL };
        for route in &self.routes {
            match add_route(netlink, index, route, manner) {
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
                result => result.tried(format_args!("add a route to {}", route.to))?,
            }
        }
        for &(address, mac) in &self.neighbours {
            let mut message = NeighbourMessage::default();
            let header = &mut message.header;
            header.family =
                if address.is_ipv4() { AddressFamily::Inet } else { AddressFamily::Inet6 };
            (header.ifindex, header.state) = (index, NeighbourState::Permanent);
            message.attributes.push(NeighbourAttribute::Destination(address.into()));
            message.attributes.push(NeighbourAttribute::LinkLayerAddress(mac.into()));
            let message = RouteNetlinkMessage::NewNeighbour(message);
            let added = netlink.request(message, NLM_F_CREATE | NLM_F_REPLACE);
            added.tried(format_args!("add the neighbour {address}"))?;
        }
        Ok(())
    }
}

fn clash(prefix: IpNet) -> String {
    format!(
        "another interface already leads to {prefix}, and only one of the two can get that traffic; \
         give the scenario's links other `addresses`"
    )
}

fn lacks_ipv6(error: &io::Error) -> bool {
    matches!(error.raw_os_error(), Some(libc::EACCES | libc::EOPNOTSUPP | libc::EAFNOSUPPORT))
}

fn add_address(netlink: &Netlink, index: u32, address: IpNet) -> io::Result<()> {
    let mut message = match address.addr() {
        IpAddr::V4(v4) => {
            AddressMessageBuilder::<Ipv4Addr>::new().address(v4, address.prefix_len()).build()
        }
        IpAddr::V6(v6) => {
            AddressMessageBuilder::<Ipv6Addr>::new().address(v6, address.prefix_len()).build()
        }
    };
    message.header.index = index;
    message.header.flags.set(AddressHeaderFlags::Nodad, address.addr().is_ipv6());
    netlink
        .request(RouteNetlinkMessage::NewAddress(message), NLM_F_CREATE | NLM_F_REPLACE)
        .map(drop)
}

/// A kernel worker joins the address's multicast group a little later (RFC 4291 §2.7.1). Until
/// then a solicitation would go unanswered, and cost its sender a second.
fn await_solicited_node(link: &Link, address: IpAddr) {
    let IpAddr::V6(address) = address else { return };
    let group = format!("ff0200000000000000000001ff{:06x}", address.to_bits() & 0xff_ffff);
    let start = format!("{} ", link.index);
    for _ in 0..1_000 {
        let Ok(groups) = fs::read_to_string("/proc/thread-self/net/igmp6") else { return };
        if groups.lines().any(|line| line.starts_with(&start) && line.contains(&group)) {
            return;
        }
        thread::sleep(Duration::from_millis(1));
    }
}

fn route_to(to: IpNet) -> io::Result<RouteMessageBuilder> {
    let builder = RouteMessageBuilder::<IpAddr>::new();
    builder.destination_prefix(to.network(), to.prefix_len()).map_err(io::Error::other)
}

fn add_route(netlink: &Netlink, index: u32, route: &Route, manner: u16) -> io::Result<()> {
    // IPv6 takes a metric of 0 to mean 1024, which would put the best route last.
    let metric = route.metric.saturating_add(route.to.0.addr().is_ipv6().into());
    let builder = route_to(route.to.0)?.output_interface(index).priority(metric);
    let builder = match route.via {
        Some(via) => builder.gateway(via).map_err(io::Error::other)?,
        None => builder.scope(RouteScope::Link),
    };
    netlink.request(RouteNetlinkMessage::NewRoute(builder.build()), NLM_F_CREATE | manner).map(drop)
}

/// Whether the kernel already has a route for `subnet`, or for the start of it.
fn is_routed(netlink: &Netlink, subnet: IpNet) -> bool {
    let matched_len = || {
        let host = subnet.hosts().find(|&host| host != subnet.network()).unwrap_or(subnet.addr());
        let mut query = route_to(host.into()).ok()?.build();
        query.header.flags = RouteFlags::FibMatch;
        // The answer's second byte is the length of the prefix that matched.
        netlink.request(RouteNetlinkMessage::GetRoute(query), 0).ok()?.get(1).copied()
    };
    subnet.prefix_len() > 0 && matched_len().is_some_and(|len| len >= subnet.prefix_len())
}
