use ipnet::IpNet;
use tapsim_config::Problem;

use super::pool::Pool;
use super::*;
use crate::spec::NetworkSpec;

/// Nodes are separated by spaces: `name`, `name!` for a real one, `name#` for a switch. Links are
/// `a-b`. `more` is further TOML, in which keys that come first belong to the last link.
fn planned(nodes: &str, links: &str, more: &str) -> Checked<(Layout, IpPlan)> {
    let mut text = String::new();
    for node in nodes.split(' ') {
        let keys = match node.as_bytes().last() {
            Some(b'!') => "real = { takes_our_mac = true, takes_our_address = true }",
            Some(b'#') => "switch = true",
            _ => "",
        };
        text += &format!("[node.{}]\n{keys}\n", node.trim_end_matches(['!', '#']));
    }
    for (a, b) in links.split(' ').filter_map(|link| link.split_once('-')) {
        text += &format!("[[link]]\nbetween = ['{a}', '{b}']\n");
    }
    let network: NetworkSpec = tapsim_config::read_text(&(text + more)).unwrap();
    let mut layout = Layout::new(&network)?;
    assign_addresses(&network, &mut layout)?;
    let mut context = Context::default();
    crate::register(&mut context.registry);
    let plan = plan(&network, &layout, &context)?;
    Ok((layout, plan))
}

fn addresses(nodes: &str, links: &str, more: &str) -> Vec<String> {
    let (layout, _) = planned(nodes, links, more).unwrap();
    let of_node = |node: &crate::layout::NodeLayout| {
        let all = node.interfaces.iter().flat_map(|interface| &interface.addresses);
        all.map(IpNet::to_string).collect::<Vec<_>>().join(" ")
    };
    layout.nodes.iter().map(of_node).collect()
}

/// The IPv4 routes of the first node.
fn real_routes(nodes: &str, links: &str, more: &str, with_default: bool) -> Vec<String> {
    let routes = planned(nodes, links, more).unwrap().1.routes_for(NodeId(0), with_default);
    let routes = routes.iter().filter(|route| route.to.addr().is_ipv4());
    routes.map(|route| format!("{} via {}", route.to, route.via.unwrap())).collect()
}

#[test]
fn links_get_subnets_in_order_and_clear_of_the_named_ones() {
    assert_eq!(
        addresses("a b c", "a-b b-c", "addresses = ['10.0.0.9/23', 'auto']"),
        [
            "10.0.2.1/24 fd00::1/64",
            "10.0.2.2/24 fd00::2/64 10.0.0.9/23 fd00:0:0:1::1/64",
            "10.0.0.1/23 fd00:0:0:1::2/64"
        ]
    );
}

#[test]
fn links_that_switches_join_share_a_subnet() {
    let more = "addresses = ['192.168.1.0/24']\n[ip]\nipv6 = false";
    assert_eq!(
        addresses("a s# t# b c", "a-s s-t t-b t-c", more),
        ["192.168.1.1/24", "", "", "192.168.1.2/24", "192.168.1.3/24"]
    );
}

#[test]
fn a_link_too_narrow_for_ipv6_gets_none() {
    assert_eq!(addresses("a b", "a-b", "mtu = 1279"), ["10.0.0.1/24", "10.0.0.2/24"]);
}

#[test]
fn the_default_pool_holds_a_million_links() {
    let mut pool = Pool::new("10.0.0.0/8".parse().unwrap(), Vec::new(), 1_000_000);
    let last = (0..1_000_000).map(|_| pool.take(2).unwrap()).last().unwrap();
    assert_eq!(last.to_string(), "10.61.8.252/30");
    assert_eq!(pool.take(255).unwrap().to_string(), "10.61.10.0/23");
}

#[test]
fn a_real_host_gets_a_default_route_or_the_subnets() {
    let (nodes, links) = ("h! r s t u", "h-r r-s s-t t-u");
    assert_eq!(real_routes(nodes, links, "", true), ["0.0.0.0/0 via 10.0.0.2"]);
    assert_eq!(
        real_routes(nodes, links, "", false),
        ["10.0.1.0/24 via 10.0.0.2", "10.0.2.0/23 via 10.0.0.2"]
    );
}

#[test]
fn a_real_host_with_two_links_reaches_each_node_by_the_nearer() {
    assert_eq!(
        real_routes("h! p q x y", "h-p h-q p-x p-q q-y", "", true),
        [
            "10.0.3.2/32 via 10.0.1.2",
            "0.0.0.0/0 via 10.0.0.2",
            "0.0.0.0/0 via 10.0.1.2",
            "10.0.4.0/24 via 10.0.1.2"
        ]
    );
}

#[test]
fn a_real_node_forwards_only_where_nothing_else_can() {
    let forwards = |links| planned("m! a b r", links, "").unwrap().1.forwards(NodeId(0));
    assert!(forwards("a-m m-b"));
    assert!(!forwards("a-m m-b a-r r-b"));
}

#[test]
fn reachability_follows_computed_and_static_routes_and_ports() {
    let reaches = |more: &str, to: &str| {
        planned("a b c d", "a-b b-c", more).unwrap().1.reaches(NodeId(0), to.parse().unwrap())
    };
    let route = |node, to, via| format!("[[route]]\nnode = '{node}'\nto = '{to}'\nvia = '{via}'\n");
    let only_static = "[routing]\nkind = 'static'\n";
    let port = "[[port]]\nnode = 'c'\nkind = 'tap'\ninterface = 'tap0'\naddress = '192.0.2.1/24'\n";
    assert!(reaches("", "10.0.1.2") && reaches("", "fd00:0:0:1::2") && !reaches("", "192.0.2.7"));
    assert!(!reaches("mtu = 576", "fd00:0:0:1::2"));
    assert!(!reaches("[node.b.ip]\nforward = false", "10.0.1.2"));
    assert!(!reaches(only_static, "10.0.1.2"));
    assert!(reaches(&(route("a", "c", "b") + only_static), "10.0.1.2"));
    assert!(!reaches(
        &(route("a", "198.51.100.1", "b") + &route("b", "default", "a")),
        "198.51.100.1"
    ));
    assert!(reaches(port, "192.0.2.7") && !reaches(port, "198.51.100.1"));
    assert!(reaches(&(route("c", "default", "192.0.2.254") + port), "198.51.100.1"));
}

#[test]
fn mistakes_are_refused_with_their_cause() {
    let route = |keys: &str| format!("[[route]]\nnode = 'a'\n{}", keys.replace(", ", "\n"));
    let second_link =
        "addresses = ['10.1.0.0/16']\n[[link]]\nbetween = ['a', 'c']\naddresses = ['10.1.2.0/24']";
    for (more, cause) in [
        (second_link, "10.1.2.0/24 overlaps 10.1.0.0/16, which link `b-c` has"),
        ("addresses = ['10.1.0.1', '10.1.0.2']", "has no prefix length"),
        ("addresses = ['10.1.0.1/33', 'auto']", "at most 32"),
        ("addresses = ['010.1.0.1/24', 'auto']", "not an IP address"),
        ("addresses = ['10.1.0.1/24']", "1 addresses are given for 2 nodes"),
        ("addresses = ['10.1.0.1/24', '10.1.0.1/24']", "given to two interfaces"),
        ("addresses = ['10.1.0.1/24', '10.2.0.1/24']", "are on one link"),
        ("addresses = ['10.1.0.255/24', 'auto']", "stands for the whole subnet"),
        ("addresses = ['127.0.0.1/8', 'auto']", "loopback"),
        ("addresses = ['10.1.0.1/32', 'auto']", "too small"),
        ("addresses = ['10.1.0.1/24', 'fd01::1/64']", "IPv4 address where IPv6"),
        ("mtu = 1000\naddresses6 = ['fd01::1/64', 'auto']", "at least 1280"),
        ("mtu = 1000\naddresses6 = ['fd01::/64']", "at least 1280"),
        ("addresses6 = ['fd01::/64']\n[ip]\nipv6 = false", "turned off"),
        ("metric = 0", "`metric` must be from 1"),
        ("metric = 16\n[routing]\nkind = 'rip'", "means unreachable"),
        ("[ip]\npool = '10.0.0.0/30'", "no room"),
        ("[ip]\npool = '10.0.0.1/8'", "bits set beyond"),
        ("[ip]\nipv4 = false\nipv6 = false", "both"),
        ("[ip]\nttl = 0", "from 1 to 255"),
        ("[routing]\ninterval = '1s'", "does not run here"),
        ("[routing]\nkind = 'load-aware'\ninfinity = 9", "does not run here"),
        ("[routing]\nkind = 'rip'\ninterval = '0s'", "at least 1ms"),
        ("[routing]\nkind = 'rip'\ntimeout = '20s'", "longer than `interval`"),
        ("[node.b.ip]\nslaac = true", "no router advertises"),
        ("[node.b.ip.advertise]\nrouter_lifetime = '1s'", "at least `interval`"),
        (&route("to = 'c', via = 'c'"), "not a neighbour"),
        (&route("to = 'c'"), "does not say where"),
        (&route("to = 'cc', via = 'b'"), "unknown node or address"),
        (&route("to = 'fd09::/64', via = '10.0.0.2'"), "no IPv6 address"),
        (&route("to = 'c', link = 'b-c'"), "unknown link, port or neighbour"),
        (&route("to = '239.1.1.1'"), "needs `out`"),
        (&route("to = '224.0.0.5', out = ['b']"), "never leaves its link"),
        (&route("to = 'c', via = 'b', out = ['b']"), "for multicast routes"),
    ] {
        let Err(Problem { cause: said, .. }) = planned("a b c", "a-b b-c", more) else {
            panic!("accepted: {more}")
        };
        assert!(said.contains(cause), "{said} for {more}");
    }
}
