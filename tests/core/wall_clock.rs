//! The wall-clock loop when it is stopped, stalled or overloaded.

use std::process::Command;
use std::time::Duration;
use std::{fs, thread};

use crate::real_hosts::{REAL, assert_none_missing, path};
use crate::support::{
    Running, Scenario, Signal, assert_accounts_balance, eventually, installed, output, privileged,
};

/// Needs no privilege: it is wholly simulated, and only told to follow the clock.
const STREAM: &str = r#"
[clock]
mode = "wall"
[node.a]
[node.b]
[[link]]
name = "wan"
between = ["a", "b"]
delay = "5ms"
capture = true
[[app]]
name = "stream"
kind = "udp"
node = "a"
to = "b:5000"
rate = "4Mbit"
size = 500
"#;

fn once_capturing(scenario: Scenario) -> Running {
    let running = scenario.out().start();
    let size = || fs::metadata(running.out_dir().join("wan.pcapng")).map_or(0, |file| file.len());
    eventually("frames in the capture", || size() > 2_000);
    running
}

fn stall(running: &Running, length: Duration) {
    running.signal(Signal::SIGSTOP);
    thread::sleep(length);
    running.signal(Signal::SIGCONT);
}

#[test]
fn the_models_give_the_same_result_on_either_clock() {
    let run = |mode: &str| Scenario::new(STREAM).set(mode).args(["--duration", "500ms"]).run();
    let (wall, simulated) = (run("clock.mode=wall"), run("clock.mode=virtual").summary());
    assert!(wall.elapsed >= Duration::from_millis(500));
    let wall = wall.summary();
    assert_eq!((&wall["links"], &wall["apps"]), (&simulated["links"], &simulated["apps"]));
    let lateness =
        ["p50", "p99", "max"].map(|key| wall["run"]["lateness_s"][key].as_f64().unwrap());
    assert!(lateness.is_sorted() && lateness[2] > 0.0, "{lateness:?}");
}

#[test]
fn a_signal_ends_the_run_with_summary_and_capture_complete() {
    if !installed("capinfos") {
        return;
    }
    for (signal, mode) in
        [(Signal::SIGINT, "wall"), (Signal::SIGTERM, "wall"), (Signal::SIGINT, "virtual")]
    {
        let running = once_capturing(
            Scenario::new(STREAM).set(format!("clock.mode={mode}")).set("record.snap_length=60"),
        );
        running.signal(signal);
        let outcome = running.wait().success();
        assert_accounts_balance(&outcome.summary());
        let delivered = outcome.number("/links/wan/forward/delivered")
            + outcome.number("/links/wan/reverse/delivered");
        let mut capinfos = Command::new("capinfos");
        capinfos.arg("-TrcM").arg(outcome.out_dir().join("wan.pcapng"));
        let counted = output(capinfos).success().stdout;
        assert_eq!(counted.split_whitespace().last(), Some(delivered.to_string().as_str()));
    }
}

#[test]
fn a_signal_ends_the_command_too_even_one_that_ignores_it() {
    if !privileged() {
        return;
    }
    for (script, status) in
        [("echo up; exec sleep 60", 128 + 15), ("trap '' TERM; echo up; exec sleep 60", 128 + 9)]
    {
        let running = Scenario::example("ping").shell(script).start();
        running.wait_for("up");
        let outcome = running.stop();
        assert_eq!(outcome.code, Some(status));
        assert_accounts_balance(&outcome.summary());
    }
}

#[test]
fn the_hard_limit_stops_a_late_run_and_keeps_its_results() {
    let running = once_capturing(Scenario::new(STREAM).set("clock.hard_limit=700ms"));
    stall(&running, Duration::from_secs(1));
    let outcome = running.wait();
    outcome.refused(1, &["hard limit of 700ms"]);
    assert_eq!(outcome.summary()["run"]["kept_up"], false);
}

#[test]
fn a_stall_is_survived_and_owned_up_to() {
    if !privileged() {
        return;
    }
    let script = "ping -4 -q -i 0.002 server > /dev/null & until [ -e resumed ]; do sleep 0.1; done; ping -c 3 -i 0.1 -w 30 server";
    let running =
        once_capturing(Scenario::new(path(REAL, "delay = \"1ms\"\ncapture = true")).shell(script));
    stall(&running, Duration::from_secs(2));
    fs::write(running.dir().join("resumed"), "").unwrap();
    let outcome = running.wait().success();
    assert_none_missing(&outcome.stdout, 3);
    assert!(outcome.stderr.contains("cannot be trusted"), "{}", outcome.stderr);
    assert_eq!(outcome.summary()["run"]["kept_up"], false);
    assert!(outcome.number("/run/lateness_s/max") > 1.8);
    assert_accounts_balance(&outcome.summary());
}

#[test]
fn an_impossible_load_ends_on_time_in_bounded_memory() {
    let flood = Scenario::new(STREAM)
        .set("app.stream.rate=400Gbit")
        .set("link.wan.capture=false")
        .set("link.wan.delay=10us");
    let running = flood.args(["--duration", "2s"]).timeout(Duration::from_secs(20)).start();
    running.wait_for("behind the wall clock");
    thread::sleep(Duration::from_secs(1));
    assert!(running.memory_kb("VmHWM") < 100_000);
    let outcome = running.wait().success();
    assert!(outcome.stderr.contains("cannot be trusted"), "{}", outcome.stderr);
    assert_eq!(outcome.summary()["run"]["kept_up"], false);
}

#[test]
fn frames_that_could_not_be_read_in_time_are_reported() {
    if !privileged() || !installed("socat") {
        return;
    }
    let script = "ping -4 -c1 server; until [ -e stalled ]; do sleep 0.05; done; \
                  head -c 3000000 /dev/zero | socat -u -b 20 - UDP-SENDTO:server:9; touch sent; \
                  until ping -4 -c1 -W1 server; do :; done";
    let running = Scenario::new(path("", "")).shell(script).start();
    running.wait_for("1 received");
    running.signal(Signal::SIGSTOP);
    fs::write(running.dir().join("stalled"), "").unwrap();
    eventually("the flood to be sent", || running.dir().join("sent").exists());
    running.signal(Signal::SIGCONT);
    let outcome = running.wait().success();
    let port = &outcome.summary()["ports"]["client.eth0"];
    let dropped: u64 =
        port["dropped"].as_object().unwrap().values().map(|count| count.as_u64().unwrap()).sum();
    let accounted = dropped + port["received"].as_u64().unwrap();
    assert!(dropped > 0 && (150_000..151_000).contains(&accounted), "{port}");
    assert!(outcome.stderr.contains("client.eth0"), "{}", outcome.stderr);
}

#[test]
fn a_command_that_is_cut_short_is_not_said_to_have_ended_the_run() {
    if !privileged() {
        return;
    }
    let sleeper = || Scenario::example("ping").out().shell("echo up; exec sleep 60");
    let running = sleeper().start();
    running.wait_for("up");
    let timed_out = sleeper().args(["--duration", "500ms"]).try_run();
    for (outcome, cause) in [(running.stop(), "stop"), (timed_out, "duration")] {
        assert_eq!(outcome.code, Some(128 + 15));
        assert_eq!(outcome.summary()["run"]["ended_by"], cause);
    }
}

#[test]
fn under_nohup_neither_the_run_nor_its_command_hangs_up() {
    if !privileged() {
        return;
    }
    let script = "kill -HUP $$ $PPID; sleep 1; echo survived";
    let outcome = Scenario::example("ping").wrapper(["nohup"]).out().shell(script).run();
    assert_eq!(outcome.stdout, "survived\n");
    assert_eq!(outcome.summary()["run"]["ended_by"], "command");
}
