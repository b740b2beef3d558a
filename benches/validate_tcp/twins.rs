//! The scenario, and running it with each kind of sender.

use std::env;
use std::time::Duration;

use crate::grid::{Cell, DURATION, Kernel, Lane};
use crate::support::{self, Guest, Outcome, Sandbox, Scenario};
use crate::{Results, capture, sender};

const FIRST_PORT: u16 = 9000;
const TIME_LIMIT: Duration = Duration::from_secs(600);
/// A run is repeated if more than one event in a hundred was later than this, in seconds: an
/// eighth of the shortest round trip.
const MAX_LATENESS: f64 = 0.005;
/// Likewise if the guest was idle for less than this share of the time.
const LEAST_IDLE: f64 = 0.25;
const ATTEMPTS: u32 = 4;
/// So that other work on the machine delays neither the emulator nor the guest.
const FAVOURED: [&str; 3] = ["nice", "-n", "-15"];

fn target(index: usize) -> String {
    format!("10.1.{index}.2:{}", FIRST_PORT + index as u16)
}

/// A fast first hop to a router, and from there one bottleneck and one sink for each lane.
fn scenario(sender: &str, lanes: &[Lane]) -> String {
    let mut text = format!(
        r#"
        record = {{ snap_length = 128, series = 0, flows = 0 }}
        node.sender = {{ {sender} }}
        node.router = {{}}
        [[link]]
        name = "access"
        between = ["sender", "router"]
        addresses = ["10.0.0.1/24", "10.0.0.2/24"]
        rate = "10Gbit"
        queue = {{ limit = "10000p" }}
        capture = true
        "#
    );
    for (index, lane) in lanes.iter().enumerate() {
        let Cell { algorithm, mbit, rtt_ms, loss_percent, .. } = lane.cell;
        let (name, limit, port) =
            (lane.name(), lane.cell.buffer_packets(), FIRST_PORT + index as u16);
        let (queue, sink) = match algorithm {
            "dctcp" => (
                r#"kind = "codel", target = "1s", interval = "10s", ce_threshold = "20ms","#,
                "dctcp",
            ),
            _ => ("", "cubic"),
        };
        text += &format!(
            r#"
            [node.sink{index}]
            tcp.congestion = "{sink}"
            [[link]]
            name = "{name}"
            between = ["router", "sink{index}"]
            addresses = ["10.1.{index}.1/24", "10.1.{index}.2/24"]
            rate = "{mbit}Mbit"
            delay = "{}ms"
            forward = {{ loss = "{loss_percent}%", queue = {{ {queue} limit = "{limit}p" }} }}
            [[app]]
            kind = "sink"
            node = "sink{index}"
            port = {port}
            "#,
            rtt_ms / 2
        );
    }
    text
}

fn results(outcome: &Outcome, lanes: &[Lane]) -> Results {
    let figures = capture::measure(&outcome.out_dir().join("access.pcapng"));
    lanes.iter().zip(FIRST_PORT..).map(|(lane, port)| (lane.name(), figures[&port])).collect()
}

pub fn simulated(lanes: &[Lane]) -> Results {
    let mut text = scenario("", lanes);
    for (index, lane) in lanes.iter().enumerate() {
        text += &format!(
            "[[app]]\nkind = 'bulk'\nnode = 'sender'\nto = '{}'\nstart = '{}ms'\ntcp.congestion = '{}'\n",
            target(index),
            index,
            lane.cell.algorithm
        );
    }
    let duration = format!("{}s", DURATION.as_secs() + 2);
    results(
        &Scenario::new(text).args(["--duration", &duration]).out().timeout(TIME_LIMIT).run(),
        lanes,
    )
}

pub fn with_linux(kernel: Kernel, lanes: &[Lane]) -> Results {
    for _ in 0..ATTEMPTS {
        let outcome =
            if kernel == Kernel::Host { Some(with_host(lanes)) } else { with_guest(lanes) };
        let Some(outcome) = outcome else { continue };
        let lateness = outcome.number("/run/lateness_s/p99");
        eprintln!("99 % of events were within {:.2} ms of their time", lateness * 1e3);
        if lateness <= MAX_LATENESS && outcome.number("/run/records_lost/frames") == 0.0 {
            return results(&outcome, lanes);
        }
    }
    panic!("this machine is too busy to keep time");
}

fn in_real_time(sender: &str, lanes: &[Lane]) -> Scenario {
    Scenario::new(scenario(sender, lanes)).wrapper(FAVOURED).timeout(TIME_LIMIT)
}

fn with_host(lanes: &[Lane]) -> Outcome {
    let targets = lanes
        .iter()
        .enumerate()
        .map(|(index, lane)| format!("{}@{}", lane.cell.algorithm, target(index)));
    let command = [
        env::current_exe().unwrap().into_os_string(),
        sender::FLAG.into(),
        targets.collect::<Vec<_>>().join(",").into(),
    ];
    in_real_time("real = 'netns'", lanes).command(command).run()
}

/// `None` if the guest could not sustain the rate.
fn with_guest(lanes: &[Lane]) -> Option<Outcome> {
    let mut guest = Guest::new().expect("the guest is installed").program("socat");
    let mut script = "ip link set eth0 up; ip addr add 10.0.0.1/24 dev eth0; ip route add default via 10.0.0.2\n".to_owned();
    for (index, lane) in lanes.iter().enumerate() {
        let (algorithm, target) = (lane.cell.algorithm, target(index));
        guest = guest.module(&format!("tcp_{algorithm}"));
        // A socket takes the default of the moment, so wait for each before changing that.
        script += &format!(
            "sysctl -w net.ipv4.tcp_congestion_control={algorithm} || exit\n\
             socat -u -b 65536 /dev/zero TCP:{target} &\n\
             until netstat -tn | grep -q {target}; do sleep 0.1; done\n"
        );
    }
    let seconds = DURATION.as_secs() + 1;
    script += &format!(
        "a=$(cut -d' ' -f2 /proc/uptime); sleep {seconds}; echo idle $a $(cut -d' ' -f2 /proc/uptime)\n"
    );
    let image = guest.script(script).build();

    let sandbox = Sandbox::new();
    sandbox.sh(
        "ip link add bridge type bridge; ip link set bridge up
         for tap in tap0 tap1; do ip tuntap add $tap mode tap; ip link set $tap master bridge up; done",
    );
    let emulator = in_real_time("real = { tap = 'tap0', mode = 'use-bridge' }", lanes);
    let emulator = emulator.within(&sandbox).out().start();
    let mut qemu = sandbox.command(FAVOURED[0]);
    qemu.args(&FAVOURED[1..]).args(image.qemu(&["tap1"]));
    let console = support::output(qemu).success().stdout;
    let readings = console
        .lines()
        .find_map(|line| line.strip_prefix("idle "))
        .expect("the guest ran to its end");
    let idle: Vec<f64> =
        readings.split_whitespace().map(|seconds| seconds.parse().unwrap()).collect();
    let share = (idle[1] - idle[0]) / seconds as f64;
    eprintln!("the guest was {:.0} % idle", share * 100.0);
    let outcome = emulator.stop();
    (share >= LEAST_IDLE).then_some(outcome)
}
