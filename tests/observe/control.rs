//! The control socket, `tapsim ctl` and `tapsim exec`.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixStream;

use serde_json::{Value, json};

use crate::kit::{self, DRIVE, REAL_PAIR, VOICE, assert_round_trip, steer};
use crate::support::{self, Outcome, Scenario, number};

fn in_real_time() -> Scenario {
    Scenario::new(VOICE).set("clock.mode=wall").set("duration=60s")
}

/// The summary of the run's resolved scenario, in virtual time.
fn replay(ended: &Outcome) -> Value {
    let duration = format!("--duration={}s", ended.summary()["simulated_s"]);
    let words = ["run", "out/resolved.toml", "--json", "--set", "clock.mode=virtual", &duration];
    kit::tapsim_in(ended.dir(), &words).success().summary()
}

#[test]
fn changes_are_recorded_and_replay_in_virtual_time() {
    let run = in_real_time().out().start();
    let ctl = |words: &str| steer(&run, "ctl", &words.split(' ').collect::<Vec<_>>());
    ctl("set wan delay=30ms reverse.rate=1Mbit").success();
    ctl("start name=late kind=ping node=b to=a count=2 interval=50ms").success();
    ctl("start name=late kind=ping node=b to=a").refused(2, &["late"]);
    ctl("start kind=dhcp-client node=a").refused(2, &["fixed IPv4 addresses"]);
    ctl("set wan rate=7").refused(2, &["no unit"]);
    ctl("set wan dealy=1ms").refused(2, &["did you mean `delay`"]);
    ctl("set wam delay=1ms").refused(2, &["did you mean `wan`"]);
    let stats = || ctl("stats --json").success().summary();
    support::eventually("the ping", || stats()["apps"]["late"]["packets_received"] == 2);
    ctl("link wan down").success();

    let listing = ctl("list --json").success().summary();
    let wan = &listing[0]["links"][0];
    let reverse = json!({ "rate_bps": 1_000_000, "delay_s": 0.03, "loss": 0.0 });
    assert_eq!((&wan["up"], &wan["directions"]["reverse"]), (&json!(false), &reverse));
    assert!(ctl("list").stdout.contains("down") && ctl("stats").stdout.contains("still running"));
    ctl("link wan up").success();
    ctl("stop").success();

    let ended = run.wait().success();
    let live = ended.summary();
    assert_eq!(live["run"]["ended_by"], "stop");
    let resolved: toml::Table = kit::read(&ended.out_dir(), "resolved.toml").parse().unwrap();
    let changes =
        resolved["event"].as_array().unwrap().iter().map(|event| event["set"].to_string());
    let expected =
        [r#"{ delay = "30ms", reverse = { rate = "1Mbit" } }"#, "{ up = false }", "{ up = true }"];
    assert_eq!(changes.collect::<Vec<_>>(), expected);

    let replayed = replay(&ended);
    for part in ["apps", "links", "flows"] {
        assert_eq!(replayed[part], live[part], "{part}");
    }
}

#[test]
fn a_ue_is_handed_over_on_request_or_the_obstacle_is_named() {
    let parked = Scenario::new(DRIVE).set("node.phone={ position = [140, 0, 0] }");
    let run =
        parked.set("lte.handover=none").set("clock.mode=wall").set("duration=60s").out().start();
    let ctl = |words: &str| steer(&run, "ctl", &words.split(' ').collect::<Vec<_>>());
    let phone = || ctl("stats --json").success().summary()["lte"]["ues"]["phone"].take();
    support::eventually("the attachment", || {
        ctl("handover phone west").stderr.contains("there already")
    });
    // Each refusal is a warning, and the list of those holds a hundred.
    for _ in 0..110 {
        ctl("handover phone west").refused(1, &["`phone` was not handed over to `west`"]);
    }
    ctl("handover phone esat").refused(2, &["did you mean `east`"]);
    ctl("handover pgw east").refused(2, &["unknown UE"]);
    ctl("handover phone east").success();
    // The UE names its new cell some milliseconds before the handover is complete.
    support::eventually("the handover", || phone()["handovers"] == 1);

    let ended = run.stop().success();
    assert_eq!(ended.summary()["lte"]["ues"]["phone"]["cell"], "east");
    let replayed = replay(&ended);
    assert_eq!(replayed["lte"], ended.summary()["lte"]);
}

#[test]
fn the_socket_speaks_json_lines_to_its_owner_alone() {
    let run = in_real_time().args(["--socket", "control"]).start();
    let path = run.dir().join("control");
    support::eventually("the socket", || UnixStream::connect(&path).is_ok());
    assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o600);

    let mut socket = BufReader::new(UnixStream::connect(&path).unwrap());
    let mut ask = |request: &str| {
        writeln!(socket.get_mut(), "{request}").unwrap();
        let mut line = String::new();
        socket.read_line(&mut line).unwrap();
        serde_json::from_str::<Value>(&line).unwrap()
    };
    for bad in ["list", r#"{"command": "explode"}"#, r#"{"command": "stop", "when": "later"}"#] {
        let reply = ask(bad);
        assert!(reply["ok"] == false && reply["bad_input"] == true, "{reply}");
    }
    assert_eq!(ask(r#"{"command": "list"}"#)["result"]["pid"], run.pid());
    let changed = ask(r#"{"command": "set", "link": "wan", "set": {"loss": "100%"}}"#);
    assert!(number(&changed, "/result/at_s") > 0.0);
    assert!(ask(&"x".repeat(70_000))["error"].as_str().unwrap().contains("65536 bytes at most"));

    if support::privileged() {
        // Even with the way to it opened, the run asks who is calling.
        for opened in [run.dir(), &path] {
            std::fs::set_permissions(opened, PermissionsExt::from_mode(0o777)).unwrap();
        }
        let mut stranger = std::process::Command::new("setpriv");
        stranger
            .args(["--reuid=65534", "socat", "-u", "UNIX-CONNECT:control", "-"])
            .current_dir(run.dir());
        assert!(support::output(stranger).stdout.contains("belongs to another user"));
    }
    let ended = run.stop().success();
    assert!(!path.exists());
    kit::tapsim_in(ended.dir(), &["ctl", "--socket", "control", "stats"])
        .refused(1, &["cannot reach a run"]);
}

#[test]
fn with_several_runs_one_must_be_chosen() {
    let home =
        tempfile::Builder::new().permissions(PermissionsExt::from_mode(0o700)).tempdir().unwrap();
    let ctl = |action| {
        let mut command = support::tapsim();
        command.env("XDG_RUNTIME_DIR", home.path()).args(["ctl", action]);
        support::output(command)
    };
    ctl("stop").refused(1, &["no run of yours is going"]);
    let [first, second] =
        [(); 2].map(|()| in_real_time().env("XDG_RUNTIME_DIR", home.path()).start());
    support::eventually("both runs", || ctl("list").stdout.matches("(pid ").count() == 2);
    ctl("stop").refused(2, &[&first.pid().to_string(), &second.pid().to_string(), "--run"]);
    first.stop().success();
    ctl("stop").success();
    second.wait().success();
}

#[test]
fn exec_enters_a_real_node_whose_pings_feel_each_change() {
    if !support::privileged() {
        return;
    }
    let run = Scenario::new(REAL_PAIR).start();
    assert_round_trip(&run, 20.0);
    // Inside a node, `tapsim ctl` means that node's run.
    let binary = support::binary().display().to_string();
    steer(&run, "exec", &["server", "--", &binary, "ctl", "set", "wan", "delay=60ms"]).success();
    assert_round_trip(&run, 120.0);
    assert_eq!(steer(&run, "exec", &["client", "--", "sh", "-c", "exit 7"]).code, Some(7));
    steer(&run, "exec", &["router", "--", "true"]).refused(2, &["no network namespace", "client"]);
    run.stop().success();
}
