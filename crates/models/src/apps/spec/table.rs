//! The keys of `[[app]]`.

use std::net::{IpAddr, Ipv4Addr};

use serde::Deserialize;
use tapsim_config::units::Bytes;
use tapsim_config::{Dscp, table};
use tapsim_core::engine::{Rate, Span};
use tapsim_stack::tcp::spec::TcpSpec;

use super::distribution::RandomSpec;
use crate::apps::Protocol;

/// Declares the table, and the list of those keys in it that only some kinds take.
macro_rules! app_spec {
    ($($(#[$doc:meta])* $key:ident: $type:ty,)*) => {
        table!(
            /// An application on a simulated node.
            AppSpec {
                /// Its name in the summary; its kind, numbered if need be, when absent.
                pub name: Option<String>,
                /// bulk, udp, on-off, ping, request-response, http-3gpp, sink, echo, responder,
                /// http-server, dhcp-server, dhcp-client or dns.
                pub kind: String,
                /// The node on which it runs.
                pub node: String,
                /// When it starts; at once if absent.
                pub start: Option<Span>,
                /// When it stops.
                pub stop: Option<Span>,
                /// The DiffServ code point of its packets: 0 to 63, or a name such as "ef" or "af41".
                pub dscp: Option<Dscp>,
                $($(#[$doc])* pub $key: Option<$type>,)*
            }
        );

        impl AppSpec {
            pub(super) fn special_keys(&self) -> impl Iterator<Item = &'static str> {
                [$(self.$key.is_some().then_some(stringify!($key))),*].into_iter().flatten()
            }
        }
    };
}

app_spec! {
    /// Its target: a node's name or an address, and a port, as in "server:9000". Ping has no port.
    to: String,
    /// Reaches the node that `to` names over IPv6.
    ipv6: bool,
    /// The port on which it listens.
    port: u16,
    /// Which transport it uses.
    protocol: ProtocolSpec,
    /// Its TCP settings, over those of its node and the scenario.
    tcp: Box<TcpSpec>,
    /// How much payload it sends in all.
    bytes: Bytes,
    /// How many pings, datagrams, requests or pages.
    count: u64,
    /// How fast it sends payload.
    rate: Rate,
    /// The payload of each packet, or the size of each response or main object.
    size: RandomSpec,
    /// The time between pings, or between requests that do not wait for each other.
    interval: RandomSpec,
    /// The hop limit of its packets.
    ttl: u8,
    /// How long it waits for a ping's reply, or for its last datagram to arrive.
    timeout: Span,
    /// The length of each burst.
    on: RandomSpec,
    /// The length of each pause.
    off: RandomSpec,
    /// The size of each request.
    request_size: RandomSpec,
    /// The pause between a response, or a whole page, and the next request.
    think: RandomSpec,
    /// Whether requests share one connection.
    keep_alive: bool,
    /// The size of each object embedded in a page.
    embedded_size: RandomSpec,
    /// How many objects each page embeds.
    embedded_count: u64,
    /// The time from a page's main object to the request for its first embedded one.
    parsing: RandomSpec,
    /// A multicast group to join.
    group: IpAddr,
    /// The link, LAN or port on which DHCP is spoken, if the node has several.
    link: String,
    /// The first and last address to lease.
    pool: [Ipv4Addr; 2],
    /// How long a lease lasts.
    lease: Span,
    /// The default router to announce: an address, or "none".
    router: String,
    /// The name server to announce: an address, or "none".
    dns: String,
    /// The domain in which node names lie.
    domain: String,
    /// The settings of a plugged-in kind.
    settings: serde_json::Map<String, serde_json::Value>,
}

/// A transport protocol.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub enum ProtocolSpec {
    Tcp,
    Udp,
}

impl AppSpec {
    /// Its node, if it is a DHCP client.
    pub fn dhcp_client(&self) -> Option<&str> {
        (self.kind == "dhcp-client").then_some(&self.node)
    }

    pub(super) fn transport(&self) -> Option<Protocol> {
        self.protocol.map(|protocol| match protocol {
            ProtocolSpec::Tcp => Protocol::Tcp,
            ProtocolSpec::Udp => Protocol::Udp,
        })
    }
}
