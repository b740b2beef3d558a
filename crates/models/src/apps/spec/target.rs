//! Turns an application's `to` into an address that its node can reach.

use std::net::{IpAddr, SocketAddr};

use tapsim_config::{Checked, Problem};
use tapsim_core::engine::NodeId;
use tapsim_stack::ip_plan::IpPlan;
use tapsim_stack::layout::{Layout, Role};

use super::recipe::{self, App};
use crate::apps::{Protocol, Target};

pub(super) fn resolve(
    to: &str,
    (app, node): (&App, NodeId),
    layout: &Layout,
    ip: &IpPlan,
) -> Checked<Target> {
    let spec = &app.recipe;
    let (host, port) = split(to, spec.role, layout)?;
    let address = match (layout.find_node(host), host.parse::<IpAddr>()) {
        (None, Ok(address)) if spec.ipv6.is_some_and(|v6| v6 != address.is_ipv6()) => {
            let problem = Problem::new(format!("`ipv6` contradicts the address {address}"));
            return Err(problem.hint("remove `ipv6`"));
        }
        (None, Ok(address)) => address,
        _ => address_of(layout.node_id(host)?, spec.ipv6, node, layout, ip)?,
    };
    let is_group = address.is_multicast() || is_broadcast(address, node, layout);
    let needs_one_host =
        spec.role != recipe::Role::Unknown && spec.transports.contains(&Protocol::Tcp);
    if address.is_unspecified() || (is_group && needs_one_host) {
        return Err(Problem::new(format!("{address} is not the address of one host")));
    }
    if !is_group && !address.is_loopback() && !ip.reaches(node, address) {
        let cause = format!("`{}` has no route to `{host}`", app.node);
        let hint =
            "join the two by links, with only forwarding nodes between them, or add a `[[route]]`";
        return Err(Problem::new(cause).hint(hint));
    }
    let owner = if address.is_loopback() { Some(node) } else { ip.owner_of(address) };
    Ok(Target {
        label: to.to_owned(),
        address: SocketAddr::new(address, port),
        simulated: owner.filter(|&owner| layout.nodes[owner].role == Role::Simulated),
        is_receiver: matches!(spec.role, recipe::Role::Sender | recipe::Role::Unknown),
    })
}

/// The host and the port, which is 0 where none is called for.
fn split<'a>(to: &'a str, role: recipe::Role, layout: &Layout) -> Checked<(&'a str, u16)> {
    let bare = |host: &'a str| {
        host.strip_prefix('[').and_then(|host| host.strip_suffix(']')).unwrap_or(host)
    };
    let is_only_host = layout.find_node(to).is_some() || bare(to).parse::<IpAddr>().is_ok();
    match (to.rsplit_once(':').filter(|_| !is_only_host), role) {
        (None, recipe::Role::Pinger | recipe::Role::Unknown) => Ok((bare(to), 0)),
        (None, _) => {
            let host = if to.contains(':') { format!("[{}]", bare(to)) } else { to.to_owned() };
            Err(Problem::new(format!("`{to}` has no port")).hint(format!("write \"{host}:9000\"")))
        }
        (Some((host, _)), recipe::Role::Pinger) => {
            Err(Problem::new("ping has no ports").hint(format!("write \"{}\"", bare(host))))
        }
        (Some((host, port)), _) => match port.parse() {
            Ok(port @ 1..) => Ok((bare(host), port)),
            _ => {
                Err(Problem::new(format!("`{port}` is not a port")).hint("use one from 1 to 65535"))
            }
        },
    }
}

/// IPv4 unless told otherwise, or unless only IPv6 will do.
fn address_of(
    target: NodeId,
    ipv6: Option<bool>,
    from: NodeId,
    layout: &Layout,
    ip: &IpPlan,
) -> Checked<IpAddr> {
    let families = [false, true].into_iter().filter(|&v6| ipv6.is_none_or(|wanted| wanted == v6));
    let addresses: Vec<IpAddr> =
        families.filter_map(|v6| ip.address_seen_from(from, target, v6)).collect();
    let reachable = addresses.iter().find(|&&address| ip.reaches(from, address));
    reachable.or(addresses.first()).copied().ok_or_else(|| {
        let target = &layout.nodes[target];
        let family = ipv6.map_or("", |v6| if v6 { "IPv6 " } else { "IPv4 " });
        let hint = match target.role {
            Role::Switch => "a switch has none; send to a host behind it",
            _ if target.interfaces.is_empty() => "join it to the network with a `[[link]]`",
            _ => "give its link addresses of that family",
        };
        Problem::new(format!(
            "there is no route to `{}`, which has no {family}address",
            target.name
        ))
        .hint(hint)
    })
}

fn is_broadcast(address: IpAddr, node: NodeId, layout: &Layout) -> bool {
    let IpAddr::V4(v4) = address else { return false };
    let mut subnets =
        layout.nodes[node].interfaces.iter().flat_map(|interface| &interface.addresses);
    v4.is_broadcast()
        || subnets.any(|subnet| subnet.prefix_len() < 31 && subnet.broadcast() == address)
}
