//! Antennas, walls, fading and movement files, as an LTE link sees them.

use crate::network::*;
use crate::support::{Scenario, number};

fn saturated() -> Network {
    Network::new("rlc = 'sm'")
}

#[track_caller]
fn assert_budget(network: &Network, metres: f64, extra_gain_db: f64) {
    let summary = network.run(250);
    let downlink = to_db(downlink_power(metres) / noise(9.0));
    let uplink = 10.0 - free_space_db(metres, UPLINK_MHZ) - to_db(25.0 * noise(5.0));
    assert_near(ue(&summary, 0), "/downlink/sinr_db", downlink + extra_gain_db, 0.01);
    assert_near(ue(&summary, 0), "/uplink/sinr_db", uplink + extra_gain_db, 0.01);
}

#[test]
fn a_cosine_antenna_loses_3_db_at_the_edge_of_its_beam_in_both_directions() {
    for (azimuth, beamwidth, bearing, gain_db) in [
        (0, 90, 0.0, 0.0),
        (0, 90, 45.0, -3.0),
        (-90, 90, -135.0, -3.0),
        (180, 60, -150.0, -3.0),
        (45, 120, 45.0f64, 0.0),
    ] {
        let antenna = format!(
            "antenna = {{ kind = 'cosine', azimuth = {azimuth}, beamwidth = {beamwidth} }}"
        );
        let (y, x) = bearing.to_radians().sin_cos();
        assert_budget(
            &saturated().cell([0.0, 0.0], &antenna).ue([100.0 * x, 100.0 * y], ""),
            100.0,
            gain_db,
        );
    }
}

#[test]
fn a_ue_indoors_loses_what_its_walls_take() {
    for (walls, loss_db) in
        [("wood", 4.0), ("concrete-with-windows", 7.0), ("stone", 12.0), ("concrete", 15.0)]
    {
        let radio = format!(
            "[radio]\nloss = ['friis', 'walls']\nbuilding = [{{ x = [90, 110], y = [-5, 5], height = 6, walls = '{walls}' }}]"
        );
        assert_budget(
            &saturated().table(&radio).cell([0.0, 0.0], "").ue([100.0, 0.0], ""),
            100.0,
            -loss_db,
        );
    }
}

#[test]
fn selective_fading_rewards_a_scheduler_that_heeds_the_channel() {
    let total = |scheduler: &str, fading: &str| {
        let network = saturated()
            .with(&format!("scheduler = '{scheduler}'"))
            .table(&format!("[radio]\nfading = '{fading}'"));
        let network = (0..6).fold(network.cell([0.0, 0.0], ""), |network, _| {
            network.ue([8000.0, 0.0], "power_dbm = 23")
        });
        let summary = network.run(1200);
        (0..6).map(|index| number(ue(&summary, index), "/downlink/rate_bps")).sum::<f64>()
    };
    let (steady, blind, heedful) = (total("pf", "none"), total("rr", "etu"), total("pf", "etu"));
    assert!(blind < steady && heedful > 1.3 * blind, "{steady}, {blind}, {heedful}");
}

#[test]
fn a_movement_file_reads_the_same_however_it_was_saved() {
    let text = "# two legs\n$ns_ at 0.1 \"$node_(0) setdest 300.0 0.0 100.0\"\n\n\
                $ns_ at 0.6 \"$node_(0) setdest 150.0 500.0 50.0\"\n$node_(0) set X_ 100.0\n$node_(0) set Y_ 0.0\n";
    let utf16 =
        "\u{feff}".encode_utf16().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect();
    let untidy = format!("\u{feff}{}", text.replace('\n', " \t\r\n")).into_bytes();
    let network =
        saturated().cell([0.0, 0.0], "").ue_at("mobility = { kind = 'ns2', file = 'car' }", "");
    for bytes in [text.into(), utf16, untidy] {
        let summary = Scenario::new(network.text(1000)).file("car", bytes).out().run().summary();
        assert_near(ue(&summary, 0), "/position_m/0", 150.0, 0.001);
        assert_near(ue(&summary, 0), "/position_m/1", 20.0, 0.1);
    }
    let commas = Scenario::new(network.text(1000)).file("car", text.replace('.', ","));
    commas.check().refused(2, &["car", "2", "decimal point"]);
}
