//! Carrier aggregation.

use crate::network::*;
use crate::support::number;

/// 2,196,000 bytes a second on 24 blocks at MCS 28 (TS 36.213 table 7.1.7.2.1-1).
const ONE_CARRIER_BPS: f64 = 17_568_000.0;

#[test]
fn two_carriers_double_the_rate_of_one_ue_and_of_several() {
    for (carriers, ues) in [(1, 1), (2, 1), (2, 3), (5, 1)] {
        let network =
            Network::new(&format!("rlc = 'sm'\ncarriers = {carriers}")).cell([0.0, 0.0], "");
        let summary = (0..ues).fold(network, |network, _| network.ue([100.0, 0.0], "")).run(700);
        let share = ONE_CARRIER_BPS * f64::from(carriers) / ues as f64;
        (0..ues).for_each(|index| {
            assert_near(ue(&summary, index), "/downlink/rate_bps", share, 0.03 * share)
        });
    }
}

#[test]
fn a_download_doubles_too_and_keeps_both_carriers_after_a_handover() {
    let goodput = |carriers: u8| {
        let summary = Network::new(&format!("handover = 'none'\ncarriers = {carriers}"))
            .cell([0.0, 0.0], "")
            .cell([1000.0, 0.0], "")
            .ue([499.0, 0.0], "")
            .with("control_errors = false")
            .table("[[app]]\nname = 'film'\nkind = 'udp'\nnode = 'server'\nto = 'u0:80'\nrate = '40Mbit'\nsize = 1400\nstart = '200ms'")
            .handover(400, 0, 1)
            .run(1200);
        assert_eq!(ue(&summary, 0)["cell"], "c1");
        number(&summary, "/apps/film/goodput_bps")
    };
    let (one, two) = (goodput(1), goodput(2));
    assert!(one > 0.9 * ONE_CARRIER_BPS && (two / one - 2.0).abs() < 0.04, "{one} and {two}");
}
