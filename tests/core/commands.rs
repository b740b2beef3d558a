//! The small commands.

use std::process::Command;

use crate::support::{Outcome, Scenario, output, tapsim};

fn run(arguments: &[&str]) -> Outcome {
    let mut command = tapsim();
    command.args(arguments).current_dir("/");
    output(command)
}

#[test]
fn check_prints_nodes_addresses_and_links() {
    let text = Scenario::example("ping")
        .set("link.wan.addresses=[\"10.9.0.1/24\", \"10.9.0.2/24\"]")
        .check()
        .success()
        .stdout;
    let line = |start: &str| text.lines().find(|line| line.starts_with(start)).unwrap_or_default();
    assert!(text.starts_with("3 nodes, 2 links") && text.contains("in real time"), "{text}");
    assert!(line("client").contains("real") && line("server").contains("10.9.0.2/24"), "{text}");
    assert!(line("wan").contains("100Mbit") && line("wan").contains("10ms"), "{text}");
}

#[test]
fn the_examples_are_built_in() {
    assert!(run(&["example"]).success().stdout.lines().any(|line| line.starts_with("ping ")));
    assert_eq!(
        run(&["example", "ping"]).success().stdout,
        include_str!("../../examples/ping.toml")
    );
    run(&["check", "example:ping"]).success();
    run(&["example", "pnig"]).refused(2, &["did you mean `ping`"]);
}

#[test]
fn bad_flags_and_missing_files_exit_2() {
    run(&["run", "nowhere.toml"]).refused(2, &["nowhere.toml"]);
    run(&["run", "example:dumbbell", "--duration", "5"]).refused(2, &["no unit"]);
    run(&["run", "example:dumbbell", "--sede", "5"]).refused(2, &["--seed"]);
    run(&["run", "example:dumbbell", "--", "true"]).refused(2, &["real"]);
    run(&["run", "example:ping", "--in", "clint", "--", "true"]).refused(2, &["`client`"]);
}

#[test]
fn the_schema_knows_the_keys_and_refuses_others() {
    let schema: serde_json::Value =
        serde_json::from_str(&run(&["schema"]).success().stdout).unwrap();
    assert_eq!(schema["additionalProperties"], false);
    for key in ["between", "rate", "queue", "reverse", "repeat"] {
        assert!(schema["$defs"]["LinkSpec"]["properties"][key].is_object(), "{key}");
    }
}

#[test]
fn the_schema_has_every_key_of_every_queue() {
    let schema: serde_json::Value =
        serde_json::from_str(&run(&["schema"]).success().stdout).unwrap();
    let kinds = ["fifo", "prio", "mq", "red", "fq_codel", "fq_cobalt", "fq_pie"];
    let tables = kinds.map(|kind| (format!("kind = '{kind}', zzz = 1"), "QueueSpec"));
    let others = [
        ("kind = 'tbf', rate = '1Mbit', zzz = 1", "QueueSpec"),
        ("device.zzz = 1", "DeviceKeys"),
        ("device.bql.zzz = 1", "BqlKeys"),
        ("kind = 'prio', filters = [{ band = 0, zzz = 1 }]", "FilterKeys"),
    ];
    for (keys, place) in tables.into_iter().chain(others.map(|(keys, at)| (keys.to_owned(), at))) {
        // The refusal of an unknown key lists those that were looked for.
        let refusal = Scenario::example("ping").set(format!("link.wan.queue={{ {keys} }}")).check();
        let known = refusal.stderr.split_once("choose from").expect(&refusal.stderr).1;
        for key in known.split('`').skip(1).step_by(2) {
            let pointer = format!("/$defs/{place}/properties/{key}");
            assert!(schema.pointer(&pointer).is_some(), "{pointer}");
        }
    }
}

#[test]
fn slips_on_the_command_line_get_their_hint() {
    for (line, words) in [
        ("run ping", "did you mean `example:ping`?"),
        ("run example:ping ping server", "put `--` before the command"),
        ("shell ping server", "put `--` before the command"),
        ("exec client ping server", "put `--` before the command"),
        ("run example:dumbbell --duration 0", "error: --duration: "),
        ("shell --print --rate 0bit", "error: --rate: a rate of zero"),
        ("shell --print --preset 3g --down-rate 0bit", "error: --down-rate: "),
        ("shell --print --queue fq-codl", "error: --queue: unknown queue kind"),
        ("check example:traffic-mix --set link.bottleneck.rate=1Mbit", "`topology.bottleneck`"),
    ] {
        run(&line.split(' ').collect::<Vec<_>>()).refused(2, &[words]);
    }
}

#[test]
fn a_shell_whose_mtu_is_too_small_for_ipv6_does_without() {
    let printed = |flag| run(&["shell", "--print", flag]).success().stdout;
    assert!(printed("--mtu=1280").contains("TAPSIM_HOST6"));
    assert!(!printed("--mtu=576").contains("TAPSIM_HOST6"));
    assert!(!printed("--set=link.wan.mtu=576").contains("TAPSIM_HOST6"));
}

#[test]
fn a_run_that_cannot_begin_shows_its_error_and_no_summary() {
    if !crate::support::privileged() {
        return;
    }
    let outcome = run(&["run", "example:ping", "--", "no-such-program"]);
    assert!(outcome.stderr.starts_with("error: "), "{}", outcome.stderr);
}

#[test]
fn bash_completes_a_command() {
    let script = run(&["completions", "bash"]).success().stdout;
    let folder = tempfile::tempdir().unwrap();
    let ask =
        "COMP_WORDS=(tapsim doc); COMP_CWORD=1; _tapsim tapsim doc tapsim; echo ${COMPREPLY[@]}";
    std::fs::write(folder.path().join("complete"), script + ask).unwrap();
    let mut bash = Command::new("bash");
    bash.arg(folder.path().join("complete"));
    assert_eq!(output(bash).success().stdout, "doctor\n");
}

#[test]
fn the_man_page_covers_every_command() {
    let page = run(&["man"]).success().stdout;
    for command in ["RUN", "CHECK", "SHELL", "EXEC", "CTL", "REPORT", "SWEEP", "DOCTOR", "EXAMPLE"]
    {
        assert!(page.contains(&format!(".SH \"TAPSIM {command}\"")), "{command}");
    }
}
