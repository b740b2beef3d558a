//! Twenty minutes of real traffic, link flaps and handovers: is memory flat, and do the accounts
//! balance? `cargo bench --bench soak [-- --doc FILE]`.

#[path = "../tests/support/mod.rs"]
mod support;

use std::time::Duration;

use support::{Scenario, assert_accounts_balance, number};

const MINUTES: u64 = 20;

const SCENARIO: &str = r#"
# Each connection adds flows until the monitor is full, so let it fill in the first minutes.
record.flows = 100

[node.phone]
real = "netns"
mobility = { kind = "random-waypoint", area = { x = [0, 1000], y = [30, 60] }, speed = 60, pause = "0s" }
[node.server]
real = "netns"
run = ["while :; do timeout 20 iperf3 -s -1 > /dev/null 2>&1; done"]
[node.gateway]
[node.detour]
[node.edge]
[node."tower{i}"]
repeat = 3
position = { kind = "grid", origin = [0, 0, 25], spacing = 500 }

[[link]]
name = "direct"
between = ["gateway", "edge"]
rate = "50Mbit"
delay = "5ms"
queue = "fq_codel"
[[link]]
between = ["gateway", "detour"]
delay = "10ms"
loss = "0.1%"
[[link]]
between = ["detour", "edge"]
[[link]]
between = ["edge", "server"]

[radio]
loss = { kind = "log-distance", exponent = 2.5 }

[lte]
gateway = "gateway"
rlc = "am"
handover = { kind = "a3-rsrp", hysteresis_db = 1, time_to_trigger = "40ms" }
measurement = { period = "50ms", rsrp_filter = 0 }
cell = [{ repeat = 3, node = "tower{i}" }]
ue = [{ node = "phone", power_dbm = 23 }]

[[app]]
name = "web"
kind = "http-server"
node = "edge"
port = 80

[[event]]
repeat = 120
at = "{10 * i + 5}s"
link = "direct"
set = { up = false }
[[event]]
repeat = 120
at = "{10 * i + 8}s"
link = "direct"
set = { up = true }
"#;

const TRAFFIC: &str = "ping -q -i 0.1 server > /dev/null & \
    while :; do timeout 15 iperf3 -C cubic -c server -R -t 5; timeout 15 iperf3 -C cubic -c server -t 2; \
    curl -s -m 5 http://edge/200KB; done > /dev/null 2>&1";

fn main() {
    assert!(support::privileged());
    let limit = Duration::from_secs(60 * MINUTES + 60);
    let running = Scenario::new(SCENARIO).timeout(limit).shell(TRAFFIC).start();
    let megabytes: Vec<f64> = (0..MINUTES)
        .map(|_| {
            std::thread::sleep(Duration::from_secs(60));
            running.memory_kb("VmRSS") as f64 / 1024.0
        })
        .collect();
    let summary = running.stop().summary();
    assert_accounts_balance(&summary);
    let links = summary["links"].as_object().unwrap().values();
    let packets: f64 =
        links.map(|link| number(link, "/forward/offered") + number(link, "/reverse/offered")).sum();
    let text = format!(
        "| Minutes | Packets on links | Handovers | Link flaps | Resident MB after 1, 5, 10, 15 and 20 minutes | Accounts |\n\
         | --- | --- | --- | --- | --- | --- |\n| {MINUTES} | {packets} | {} | 120 | {} | Balanced on every link |\n",
        summary["lte"]["ues"]["phone"]["handovers"],
        [1, 5, 10, 15, 20].map(|minute| format!("{:.1}", megabytes[minute - 1])).join(", "),
    );
    println!("{text}");
    support::rewrite_section(support::doc_argument("docs/performance.md"), "soak", &text);
}
