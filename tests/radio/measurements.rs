//! RSRP, RSRQ and the timing and content of reports for events A1 to A5.

use serde_json::Value;

use crate::network::*;
use crate::support::number;

/// From a UE's decision to report until the cell has the report: a scheduling request and a grant.
const REPORT_DELAY_MS: std::ops::Range<f64> = 0.0..35.0;
const END: u64 = 2150;
/// Where the UE is during each 200 ms, between cells at 0 and 1600 m. The RSRPs in dBm are:
///
/// | measured at | 200 | 400 | 600 | 800 | 1000 | 1200 | 1400 | 1600 | 1800 | 2000 |
/// | serving | -73.7 | -95.3 | -73.7 | -83.3 | -95.3 | -95.3 | -89.3 | -83.3 | -83.3 | -73.7 |
/// | neighbour | -97.3 | -85.8 | -97.3 | -96.0 | -85.8 | -85.8 | -93.7 | -96.0 | -96.0 | -97.3 |
const PLACES: [f64; 10] = [100.0, 1200.0, 100.0, 300.0, 1200.0, 1200.0, 600.0, 300.0, 300.0, 100.0];

fn reporting(keys: &str) -> String {
    format!("measurement = {{ rsrp_filter = 0, report = [{{ {keys} }}] }}")
}

fn assert_reports_at(reports: &[Value], expected_ms: &[u64], case: &str) {
    let times: Vec<f64> = reports.iter().map(|report| number(report, "/at_s") * 1e3).collect();
    let is_prompt =
        |(time, &expected): (&f64, &u64)| REPORT_DELAY_MS.contains(&(time - expected as f64));
    assert!(
        times.len() == expected_ms.len() && times.iter().zip(expected_ms).all(is_prompt),
        "{case}: reports at {times:?}, not {expected_ms:?}"
    );
}

/// Each case is a report's keys, and the milliseconds at which its condition is entered and left.
fn check_piecewise(has_neighbour: bool, cases: &[(&str, &[(u64, u64)])]) {
    let jumps: Vec<(u64, f64)> = (0..).map(|window| 200 * window + 1).zip(PLACES).collect();
    for (keys, spells) in cases {
        let mut network = Network::new(UNBREAKABLE)
            .with("handover = 'none'")
            .with(&reporting(&format!("{keys}, interval = '120ms'")))
            .cell([0.0, 0.0], "")
            .jumping_ue(&jumps, "");
        if has_neighbour {
            network = network.cell([1600.0, 0.0], "");
        }
        let summary = network.run(END + 35);
        let reports = list(ue(&summary, 0), "measurement_reports");
        let expected: Vec<u64> =
            spells.iter().flat_map(|&(from, to)| (from..to).step_by(120)).collect();
        assert_reports_at(reports, &expected, keys);
        for (report, ms) in reports.iter().zip(expected) {
            let place = PLACES[ms as usize / 200 - 1];
            assert_eq!(
                number(report, "/serving/rsrp_dbm"),
                rsrp_dbm(place).floor(),
                "{keys} at {ms}"
            );
            if keys.contains("'a1'") || keys.contains("'a2'") {
                assert!(list(report, "neighbours").is_empty());
            } else {
                assert_eq!(report["neighbours"][0]["cell"], "c1");
                assert_eq!(
                    number(report, "/neighbours/0/rsrp_dbm"),
                    rsrp_dbm(1600.0 - place).floor()
                );
            }
        }
    }
}

#[test]
fn rsrp_and_rsrq_follow_the_link_budget_at_the_ue_and_in_its_reports() {
    for (own, other) in [(10.0, 1e4), (50.0, 60.0), (100.0, 200.0), (1000.0, 1400.0), (2e4, 1e5)] {
        let summary = Network::new("handover = 'none'")
            .with(&reporting("event = 'a4', threshold = -141"))
            .cell([-own, 0.0], "")
            .cell([other, 0.0], "")
            .ue([0.0, 0.0], "power_dbm = 23")
            .run(400);
        let total = downlink_power(own) + downlink_power(other) + noise(9.0);
        let rsrq_db = |metres| to_db(downlink_power(metres) / (2.0 * total));
        let ue = ue(&summary, 0);
        assert_near(ue, "/rsrp_dbm", rsrp_dbm(own), 0.01);
        assert_near(ue, "/rsrq_db", rsrq_db(own), 0.01);
        for (reading, metres) in [("serving", own), ("neighbours/0", other)] {
            let at = |key| format!("/measurement_reports/0/{reading}/{key}");
            assert_near(ue, &at("rsrp_dbm"), rsrp_dbm(metres).floor(), 0.0);
            assert_near(
                ue,
                &at("rsrq_db"),
                ((2.0 * rsrq_db(metres)).floor() / 2.0).max(-20.0),
                0.0,
            );
        }
    }
}

#[test]
fn a1_and_a2_follow_the_serving_cell() {
    let cases: &[(&str, &[(u64, u64)])] = &[
        ("event = 'a1', threshold = -140", &[(200, END)]),
        ("event = 'a1', threshold = -86", &[(200, 400), (600, 1000), (1600, END)]),
        (
            "event = 'a1', threshold = -86, time_to_trigger = '64ms'",
            &[(264, 464), (664, 1064), (1664, END)],
        ),
        (
            "event = 'a1', threshold = -86, time_to_trigger = '160ms'",
            &[(360, 560), (760, 1160), (1760, END)],
        ),
        ("event = 'a1', threshold = -86, time_to_trigger = '256ms'", &[(856, 1256), (1856, END)]),
        (
            "event = 'a1', threshold = -86, hysteresis_db = 4",
            &[(200, 400), (600, 1000), (2000, END)],
        ),
        ("event = 'a1', threshold = -44", &[]),
        ("event = 'a2', threshold = -140", &[]),
        ("event = 'a2', threshold = -86", &[(400, 600), (1000, 1600)]),
        ("event = 'a2', threshold = -86, time_to_trigger = '64ms'", &[(464, 664), (1064, 1664)]),
        ("event = 'a2', threshold = -86, time_to_trigger = '160ms'", &[(560, 760), (1160, 1760)]),
        ("event = 'a2', threshold = -86, time_to_trigger = '256ms'", &[(1256, 1856)]),
        ("event = 'a2', threshold = -86, hysteresis_db = 4", &[(400, 600), (1000, 2000)]),
        ("event = 'a2', threshold = -44", &[(200, END)]),
    ];
    check_piecewise(false, cases);
    check_piecewise(true, cases);
}

#[test]
fn a3_to_a5_are_silent_without_a_neighbour() {
    check_piecewise(
        false,
        &[
            ("event = 'a3', offset_db = -15", &[]),
            ("event = 'a4', threshold = -140", &[]),
            ("event = 'a5', threshold = [-44, -140]", &[]),
        ],
    );
}

#[test]
fn a3_to_a5_follow_the_neighbour() {
    let while_nearest: &[(u64, u64)] = &[(400, 600), (1000, 1400)];
    let while_near: &[(u64, u64)] = &[(400, 600), (1000, 1600)];
    check_piecewise(
        true,
        &[
            ("event = 'a3', offset_db = 10", &[]),
            ("event = 'a3'", while_nearest),
            ("event = 'a3', time_to_trigger = '64ms'", &[(464, 664), (1064, 1464)]),
            ("event = 'a3', time_to_trigger = '256ms'", &[(1256, 1656)]),
            ("event = 'a3', hysteresis_db = 6", while_near),
            ("event = 'a3', offset_db = -6", while_near),
            ("event = 'a4', threshold = -140", &[(200, END)]),
            ("event = 'a4', threshold = -95", while_near),
            (
                "event = 'a4', threshold = -95, time_to_trigger = '64ms'",
                &[(464, 664), (1064, 1664)],
            ),
            ("event = 'a4', threshold = -95, time_to_trigger = '256ms'", &[(1256, 1856)]),
            ("event = 'a4', threshold = -95, hysteresis_db = 2", &[(400, 600), (1000, 2000)]),
            ("event = 'a4', threshold = -44", &[]),
            ("event = 'a5', threshold = [-140, -140]", &[]),
            ("event = 'a5', threshold = [-140, -90]", &[]),
            ("event = 'a5', threshold = [-140, -44]", &[]),
            ("event = 'a5', threshold = [-86, -140]", while_near),
            ("event = 'a5', threshold = [-86, -90]", while_nearest),
            (
                "event = 'a5', threshold = [-86, -90], time_to_trigger = '64ms'",
                &[(464, 664), (1064, 1464)],
            ),
            ("event = 'a5', threshold = [-86, -90], time_to_trigger = '256ms'", &[(1256, 1656)]),
            ("event = 'a5', threshold = [-86, -90], hysteresis_db = 4", while_near),
            ("event = 'a5', threshold = [-86, -44]", &[]),
            ("event = 'a5', threshold = [-44, -140]", &[(200, END)]),
            ("event = 'a5', threshold = [-44, -90]", while_nearest),
            ("event = 'a5', threshold = [-44, -44]", &[]),
        ],
    );
}

/// The UE hears its first cell at -90.6 dBm and its second at -92.8, and moves over at 1050 ms.
#[test]
fn the_target_cells_settings_replace_the_sources() {
    let (before, after): (&[u64], &[u64]) = (&[200, 680], &[1200, 1680]);
    let cases: &[(&str, &str, &[u64], &[u64])] = &[
        (
            "'a1', threshold = -99",
            "'a1', threshold = -99, interval = '240ms'",
            before,
            &[1200, 1440, 1680, 1920],
        ),
        (
            "'a1', threshold = -99, interval = '360ms'",
            "'a1', threshold = -99, interval = '640ms'",
            &[200, 560, 920],
            &[1200, 1840],
        ),
        ("'a1', threshold = -99", "'a2', threshold = -99", before, &[]),
        ("'a2', threshold = -99", "'a1', threshold = -99", &[], after),
        ("'a3'", "'a4', threshold = -92", &[], after),
        ("'a4', threshold = -99", "'a3'", before, after),
        ("'a2', threshold = -80", "'a3', offset_db = 3", before, &[]),
        ("'a3', offset_db = -3", "'a2', threshold = -92", before, after),
        ("'a4', threshold = -92", "'a5', threshold = [-92, -92]", &[], after),
        ("'a5', threshold = [-80, -99]", "'a4', threshold = -80", before, &[]),
        ("'a1', threshold = -93", "'a1', threshold = -89", before, &[]),
        ("'a2', threshold = -93", "'a2', threshold = -89", &[], after),
        ("'a3', offset_db = -15", "'a3', offset_db = 15", before, &[]),
        ("'a4', threshold = -93", "'a4', threshold = -89", before, &[]),
        ("'a5', threshold = [-93, -93]", "'a5', threshold = [-89, -89]", &[], &[]),
        (
            "'a1', threshold = -99, time_to_trigger = '1024ms'",
            "'a1', threshold = -99, time_to_trigger = '100ms'",
            &[],
            &[1300, 1780],
        ),
        (
            "'a1', threshold = -99, time_to_trigger = '1024ms'",
            "'a1', threshold = -99, time_to_trigger = '640ms'",
            &[],
            &[1840],
        ),
    ];
    for &(source, target, before, after) in cases {
        let summary = Network::new(UNBREAKABLE)
            .with("handover = 'none'")
            .cell([0.0, 0.0], &reporting(&format!("event = {source}")))
            .cell([1600.0, 0.0], &reporting(&format!("event = {target}")))
            .ue([700.0, 0.0], "")
            .handover(1050, 0, 1)
            .run(2000);
        let reports = list(ue(&summary, 0), "measurement_reports");
        assert_reports_at(reports, &[before, after].concat(), &format!("{source} then {target}"));
        for (index, report) in reports.iter().enumerate() {
            let (cell, metres) = if index < before.len() { ("c0", 700.0) } else { ("c1", 900.0) };
            assert_eq!(report["serving"]["cell"], cell);
            assert_near(report, "/serving/rsrp_dbm", rsrp_dbm(metres).floor(), 0.0);
        }
    }
}
