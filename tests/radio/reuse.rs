//! Frequency reuse: which blocks a UE gets, at what power, and the interference that results.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::network::*;

const SCHEDULERS: [&str; 11] =
    ["rr", "pf", "fd-mt", "td-mt", "tta", "fd-bet", "td-bet", "fd-tbfq", "td-tbfq", "pss", "cqa"];
/// Distances from a cell whose neighbour is 1000 m away. The RSRQs are -3.1, -4.6 and -5.9 dB.
const CENTRE: f64 = 100.0;
const MIDDLE: f64 = 400.0;
const EDGE: f64 = 490.0;
const ZONES: &str = "edge_rsrq_db = -5, centre = { downlink_db = -3, uplink_db = -4 }, edge = { downlink_db = 2, uplink_db = 4 }";
/// More than either direction carries, from when the UE's first report has sorted it into a zone.
const FLOOD: &str = "rate = '20Mbit'\nsize = 1400\nstart = '300ms'";

fn used(ue: &Value, direction: &str) -> BTreeSet<u64> {
    list(&ue[direction], "blocks_used").iter().map(|block| block.as_u64().unwrap()).collect()
}

fn blocks(ranges: &[(u64, u64)]) -> BTreeSet<u64> {
    ranges.iter().flat_map(|&(first, end)| first..end).collect()
}

fn two_cells(keys: &str, first_reuse: &str, second_reuse: &str) -> Network {
    Network::new("handover = 'none'")
        .with(keys)
        .cell([0.0, 0.0], &format!("reuse = {{ {first_reuse} }}"))
        .cell([1000.0, 0.0], &format!("reuse = {{ {second_reuse} }}"))
}

#[test]
fn every_scheduler_keeps_to_a_hard_band() {
    for scheduler in SCHEDULERS {
        let reuse = "kind = 'hard', band = { first = 8, blocks = 8 }, uplink_band = { first = 13, blocks = 12 }";
        let network =
            two_cells(&format!("rlc = 'sm'\nscheduler = '{scheduler}'"), reuse, "kind = 'none'");
        let summary = (0..3).fold(network, |network, _| network.ue([CENTRE, 0.0], "")).run(250);
        for (direction, expected) in [("downlink", 8..16), ("uplink", 13..25)] {
            let all: BTreeSet<u64> =
                (0..3).flat_map(|index| used(ue(&summary, index), direction)).collect();
            assert_eq!(all, expected.collect(), "{scheduler} {direction}");
        }
    }
}

/// A place, the blocks of its zone, and its downlink and uplink offsets in dB.
type Case<'a> = (f64, &'a [(u64, u64)], f64, f64);

/// Until its first report a UE's signalling travels on `edge`.
fn check_zones(reuse: &str, edge: (u64, u64), cases: &[Case]) {
    let reuse = format!("{reuse}, {ZONES}");
    for scheduler in ["pf", "pss", "cqa", "td-tbfq", "fd-tbfq"] {
        for &(place, zone, downlink_db, uplink_db) in cases {
            let keys = format!(
                "scheduler = '{scheduler}'\npower_control.uplink = 'absolute'\npower_control.p0_dbm = -90"
            );
            let summary = Network::new("handover = 'none'")
                .cell([0.0, 0.0], &format!("{keys}\nreuse = {{ {reuse} }}"))
                .cell([1000.0, 0.0], "")
                .ue([place, 0.0], "")
                .traffic(0, FLOOD)
                .run(400);
            let (ue, case) = (ue(&summary, 0), format!("{reuse} with {scheduler} at {place} m"));
            let (zone, early) = (blocks(zone), blocks(&[edge]));
            // The downlink's last block belongs to no whole group.
            let in_groups: BTreeSet<u64> =
                zone.iter().copied().filter(|&block| block < 24).collect();
            assert!(used(ue, "downlink").is_superset(&in_groups), "{case}: {ue}");
            for direction in ["downlink", "uplink"] {
                assert!(used(ue, direction).is_subset(&(&zone | &early)), "{case}: {ue}");
            }
            assert_near(ue, "/downlink/power_dbm", 30.0 + downlink_db, 0.01);
            // An uplink grant is one run of blocks.
            let widest = zone
                .iter()
                .map(|&first| (first..).take_while(|block| zone.contains(block)).count())
                .max();
            let open_loop =
                to_db(widest.unwrap() as f64) - 90.0 + free_space_db(place, DOWNLINK_MHZ);
            assert_near(ue, "/uplink/power_dbm", open_loop + uplink_db, 0.01);
        }
    }
}

#[test]
fn strict_reuse_has_a_common_band_and_a_private_one() {
    let reuse = "kind = 'strict', band = { common = 8, first = 14, blocks = 6 }";
    check_zones(reuse, (14, 20), &[(CENTRE, &[(0, 8)], -3.0, -4.0), (EDGE, &[(14, 20)], 2.0, 4.0)]);
}

#[test]
fn soft_reuse_gives_the_centre_the_rest_or_everything() {
    let reuse = "kind = 'soft', band = { first = 8, blocks = 6 }";
    check_zones(reuse, (8, 14), &[(CENTRE, &[(0, 25)], -3.0, -4.0), (EDGE, &[(8, 14)], 2.0, 4.0)]);
    check_zones(
        &format!("{reuse}, share_edge = false"),
        (8, 14),
        &[(CENTRE, &[(0, 8), (14, 25)], -3.0, -4.0)],
    );
}

#[test]
fn soft_fractional_reuse_has_three_zones() {
    let reuse = "kind = 'soft-fractional', band = { common = 6, first = 6, blocks = 4 }, centre_rsrq_db = -4, \
                 middle = { downlink_db = 1, uplink_db = 1 }";
    check_zones(
        reuse,
        (6, 10),
        &[
            (CENTRE, &[(10, 25)], -3.0, -4.0),
            (MIDDLE, &[(0, 6)], 1.0, 1.0),
            (EDGE, &[(6, 10)], 2.0, 4.0),
        ],
    );
}

#[test]
fn enhanced_reuse_borrows_only_good_blocks_that_are_not_reserved() {
    let reuse = "kind = 'enhanced', band = { first = 0, blocks = 4, shared = 4 }";
    let borrowing = [(0, 8), (12, 16), (20, 25)];
    check_zones(reuse, (0, 4), &[(CENTRE, &borrowing, -3.0, -4.0), (EDGE, &[(0, 4)], 2.0, 4.0)]);
    check_zones(&format!("{reuse}, borrow_cqi = 15"), (0, 4), &[(CENTRE, &[(0, 8)], -3.0, -4.0)]);
}

/// Both cells are saturated, each with one UE this far from it, and the first UE's SINR in dB is:
fn assert_sinr(reuse: &str, places: [f64; 2], ms: u64, expected: f64) {
    let summary = two_cells("rlc = 'sm'", reuse, reuse)
        .ue([places[0], 0.0], "")
        .ue([1000.0 - places[1], 0.0], "")
        .run(ms);
    assert_near(ue(&summary, 0), "/downlink/sinr_db", expected, 0.01);
}

fn sinr_db(place: f64, own_db: f64, other_db: Option<f64>) -> f64 {
    let interference = other_db.map_or(0.0, |db| from_db(db) * downlink_power(1000.0 - place));
    own_db + to_db(downlink_power(place) / (interference + noise(9.0)))
}

#[test]
fn interference_is_what_each_scheme_leaves_on_the_ues_blocks() {
    let zoned = |kind: &str| format!("kind = {kind}, edge_rsrq_db = -5");
    for (reuse, places, own_db, other_db) in [
        ("kind = 'none'".into(), [EDGE, EDGE], 0.0, Some(0.0)),
        ("kind = 'hard'".into(), [EDGE, EDGE], 0.0, None),
        (zoned("'strict'"), [EDGE, CENTRE], 0.0, None),
        (zoned("'strict'"), [CENTRE, CENTRE], 0.0, Some(0.0)),
        (zoned("'soft'"), [EDGE, EDGE], 3.0, None),
        (zoned("'soft'"), [EDGE, CENTRE], 3.0, Some(-3.0)),
        (zoned("'soft-fractional', centre_rsrq_db = -4"), [MIDDLE, MIDDLE], 0.0, Some(0.0)),
        (zoned("'soft-fractional', centre_rsrq_db = -4"), [EDGE, CENTRE], 3.0, Some(-3.0)),
        (zoned("'enhanced'"), [EDGE, CENTRE], 0.0, None),
    ] {
        assert_sinr(&reuse, places, 400, sinr_db(places[0], own_db, other_db));
    }
}

#[test]
fn distributed_reuse_moves_two_edges_apart_unless_the_cells_do_not_matter_to_each_other() {
    let reuse = "kind = 'distributed', edge_rsrq_db = -5, interval = '300ms'";
    // Both choose the first blocks; at the second choice one has heard of it and yields.
    assert_sinr(reuse, [EDGE, EDGE], 500, sinr_db(EDGE, 3.0, Some(3.0)));
    assert_sinr(reuse, [EDGE, EDGE], 800, sinr_db(EDGE, 3.0, None));
    assert_sinr(reuse, [EDGE, CENTRE], 800, sinr_db(EDGE, 3.0, Some(-3.0)));
    let indifferent = format!("{reuse}, rsrp_difference_db = 0");
    assert_sinr(&indifferent, [EDGE, EDGE], 800, sinr_db(EDGE, 3.0, Some(3.0)));
}
