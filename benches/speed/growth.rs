//! How time and memory grow with the size and the length of a run.

use crate::medians;
use crate::support::Scenario;
use crate::table::Table;
use crate::table::Target::{self, AtMost};
use crate::virtual_time::{cost, dumbbell_of};

/// Each flow has 1 Mbit/s and one packet of queue, and all start within the first second.
fn dumbbell(flows: u32, seconds: u32) -> Scenario {
    dumbbell_of(flows, seconds)
        .set(format!("link.bottleneck.rate={flows}Mbit"))
        .set(format!("link.bottleneck.queue.limit={flows}p"))
        .set(format!("app.0.start=\"{{i*{}}}us\"", 1_000_000 / flows))
        .set(format!("record.flows={}", 2 * flows))
}

/// In thousands of millions. Unlike the time, this does not depend on what fits the cache.
fn instructions(scenario: Scenario) -> f64 {
    let counter =
        ["valgrind", "--tool=cachegrind", "--cache-sim=no", "--cachegrind-out-file=/dev/null"];
    let outcome = scenario.wrapper(counter).timeout(std::time::Duration::from_secs(600)).run();
    let (_, count) = outcome.stderr.rsplit_once("refs:").unwrap();
    count.lines().next().unwrap().trim().replace(',', "").parse::<f64>().unwrap() / 1e9
}

pub fn all(table: &mut Table) {
    for (flows, seconds) in [(100, 100), (1_000, 10), (10_000, 2)] {
        let (work, small) =
            (format!("{flows} flows, {seconds} s"), format!("{} flows", flows / 10));
        let [few, many] = [flows / 10, flows].map(|flows| move || dumbbell(flows, seconds));
        let [once, tenfold] = medians(3, [&|| cost(few()).seconds, &|| cost(many()).seconds]);
        table.ratio(&work, "s", tenfold, (&small, once), AtMost(12.0));
        let [once, tenfold] = [few(), many()].map(instructions);
        table.ratio(&format!("{work}: instructions"), "G", tenfold, (&small, once), Target::None);
        let [once, tenfold] = [few(), many()].map(|scenario| cost(scenario).megabytes);
        table.ratio(&format!("{work}: memory"), "MB", tenfold, (&small, once), AtMost(12.0));
    }
    for (how, prepare) in
        [("", std::convert::identity as fn(_) -> _), (" with `--out`", Scenario::out)]
    {
        let [short, long] =
            [360, 3600].map(|seconds| cost(prepare(dumbbell(10, seconds))).megabytes);
        let work = format!("10 flows for an hour{how}: memory");
        table.ratio(&work, "MB", long, ("6 minutes", short), AtMost(1.1));
    }
}
