//! Linux's ping and iperf3 on a real UE, 200 m from a cell of 100 resource blocks.

use serde_json::Value;

use crate::support::{self, Scenario};

const NETWORK: &str = r#"
[node]
phone = { real = "netns", position = [200, 0, 0] }
server = { real = "netns", run = ["iperf3 -s", "iperf3 -s -p 5202"] }
tower.position = [0, 0, 0]
pgw = {}
[[link]]
between = ["server", "pgw"]
[lte]
gateway = "pgw"
resource_blocks = 100
[[lte.cell]]
node = "tower"
[[lte.ue]]
node = "phone"
"#;

/// Twenty UEs that together are offered more than the cell carries, in both directions.
const LOAD: &str = r#"
[[lte.ue]]
repeat = 20
node = "ue{i}"
[node."ue{i}"]
repeat = 20
position = [200, 0, 0]
[[app]]
repeat = 20
kind = "udp"
node = "pgw"
to = "ue{i}:9000"
rate = "5Mbit"
size = 1400
[[app]]
repeat = 20
kind = "udp"
node = "ue{i}"
to = "pgw:9000"
rate = "5Mbit"
size = 1400
"#;

const GUARANTEE: &str = "[[lte.ue.bearer]]\ngbr = \"10Mbit\"\n";

const SCRIPT: &str = "ping -q -c 20 -i 0.053 server
    iperf3 -J -c server -t 4 -O 1 -R > down.json
    iperf3 -J -c server -p 5202 -t 4 -O 1 > up.json";

pub fn table() -> String {
    let mut table =
        "| Cell | Mean ping RTT, ms | TCP down, Mbit/s | TCP up, Mbit/s | `kept_up` |\n".to_owned();
    table += "| --- | ---: | ---: | ---: | --- |\n";
    for (name, scheduler, tables) in [
        ("The real UE alone", "pf", String::new()),
        ("With 20 saturated UEs", "pf", LOAD.to_owned()),
        ("The same under `pss`, with a GBR of 10 Mbit/s", "pss", format!("{GUARANTEE}{LOAD}")),
    ] {
        let scenario =
            Scenario::new(format!("{NETWORK}{tables}")).set(format!("lte.scheduler={scheduler}"));
        let outcome = scenario.shell(SCRIPT).run();
        let rtt = outcome.stdout.rsplit('=').next().and_then(|figures| figures.split('/').nth(1));
        let [down, up] = ["down.json", "up.json"].map(|file| {
            let report = std::fs::read(outcome.dir().join(file)).expect("iperf3 writes its report");
            let report: Value = serde_json::from_slice(&report).expect("the report is JSON");
            support::number(&report, "/end/sum_received/bits_per_second") / 1e6
        });
        let (rtt, kept_up) =
            (rtt.expect("ping prints its times"), &outcome.summary()["run"]["kept_up"]);
        table += &format!("| {name} | {rtt} | {down:.1} | {up:.1} | {kept_up} |\n");
    }
    table
}
