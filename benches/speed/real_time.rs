//! Real traffic through tapsim, ns-3 and a bare relay.

use crate::medians;
use crate::path::{Backend, Path, scenario};
use crate::support::{Scenario, median};
use crate::table::Table;
use crate::table::Target::{self, AtLeast, AtMost};

pub const TEN_GIGABIT: &str = "rate = \"10Gbit\"\ndelay = \"1ms\"";
const GIGA: f64 = 1e9;

pub fn tcp(table: &mut Table) {
    let [ours, ns3, paced] = medians(
        5,
        [
            &|| Path::tapsim(TEN_GIGABIT).tcp(1) / GIGA,
            &|| Path::ns3("10Gbps", "1ms").tcp(1) / GIGA,
            &|| Path::paced_relay().tcp(1) / GIGA,
        ],
    );
    let work = "Real TCP through two routers, 10 Gbit/s, 1 ms";
    table.ratio(work, "Gbit/s", ours, ("ns-3", ns3), AtLeast(15.0));
    table.ratio(work, "Gbit/s", ours, ("the link", 10.0), AtLeast(0.9));
    table.ratio(work, "Gbit/s", ours, ("paced relay", paced), Target::None);
    let [ours, relay] =
        medians(5, [&|| Path::tapsim("").tcp(1) / GIGA, &|| Path::relay().tcp(1) / GIGA]);
    table.ratio("The same with no rate or delay", "Gbit/s", ours, ("relay", relay), AtLeast(0.5));
}

pub fn simulated_endpoints(table: &mut Table) {
    let [into, from, ns3] = medians(
        3,
        [
            &|| Path::tapsim("").tcp_with_router("upload", 9000) / GIGA,
            &|| Path::tapsim("").tcp_with_router("download", 80) / GIGA,
            &|| Path::ns3("100Gbps", "0ms").tcp_with_router("upload", 9000) / GIGA,
        ],
    );
    table.ratio("Real TCP into a simulated sink", "Gbit/s", into, ("ns-3", ns3), AtLeast(15.0));
    table.ratio(
        "Real TCP from a simulated sender",
        "Gbit/s",
        from,
        ("ns-3 (into)", ns3),
        AtLeast(15.0),
    );
}

pub fn small_frames(table: &mut Table) {
    let through = |backend| Path::through(backend, scenario(backend, ""));
    let contenders: [&dyn Fn() -> Path; 5] = [
        &|| through(Backend::Tap),
        &|| through(Backend::Raw),
        &|| through(Backend::Xdp),
        &Path::relay,
        &|| Path::ns3("100Gbps", "0ms"),
    ];
    let rounds = [(); 7].map(|()| contenders.map(|path| path().small_frames()));
    for (count, counted) in ["read by iperf3", "that reach the host"].into_iter().enumerate() {
        let [tap, raw, xdp, relay, ns3] = std::array::from_fn(|contender| {
            median(rounds.iter().map(|round| round[contender][count] / 1e3))
        });
        let work = format!("60-byte frames {counted}");
        table.ratio(&work, "k/s", tap, ("relay", relay), AtLeast(0.9));
        table.ratio(&work, "k/s", tap, ("ns-3", ns3), Target::None);
        table.ratio("The same by raw socket on veth", "k/s", raw, ("TAP", tap), AtLeast(1.0));
        table.ratio("The same by AF_XDP on veth", "k/s", xdp, ("TAP", tap), AtLeast(1.0));
    }
    let [ours, relay] =
        medians(3, [&|| Path::tapsim("").flood() / 1e3, &|| Path::relay().flood() / 1e3]);
    table.ratio("60-byte frames under a flood", "k/s", ours, ("relay", relay), AtLeast(0.9));
}

pub fn latency(table: &mut Table) {
    // ping prints three digits, so the modelled round trip stays under 10 ms.
    let link = "rate = \"10Gbit\"\ndelay = \"1ms\"";
    let busy =
        || Path::through(Backend::Tap, scenario(Backend::Tap, link).set("clock.busy_poll=true"));
    let [ours, polling, ns3, relay] = medians(
        5,
        [
            &|| Path::tapsim(link).ping()[0] - 2.0,
            &|| busy().ping()[0] - 2.0,
            &|| Path::ns3("10Gbps", "1ms").ping()[0] - 2.0,
            &|| Path::relay().ping()[0],
        ],
    );
    table.ratio("Median ping RTT above the model", "ms", ours, ("ns-3", ns3), AtMost(0.5));
    table.ratio("The same with `busy_poll`", "ms", polling, ("relay", relay), AtMost(1.25));
}

pub fn cells(table: &mut Table) {
    let outcome = Scenario::new(include_str!("seven_cells.toml"))
        .shell("iperf3 -C cubic -R -t 10 -c server")
        .run();
    let work = "7 cells and 210 busy UEs, one of them real";
    table.holds(&format!("{work}: `kept_up`"), outcome.summary()["run"]["kept_up"] == true);
    table.figure(
        &format!("{work}: lateness, 99th percentile"),
        "ms",
        outcome.number("/run/lateness_s/p99") * 1e3,
        Target::None,
    );
}
