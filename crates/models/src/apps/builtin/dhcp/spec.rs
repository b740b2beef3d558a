//! The keys of DHCP's client and server, which take most of their facts from the network's layout.

use std::collections::{BTreeMap, BTreeSet};
use std::net::{IpAddr, Ipv4Addr};

use ipnet::{IpNet, Ipv4AddrRange, Ipv4Net};
use tapsim_config::{Checked, Problem, Within, require, table};
use tapsim_core::engine::{Id, IfaceId, NodeId, Span};
use tapsim_core::wire::{Layer, Mac};
use tapsim_stack::layout::{Attachment, Interface, Layout};

use super::client::DhcpClient;
use super::server::{DhcpServer, DhcpServerConfig};
use super::{DHCP_CLIENT_PORT, DHCP_SERVER_PORT};
use crate::apps::builtin::dns::{DomainKey, NameServer};
use crate::apps::spec::keys::UDP;
use crate::apps::spec::recipe::{Recipe, Role, Site};

const LARGEST_POOL: usize = 65_536;

table!(LinkKey {
    /// The link, LAN or port on which DHCP is spoken, if the node has several.
    link: Option<String>,
});

table!(ServerKeys {
    /// The first and last address to lease.
    pool: Option<[Ipv4Addr; 2]>,
    /// How long a lease lasts.
    lease: Option<Span>,
    /// The default router to announce: an address, or "none".
    router: Option<String>,
    /// The name server to announce: an address, or "none".
    dns: Option<String>,
});

/// The interface on which a node speaks DHCP.
fn interface(spec: &LinkKey, node: NodeId, layout: &Layout) -> Checked<IfaceId> {
    let named = |(id, interface): (IfaceId, &Interface)| match interface.attachment {
        _ if interface.layer != Layer::Ethernet => None,
        Attachment::Link(link, _) => Some((id, layout.links[link].name.as_str())),
        Attachment::Port(port) => Some((id, layout.ports[port].name.as_str())),
        Attachment::Medium(..) => None,
    };
    let choices: Vec<_> = layout.nodes[node].interfaces.entries().filter_map(named).collect();
    let node = &layout.nodes[node].name;
    let names = choices.iter().map(|choice| choice.1);
    match (&spec.link, &choices[..]) {
        (_, []) => Err(Problem::new(format!("`{node}` has no Ethernet interface for DHCP"))),
        (None, [(only, _)]) => Ok(*only),
        (None, _) => {
            let hint = format!("set `link` to one of `{}`", names.collect::<Vec<_>>().join("`, `"));
            Err(Problem::new(format!("`{node}` has several interfaces")).hint(hint))
        }
        (Some(link), _) => match choices.iter().find(|choice| choice.1 == link) {
            Some(&(id, _)) => Ok(id),
            None => Err(Problem::unknown("link or port of this node", link, names)).within("link"),
        },
    }
}

pub(in crate::apps) fn read_client((link,): (LinkKey,)) -> Checked<Recipe> {
    let fact = Some(Box::new(link.clone()) as _);
    let recipe = Recipe::new(Role::Server, UDP, move |site| {
        interface(&link, site.node, site.layout).map(DhcpClient::new)
    });
    Ok(Recipe { port: Some(DHCP_CLIENT_PORT), takes_lease: true, fact, ..recipe })
}

pub(in crate::apps) fn read_server(
    (link, keys, domain): (LinkKey, ServerKeys, DomainKey),
) -> Checked<Recipe> {
    let domain = domain.resolve()?;
    let recipe =
        Recipe::new(Role::Server, UDP, move |site| server(&link, &keys, domain.clone(), site));
    Ok(Recipe { port: Some(DHCP_SERVER_PORT), ..recipe })
}

fn ipv4_addresses(interface: &Interface) -> impl Iterator<Item = Ipv4Net> {
    interface.addresses.iter().filter_map(|address| match address {
        IpNet::V4(address) => Some(*address),
        IpNet::V6(_) => None,
    })
}

fn server(
    link: &LinkKey,
    spec: &ServerKeys,
    domain: Option<String>,
    site: &Site<'_>,
) -> Checked<DhcpServer> {
    let Site { node, apps, layout, ip, .. } = *site;
    let iface = interface(link, node, layout)?;
    let own = layout.interface((node, iface));
    let address = ipv4_addresses(own).next().ok_or_else(|| {
        Problem::new("a DHCP server needs an IPv4 address of its own")
            .hint("give its link `addresses`")
    })?;
    let lease_seconds = spec.lease.unwrap_or(Span::from_secs(3_600)).as_millis() / 1_000;
    require(lease_seconds > 0, "lease", "at least 1s")?;

    // Unless told otherwise, it announces the scenario's name server and that server's domain.
    let responders = apps
        .iter()
        .filter_map(|app| Some((layout.find_node(&app.node), app.fact::<NameServer>()?)));
    let responder = responders.min_by_key(|(host, _)| *host != Some(node));
    let name_server = match responder.and_then(|(host, _)| host) {
        Some(host) if host == node => Some(address.addr().into()),
        host => host.and_then(|host| ip.address_seen_from(node, host, false)),
    };
    let name_server = name_server.and_then(|address| match address {
        IpAddr::V4(address) => Some(address),
        IpAddr::V6(_) => None,
    });
    let router = announced("router", &spec.router, Some(address.addr()))?;
    require(
        router.is_none_or(|router| address.contains(&router)),
        "router",
        &format!("in {}", address.trunc()),
    )?;
    let inherited = responder.and_then(|(_, server)| server.domain.clone());

    let Leasable { pool, reserved } = leasable(spec, address, router, site)?;
    Ok(DhcpServer::new(DhcpServerConfig {
        iface,
        address,
        pool,
        reserved,
        lease_seconds: u32::try_from(lease_seconds).unwrap_or(u32::MAX),
        router,
        name_server: announced("dns", &spec.dns, name_server)?,
        domain: domain.or(inherited),
        mtu: own.mtu,
    }))
}

fn announced(
    key: &str,
    written: &Option<String>,
    default: Option<Ipv4Addr>,
) -> Checked<Option<Ipv4Addr>> {
    let Some(text) = written else { return Ok(default) };
    let address = text.parse().ok();
    require(address.is_some() || text == "none", key, "an IPv4 address or \"none\"")?;
    Ok(address)
}

#[derive(Default)]
struct Leasable {
    pool: Vec<Ipv4Addr>,
    reserved: BTreeMap<Mac, Ipv4Addr>,
}

/// With no `pool`, real nodes get the addresses that their names resolve to.
fn leasable(
    spec: &ServerKeys,
    subnet: Ipv4Net,
    router: Option<Ipv4Addr>,
    &Site { apps, network, layout, .. }: &Site<'_>,
) -> Checked<Leasable> {
    let mut planned = Leasable::default();
    let mut taken = BTreeSet::from_iter(router);
    for (id, node) in layout.nodes.entries() {
        let real = network.node[id.index()].real;
        for interface in node.interfaces.iter() {
            for address in
                ipv4_addresses(interface).map(|net| net.addr()).filter(|ip| subnet.contains(ip))
            {
                match real {
                    Some(real) if !real.takes_our_address => planned.pool.push(address),
                    Some(real) if real.takes_our_mac => {
                        planned.reserved.insert(interface.mac, address);
                    }
                    _ => {}
                }
                taken.insert(address);
            }
        }
    }
    let leasable = match spec.pool {
        Some([first, last]) => {
            let is_host = |ip| subnet.network() < ip && ip < subnet.broadcast();
            let must_be = format!("a first and a last host address in {}", subnet.trunc());
            require(is_host(first) && is_host(last) && first <= last, "pool", &must_be)?;
            let range = Ipv4AddrRange::new(first, last);
            require(
                range.count() <= LARGEST_POOL,
                "pool",
                &format!("at most {LARGEST_POOL} addresses"),
            )?;
            let is_free = |ip: &Ipv4Addr| !taken.contains(ip) || planned.pool.contains(ip);
            Leasable { pool: range.filter(is_free).collect(), ..Leasable::default() }
        }
        None => {
            let mut free = subnet.hosts().filter(|ip| !taken.contains(ip)).take(LARGEST_POOL);
            if !planned.pool.is_empty() {
                // Simulated clients ask before a real node boots, and must not take its address.
                let clients = apps.iter().filter_map(|app| {
                    let (link, node) = (app.fact()?, layout.find_node(&app.node)?);
                    Some(layout.interface((node, interface(link, node, layout).ok()?)).mac)
                });
                planned.reserved.extend(clients.zip(&mut free));
            }
            planned.pool.extend(free);
            planned
        }
    };
    if leasable.pool.is_empty() && leasable.reserved.is_empty() {
        let problem = Problem::new(format!("no address is left to lease in {}", subnet.trunc()));
        return Err(problem.hint("widen `pool`, or give the link a larger subnet"));
    }
    Ok(leasable)
}
