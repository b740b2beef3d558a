//! Cell selection, random access, admission and attachment.

use crate::network::*;

#[test]
fn a_ue_selects_the_strongest_cell_that_will_have_it() {
    let network = Network::new(1.0, "handover = 'none'\nlink_failure = false")
        .cell(0.0, "")
        .cell(1000.0, "closed_group = 7\nearfcn = 200")
        .cell(2000.0, "max_ues = 1\nearfcn = 300")
        .cell(3000.0, "min_rsrp_dbm = -60\nearfcn = 400");
    let results = network
        .ue(900.0, "")
        .ue(900.0, "closed_group = 7")
        .ue(2800.0, "")
        .ue(2100.0, "start = '300ms'")
        .ue(2990.0, "")
        .ue(2990.0, "cell = 'cell0'")
        .run();
    let cells: Vec<_> = (0..6).map(|ue| results.cell_of(ue).unwrap()).collect();
    assert_eq!(cells, ["cell0", "cell1", "cell2", "cell0", "cell3", "cell0"]);
}

#[test]
fn a_crowd_gets_through_random_access() {
    let results = Network::new(1.5, "").cell(0.0, "").ues(&[300.0; 150], "").run();
    for ue in 0..150 {
        assert_eq!([results.ue(ue, "connections"), results.ue(ue, "link_failures")], [1.0, 0.0]);
        assert!(results.ue(ue, "history/0/at_s") < 1.0);
    }
}

#[test]
fn ues_at_the_edges_of_two_cells_attach_together() {
    let results =
        Network::new(0.4, "").cell(0.0, "").cell(1000.0, "").ues(&[490.0, 510.0], "").run();
    assert!((0..2).all(|ue| results.ue(ue, "history/0/at_s") < 0.2));
}

#[test]
fn attaching_takes_a_round_trip_to_the_core_and_no_packet_is_lost_meanwhile() {
    let run = |keys| {
        let network = Network::new(1.0, keys).cell(0.0, "").ue(500.0, "");
        let network = network.app("up", "ping", ["ue0", "server"], "count = 1");
        let results = network.app("down", "ping", ["server", "ue0"], "count = 1").run();
        assert_eq!(["up", "down"].map(|app| results.app(app, "packets_received")), [1.0; 2]);
        results.ue(0, "history/0/at_s")
    };
    let at_once = run("");
    assert!(at_once < 0.1, "{at_once}");
    assert_near(run("backhaul = { delay = '50ms' }") - at_once, 0.1, 0.06, "the core's answer");
}

#[test]
fn a_ue_out_of_range_stays_idle_and_its_packets_have_a_reason() {
    let results = Network::new(4.0, "")
        .cell(0.0, "")
        .ue(500e3, "")
        .udp("down", ["server", "ue0:9"], 0.08, "")
        .run();
    assert_eq!(results.cell_of(0), None);
    // The core keeps each for two seconds.
    assert_near(results.ue(0, "downlink/dropped/not_connected"), 18.0, 0.15, "dropped");
}

#[test]
fn multicast_from_a_ue_is_dropped_with_a_reason() {
    let network = Network::new(0.5, "").cell(0.0, "").ue(500.0, "");
    let results = network.udp("group", ["ue0", "239.1.1.1:9"], 1.0, "count = 7").run();
    assert_eq!(results.ue(0, "uplink/dropped/multicast"), 7.0);
}

#[test]
fn an_idle_network_costs_next_to_nothing() {
    let events = |seconds| {
        let results = Network::new(seconds, "").cell(0.0, "").ues(&[500.0; 10], "").run();
        crate::support::number(&results.0, "/run/events")
    };
    // Measurements every 200 ms are all that is left.
    assert!(events(101.0) - events(1.0) < 600.0);
}

#[test]
fn the_same_seed_gives_the_same_run() {
    let network = Network::saturated(0.5, "block_loss = '10%'")
        .cell(900.0, "")
        .ues(&[100.0, 300.0, 700.0], "");
    let network = network.with("[radio]\nfading = 'eva'");
    assert_eq!(network.run().0["lte"], network.run().0["lte"]);
    assert_ne!(
        network.run().0["lte"],
        network.scenario().args(["--seed", "2"]).out().run().summary()["lte"]
    );
}
