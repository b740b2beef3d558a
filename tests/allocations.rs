//! Steady-state forwarding allocates nothing per packet.
//!
//! Each case runs for a short and for a long time. The long run moves tens of thousands of packets
//! more, and may allocate only the few times more that growing a queue takes.

use std::alloc::System;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixDatagram;

use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};
use tapsim::Scenario;

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

const ROUTED: &str = r#"
node = { a = {}, left = {}, right = {}, b = {} }
link = [
    { between = ["a", "left"], rate = "1Gbit", delay = "100us" },
    { between = ["right", "b"], rate = "1Gbit", delay = "100us" },
    { name = "wan", between = ["left", "right"], rate = "100Mbit", delay = "2ms", queue = { limit = "50p" } },
]
app = [
    { kind = "bulk", node = "a", to = "b:9000" },
    { kind = "bulk", node = "b", to = "a:9000", ipv6 = true },
    { kind = "udp", node = "a", to = "b:5000", rate = "10Mbit", size = 200 },
]
"#;

/// A transfer that leaves through one descriptor and comes back through another. It follows the
/// wall clock, so its window is fixed: however slow the machine, no backlog can build up.
const THROUGH_THE_KERNEL: &str = r#"
node = { a = {}, left = {}, b = {} }
link = [{ name = "wan", between = ["a", "left"], rate = "1Gbit", mtu = 576 }]
port = [
    { name = "out", node = "left", kind = "fd", address = "10.7.0.1/24" },
    { name = "in", node = "b", kind = "fd", address = "10.7.0.2/24" },
]
route = [{ node = "b", to = "default", via = "10.7.0.1" }]
tcp.send_buffer = "16KiB"
app = [{ name = "copy", kind = "bulk", node = "a", to = "b:9000" }]
"#;

/// The allocations of a run, and the packets that crossed `wan`.
fn count(scenario: Scenario, key: &str, value: &str) -> (usize, u64) {
    let scenario = scenario.set(key, value).unwrap();
    let region = Region::new(ALLOCATOR);
    let summary = scenario.run().unwrap();
    let change = region.change();
    (
        change.allocations + change.reallocations,
        summary.links["wan"].forward.as_ref().unwrap().delivered,
    )
}

#[track_caller]
fn assert_none_per_packet(
    case: &str,
    scenario: impl Fn() -> Scenario,
    (key, short, long): (&str, &str, &str),
) {
    // The first run fills the pools that later ones draw on.
    count(scenario(), key, short);
    let (short, long) = (count(scenario(), key, short), count(scenario(), key, long));
    let (allocations, packets) = (long.0.saturating_sub(short.0), long.1 - short.1);
    assert!(packets > 20_000, "{case}: only {packets} packets");
    assert!(
        allocations as u64 * 200 < packets,
        "{case}: {allocations} allocations for {packets} packets"
    );
}

/// One test, because the counter is the whole process's.
#[test]
fn forwarding_allocates_nothing_per_packet() {
    let routed = || Scenario::parse(ROUTED).unwrap();
    assert_none_per_packet("fifo", routed, ("duration", "1s", "4s"));
    let impaired = || {
        routed()
            .set("link.wan.queue", "fq_codel")?
            .set("link.wan.loss", "0.1%")?
            .set("link.wan.jitter", "100us")
    };
    assert_none_per_packet(
        "fq_codel and impairments",
        || impaired().unwrap(),
        ("duration", "1s", "4s"),
    );
    let through_the_kernel = || {
        let (one, other) = UnixDatagram::pair().unwrap();
        Scenario::parse(THROUGH_THE_KERNEL)
            .unwrap()
            .attach("out", OwnedFd::from(one))
            .attach("in", OwnedFd::from(other))
    };
    assert_none_per_packet("descriptors", through_the_kernel, ("app.copy.bytes", "1MB", "13MB"));
}
