//! The two ends of the shell's link: their addresses, and how the far one leads to the host.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::Ipv4Net;
use tapsim_core::wire::ip::V6_MIN_MTU;
use tapsim_host as host;
use tapsim_host::Hosts;
use tapsim_host::nat::{self, Gateway, INTERFACE_PREFIX, Masquerade, Relay, Resolver, Side};
use toml::{Table, toml};

use crate::Error;

pub(super) const SHELL: &str = "shell";
const HOST: &str = "host";

/// Each shell takes one /30. The first range is set aside for testing (RFC 2544); the others serve
/// where a VPN or proxy has taken it.
const RANGES: [Ipv4Addr; 3] =
    [Ipv4Addr::new(198, 18, 0, 0), Ipv4Addr::new(100, 126, 0, 0), Ipv4Addr::new(10, 252, 0, 0)];
const SLOTS: u32 = 1 << 15;
/// What the C library reads of `resolv.conf`.
const MAX_NAME_SERVERS: usize = 3;

pub(super) struct Site {
    slot: u32,
    subnet: Ipv4Net,
    /// Whether the far end is a TAP of the host itself. Without privilege it is a namespace.
    is_direct: bool,
    has_ipv6: bool,
    /// The host's, if there is NAT.
    resolver: Option<Resolver>,
}

impl Site {
    /// The process id picks the subnet, so that concurrent shells differ. Printing ignores it.
    pub(super) fn choose(
        has_nat: bool,
        is_for_print: bool,
        mtu: Option<u16>,
    ) -> Result<Self, Error> {
        let first = if is_for_print { 0 } else { std::process::id() % SLOTS };
        let (slot, subnet) = free_subnet(first, &nat::subnets_in_use()).ok_or_else(|| {
            Error::run("this host has routes to every subnet that the shell can use")
                .hint("write a scenario with `addresses` of your choice, and use `tapsim run`")
        })?;
        let is_direct = has_nat || nat::may_configure_network();
        // NAT is for IPv4, and programs would try IPv6 first.
        let has_ipv6 = !has_nat && mtu.is_none_or(|mtu| mtu >= V6_MIN_MTU);
        Ok(Self { slot, subnet, is_direct, has_ipv6, resolver: has_nat.then(Resolver::of_host) })
    }

    pub(super) fn host(&self) -> Ipv4Addr {
        self.addresses(1).0
    }

    fn addresses(&self, number: u16) -> (Ipv4Addr, Ipv6Addr) {
        let v4 = Ipv4Addr::from(self.subnet.network().to_bits() + u32::from(number));
        (v4, Ipv6Addr::new(0xfd74, 0x6170, 0x7368, self.slot as u16, 0, 0, 0, number))
    }

    fn tap(&self) -> String {
        format!("{INTERFACE_PREFIX}{}", self.slot)
    }

    pub(super) fn scenario(&self, link_keys: Table) -> Table {
        let [(host, host6), (own, own6)] = [1, 2].map(|number| self.addresses(number));
        let mut environment = toml! { TAPSIM_HOST = (host.to_string()) };
        // X11's authority and the user's prompt go by the host name.
        let mut shell = toml! { user = "invoking"  hostname = false };
        let mut link = toml! {
            name = "wan"
            between = [SHELL, HOST]
            addresses = [(format!("{own}/30")), (format!("{host}/30"))]
        };
        let mut scenario = Table::new();
        if let Some(resolver) = &self.resolver {
            let servers: Vec<String> =
                name_servers(resolver, host).0.iter().map(IpAddr::to_string).collect();
            shell.extend(toml! { nameservers = servers  search = (resolver.search.clone()) });
        }
        if self.has_ipv6 {
            environment.insert("TAPSIM_HOST6".to_owned(), host6.to_string().into());
            link.extend(toml! { addresses6 = [(format!("{own6}/64")), (format!("{host6}/64"))] });
        } else {
            scenario.extend(toml! { ip = { ipv6 = false } });
        }
        shell.insert("env".to_owned(), environment.into());
        link.extend(link_keys);
        let far_end = if self.is_direct {
            toml! { real = { tap = (self.tap()) } }
        } else {
            toml! { real = "netns" }
        };
        let nodes = Table::from_iter([
            (SHELL.to_owned(), toml! { real = shell }.into()),
            (HOST.to_owned(), far_end.into()),
        ]);
        scenario.extend(toml! { node = nodes  link = [link] });
        scenario
    }

    /// What the shell does beyond its scenario, as comments.
    pub(super) fn remarks(&self) -> String {
        let services = if self.is_direct {
            "the services on this host's loopback"
        } else {
            "this host's services"
        };
        let nat = self
            .resolver
            .as_ref()
            .map(|_| format!("# With --nat, it masquerades {}.\n", self.addresses(2).0));
        format!(
            "# `tapsim shell` also relays the ports of {} to {services}.\n{}",
            self.host(),
            nat.unwrap_or_default()
        )
    }

    pub(super) fn open(&self, hosts: &Hosts) -> Result<Gateway, host::Error> {
        let (host, host6) = self.addresses(1);
        let handles = hosts.namespace_handles();
        let handle =
            |name: &str| handles.iter().find(|(node, _)| node == name).map(|it| it.1.clone());
        let far_end = handle(HOST).filter(|_| !self.is_direct);
        let side = far_end.map_or_else(|| Side::Host(self.tap()), Side::Namespace);
        let mut addresses = vec![IpAddr::from(host)];
        addresses.extend(self.has_ipv6.then_some(IpAddr::from(host6)));
        let name_server = self.resolver.as_ref().and_then(|it| name_servers(it, host).1);
        let mut relays = vec![Relay::new(side, addresses, name_server)];
        let display = std::env::var("DISPLAY").ok().zip(handle(SHELL));
        relays.extend(display.and_then(|(display, shell)| Relay::for_display(&display, shell)));
        let nat = self.resolver.as_ref().map(|_| Masquerade::new(&self.tap())).transpose()?;
        Gateway::start(relays, nat)
    }
}

fn free_subnet(first_slot: u32, in_use: &[Ipv4Net]) -> Option<(u32, Ipv4Net)> {
    let slots = (0..SLOTS).map(|step| (first_slot + step) % SLOTS);
    let subnet =
        |range: Ipv4Addr, slot: u32| Ipv4Net::new_assert((range.to_bits() + 4 * slot).into(), 30);
    let mut candidates = RANGES
        .into_iter()
        .flat_map(|range| slots.clone().map(move |slot| (slot, subnet(range, slot))));
    candidates.find(|(_, subnet)| {
        !in_use.iter().any(|used| used.contains(subnet) || subnet.contains(used))
    })
}

/// The shell's name servers, and the one of the host's that is relayed because NAT cannot reach it.
fn name_servers(resolver: &Resolver, host: Ipv4Addr) -> (Vec<IpAddr>, Option<IpAddr>) {
    let (mut servers, mut relayed) = (Vec::new(), None);
    for &server in resolver.servers.iter().take(MAX_NAME_SERVERS) {
        if server.is_ipv4() && !server.is_loopback() && !server.is_unspecified() {
            servers.push(server);
        } else if relayed.is_none() {
            relayed = Some(server);
            servers.push(host.into());
        }
    }
    (servers, relayed)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_subnet_that_the_host_routes_is_avoided() {
        let free = |in_use: &[&str]| {
            let in_use: Vec<Ipv4Net> =
                in_use.iter().map(|subnet| subnet.parse().unwrap()).collect();
            free_subnet(1, &in_use).map(|(_, subnet)| subnet.to_string())
        };
        assert_eq!(free(&["198.18.0.4/30", "198.18.0.9/32"]).unwrap(), "198.18.0.12/30");
        assert_eq!(free(&["198.18.0.0/15"]).unwrap(), "100.126.0.4/30");
        assert_eq!(free(&["198.18.0.0/15", "100.64.0.0/10", "10.0.0.0/8"]), None);
    }
}
