//! Handover by event and by algorithm: when, where to, how long it takes and what it loses.

use serde_json::Value;

use crate::network::*;
use crate::support::number;

const ALGORITHMS: [&str; 2] = ["handover = 'a3-rsrp'", "handover = 'a2-a4-rsrq'"];

/// The keys of a UE with so many dedicated bearers, the first of which takes its UDP.
fn bearers(count: usize) -> String {
    let bearer = |protocol| format!("{{ qci = 7, filters = [{{ protocol = '{protocol}' }}] }}");
    format!("bearer = [{}]", ["udp", "tcp"].map(bearer)[..count].join(", "))
}

fn cells_joined(ue: &Value) -> Vec<&str> {
    events_of(ue, "handover").iter().map(|entry| entry["cell"].as_str().unwrap()).collect()
}

#[track_caller]
fn assert_intact(summary: &Value, ue: usize) {
    for name in [format!("down{ue}"), format!("up{ue}")] {
        let app = &summary["apps"][&name];
        assert!(number(app, "/packets_sent") > 50.0, "{name}: {app}");
        assert_eq!(app["packets_received"], app["packets_sent"], "{name}: {app}");
        assert_eq!([&app["packets_lost"], &app["packets_reordered"]], [0, 0], "{name}: {app}");
    }
}

fn pair(keys: &str, target_keys: &str) -> Network {
    Network::new("handover = 'none'")
        .with(keys)
        .cell([0.0, 0.0], "")
        .cell([1000.0, 0.0], target_keys)
}

#[test]
fn events_move_ues_there_and_back_with_all_their_bearers() {
    for (scheduler, ues, dedicated) in [("rr", 1, 0), ("pf", 1, 2), ("rr", 3, 1), ("pf", 3, 2)] {
        let mut network = pair(&format!("scheduler = '{scheduler}'"), "");
        for index in 0..ues {
            network = network
                .ue([490.0, 10.0 * index as f64], &bearers(dedicated))
                .traffic(index, "rate = '200kbit'\nsize = 100\nstart = '300ms'\nstop = '1400ms'")
                .handover(500 + index as u64, index, 1);
        }
        let summary = network.handover(1000, 0, 0).run(1600);
        for index in 0..ues {
            let ue = ue(&summary, index);
            assert_eq!(cells_joined(ue), ["c1", "c0"][..if index == 0 { 2 } else { 1 }], "{ue}");
            assert_near(events_of(ue, "handover")[0], "/at_s", 0.55, 0.05);
            let bearers = ue["bearers"].as_object().unwrap();
            assert_eq!(
                bearers.values().filter(|bearer| bearer["active"] == true).count(),
                1 + dedicated
            );
            assert_intact(&summary, index);
        }
    }
}

#[test]
fn a_target_that_refuses_leaves_the_ue_where_it_was() {
    let summary = pair("", "admit_handover = false")
        .ue([490.0, 0.0], "")
        .traffic(0, "rate = '200kbit'\nsize = 100\nstart = '300ms'\nstop = '900ms'")
        .handover(500, 0, 1)
        .run(1000);
    let ue = ue(&summary, 0);
    assert!(ue["cell"] == "c0" && ue["handovers"] == 0 && ue["handover_failures"] == 1, "{ue}");
    assert_intact(&summary, 0);
}

/// TR 36.881 5.2.2 puts the usual interruption at up to 49.5 ms, 15 of them for the command.
#[test]
fn a_handover_takes_as_long_in_every_subframe() {
    let delays = (300..310).map(|ms| {
        let summary = pair("", "").ue([499.0, 0.0], "").handover(ms, 0, 1).run(500);
        let handover = events_of(ue(&summary, 0), "handover")[0];
        assert!((0.015..0.05).contains(&number(handover, "/interruption_s")), "{handover}");
        number(handover, "/at_s") * 1e3 - ms as f64
    });
    let (least, most) =
        delays.fold((f64::MAX, 0f64), |(least, most), ms| (least.min(ms), most.max(ms)));
    assert!(most < 60.0 && most - least <= 10.0, "from {least} to {most} ms");
}

/// Cells stand 1000 m apart along the x axis, and the UE drives past them at 100 m/s.
fn road(keys: &str, cells: usize, ue_keys: &str) -> Network {
    let driving =
        "position = [300, 0]\nmobility = { kind = 'constant-velocity', velocity = [100, 0] }";
    (0..cells)
        .fold(Network::new(keys), |network, index| network.cell([1000.0 * index as f64, 0.0], ""))
        .ue_at(driving, ue_keys)
}

#[test]
fn both_algorithms_take_a_ue_from_cell_to_cell_along_a_road() {
    // A3 waits for a lead of 3 dB, at 586 m; A2-A4 for one of half a decibel, at 514 m.
    for (algorithm, border) in ALGORITHMS.into_iter().zip([586.0, 514.0]) {
        for (cells, scheduler, dedicated) in [(2, "rr", 0), (3, "pf", 1), (4, "rr", 2)] {
            let ms = 10_000 * (cells as u64 - 1) - 5000;
            let summary = road(algorithm, cells, &bearers(dedicated))
                .with(&format!("scheduler = '{scheduler}'"))
                .traffic(
                    0,
                    &format!(
                        "rate = '16kbit'\nsize = 100\nstart = '300ms'\nstop = '{}ms'",
                        ms - 300
                    ),
                )
                .run(ms);
            let ue = ue(&summary, 0);
            assert_eq!(cells_joined(ue), ["c1", "c2", "c3"][..cells - 1], "{algorithm}: {ue}");
            for (passed, handover) in events_of(ue, "handover").into_iter().enumerate() {
                // Averaging, filtering and waiting take up to a second.
                assert_near(
                    handover,
                    "/position_m/0",
                    1000.0 * passed as f64 + border + 50.0,
                    50.0,
                );
            }
            assert_eq!(ue["link_failures"], 0);
            assert_intact(&summary, 0);
        }
    }
}

#[test]
fn hysteresis_and_time_to_trigger_each_move_the_border() {
    let border = |hysteresis: f64, ms: u64| {
        let keys = format!(
            "handover = {{ kind = 'a3-rsrp', hysteresis_db = {hysteresis}, time_to_trigger = '{ms}ms' }}\n\
             measurement = {{ period = '10ms', rsrp_filter = 0 }}"
        );
        let summary = road(&keys, 2, "").with(UNBREAKABLE).run(5000);
        number(events_of(ue(&summary, 0), "handover")[0], "/position_m/0")
    };
    for (hysteresis, ms) in [(0.0, 0), (6.0, 0), (0.0, 1024), (3.0, 256)] {
        let ratio = 10f64.powf(hysteresis / 20.0);
        let expected = 1000.0 * ratio / (1.0 + ratio) + 0.1 * ms as f64;
        let late = border(hysteresis, ms) - expected;
        assert!((0.0..12.0).contains(&late), "{late} m late with {hysteresis} dB and {ms} ms");
    }
}

/// The UE starts on a cell that is not its best, in a grid of cells 130 m apart.
#[test]
fn the_best_of_several_better_cells_is_chosen() {
    for algorithm in ALGORITHMS {
        for (columns, place, source, target) in [
            (2, [100.0, 50.0], 0, "c1"),
            (2, [50.0, 100.0], 0, "c2"),
            (2, [80.0, 90.0], 0, "c3"),
            (3, [185.0, 80.0], 2, "c4"),
            (3, [205.0, 80.0], 1, "c5"),
        ] {
            let grid = (0..2 * columns).map(|index| {
                [index % columns, index / columns].map(|step| 130.0 * f64::from(step))
            });
            let network = grid.fold(Network::new(UNBREAKABLE).with(algorithm), |network, place| {
                network.cell(place, "")
            });
            let summary = network.ue(place, &format!("cell = 'c{source}'")).run(1500);
            assert_eq!(cells_joined(ue(&summary, 0)), [target], "{algorithm} at {place:?}");
        }
    }
}

#[test]
fn a_cell_without_x2_is_passed_over() {
    let summary = Network::new(UNBREAKABLE)
        .cell([0.0, 0.0], "neighbours = ['c2']")
        .cell([500.0, 0.0], "neighbours = []")
        .cell([700.0, 0.0], "neighbours = ['c0']")
        .ue([550.0, 0.0], "cell = 'c0'")
        .run(2000);
    assert_eq!(cells_joined(ue(&summary, 0)), ["c2"]);
}

/// A lossy channel and a slow backhaul keep packets in every buffer during twelve handovers.
#[test]
fn numbered_packets_survive_handovers_under_am_but_not_under_um() {
    let run = |rlc: &str| {
        let network = pair(&format!("rlc = '{rlc}'\nbackhaul = {{ delay = '4ms' }}"), "")
            .ue([499.0, 0.0], "block_loss = '10%'")
            .traffic(0, "rate = '2Mbit'\nsize = 500\nstart = '300ms'\nstop = '3500ms'");
        let network = (0..12).fold(network, |network, turn| {
            network.handover(500 + 241 * turn, 0, 1 - turn as usize % 2)
        });
        let summary = network.run(4000);
        assert_eq!(ue(&summary, 0)["handovers"], 12);
        summary
    };
    assert_intact(&run("am"), 0);
    assert!(number(&run("um"), "/apps/down0/packets_lost") > 0.0);
}
