//! DHCP and DNS, which take their facts from the network's layout.

use std::collections::{BTreeMap, BTreeSet};
use std::net::{IpAddr, Ipv4Addr};

use ipnet::{IpNet, Ipv4AddrRange, Ipv4Net};
use tapsim_config::{Checked, Problem, Within, require};
use tapsim_core::engine::{Id, IfaceId, NodeId, Span};
use tapsim_core::wire::{Layer, Mac};
use tapsim_stack::ip_plan::IpPlan;
use tapsim_stack::layout::{Attachment, Interface, Layout};
use tapsim_stack::spec::NetworkSpec;

use super::AppSpec;
use crate::apps::{DhcpClient, DhcpServer, DhcpServerConfig, Zone, encode_name};

const LARGEST_POOL: usize = 65_536;

pub(super) fn zone(layout: &Layout, ip: &IpPlan) -> Zone {
    let mut zone = Zone::default();
    for (id, node) in layout.nodes.entries() {
        let preferred = [false, true].into_iter().filter_map(|v6| ip.address_of(id, v6));
        zone.add(&node.name, preferred.collect(), node.addresses());
    }
    zone
}

pub(super) fn domain(spec: &AppSpec) -> Checked<Option<&str>> {
    let domain = spec.domain.as_deref().map(|domain| domain.trim_end_matches('.'));
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-._".contains(&byte);
    let is_valid = |domain: &str| encode_name(domain).is_some() && domain.bytes().all(is_plain);
    require(domain.is_none_or(is_valid), "domain", "a domain name, such as \"lab.test\"")?;
    Ok(domain)
}

/// The interface on which `spec` speaks DHCP.
fn interface(spec: &AppSpec, node: NodeId, layout: &Layout) -> Checked<IfaceId> {
    let named = |(id, interface): (IfaceId, &Interface)| match interface.attachment {
        _ if interface.layer != Layer::Ethernet => None,
        Attachment::Link(link, _) => Some((id, layout.links[link].name.as_str())),
        Attachment::Port(port) => Some((id, layout.ports[port].name.as_str())),
        Attachment::Medium(..) => None,
    };
    let choices: Vec<_> = layout.nodes[node].interfaces.entries().filter_map(named).collect();
    let names = choices.iter().map(|choice| choice.1);
    match (&spec.link, &choices[..]) {
        (_, []) => Err(Problem::new(format!("`{}` has no Ethernet interface for DHCP", spec.node))),
        (None, [(only, _)]) => Ok(*only),
        (None, _) => {
            let hint = format!("set `link` to one of `{}`", names.collect::<Vec<_>>().join("`, `"));
            Err(Problem::new(format!("`{}` has several interfaces", spec.node)).hint(hint))
        }
        (Some(link), _) => match choices.iter().find(|choice| choice.1 == link) {
            Some(&(id, _)) => Ok(id),
            None => Err(Problem::unknown("link or port of this node", link, names)).within("link"),
        },
    }
}

pub(super) fn dhcp_client(spec: &AppSpec, node: NodeId, layout: &Layout) -> Checked<DhcpClient> {
    interface(spec, node, layout).map(DhcpClient::new)
}

fn ipv4_addresses(interface: &Interface) -> impl Iterator<Item = Ipv4Net> {
    interface.addresses.iter().filter_map(|address| match address {
        IpNet::V4(address) => Some(*address),
        IpNet::V6(_) => None,
    })
}

pub(super) fn dhcp_server(
    spec: &AppSpec,
    node: NodeId,
    apps: &[AppSpec],
    network: &NetworkSpec,
    layout: &Layout,
    ip: &IpPlan,
) -> Checked<DhcpServer> {
    let iface = interface(spec, node, layout)?;
    let own = layout.interface((node, iface));
    let address = ipv4_addresses(own).next().ok_or_else(|| {
        Problem::new("a DHCP server needs an IPv4 address of its own")
            .hint("give its link `addresses`")
    })?;
    let lease_seconds = spec.lease.unwrap_or(Span::from_secs(3_600)).as_millis() / 1_000;
    require(lease_seconds > 0, "lease", "at least 1s")?;

    // Unless told otherwise, it announces the scenario's name server and that server's domain.
    let responders =
        apps.iter().filter(|app| app.kind == "dns" && app.port.is_none_or(|port| port == 53));
    let responder = responders.min_by_key(|app| app.node != spec.node);
    let name_server = match responder.and_then(|app| layout.find_node(&app.node)) {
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
    let inherited = responder.and_then(|app| domain(app).ok()?);

    let Leasable { pool, reserved } = leasable(spec, address, router, apps, network, layout)?;
    Ok(DhcpServer::new(DhcpServerConfig {
        iface,
        address,
        pool,
        reserved,
        lease_seconds: u32::try_from(lease_seconds).unwrap_or(u32::MAX),
        router,
        name_server: announced("dns", &spec.dns, name_server)?,
        domain: domain(spec)?.or(inherited).map(str::to_owned),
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
    spec: &AppSpec,
    subnet: Ipv4Net,
    router: Option<Ipv4Addr>,
    apps: &[AppSpec],
    network: &NetworkSpec,
    layout: &Layout,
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
                // Simulated clients ask sooner than a machine boots, and must not take its address.
                let clients = apps.iter().filter_map(|app| {
                    let node = layout.find_node(app.dhcp_client()?)?;
                    Some(layout.interface((node, interface(app, node, layout).ok()?)).mac)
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
