//! With a COMMAND, tapsim treats signals and exit statuses as `env` does.

use nix::sys::signal::killpg;
use nix::unistd::Pid;

use crate::rig::PAIR;
use crate::support::{Running, Scenario, Signal, privileged};

/// In a process group of its own, as a terminal's job is, and with no signal ignored.
fn job(launcher: &[&str], script: &str) -> Running {
    let scenario = Scenario::new(PAIR).wrapper(["setsid", "env", "--default-signal"]);
    let running = scenario.wrapper(launcher).shell(script).start();
    running.wait_for("up");
    running
}

fn signal_group(running: &Running, signal: Signal) {
    killpg(Pid::from_raw(running.pid() as i32), signal).unwrap();
}

#[test]
fn a_command_that_handles_a_signal_gets_it_once_and_goes_on() {
    if !privileged() {
        return;
    }
    let script =
        "n=0; for s in INT HUP QUIT USR1; do trap \"n=\\$((n + 1)); echo $s-\\$n\" $s; done
        echo up; until [ -e done ]; do sleep 0.05; done; echo all-$n; exit 5";
    let running = job(&[], script);
    // More of them than would end a run that had no command.
    let signals = [Signal::SIGINT, Signal::SIGINT, Signal::SIGINT, Signal::SIGINT, Signal::SIGHUP];
    for (count, signal) in (1..).zip(signals.into_iter().chain([Signal::SIGQUIT, Signal::SIGUSR1]))
    {
        if count < 4 {
            signal_group(&running, signal)
        } else {
            running.signal(signal)
        }
        running.wait_for(&format!("{}-{count}", &signal.as_str()[3..]));
        std::thread::sleep(std::time::Duration::from_millis(150));
    }
    std::fs::write(running.dir().join("done"), "").unwrap();
    let outcome = running.wait();
    assert!(outcome.code == Some(5) && outcome.stdout.ends_with("all-7\n"), "{outcome:?}");
    assert_eq!(outcome.summary()["run"]["ended_by"], "command");
}

#[test]
fn a_command_takes_its_time_over_sigterm() {
    if !privileged() {
        return;
    }
    let script = "trap 'sleep 2.5; ping -c 1 server && exit 7' TERM; echo up; sleep 60 & wait";
    let outcome = job(&[], script).stop();
    assert_eq!((outcome.code, &outcome.summary()["run"]["ended_by"]), (Some(7), &"stop".into()));
}

#[test]
fn ctrl_c_ends_a_shells_loop() {
    if !privileged() {
        return;
    }
    let twice = ["bash", "-c", r#"for n in 1 2; do "$@"; echo went-on; done"#, "bash"];
    let running = job(&twice, "echo up; exec sleep 60");
    signal_group(&running, Signal::SIGINT);
    let outcome = running.wait();
    assert_eq!((outcome.code, &*outcome.stdout), (None, "up\n"));
    assert_eq!(outcome.summary()["run"]["ended_by"], "stop");
}

#[test]
fn a_command_that_cannot_start_has_a_shells_status() {
    if !privileged() {
        return;
    }
    Scenario::new(PAIR).command(["no-such-program"]).try_run().refused(127, &["not found"]);
    Scenario::new(PAIR).command(["./scenario.toml"]).try_run().refused(126, &["Permission denied"]);
}

#[test]
fn a_command_inherits_the_callers_signals_and_limits() {
    if !privileged() {
        return;
    }
    // The real-time signals are left out, since the C library keeps some for itself.
    let report = "grep -E 'Sig(Ign|Blk)' /proc/self/status | cut -c 1-7,18-; ulimit -Sn";
    let caller = format!(r#"ulimit -Sn 64; sh -c "{report}"; exec "$@""#);
    let launcher = ["env", "--ignore-signal=INT,HUP,USR1", "bash", "-c", &caller, "bash"];
    let outcome = Scenario::new(PAIR).wrapper(launcher).shell(report).run();
    let (outside, inside) = outcome.stdout.split_at(outcome.stdout.len() / 2);
    assert!(outside == inside && inside.ends_with("\n64\n"), "{}", outcome.stdout);

    let careless = Scenario::new(PAIR).wrapper(["env", "--ignore-signal=CHLD"]);
    assert_eq!(careless.command(["false"]).try_run().code, Some(1));
}
