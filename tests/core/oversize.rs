//! Scenarios that take more memory or time to build than there is.

use std::time::Duration;

use crate::support::{self, Scenario, Signal};

#[test]
fn a_network_that_cannot_fit_is_refused_before_it_is_made() {
    let capped = |text: &str| Scenario::new(text).wrapper(["prlimit", "--as=1000000000"]);
    let star = |hosts| format!("duration = '1ms'\ntopology = {{ kind = 'star', hosts = {hosts} }}");
    let outcome = capped(&star(1_999_999)).timeout(Duration::from_secs(10)).try_run();
    outcome.refused(2, &["needs about 6.4 GB", "`ulimit -v`"]);
    capped(&star(10_000)).run();
}

#[test]
fn a_signal_ends_a_run_that_is_still_being_built() {
    let running = Scenario::new("topology = { kind = 'grid', rows = 700, columns = 700 }").start();
    support::eventually("the building to begin", || running.memory_kb("VmRSS") > 100_000);
    running.signal(Signal::SIGINT);
    assert_eq!(running.wait().code, None);
}
