//! A cell's downlink UDP goodput under overload, in ns-3 and in tapsim.

use std::process::Command;

use serde_json::Value;

use crate::support;

const SECONDS: u32 = 2;

/// Our name of each scheduler, and ns-3's.
const SCHEDULERS: [(&str, &str); 11] = [
    ("pf", "Pf"),
    ("rr", "Rr"),
    ("fd-mt", "FdMt"),
    ("td-mt", "TdMt"),
    ("tta", "Tta"),
    ("fd-bet", "FdBet"),
    ("td-bet", "TdBet"),
    ("pss", "Pss"),
    ("cqa", "Cqa"),
    ("fd-tbfq", "FdTbfq"),
    ("td-tbfq", "TdTbfq"),
];

#[derive(Clone, Copy)]
struct Case {
    metres: u32,
    blocks: u32,
    ues: u32,
    scheduler: (&'static str, &'static str),
}

fn cases() -> Vec<Case> {
    let base = Case { metres: 500, blocks: 25, ues: 1, scheduler: SCHEDULERS[0] };
    let mut cases = Vec::new();
    cases.extend(
        [500, 5000, 10_000, 15_000, 20_000, 25_000, 30_000].map(|metres| Case { metres, ..base }),
    );
    cases.extend([6, 15, 50, 75, 100].map(|blocks| Case { blocks, ..base }));
    let far = [
        (6, 30_000),
        (15, 20_000),
        (50, 10_000),
        (50, 20_000),
        (100, 5000),
        (100, 10_000),
        (100, 20_000),
    ];
    cases.extend(far.map(|(blocks, metres)| Case { blocks, metres, ..base }));
    cases.extend([(25, 2), (25, 20), (100, 20)].map(|(blocks, ues)| Case { blocks, ues, ..base }));
    for (metres, ues) in [(500, 5), (10_000, 10)] {
        cases.extend(SCHEDULERS.map(|scheduler| Case { metres, ues, scheduler, ..base }));
    }
    cases
}

impl Case {
    fn ns3(self, program: &str) -> f64 {
        let Self { metres, blocks, ues, scheduler: (_, scheduler) } = self;
        let mut command = Command::new(program);
        let arguments = format!(
            "--seconds={SECONDS} --distance={metres} --rbs={blocks} --ues={ues} --scheduler={scheduler}"
        );
        let output = command.args(arguments.split(' ')).output().expect("ns-3 runs");
        let result: Value =
            serde_json::from_slice(&output.stdout).expect("ns-3 prints its goodput");
        support::number(&result, "/goodput_mbps")
    }

    /// As in ns-3, the first second does not count.
    fn tapsim(self) -> f64 {
        (self.bytes_received(SECONDS) - self.bytes_received(1)) * 8e-6 / f64::from(SECONDS - 1)
    }

    fn bytes_received(self, seconds: u32) -> f64 {
        let Self { metres, blocks, ues, scheduler: (scheduler, _) } = self;
        let rate = blocks * 1_000_000 / ues;
        let summary = support::simulate(&format!(
            r#"
            duration = "{seconds}s"
            [node]
            server = {{}}
            pgw = {{}}
            tower.position = [0, 0, 0]
            "ue{{i}}" = {{ repeat = {ues}, position = [{metres}, 0, 0] }}
            [[link]]
            between = ["server", "pgw"]
            rate = "10Gbit"
            [lte]
            gateway = "pgw"
            rlc = "um"
            rlc_buffer = "10KiB"
            cell = [{{ node = "tower", resource_blocks = {blocks}, scheduler = "{scheduler}" }}]
            ue = [{{ repeat = {ues}, node = "ue{{i}}" }}]
            [[app]]
            repeat = {ues}
            kind = "udp"
            node = "server"
            to = "ue{{i}}:9000"
            rate = "{rate}bit"
            size = 1400
            start = "500ms"
            "#
        ));
        let apps = summary["apps"].as_object().expect("the summary lists the applications");
        apps.values().map(|app| support::number(app, "/bytes_received")).sum()
    }
}

pub fn table() -> String {
    let program = support::peer("ns3_lte.cc");
    let mut table = "| Distance | Blocks | UEs | Scheduler | ns-3, Mbit/s | tapsim, Mbit/s | Difference | Within |\n".to_owned();
    table += "| ---: | ---: | ---: | --- | ---: | ---: | ---: | --- |\n";
    for case in cases() {
        let Case { metres, blocks, ues, scheduler: (scheduler, _) } = case;
        let (theirs, ours) = (case.ns3(&program), case.tapsim());
        let (percent, limit) =
            ((ours / theirs - 1.0) * 100.0, if metres <= 500 { 3.0 } else { 10.0 });
        let difference =
            if percent.is_finite() { format!("{percent:+.1} %") } else { "n/a".to_owned() };
        let verdict = if percent.abs() <= limit {
            format!("{limit} %")
        } else {
            format!("**not {limit} %**")
        };
        let kilometres = f64::from(metres) / 1e3;
        table += &format!(
            "| {kilometres} km | {blocks} | {ues} | {scheduler} | {theirs:.2} | {ours:.2} | {difference} | {verdict} |\n"
        );
    }
    table
}
