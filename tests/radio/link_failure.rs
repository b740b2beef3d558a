//! Radio link failure and reconnection.

use crate::network::*;
use crate::support::number;

const FAR: f64 = 500_000.0;

/// The UE loses its signal at 401 ms, so T310 starts 20 frames later and expires at 1600 ms.
fn vanishing(jumps: &[(u64, f64)]) -> Network {
    Network::new("handover = 'none'\nlink_failure = { n310 = 1, t310 = '1s' }")
        .cell([0.0, 0.0], "")
        .jumping_ue(&[&[(0, 10.0), (401, FAR)], jumps].concat(), "")
}

#[test]
fn the_ue_stays_until_t310_expires_and_then_its_cell_forgets_it() {
    let waiting = vanishing(&[]).run(1590);
    assert!(
        ue(&waiting, 0)["cell"] == "c0" && waiting["lte"]["cells"]["c0"]["ues"] == 1,
        "{waiting}"
    );
    let failed = vanishing(&[]).run(2500);
    let ue = ue(&failed, 0);
    assert!(ue["cell"].is_null() && ue["link_failures"] == 1, "{ue}");
    assert_near(events_of(ue, "link_failure")[0], "/at_s", 1.6, 0.001);
    assert_eq!(failed["lte"]["cells"]["c0"]["ues"], 0);
}

#[test]
fn a_signal_that_returns_in_time_saves_the_link() {
    // Two in-sync indications take 200 ms.
    for (returns, failures) in [(1391, 0), (1421, 1)] {
        let summary = vanishing(&[(returns, 10.0)]).run(2500);
        let ue = ue(&summary, 0);
        assert!(ue["cell"] == "c0" && ue["link_failures"] == failures, "{ue}");
    }
}

#[test]
fn the_ue_reconnects_to_another_cell_and_its_download_goes_on() {
    let summary = vanishing(&[])
        .cell([FAR + 10.0, 0.0], "")
        .table("[[app]]\nname = 'file'\nkind = 'bulk'\nnode = 'server'\nto = 'u0:80'\nbytes = '1MB'\nstart = '200ms'")
        .run(8000);
    let ue = ue(&summary, 0);
    assert!(ue["cell"] == "c1" && ue["connections"] == 2 && ue["handovers"] == 0, "{ue}");
    assert_eq!(number(&summary, "/apps/file/bytes_received"), 1e6);
    assert!(number(&summary, "/apps/file/finished_s") > 1.6);
}
