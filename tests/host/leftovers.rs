//! However a run ends, nothing of it stays.

use std::time::{Duration, Instant};
use std::{fs, thread};

use crate::rig::veth;
use crate::support::{Sandbox, Scenario, Signal, eventually, privileged};

/// A daemon that ignores signals, a TAP, a packet socket and an XDP program.
const BUSY: &str = r#"
    node.a = { real = "netns", run = ["setsid -f sh -c 'trap \"\" TERM HUP; sleep 60 & sleep 60'; sleep 60"] }
    node.b.real = { tap = "made" }
    node.router = {}
    link = [{ between = ["a", "router"] }, { between = ["b", "router"] }]
    port = [{ node = "router", kind = "raw", interface = "peer" }, { node = "router", kind = "xdp", interface = "wire" }]
"#;

/// The command lines of the processes that descend from a run that had `mark` in its environment.
fn survivors(mark: &str) -> Vec<String> {
    let processes = fs::read_dir("/proc").unwrap().flatten().map(|entry| entry.path());
    let text = |file| String::from_utf8_lossy(&fs::read(file).unwrap_or_default()).into_owned();
    let marked = processes.filter(|process| text(process.join("environ")).contains(mark));
    marked.map(|process| text(process.join("cmdline"))).collect()
}

/// A run, and the mark in its environment.
fn marked(scenario: Scenario) -> (Scenario, String) {
    let mark = scenario.dir().display().to_string();
    let mark = format!("mark:{mark}");
    (scenario.env("MARK", &mark), mark)
}

#[test]
fn kill_9_at_any_point_leaves_nothing_and_the_next_run_starts() {
    if !privileged() {
        return;
    }
    let sandbox = veth("");
    let state = || sandbox.sh("ip -d link; ip netns; ip -4 route; wc -l </proc/self/mountinfo");
    let before = state();
    let script = "(sleep 60 &); echo started; exec ping -q -f -w 20 b";
    let mut start_up = None;
    for eighths in (0..=8).rev() {
        let (scenario, mark) = marked(Scenario::new(BUSY));
        let (began, run) = (Instant::now(), scenario.within(&sandbox).shell(script).start());
        match start_up {
            Some(whole) => thread::sleep(whole * eighths / 8),
            None => {
                run.wait_for("started");
                start_up = Some(began.elapsed().min(Duration::from_millis(400)));
                eventually("every process has started", || survivors(&mark).len() > 5);
                assert_ne!(state(), before);
            }
        }
        run.signal(Signal::SIGKILL);
        eventually("every process has gone", || survivors(&mark).is_empty());
        eventually("the network is as it was", || state() == before);
    }
    Scenario::new(BUSY)
        .set("node.a.run=[]")
        .within(&sandbox)
        .command(["ping", "-c1", "-w10", "b"])
        .run();
}

#[test]
fn the_same_holds_without_root() {
    if !privileged() {
        return;
    }
    let sandbox = Sandbox::new();
    let (scenario, mark) = marked(Scenario::new("node.a.real = 'netns'"));
    let run =
        scenario.unprivileged(&sandbox).shell("setsid -f sleep 60; echo started; sleep 60").start();
    run.wait_for("started");
    eventually("every process has started", || survivors(&mark).len() > 3);
    run.signal(Signal::SIGKILL);
    eventually("every process has gone", || survivors(&mark).is_empty());
}

#[test]
fn an_orderly_end_waits_until_even_a_stubborn_daemon_has_gone() {
    if !privileged() {
        return;
    }
    let (scenario, mark) = marked(Scenario::new(BUSY));
    scenario.within(&veth("")).command(["true"]).run();
    assert_eq!(survivors(&mark), [""; 0]);
}

#[test]
fn a_borrowed_tap_loses_its_offloads_even_after_kill_9() {
    if !privileged() {
        return;
    }
    let sandbox = Sandbox::new();
    sandbox.sh("ip tuntap add tap0 mode tap; ip link set tap0 up");
    let text = "node.a = {}\nnode.b = { real = 'netns', run = ['echo started'] }\n\
        port = [{ node = 'a', kind = 'tap', interface = 'tap0' }]";
    let run = Scenario::new(text).within(&sandbox).start();
    run.wait_for("started");
    let offloads = || sandbox.sh("ethtool -k tap0").contains("tcp-segmentation-offload: on");
    assert!(offloads());
    run.signal(Signal::SIGKILL);
    eventually("the offloads are off", || !offloads());
}
