//! Gives every interface its addresses: those that the scenario names, and automatic ones.

use std::net::IpAddr;

use ipnet::IpNet;
use rustc_hash::{FxHashMap, FxHashSet};
use tapsim_config::{Checked, Problem, Within};
use tapsim_core::engine::{End, Id, IdVec, LinkId, NodeId, PortId};
use tapsim_core::wire::ip::V6_MIN_MTU;

use super::AddressSpec;
use super::pool::{self, Pool};
use super::segments::{Interface, Members, Segments};
use super::written::{self, AddressRequest, family_name};
use crate::layout::{Attachment, Layout, NodeLayout, Role};
use crate::routing::SegmentId;
use crate::spec::NetworkSpec;

/// The key that something was written under.
#[derive(Clone, Copy, Debug)]
struct Origin<'a> {
    section: &'a str,
    index: Option<usize>,
    key: &'static str,
}

impl Origin<'_> {
    fn blame(self, problem: Problem) -> Problem {
        let problem = problem.within(self.key);
        self.index.into_iter().fold(problem, Problem::within).within(self.section)
    }
}

/// The addresses that the scenario requests in one family.
#[derive(Default)]
struct AddressRequests<'a> {
    interfaces: FxHashMap<Interface, (AddressRequest, Origin<'a>)>,
    subnets: FxHashMap<SegmentId, (IpNet, Origin<'a>)>,
    addresses: FxHashSet<IpAddr>,
}

struct Addressing<'a> {
    network: &'a NetworkSpec,
    layout: &'a Layout,
    requests: [AddressRequests<'a>; 2],
    /// The interfaces whose MTU is too small for IPv6.
    narrow: FxHashSet<Interface>,
}

pub fn assign_addresses(network: &NetworkSpec, layout: &mut Layout) -> Checked<()> {
    if !network.ip.has(false) && !network.ip.has(true) {
        let problem = Problem::new("both IPv4 and IPv6 are off").hint("leave one of them on");
        return Err(problem.within("ipv6").within("ip"));
    }
    let segments = Segments::new(network, layout);
    let mut addressing = Addressing {
        network,
        layout,
        requests: Default::default(),
        narrow: narrow_interfaces(layout),
    };
    addressing.read_links(&segments)?;
    addressing.read_ports(&segments)?;
    addressing.read_media(&segments)?;

    // Addresses are chosen link by link but stored node by node. In a large network it is several
    // times faster to gather them in a flat table than to visit the nodes in the links' order.
    let mut table = Vec::new();
    let add_rows = |node: &NodeLayout| {
        let first = table.len();
        table.resize(first + node.interfaces.len(), [None; 2]);
        first
    };
    let first_rows: IdVec<NodeId, usize> = layout.nodes.iter().map(add_rows).collect();
    let members = segments.members(layout);
    for v6 in [false, true] {
        let pool = addressing.pool(v6, segments.count)?;
        addressing.assign(&members, pool, v6, |(node, iface), address| {
            table[first_rows[node] + iface.index()][usize::from(v6)] = Some(address);
        })?;
    }
    let interfaces = layout.nodes.iter_mut().flat_map(|node| node.interfaces.iter_mut());
    for (interface, row) in interfaces.zip(table) {
        interface.addresses.reserve_exact(row.iter().flatten().count());
        interface.addresses.extend(row.into_iter().flatten());
    }
    Ok(())
}

fn narrow_interfaces(layout: &Layout) -> FxHashSet<Interface> {
    let mut narrow = FxHashSet::default();
    for (node, details) in layout.nodes.entries() {
        for (iface, interface) in details.interfaces.entries() {
            if interface.mtu < V6_MIN_MTU
                && narrow.insert((node, iface))
                && let Attachment::Link(link, _) = interface.attachment
            {
                narrow.extend(layout.links[link].ends.iter());
            }
        }
    }
    narrow
}

impl<'a> Addressing<'a> {
    fn read_links(&mut self, segments: &Segments) -> Checked<()> {
        let network = self.network;
        let links = network.link.iter().map(|link| (&link.addresses, &link.addresses6));
        let lans = network.lan.iter().map(|lan| (&lan.addresses, &lan.addresses6));
        for ((id, link), (plain, six)) in self.layout.links.entries().zip(links.chain(lans)) {
            for (key, list) in [("addresses", plain), ("addresses6", six)] {
                let Some(list) = list else { continue };
                let origin = Origin { section: link.origin.0, index: Some(link.origin.1), key };
                self.read_list(segments.of_link[id], id, list, origin)
                    .map_err(|problem| origin.blame(problem))?;
            }
        }
        Ok(())
    }

    /// Reads one address for each end of a link, or one subnet for them all.
    fn read_list(
        &mut self,
        segment: SegmentId,
        link: LinkId,
        list: &[AddressSpec],
        origin: Origin<'a>,
    ) -> Checked<()> {
        let requests =
            list.iter().enumerate().map(|(index, spec)| written::request(spec).within(index));
        let requests = requests.collect::<Checked<Vec<AddressRequest>>>()?;
        let v6 = family_of(&requests, origin)?;
        if let [AddressRequest::Address(subnet)] = requests[..]
            && subnet == subnet.trunc()
        {
            self.check_mtu(self.layout.links[link].ends[End(0)], v6)?;
            return self.request_subnet(segment, subnet, origin);
        }
        let mut ends = self.layout.links[link].ends.to_vec();
        if ends.len() != requests.len() {
            ends.retain(|&(node, _)| self.layout.nodes[node].role != Role::Switch);
        }
        if ends.len() != requests.len() {
            let cause = format!("{} addresses are given for {} nodes", requests.len(), ends.len());
            let hint = "give one for each node in order (or \"auto\", or \"none\"), or one subnet \
                        such as \"10.1.0.0/24\"; a second family goes in `addresses6`";
            return Err(Problem::new(cause).hint(hint));
        }
        for (index, (end, request)) in ends.into_iter().zip(requests).enumerate() {
            self.request(segment, end, v6, (request, origin)).within(index)?;
        }
        Ok(())
    }

    fn read_media(&mut self, segments: &Segments) -> Checked<()> {
        for (id, medium) in self.layout.media.entries() {
            let origin = Origin { section: &medium.name, index: None, key: "subnets" };
            for &subnet in &medium.segment.subnets {
                written::usable(subnet)
                    .and_then(|subnet| self.request_subnet(segments.of_medium(id), subnet, origin))
                    .map_err(|problem| origin.blame(problem))?;
            }
        }
        Ok(())
    }

    fn read_ports(&mut self, segments: &Segments) -> Checked<()> {
        for (index, (spec, port)) in
            self.network.port.iter().zip(self.layout.ports.iter()).enumerate()
        {
            let interface = (port.node, port.iface);
            for (key, address) in [("address", &spec.address), ("address6", &spec.address6)] {
                let Some(address) = address else { continue };
                let origin = Origin { section: "port", index: Some(index), key };
                let read = written::request(address).and_then(|request| {
                    let v6 = family_of(&[request], origin)?;
                    self.request(
                        segments.of_port[PortId::from_index(index)],
                        interface,
                        v6,
                        (request, origin),
                    )
                });
                read.map_err(|problem| origin.blame(problem))?;
            }
        }
        Ok(())
    }

    fn request(
        &mut self,
        segment: SegmentId,
        interface: Interface,
        v6: bool,
        (request, origin): (AddressRequest, Origin<'a>),
    ) -> Checked<()> {
        let node = &self.layout.nodes[interface.0];
        let requests = &mut self.requests[usize::from(v6)];
        if requests.interfaces.insert(interface, (request, origin)).is_some() {
            let cause = format!("`{}` is given two {} addresses here", node.name, family_name(v6));
            return Err(Problem::new(cause).hint("keep one of each family"));
        }
        let AddressRequest::Address(address) = request else { return Ok(()) };
        if node.role == Role::Switch {
            let cause = format!("`{}` is a switch, which has no address", node.name);
            return Err(Problem::new(cause).hint("leave the address out, or write \"none\""));
        }
        if !pool::is_host(address) {
            let cause = format!("`{address}` stands for the whole subnet, not for an interface");
            let first = pool::hosts(address).next().unwrap_or(address);
            return Err(Problem::new(cause).hint(format!("use an address such as `{first}`")));
        }
        if !requests.addresses.insert(address.addr()) {
            let cause = format!("{} is given to two interfaces", address.addr());
            return Err(Problem::new(cause).hint("give each its own address"));
        }
        self.check_mtu(interface, v6)?;
        self.request_subnet(segment, address.trunc(), origin)
    }

    fn request_subnet(
        &mut self,
        segment: SegmentId,
        subnet: IpNet,
        origin: Origin<'a>,
    ) -> Checked<()> {
        let v6 = subnet.addr().is_ipv6();
        if !self.network.ip.has(v6) {
            let cause = format!("{} is turned off in `[ip]`", family_name(v6));
            return Err(Problem::new(cause).hint("turn it on, or remove this address"));
        }
        let (first, _) =
            *self.requests[usize::from(v6)].subnets.entry(segment).or_insert((subnet, origin));
        if first != subnet {
            let cause =
                format!("{subnet} and {first} are on one link, or on links joined by switches");
            return Err(
                Problem::new(cause).hint("use one subnet, with one prefix length, for them all")
            );
        }
        Ok(())
    }

    fn check_mtu(&self, interface: Interface, v6: bool) -> Checked<()> {
        if v6 && self.narrow.contains(&interface) {
            let cause = format!("IPv6 needs an MTU of at least {V6_MIN_MTU}");
            return Err(Problem::new(cause).hint("raise `mtu`, or leave the IPv6 addresses out"));
        }
        Ok(())
    }

    /// The subnets that the scenario names, once it is known that none overlaps another.
    fn named_subnets(&self, v6: bool) -> Checked<Vec<IpNet>> {
        let named = self.requests[usize::from(v6)].subnets.iter();
        let mut named: Vec<_> =
            named.map(|(&segment, &(subnet, origin))| (subnet, segment, origin)).collect();
        named.sort_unstable_by_key(|&(subnet, segment, _)| (subnet, segment));
        if let Some(pair) = named.windows(2).find(|pair| written::overlap(pair[0].0, pair[1].0)) {
            let (earlier, later) =
                if pair[0].1 < pair[1].1 { (pair[0], pair[1]) } else { (pair[1], pair[0]) };
            let cause = format!(
                "the subnet {} overlaps {}, which {} has",
                later.0,
                earlier.0,
                self.describe(earlier.2)
            );
            let hint =
                "give each link its own subnet, or leave the addresses out to have them chosen";
            return Err(later.2.blame(Problem::new(cause).hint(hint)));
        }
        Ok(named.into_iter().map(|(subnet, ..)| subnet).collect())
    }

    fn describe(&self, origin: Origin<'a>) -> String {
        let link =
            self.layout.links.iter().find(|link| {
                (link.origin.0, Some(link.origin.1)) == (origin.section, origin.index)
            });
        match (link, origin.index) {
            (Some(link), _) => format!("{} `{}`", origin.section, link.name),
            (None, Some(port)) => format!("port `{}`", (*self.layout.ports)[port].name),
            (None, None) => format!("`[{}]`", origin.section),
        }
    }

    fn pool(&self, v6: bool, segment_count: usize) -> Checked<Pool> {
        let spec = &self.network.ip;
        let (key, given, default) = if v6 {
            ("pool6", &spec.pool6, "fd00::/32")
        } else {
            ("pool", &spec.pool, "10.0.0.0/8")
        };
        let range = written::prefix(given.as_deref().unwrap_or(default)).and_then(written::usable);
        let range = range.within(key).within("ip")?;
        if range.addr().is_ipv6() != v6 || (given.is_some() && !spec.has(v6)) {
            let family = family_name(v6);
            let problem = Problem::new(format!(
                "`{key}` is an {family} prefix, for use while {family} is on"
            ));
            return Err(problem
                .hint(format!("write one like `{default}`, or remove it"))
                .within(key)
                .within("ip"));
        }
        Ok(Pool::new(range, self.named_subnets(v6)?, segment_count))
    }

    /// Calls `give` for each interface that gets an address of one family.
    fn assign(
        &self,
        members: &Members,
        mut pool: Pool,
        v6: bool,
        mut give: impl FnMut(Interface, IpNet),
    ) -> Checked<()> {
        if !self.network.ip.has(v6) {
            return Ok(());
        }
        let [requests, others] = [v6, !v6].map(|v6| &self.requests[usize::from(v6)]);
        let self_configured = super::self_configured(self.network, self.layout, v6);
        // The network behind a port has only the families that the port is given.
        let is_port_of_other_family = |interface| {
            let other = others.interfaces.get(&interface);
            other.is_some_and(|(request, origin)| {
                origin.section == "port" && *request != AddressRequest::Nothing
            })
        };
        let request_of = |interface: Interface| match requests.interfaces.get(&interface) {
            Some(&(request, _)) => request,
            None if self_configured.contains(&interface.0)
                || (v6 && self.narrow.contains(&interface))
                || is_port_of_other_family(interface) =>
            {
                AddressRequest::Nothing
            }
            None => AddressRequest::Automatic,
        };
        for (segment, members) in members.by_segment() {
            let named = requests.subnets.get(&segment);
            let subnet = match named {
                Some(&(subnet, _)) => subnet,
                None if members
                    .iter()
                    .all(|&member| request_of(member) == AddressRequest::Nothing) =>
                {
                    continue;
                }
                None => pool.take(members.len()).ok_or_else(|| pool_too_small(v6))?,
            };
            let too_small = || {
                let cause = format!("{subnet} is too small for {} interfaces", members.len());
                let problem = Problem::new(cause).hint("use a shorter prefix");
                named.into_iter().fold(problem, |problem, (_, origin)| origin.blame(problem))
            };
            let mut free =
                pool::hosts(subnet).filter(|host| !requests.addresses.contains(&host.addr()));
            for &member in members {
                match request_of(member) {
                    AddressRequest::Nothing => {}
                    AddressRequest::Address(address) => give(member, address),
                    AddressRequest::Automatic => give(member, free.next().ok_or_else(too_small)?),
                }
            }
        }
        Ok(())
    }
}

/// Whether a list is of IPv6 addresses. The keys without a 6 take either family.
fn family_of(requests: &[AddressRequest], origin: Origin) -> Checked<bool> {
    let families = requests.iter().filter_map(|request| match request {
        AddressRequest::Address(address) => Some(address.addr().is_ipv6()),
        _ => None,
    });
    let v6 = origin.key.ends_with('6') || families.clone().any(|v6| v6);
    if families.into_iter().any(|family| family != v6) {
        let plain = origin.key.trim_end_matches('6');
        let problem =
            Problem::new(format!("`{}` has an IPv4 address where IPv6 is expected", origin.key));
        return Err(problem.hint(format!("put IPv4 in `{plain}` and IPv6 in `{plain}6`")));
    }
    Ok(v6)
}

fn pool_too_small(v6: bool) -> Problem {
    let key = if v6 { "pool6" } else { "pool" };
    let cause = format!("the {} pool has no room for every link's subnet", family_name(v6));
    Problem::new(cause)
        .hint(format!("give `{key}` in `[ip]` a shorter prefix"))
        .within(key)
        .within("ip")
}
