//! The physical layer and HARQ.

use crate::network::*;

/// The MCS that the Shannon-gap model should choose.
fn shannon_mcs(sinr: f64) -> f64 {
    const EFFICIENCIES: [f64; 14] =
        [0.23, 0.38, 0.6, 0.88, 1.18, 1.48, 1.91, 2.41, 2.73, 3.32, 3.9, 4.52, 5.12, 5.55];
    let efficiency = (1.0 + sinr / (-(5.0 * 5e-5f64).ln() / 1.5)).log2();
    2.0 * EFFICIENCIES.iter().filter(|&&least| least <= efficiency).count() as f64
}

#[test]
fn one_ue_at_mcs_28_gets_2196000_bytes_a_second() {
    let bytes =
        |seconds| Network::saturated(seconds, "").ue(500.0, "").run().ue(0, "downlink/bytes");
    assert_eq!(bytes(1.5) - bytes(0.5), 2_196_000.0);
}

#[test]
fn every_bandwidth_carries_its_transport_block() {
    for (blocks, bits) in
        [(6, 4392.0), (15, 10_296.0), (50, 35_160.0), (75, 52_752.0), (100, 75_376.0)]
    {
        let results =
            Network::saturated(0.6, &format!("resource_blocks = {blocks}")).ue(500.0, "").run();
        assert_near(
            results.ue(0, "downlink/rate_bps"),
            bits * 1000.0,
            0.01,
            &format!("{blocks} blocks"),
        );
    }
}

#[test]
fn mcs_follows_snr_by_the_shannon_gap() {
    let snrs_db: Vec<f64> = (-1..=27).map(f64::from).map(|db| db + 0.1).collect();
    let distances: Vec<f64> = snrs_db.iter().map(|&db| distance_for(db)).collect();
    let results = Network::saturated(0.8, "adaptation = 'shannon-gap'")
        .ues(&distances, "power_dbm = 30")
        .run();
    for (ue, db) in snrs_db.into_iter().enumerate() {
        assert!((results.ue(ue, "downlink/sinr_db") - db).abs() < 0.002, "at {db} dB");
        assert_eq!(
            results.ue(ue, "downlink/mcs"),
            shannon_mcs(10f64.powf(db / 10.0)),
            "at {db} dB"
        );
    }
}

#[test]
fn goodput_over_distance_is_that_of_ns3() {
    for (metres, mbps) in [(500.0, 17.17), (5e3, 10.80), (10e3, 6.05), (20e3, 3.28), (30e3, 1.68)] {
        for rlc in ["um", "am"] {
            let network = Network::new(1.8, &format!("rlc = '{rlc}'")).cell(0.0, "").ue(metres, "");
            let keys = "rate = '20Mbit'\nsize = 1400\nstart = '500ms'";
            let results = network.app("down", "udp", ["server", "ue0:9"], keys).run();
            assert_near(
                results.app("down", "goodput_bps"),
                mbps * 1e6,
                0.02,
                &format!("{rlc} at {metres} m"),
            );
        }
    }
}

#[test]
fn two_cells_interfere_in_both_directions() {
    for (near, far) in [
        (50.0, 100.0),
        (50.0, 200.0),
        (50.0, 500.0),
        (50.0, 10e3),
        (3000.0, 6000.0),
        (4500.0, 12_600.0),
    ] {
        let network = Network::new(0.5, "rlc = 'sm'\nadaptation = 'shannon-gap'")
            .cell(0.0, "")
            .cell(near + far, "");
        let results = network.ue(near, "power_dbm = 23").ue(far, "power_dbm = 23").run();
        for (direction, dbm, hertz, figure_db) in
            [("downlink", 30.0, DOWNLINK_HERTZ, 9.0), ("uplink", 23.0, UPLINK_HERTZ, 5.0)]
        {
            let sinr = received(dbm, near, hertz) / (received(dbm, far, hertz) + noise(figure_db));
            for ue in 0..2 {
                let what = format!("{direction} of UE {ue} at {near} m and {far} m");
                assert!(
                    (results.ue(ue, &format!("{direction}/sinr_db")) - 10.0 * sinr.log10()).abs()
                        < 0.002,
                    "{what}"
                );
                assert_eq!(
                    results.ue(ue, &format!("{direction}/mcs")),
                    shannon_mcs(sinr),
                    "{what}"
                );
            }
        }
    }
}

#[test]
fn a_cell_interferes_only_with_what_it_sends_where_it_sends_it() {
    let rate = |lte: &str, other_cell: &str, other_ue: &str| {
        let network = Network::new(0.6, lte).cell(0.0, "").cell(1500.0, other_cell);
        network.ue(500.0, "rlc = 'sm'").ue(1400.0, other_ue).run().downlink_rates()[0]
    };
    // Twice as far as the wanted cell: 6 dB, where the error model chooses MCS 12.
    assert_near(
        rate("", "power_dbm = 29.5", "rlc = 'sm'"),
        full_rate(12),
        0.02,
        "a busy neighbour",
    );
    assert_near(rate("", "", ""), full_rate(28), 0.02, "an idle neighbour");
    assert_near(
        rate("", "earfcn = 150", "rlc = 'sm'"),
        full_rate(28),
        0.02,
        "the adjacent channel",
    );
    let by_control = rate("cqi_interference = 'control'", "power_dbm = 29.5", "");
    assert_near(by_control, full_rate(12), 0.02, "CQI from the control region");
}

#[test]
fn mimo_shifts_the_sinr_and_multiplexing_doubles_the_rate() {
    for (mode, gain_db, layers) in
        [("siso", 0.0, 1.0), ("diversity", 4.2, 1.0), ("multiplexing", -2.8, 2.0)]
    {
        let keys = format!("adaptation = 'shannon-gap'\nmimo = '{mode}'");
        let results = Network::saturated(0.6, &keys).ue(distance_for(16.0), "").run();
        let mcs = shannon_mcs(10f64.powf((16.0 + gain_db) / 10.0));
        assert_near(results.downlink_rates()[0], layers * full_rate(mcs as usize), 0.02, mode);
    }
}

#[test]
fn aggregated_carriers_add_up_as_far_as_the_ue_goes() {
    for (ue, carriers) in [("", 3.0), ("carriers = 2", 2.0)] {
        let results = Network::saturated(0.6, "carriers = 3").ue(500.0, ue).run();
        assert_near(results.downlink_rates()[0], carriers * full_rate(28), 0.02, ue);
    }
}

/// Link adaptation that aims far too high: at 3 dB it chooses MCS 14, which needs 6.4 dB.
const RECKLESS: &str =
    "adaptation = 'shannon-gap'\ntarget_bit_error_rate = 0.07\nlink_failure = false";

#[test]
fn harq_combines_two_transmissions_that_each_fail() {
    let run = |keys: &str| {
        Network::saturated(2.0, &format!("{RECKLESS}\n{keys}"))
            .ue(distance_for(3.0), "power_dbm = 40")
            .run()
    };
    let results = run("");
    assert_eq!(results.ue(0, "downlink/mcs"), 14.0);
    assert_near(
        results.ue(0, "downlink/harq_retransmissions"),
        results.ue(0, "downlink/harq_blocks"),
        0.02,
        "retransmissions",
    );
    assert_near(results.downlink_rates()[0], full_rate(14) / 2.0, 0.02, "with combining");
    assert_near(
        run("data_errors = false").downlink_rates()[0],
        full_rate(14),
        0.02,
        "without errors",
    );
}

#[test]
fn the_outer_loop_steers_to_one_failure_in_ten() {
    let network = Network::saturated(3.0, &format!("{RECKLESS}\nouter_loop = true"));
    let results = network.ue(distance_for(3.0), "power_dbm = 40").run();
    let share =
        results.ue(0, "downlink/harq_retransmissions") / results.ue(0, "downlink/harq_blocks");
    assert_near(share, 0.1, 0.2, "retransmissions");
}

#[test]
fn harq_gives_up_after_four_transmissions() {
    let results = Network::saturated(8.0, "block_loss = '50%'").ue(500.0, "").run();
    for direction in ["downlink", "uplink"] {
        let per_block = |field| {
            results.ue(0, &format!("{direction}/{field}"))
                / results.ue(0, &format!("{direction}/harq_blocks"))
        };
        assert_near(per_block("harq_retransmissions"), 0.5 + 0.25 + 0.125, 0.06, direction);
        assert_near(per_block("harq_failures"), 0.0625, 0.2, direction);
    }
}

#[test]
fn assignments_are_missed_when_the_control_channel_is_weak() {
    // Two idle cells as near as the UE's own, and a third, leave the control region at -4 dB.
    let missed = |keys: &str| {
        let network =
            Network::new(4.0, &format!("rlc = 'sm'\nhandover = 'none'\n{keys}")).cell(0.0, "");
        let results = network.cell(0.0, "power_dbm = 34").ue(100.0, "cell = 'cell0'").run();
        results.ue(0, "downlink/harq_retransmissions") / results.ue(0, "downlink/harq_blocks")
    };
    assert_near(missed(""), 0.045, 0.25, "R4-081920 at -4 dB");
    assert_eq!(missed("control_errors = false"), 0.0);
}

#[test]
fn a_round_trip_takes_a_request_a_grant_and_two_transmissions() {
    for period in [1, 5, 20] {
        let network = Network::new(3.0, &format!("request_period = '{period}ms'"))
            .cell(0.0, "")
            .ue(500.0, "");
        let results = network
            .app(
                "ping",
                "ping",
                ["ue0", "server"],
                "start = '300ms'\ninterval = '61.3ms'\ncount = 40",
            )
            .run();
        // Half a period for the request, 4 ms to the grant, 4 ms to the subframe and 1 ms in it;
        // then 1 ms to the scheduler, 2 ms to the subframe and 1 ms in it.
        let expected = f64::from(period) / 2.0 + 13.0;
        assert_near(
            results.app("ping", "rtt_mean_s") * 1e3,
            expected,
            0.08,
            &format!("a period of {period} ms"),
        );
    }
}

#[test]
fn the_series_follow_each_ue() {
    let outcome = Network::saturated(1.0, "").ue(distance_for(9.5), "").scenario().out().run();
    let tables = std::fs::read_dir(outcome.out_dir()).unwrap().map(|entry| entry.unwrap().path());
    let tables = tables.filter(|path| path.extension().is_some_and(|extension| extension == "csv"));
    let text: String = tables.map(|path| std::fs::read_to_string(path).unwrap()).collect();
    for (metric, value) in [
        ("sinr_db", 9.5),
        ("cqi", 8.0),
        ("mcs", 14.0),
        ("dl_rate_bps", full_rate(14) * 8.0),
        ("dl_rlc_buffer_bytes", 0.0),
        ("dl_harq_retransmissions_pps", 0.0),
    ] {
        let row = text
            .lines()
            .rfind(|row| row.contains("ue0") && row.contains(&format!(",{metric},")))
            .expect(metric);
        assert_near(row.rsplit(',').next().unwrap().parse().unwrap(), value, 0.011, metric);
    }
}

#[test]
fn a_narrow_cell_is_hit_by_its_share_of_a_wide_one() {
    let network =
        Network::new(0.4, "rlc = 'sm'").cell(0.0, "").cell(1500.0, "resource_blocks = 100");
    let results = network.ue(500.0, "").ue(1400.0, "").run();
    let interference = received(30.0, 1000.0, DOWNLINK_HERTZ) / 4.0;
    let sinr = received(30.0, 500.0, DOWNLINK_HERTZ) / (interference + noise(9.0));
    assert_near(results.ue(0, "downlink/sinr_db"), 10.0 * sinr.log10(), 0.001, "SINR");
}
