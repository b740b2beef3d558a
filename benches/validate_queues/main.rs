//! Compares RED, CoDel, FQ-CoDel and PIE with ns-3's on one dumbbell, and rewrites the table in
//! docs/validation.md (or `--doc FILE`). Both run in virtual time, so a busy machine does no harm.

#[path = "../../tests/support/mod.rs"]
mod support;

use std::fmt::Write;
use std::process::Command;

use serde_json::Value;
use support::number;

const SECONDS: u32 = 20;

/// One discipline with the same parameters in both programs.
struct Queue {
    kind: &'static str,
    keys: &'static str,
    ns3_name: &'static str,
    ns3_attributes: &'static str,
}

const QUEUES: [Queue; 4] = [
    Queue {
        kind: "red",
        keys: r#", min = "10p", max = "30p", probability = "10%", gentle = true, avpkt = 1500"#,
        ns3_name: "Red",
        ns3_attributes: "MinTh=10 MaxTh=30 LInterm=10 Gentle=true Wait=false MeanPktSize=1500 LinkBandwidth=10Mbps",
    },
    Queue { kind: "codel", keys: "", ns3_name: "CoDel", ns3_attributes: "" },
    Queue { kind: "fq_codel", keys: "", ns3_name: "FqCoDel", ns3_attributes: "" },
    Queue {
        kind: "pie",
        keys: "",
        ns3_name: "Pie",
        ns3_attributes: "Tupdate=15ms QueueDelayReference=15ms MaxBurstAllowance=150ms MeanPktSize=1500",
    },
];

struct Figures {
    bytes: f64,
    delay_s: f64,
    loss: f64,
}

impl Figures {
    fn goodput_mbps(&self) -> f64 {
        self.bytes * 8.0 / f64::from(SECONDS) / 1e6
    }
}

/// `flows` Reno flows, or with none a UDP flow above the link's rate.
fn tapsim(queue: &Queue, flows: u32) -> Figures {
    let (senders, Queue { kind, keys, .. }) = (flows.max(1), queue);
    let traffic = if flows > 0 {
        r#"kind = "bulk""#
    } else {
        r#"kind = "udp", rate = "11Mbit", size = 1472"#
    };
    // ns-3's point-to-point header is 12 bytes shorter, and its device holds two packets.
    let summary = support::simulate(&format!(
        r#"
        duration = "{SECONDS}s"
        tcp = {{ congestion = "reno" }}
        node = {{ left = {{}}, right = {{}}, receiver = {{}}, "s{{i}}" = {{ repeat = {senders} }} }}
        app = [{{ repeat = {senders}, {traffic}, node = "s{{i}}", to = "receiver:9000", start = "{{i}}00ms" }}]
        [[link]]
        repeat = {senders}
        between = ["s{{i}}", "left"]
        rate = "100Mbit"
        delay = "1ms"
        [[link]]
        between = ["left", "right"]
        rate = "10Mbit"
        delay = "18ms"
        overhead = -12
        queue = {{ kind = "{kind}", limit = "1000p", device = {{ ring = 2 }}{keys} }}
        [[link]]
        between = ["right", "receiver"]
        rate = "100Mbit"
        delay = "1ms"
        "#
    ));
    let link = &summary["links"]["left-right"]["forward"];
    let values = |table: &Value| table.as_object().unwrap().values().cloned().collect::<Vec<_>>();
    let dropped: f64 = values(&link["dropped"]).iter().filter_map(Value::as_f64).sum();
    Figures {
        bytes: values(&summary["apps"]).iter().map(|app| number(app, "/bytes_received")).sum(),
        delay_s: number(link, "/queue_delay_mean_s"),
        loss: dropped / (dropped + number(link, "/delivered")),
    }
}

fn ns3(program: &str, queue: &Queue, flows: u32) -> Figures {
    let (mut command, name) = (Command::new(program), queue.ns3_name);
    command.args([
        format!("--queue={name}"),
        format!("--flows={flows}"),
        format!("--seconds={SECONDS}"),
    ]);
    command.args(
        queue
            .ns3_attributes
            .split_whitespace()
            .map(|value| format!("--ns3::{name}QueueDisc::{value}")),
    );
    let output = command.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let result = serde_json::from_slice(&output.stdout).unwrap();
    Figures {
        bytes: number(&result, "/bytes"),
        delay_s: number(&result, "/delay_s"),
        loss: number(&result, "/loss"),
    }
}

fn main() {
    let program = support::peer("ns3_queues.cc");
    let mut table = String::from(
        "| Queue | Load | Goodput, Mbit/s | ns-3 | Queue delay, ms | ns-3 | Dropped, % | ns-3 |\n\
         | --- | --- | ---: | ---: | ---: | ---: | ---: | ---: |\n",
    );
    for queue in &QUEUES {
        for flows in [2, 10, 0] {
            let both = [tapsim(queue, flows), ns3(&program, queue, flows)];
            let pair = |figure: fn(&Figures) -> f64| {
                format!("{:.2} | {:.2}", figure(&both[0]), figure(&both[1]))
            };
            let load =
                if flows > 0 { format!("{flows} Reno flows") } else { "UDP, 11 Mbit/s".to_owned() };
            let figures = [
                pair(Figures::goodput_mbps),
                pair(|run| run.delay_s * 1e3),
                pair(|run| run.loss * 100.0),
            ];
            writeln!(table, "| {} | {load} | {} |", queue.kind, figures.join(" | ")).unwrap();
        }
    }
    print!("{table}");
    support::rewrite_section(support::doc_argument("docs/validation.md"), "queues", &table);
}
