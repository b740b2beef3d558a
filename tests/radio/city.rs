//! The example of 21 sectors, with fewer phones.

use serde_json::Value;

use crate::network::list;
use crate::support::{Scenario, number};

fn run(seed: &str) -> Value {
    let scenario = Scenario::example("lte-city").set("param.phones=12").set("duration=1s");
    let mut summary = scenario.args(["--json", "--seed", seed]).run().summary();
    summary["run"].take();
    summary
}

#[test]
fn phones_join_a_sector_that_faces_them_and_a_seed_repeats() {
    let summary = run("1");
    let mut facing = 0;
    for (name, phone) in summary["lte"]["ues"].as_object().unwrap() {
        let attach = &list(phone, "history")[0];
        let sector = attach["cell"].as_str().unwrap();
        let offset =
            |axis: &str| number(attach, axis) - number(&summary["lte"]["cells"][sector], axis);
        let bearing = offset("/position_m/1").atan2(offset("/position_m/0"));
        let heading = 120.0 * (sector["sector".len()..].parse::<f64>().unwrap() % 3.0);
        facing += usize::from((bearing - heading.to_radians()).cos() > 0.3);
        assert!(number(phone, "/downlink/bytes") > 10_000.0, "{name}: {phone}");
    }
    // Right under a mast, all three sectors are equally faint.
    assert!(facing >= 11, "{facing}");
    assert_eq!(summary, run("1"));
    assert_ne!(summary["lte"], run("2")["lte"]);
}
