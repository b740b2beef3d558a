//! The keys of `[ip]`, `[routing]` and `[[route]]`, and of a node's `ip` and `routing`.

use ipnet::IpNet;
use serde::Deserialize;
use tapsim_config::Either;
use tapsim_core::engine::Span;

/// IPv4 and IPv6 in the whole scenario.
#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct IpSpec {
    /// `false` turns IPv4 off.
    pub ipv4: Option<bool>,
    /// `false` turns IPv6 off.
    pub ipv6: Option<bool>,
    /// Where automatic IPv4 subnets come from; `10.0.0.0/8` if absent.
    pub pool: Option<String>,
    /// Where automatic IPv6 subnets come from; `fd00::/32` if absent.
    pub pool6: Option<String>,
    /// The time to live, or hop limit, of simulated nodes' packets; 64 if absent.
    pub ttl: Option<u8>,
    /// Whether the ends of a point-to-point link have to discover each other.
    pub neighbours: Option<Neighbours>,
    /// How long a discovered neighbour is trusted before it is asked again; 120 s if absent.
    pub neighbour_timeout: Option<Span>,
    /// Makes simulated nodes check for a second that their IPv6 addresses are not taken.
    pub dad: Option<bool>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
pub enum Neighbours {
    /// A simulated node knows the Ethernet address at the far end of a point-to-point link.
    Known,
    /// It uses ARP and neighbour discovery there too.
    Discover,
}

/// IPv4 and IPv6 in one node.
#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct NodeIpSpec {
    /// Whether it passes on packets for others. A real node does so only if no other path exists.
    pub forward: Option<bool>,
    /// The time to live, or hop limit, of its packets.
    pub ttl: Option<u8>,
    /// Takes its IPv6 addresses and routes from router advertisements.
    pub slaac: Option<bool>,
    /// Sends router advertisements on all its links, or with `false` on none.
    pub advertise: Option<Either<bool, AdvertiseSpec>>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct AdvertiseSpec {
    /// The longest gap between advertisements; 600 s if absent.
    pub interval: Option<Span>,
    /// How long hosts may use it as their default router; three intervals if absent.
    pub router_lifetime: Option<Span>,
    /// How long addresses last; 30 days if absent.
    pub valid_lifetime: Option<Span>,
    /// How long addresses are preferred; 7 days, or the valid lifetime if that is less.
    pub preferred_lifetime: Option<Span>,
    /// The M flag: addresses are available by DHCPv6.
    pub managed: Option<bool>,
    /// The O flag: other settings are available by DHCPv6.
    pub other: Option<bool>,
}

/// `computed` (shortest paths, known to every node at once), `static` (only what `[[route]]`
/// gives), or the name of a protocol.
#[derive(Clone, Debug, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
pub struct RoutingKind(pub(super) String);

/// How routes are found.
#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema), schemars(deny_unknown_fields))]
pub struct RoutingSpec {
    pub kind: Option<RoutingKind>,
    /// Whether flows are spread over computed or static routes of equal cost; true if absent.
    pub multipath: Option<bool>,
    /// The protocols' own keys.
    #[serde(flatten)]
    #[cfg_attr(feature = "schema", schemars(skip))]
    pub keys: toml::Table,
}

impl RoutingSpec {
    /// The kinds that need no protocol.
    pub const PLAIN_KINDS: [&str; 2] = ["computed", "static"];
}

/// A node's `routing`: a kind, or a table whose keys override those of `[routing]`.
pub type NodeRoutingSpec = Either<RoutingKind, RoutingSpec>;

/// A static route.
#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct RouteSpec {
    /// The node that has the route.
    pub node: String,
    /// A prefix, an address, a node, `"default"`, or a multicast group.
    pub to: String,
    /// The next router: a neighbour's name or address.
    pub via: Option<String>,
    /// The link or port to leave by.
    pub link: Option<String>,
    /// Of the routes to one prefix whose links are up, those with the least metric are used.
    pub metric: Option<u32>,
    /// Multicast: only packets from this node, address or prefix.
    pub source: Option<String>,
    /// Multicast: only packets that arrive from this link, port or neighbour.
    pub from: Option<String>,
    /// Multicast: the links, ports or neighbours that get a copy.
    pub out: Option<Vec<String>>,
}

/// An address with its prefix length, such as `"10.1.0.1/24"`, or `"auto"` or `"none"`.
#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
pub struct AddressSpec(pub(super) String);

impl From<IpNet> for AddressSpec {
    fn from(address: IpNet) -> Self {
        Self(address.to_string())
    }
}
