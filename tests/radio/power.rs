//! Uplink and downlink power control.

use crate::network::*;

/// One UE that fills all 25 blocks in both directions.
fn saturated(power_control: &str) -> Network {
    Network::new(&format!("rlc = 'sm'\npower_control = {{ {power_control} }}")).cell([0.0, 0.0], "")
}

/// TS 36.213 5.1.1.1, before commands and limits.
fn open_loop_dbm(p0_dbm: f64, alpha: f64, metres: f64) -> f64 {
    to_db(25.0) + p0_dbm + alpha * free_space_db(metres, DOWNLINK_MHZ)
}

fn uplink_sinr_db(dbm: f64, metres: f64) -> f64 {
    dbm - free_space_db(metres, UPLINK_MHZ) - to_db(25.0 * noise(5.0))
}

#[test]
fn the_open_loop_follows_the_ue_between_its_limits() {
    let jumps = [(0, 100.0), (300, 1.0), (400, 200.0), (500, 600.0), (600, 5000.0), (700, 50.0)];
    for (p0_dbm, alpha) in [(-90.0, 1.0), (-70.0, 0.8)] {
        let network = saturated(&format!(
            "uplink = 'open-loop', p0_dbm = {p0_dbm}, alpha = {alpha}, min_dbm = -20"
        ))
        .jumping_ue(&jumps, "");
        for (ms, metres) in jumps {
            let summary = network.run(ms.max(200) + 90);
            let expected = open_loop_dbm(p0_dbm, alpha, metres).clamp(-20.0, 23.0);
            assert_near(ue(&summary, 0), "/uplink/power_dbm", expected, 0.01);
            assert_near(ue(&summary, 0), "/uplink/sinr_db", uplink_sinr_db(expected, metres), 0.01);
        }
    }
}

#[test]
fn absolute_commands_shift_the_power_by_one_of_four_steps() {
    let base = open_loop_dbm(-100.0, 1.0, 100.0);
    for (wanted, step) in [(-9.0, -4.0), (-1.2, -1.0), (1.2, 1.0), (9.0, 4.0)] {
        let target = uplink_sinr_db(base + wanted, 100.0);
        let summary =
            saturated(&format!("uplink = 'absolute', p0_dbm = -100, target_sinr_db = {target}"))
                .ue([100.0, 0.0], "")
                .run(400);
        assert_near(ue(&summary, 0), "/uplink/power_dbm", base + step, 0.01);
    }
}

#[test]
fn accumulated_commands_reach_the_target_or_a_limit() {
    let base = open_loop_dbm(-100.0, 1.0, 100.0);
    for (wanted, reached) in [(-7.2, base - 7.0), (10.8, base + 11.0), (25.0, 10.0), (-20.0, -18.0)]
    {
        let target = uplink_sinr_db(base + wanted, 100.0);
        let keys = format!(
            "uplink = 'accumulated', p0_dbm = -100, min_dbm = -18, max_dbm = 10, target_sinr_db = {target}"
        );
        let summary = saturated(&keys).ue([100.0, 0.0], "").run(800);
        assert_near(ue(&summary, 0), "/uplink/power_dbm", reached, 0.01);
    }
}

#[test]
fn the_downlink_offset_changes_the_data_but_not_the_reference_signals() {
    for offset in [-6.0, -4.77, -3.0, -1.77, 0.0, 1.0, 2.0, 3.0] {
        let summary =
            saturated(&format!("downlink_offset_db = {offset}")).ue([2000.0, 0.0], "").run(250);
        let ue = ue(&summary, 0);
        assert_near(ue, "/downlink/power_dbm", 30.0 + offset, 0.01);
        assert_near(
            ue,
            "/downlink/sinr_db",
            to_db(downlink_power(2000.0) / noise(9.0)) + offset,
            0.01,
        );
        assert_near(ue, "/rsrp_dbm", rsrp_dbm(2000.0), 0.01);
    }
}
