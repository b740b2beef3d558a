//! RLC, buffers, dedicated bearers and their rates.

use crate::network::*;

fn both_ways(network: Network, mbps: f64, keys: &str) -> Network {
    network.udp("downlink", ["server", "ue0:5000"], mbps, keys).udp(
        "uplink",
        ["ue0", "server:5000"],
        mbps,
        keys,
    )
}

#[test]
fn acknowledged_mode_loses_nothing() {
    for loss in [5, 25] {
        let keys = format!("block_loss = '{loss}%'\nharq_transmissions = 1\nrlc_buffer = '1MB'");
        let results =
            both_ways(Network::new(12.0, &keys).cell(0.0, "").ue(500.0, ""), 1.0, "count = 400")
                .run();
        for direction in ["downlink", "uplink"] {
            assert!(results.ue(0, &format!("{direction}/harq_failures")) > 10.0);
            let counts = ["received", "reordered", "duplicated"]
                .map(|field| results.app(direction, &format!("packets_{field}")));
            assert_eq!(counts, [400.0, 0.0, 0.0], "{direction} at {loss}%");
        }
    }
}

#[test]
fn unacknowledged_mode_gives_a_reason_for_every_loss() {
    let keys = "rlc = 'um'\nblock_loss = '10%'\nharq_transmissions = 1";
    let network = Network::new(12.0, keys).cell(0.0, "").ue(500.0, "");
    let results = both_ways(network, 1.0, "count = 1000").run();
    for direction in ["downlink", "uplink"] {
        let lost = results.ue(0, &format!("{direction}/dropped/radio_loss"));
        assert_eq!(lost + results.app(direction, "packets_received"), 1000.0, "{direction}");
    }
    // In the downlink each datagram has a transport block of its own.
    assert_near(results.ue(0, "downlink/dropped/radio_loss"), 100.0, 0.3, "a tenth");
}

#[test]
fn the_buffer_sets_the_delay_under_overload() {
    for kilobytes in [50, 400] {
        let network =
            Network::new(2.0, &format!("rlc_buffer = '{kilobytes}KB'")).cell(0.0, "").ue(500.0, "");
        let results = network.udp("flood", ["server", "ue0:9"], 30.0, "").run();
        let expected = f64::from(kilobytes) * 1e3 / full_rate(28) + 0.003;
        assert_near(results.app("flood", "delay_max_s"), expected, 0.05, "delay");
        assert!(results.ue(0, "downlink/dropped/rlc_buffer_full") > 1000.0);
    }
}

#[test]
fn a_ue_s_tcp_waits_for_room_and_loses_nothing() {
    let network = Network::new(4.0, "rlc_buffer = '30KB'").cell(0.0, "").ue(100.0, "");
    let results = network.app("upload", "bulk", ["ue0", "server:9"], "start = '200ms'").run();
    assert_eq!(results.app("upload", "retransmits"), 0.0);
    assert_eq!(results.0["lte"]["ues"]["ue0"]["uplink"]["dropped"], serde_json::json!({}));
    // MCS 28 on 25 blocks, less the headers of a segment of 1448 bytes.
    assert_near(results.app("upload", "goodput_bps"), 18_336e3 * 1448.0 / 1505.0, 0.06, "goodput");
}

#[test]
fn downlink_tcp_on_100_blocks_reaches_65_megabits() {
    let network = Network::new(4.2, "resource_blocks = 100").cell(0.0, "").ue(500.0, "");
    let goodput = network
        .app("get", "bulk", ["server", "ue0:9"], "start = '200ms'")
        .run()
        .app("get", "goodput_bps");
    assert!((65e6..75_376e3).contains(&goodput), "{goodput}");
}

#[test]
fn a_guaranteed_bearer_keeps_its_rate_in_a_full_cell() {
    let bearer = "[[lte.ue.bearer]]\ngbr = '4.2Mbit'\nfilters = [{ port = 5000 }]";
    let goodputs = |scheduler: &str| {
        let network = Network::new(2.2, &format!("scheduler = '{scheduler}'"))
            .cell(0.0, "")
            .ue(300.0, bearer);
        let results = both_ways(network.ues(&[300.0; 20], "rlc = 'sm'"), 4.0, "").run();
        let others: f64 = results.downlink_rates()[1..].iter().sum();
        (["downlink", "uplink"].map(|app| results.app(app, "goodput_bps")), others * 8.0)
    };
    for scheduler in ["pss", "cqa", "fd-tbfq", "td-tbfq"] {
        let (own, others) = goodputs(scheduler);
        own.into_iter().for_each(|goodput| assert_near(goodput, 4e6, 0.03, scheduler));
        assert!(others > 8e6, "{scheduler} leaves the others {others}");
    }
    assert!(goodputs("pf").0.iter().all(|&goodput| goodput < 1.2e6));
}

#[test]
fn a_maximum_bit_rate_shapes_a_bearer() {
    let network = Network::new(3.2, "")
        .cell(0.0, "")
        .ue(100.0, "mbr = { downlink = '5Mbit', uplink = '1Mbit' }");
    let results = both_ways(network, 10.0, "").run();
    assert_near(results.app("downlink", "goodput_bps"), 5e6 * 1000.0 / 1034.0, 0.02, "downlink");
    assert_near(results.app("uplink", "goodput_bps"), 1e6 * 1000.0 / 1034.0, 0.03, "uplink");
}

#[test]
fn a_bearer_of_higher_priority_passes_a_full_buffer() {
    let bearer = "[[lte.ue.bearer]]\nqci = 5\nfilters = [{ protocol = 'icmp' }]";
    let rtt = |keys| {
        let network = Network::new(2.0, "").cell(0.0, "").ue(500.0, keys).udp(
            "flood",
            ["server", "ue0:9"],
            30.0,
            "",
        );
        network
            .app("ping", "ping", ["ue0", "server"], "start = '1s'\ninterval = '50ms'")
            .run()
            .app("ping", "rtt_mean_s")
    };
    assert!(rtt(bearer) < 0.02 && rtt("") > 0.1);
}

#[test]
fn filters_choose_the_bearer() {
    let bearers = "
        [[lte.ue.bearer]]\nname = 'range'\nfilters = [{ local_port = [100, 110], protocol = 'udp' }]
        [[lte.ue.bearer]]\nname = 'marked'\nfilters = [{ dscp = 'ef', remote = 'server', direction = 'uplink' }]
        [[lte.ue.bearer]]\nname = 'tcp'\nfilters = [{ protocol = 'tcp' }, { remote = '192.0.2.0/24' }]";
    let results = Network::new(2.0, "")
        .cell(0.0, "")
        .ue(500.0, bearers)
        .udp("a", ["server", "ue0:110"], 1.0, "count = 1")
        .udp("b", ["server", "ue0:111"], 1.0, "count = 2\ndscp = 46")
        .udp("c", ["ue0", "server:100"], 1.0, "count = 4")
        .udp("d", ["ue0", "server:101"], 1.0, "count = 8\ndscp = 46")
        .udp("e", ["ue0", "pgw:101"], 1.0, "count = 16\ndscp = 46")
        .run();
    let packets = |bearer| {
        ["downlink", "uplink"]
            .map(|way| results.ue(0, &format!("bearers/{bearer}/{way}_bytes")) / 1028.0)
    };
    assert_eq!(
        ["default", "range", "marked", "tcp"].map(packets),
        [[2.0, 20.0], [1.0, 0.0], [0.0, 8.0], [0.0, 0.0]]
    );
}

#[test]
fn a_dedicated_bearer_carries_traffic_from_its_start_until_its_release() {
    let bearer = |times| format!("[[lte.ue.bearer]]\nname = 'call'\ngbr = '1Mbit'\n{times}");
    let network = Network::new(3.2, "")
        .cell(0.0, "")
        .ue(500.0, &bearer("start = '1s'\nstop = '2s'"))
        .ue(500.0, &bearer(""));
    let results = both_ways(network, 0.8, "").udp("other", ["server", "ue1:9"], 0.8, "").run();
    for direction in ["downlink", "uplink"] {
        let packets =
            |bearer| results.ue(0, &format!("bearers/{bearer}/{direction}_bytes")) / 1028.0;
        assert_near(packets("call"), 100.0, 0.05, direction);
        assert_near(packets("default"), 200.0, 0.03, direction);
    }
    let is_active = |ue: &str| results.0["lte"]["ues"][ue]["bearers"]["call"]["active"] == true;
    assert!(!is_active("ue0") && is_active("ue1"));
    assert_eq!(results.ue(1, "bearers/default/downlink_bytes"), 0.0);
}
