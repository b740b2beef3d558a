//! Which way traffic goes, in virtual time.

use serde_json::Value;

use crate::support::{Scenario, number, simulate};

/// Two ways from `a` to `z`: the upper one takes 2 ms from `left` to `right`, the lower 4 ms.
const DIAMOND: &str = r#"
    duration = "10s"
    node = { a = {}, left = {}, up = {}, down = {}, right = {}, z = {} }
    link = [
        { between = ["a", "left"] },
        { name = "upper", between = ["left", "up"], delay = "1ms" },
        { name = "lower", between = ["left", "down"], delay = "2ms" },
        { between = ["up", "right"], delay = "1ms" },
        { between = ["down", "right"], delay = "2ms" },
        { between = ["right", "z"] },
    ]
"#;

/// 100 datagrams a second from `a` to `z`.
fn flow(name: &str, ipv6: bool, keys: &str) -> String {
    format!(
        "[[app]]\nname = '{name}'\nkind = 'udp'\nnode = 'a'\nto = 'z:9'\nipv6 = {ipv6}\n\
         rate = '80kbit'\nsize = 100\n{keys}\n"
    )
}

fn carried(summary: &Value, link: &str) -> f64 {
    number(summary, &format!("/links/{link}/forward/delivered"))
}

fn received(summary: &Value, app: &str) -> f64 {
    number(summary, &format!("/apps/{app}/packets_received"))
}

/// What the upper and the lower path carry of one flow of 900 datagrams, all of which must arrive.
fn split(more: &str, ipv6: bool) -> [f64; 2] {
    let scenario = Scenario::new(format!("{DIAMOND}{more}\n{}", flow("f", ipv6, "count = 900")));
    let summary = scenario.set("link.lower.metric=2").run().summary();
    assert_eq!(received(&summary, "f"), 900.0);
    ["upper", "lower"].map(|link| carried(&summary, link))
}

#[test]
fn the_lower_metric_wins_and_a_static_route_wins_over_that() {
    for ipv6 in [false, true] {
        assert_eq!(split("", ipv6), [900.0, 0.0]);
        assert_eq!(
            split("route = [{ node = 'left', to = 'z', via = 'down' }]", ipv6),
            [0.0, 900.0]
        );
        assert_eq!(
            split("route = [{ node = 'left', to = 'default', via = 'down' }]", ipv6),
            [900.0, 0.0]
        );
    }
}

#[test]
fn routes_are_computed_again_when_a_link_fails_and_returns() {
    // Both changes fall between two datagrams, two hops from the sender's choice.
    let events = "event = [{ at = '2.005s', link = 'up-right', set = { up = false } },
                           { at = '5.005s', link = 'up-right', set = { up = true } }]";
    for ipv6 in [false, true] {
        assert_eq!(split(events, ipv6), [600.0, 300.0]);
    }
}

#[test]
fn flows_are_spread_over_equal_paths_and_each_keeps_to_one() {
    let flows: String =
        (0..64).map(|index| flow(&format!("f{index}"), index % 2 == 0, "count = 10")).collect();
    let summary = simulate(&format!("{DIAMOND}{flows}"));
    for index in 0..64 {
        let delay = |which| number(&summary, &format!("/apps/f{index}/delay_{which}_s"));
        assert!((delay("mean") - delay("max")).abs() < 1e-9, "flow {index} used both paths");
    }
    // Three standard deviations of 64 fair coins are 12 flows.
    assert!((200.0..=440.0).contains(&carried(&summary, "upper")), "{summary}");
    assert_eq!(carried(&summary, "upper") + carried(&summary, "lower"), 640.0);

    let single = simulate(&format!("{DIAMOND}routing.multipath = false\n{flows}"));
    assert_eq!([carried(&single, "upper"), carried(&single, "lower")], [640.0, 0.0]);
}

#[test]
fn every_tier_of_a_fat_tree_splits_its_flows_anew() {
    let app = |index| {
        format!(
            "[[app]]\nkind = 'udp'\nnode = 'h0'\nto = 'h15:{}'\nrate = '1Mbit'\ncount = 1\n",
            1000 + index
        )
    };
    let summary = simulate(&format!(
        "topology = {{ kind = 'fat-tree', k = 4 }}\n{}",
        (0..100).map(app).collect::<String>()
    ));
    for link in ["agg0-core0", "agg0-core1", "agg1-core2", "agg1-core3"] {
        assert!(
            (10.0..=40.0).contains(&carried(&summary, link)),
            "{link}: {}",
            carried(&summary, link)
        );
    }
}

#[test]
fn only_static_routes_count_when_routing_is_static() {
    let scenario = |routes| {
        Scenario::new(format!(
            "{DIAMOND}routing.kind = 'static'\nroute = [{routes}]\n{}",
            flow("f", false, "count = 5")
        ))
    };
    let most =
        "{ node = 'a', to = 'default', via = 'left' }, { node = 'left', to = 'z', link = 'lower' }";
    scenario(most.to_owned()).check().refused(2, &["route"]);
    let all = scenario(format!("{most}, {{ node = 'down', to = '10.0.0.0/8', via = 'right' }}"));
    assert_eq!(received(&all.run().summary(), "f"), 5.0);
}

#[test]
fn discovery_costs_the_first_packet_a_round_trip_on_each_link() {
    for ipv6 in [false, true] {
        let scenario =
            format!("{DIAMOND}ip.neighbours = 'discover'\n{}", flow("f", ipv6, "count = 100"));
        let summary = Scenario::new(scenario).set("link.lower.metric=2").run().summary();
        assert_eq!(received(&summary, "f"), 100.0);
        assert!((number(&summary, "/apps/f/delay_max_s") - 0.006).abs() < 1e-9);
    }
}

#[test]
fn two_simulated_hosts_connect_to_each_other_at_once_with_empty_caches() {
    for ipv6 in [false, true] {
        let summary = simulate(&format!(
            "node = {{ a = {{}}, b = {{}} }}
             ip.neighbours = 'discover'
             link = [{{ between = ['a', 'b'], delay = '10ms' }}]
             app = [{{ name = 'there', kind = 'bulk', node = 'a', to = 'b:9', bytes = 1000, ipv6 = {ipv6} }},
                    {{ name = 'back', kind = 'bulk', node = 'b', to = 'a:9', bytes = 1000, ipv6 = {ipv6} }}]"
        ));
        for app in ["there", "back"] {
            assert_eq!(number(&summary, &format!("/apps/{app}/bytes_received")), 1000.0);
            assert!(number(&summary, &format!("/apps/{app}/finished_s")) < 0.1, "{summary}");
        }
    }
}

#[test]
fn tcp_finds_a_smaller_mtu_in_the_middle_of_its_path() {
    for ipv6 in [false, true] {
        let app = format!(
            "app = [{{ kind = 'bulk', node = 'a', to = 'z:9', bytes = '1MB', ipv6 = {ipv6} }}]"
        );
        let scenario = Scenario::new(format!("{DIAMOND}{app}"));
        let summary =
            scenario.set("link.upper.mtu=1300").set("link.lower.metric=2").run().summary();
        assert_eq!(number(&summary, "/apps/bulk/bytes_received"), 1e6);
        assert!((1.0..=20.0).contains(&number(&summary, "/nodes/left/dropped/too_big")));
        // Sooner than the shortest retransmission timeout.
        assert!(number(&summary, "/apps/bulk/finished_s") < 0.2, "{summary}");
    }
}

#[test]
fn a_simulated_host_configures_itself_and_is_found_by_name() {
    let scenario =
        Scenario::new(format!("{DIAMOND}{}", flow("f", true, "count = 10\nstart = '2s'")));
    assert_eq!(received(&scenario.set("node.z.ip.slaac=true").run().summary(), "f"), 10.0);
}

#[test]
fn a_multicast_route_copies_one_stream_to_two_receivers() {
    let summary = Scenario::example("multicast").run().summary();
    assert_eq!(carried(&summary, "trunk"), 1000.0);
    assert_eq!([received(&summary, "kitchen"), received(&summary, "office")], [1000.0; 2]);
}

#[test]
fn rip_finds_the_other_path_within_one_update_interval() {
    for ipv6 in [false, true] {
        let summary = Scenario::example("rip").set(format!("app.ping.ipv6={ipv6}")).run().summary();
        // The far side of the ring speaks at most 35 s later, and passing that on may take 5 s.
        assert!((1.0..=40.0).contains(&number(&summary, "/apps/ping/packets_lost")), "{summary}");
        let rtt = |which| number(&summary, &format!("/apps/ping/rtt_{which}_s"));
        assert_eq!([rtt("min"), rtt("max")], [0.02, 0.06]);
    }
}

#[test]
fn load_aware_routing_moves_a_heavy_flow_from_path_to_path() {
    let summary = Scenario::example("load-aware").run().summary();
    let [upper, lower] = ["upper", "lower"].map(|link| carried(&summary, link));
    assert!((0.35..0.65).contains(&(upper / (upper + lower))), "{upper} and {lower}");
    let fixed =
        Scenario::example("load-aware").set("routing={ kind = 'computed' }").run().summary();
    assert_eq!(carried(&fixed, "upper").min(carried(&fixed, "lower")), 0.0);
}

#[test]
fn a_ping_crosses_a_grid_by_a_shortest_path() {
    let summary = simulate(
        "ip.ttl = 255
         topology = { kind = 'grid', rows = 50, columns = 50, link = { delay = '1ms' } }
         app = [{ kind = 'ping', node = 'r0c0', to = 'r49c49', count = 1 }]",
    );
    assert_eq!(number(&summary, "/apps/ping/rtt_min_s"), 0.196);
}
