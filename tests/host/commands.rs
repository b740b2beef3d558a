//! COMMAND, and the nodes' `run` commands.

use std::fs;

use crate::rig::PAIR;
use crate::support::{Scenario, privileged};

fn with_run(command: &str) -> Scenario {
    Scenario::new(format!("{PAIR}\nnode.server.run = ['''{command}''']"))
}

#[test]
fn command_owns_stdin_stdout_and_the_status() {
    if !privileged() {
        return;
    }
    let feed = ["sh", "-c", "echo typed | \"$@\"", "sh"];
    let outcome = with_run("echo chatter; cat").wrapper(feed).shell("cat; exit 7").try_run();
    assert_eq!((outcome.code, &*outcome.stdout), (Some(7), "typed\n"));
    assert!(outcome.stderr.contains("chatter"), "{}", outcome.stderr);
    assert_eq!(Scenario::new(PAIR).shell("kill -USR1 $$").try_run().code, Some(128 + 10));
}

#[test]
fn command_has_the_terminal_and_gives_it_back() {
    if !privileged() {
        return;
    }
    // Fields 5 and 8 of a process's stat are its group and its terminal's foreground group.
    let is_foreground = "set -- $(cat /proc/$$/stat); [ $5 = $8 ] && echo foreground";
    let session = format!("\"$@\"; {is_foreground}");
    let in_terminal = ["sh", "-c", "script -qec \"sh session $*\" /dev/null", "sh"];
    let scenario = Scenario::new(PAIR)
        .file("session", session)
        .file("shell", format!("{is_foreground}; kill -9 $$"));
    let outcome = scenario.wrapper(in_terminal).command(["bash", "--norc", "-i", "shell"]).run();
    assert_eq!(outcome.stdout.matches("foreground").count(), 2, "{}", outcome.stdout);
}

#[test]
fn a_server_that_is_slow_to_start_is_listening_before_command() {
    if !privileged() {
        return;
    }
    let server = "n=0; while [ $n -lt 30000 ]; do n=$((n+1)); done; socat TCP-LISTEN:80 'SYSTEM:echo served'";
    let outcome = with_run(server).command(["socat", "-u", "TCP:server:80", "-"]).run();
    assert_eq!(outcome.stdout, "served\n");
    with_run("iperf3 -s -D").command(["iperf3", "-c", "server", "-n", "1M"]).run();
}

#[test]
fn a_run_command_that_fails_or_is_missing_ends_the_run_and_keeps_the_results() {
    if !privileged() {
        return;
    }
    for (command, words) in [
        ("no-such-program", ["`no-such-program`", "`server`", "not found"]),
        ("sleep 0.1; exit 3", ["exit 3", "`server`", "status 3"]),
    ] {
        let outcome = with_run(command).shell("exec sleep 60").try_run();
        outcome.refused(1, &words);
        assert_eq!(outcome.number("/node_count"), 2.0);
    }
    let missing = Scenario::new(PAIR).command(["no-such-program"]).try_run();
    assert!(missing.code != Some(0) && missing.stderr.contains("`no-such-program`"), "{missing:?}");
}

#[test]
fn run_commands_are_asked_to_end_before_they_are_killed() {
    if !privileged() {
        return;
    }
    let outcome =
        with_run("trap 'echo saved >log; exit' TERM; sleep 60 & wait").command(["true"]).run();
    assert_eq!(fs::read_to_string(outcome.dir().join("log")).unwrap(), "saved\n");
}

#[test]
fn a_node_can_have_its_own_resolver_variables_and_user() {
    if !privileged() {
        return;
    }
    let text = r#"node.a.real = { nameservers = ["10.0.0.53"], search = ["lab"], user = "invoking", env = { GREETING = "a b" } }"#;
    let scenario = Scenario::new(text).env("SUDO_UID", "65534").env("SUDO_GID", "65534");
    let outcome = scenario.shell("cat /etc/resolv.conf; echo $GREETING; id -u; id -G").run();
    assert_eq!(outcome.stdout, "nameserver 10.0.0.53\nsearch lab\na b\n65534\n65534\n");
}

#[test]
fn commands_do_not_inherit_the_loops_tuning() {
    if !privileged() {
        return;
    }
    let show = "grep Cpus_allowed_list /proc/self/status; cat /proc/self/timerslack_ns; chrt -p $$ | cut -d: -f2";
    let tuned = Scenario::new(PAIR)
        .set("clock.cpu=0")
        .set("clock.realtime_priority=true")
        .shell(show)
        .run();
    let plain = std::process::Command::new("sh").args(["-c", show]).output().unwrap();
    assert_eq!(tuned.stdout, String::from_utf8(plain.stdout).unwrap());
}
