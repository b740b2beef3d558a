//! A full disk, a closed stdout, and readers that stall.

use std::io::Write;
use std::os::unix::net::UnixStream;
use std::process::Stdio;

use crate::kit::{self, VOICE};
use crate::support::{self, Sandbox, Scenario, number};

#[test]
fn a_full_disk_is_named_and_the_results_so_far_are_kept() {
    if !(support::privileged() && support::installed("tshark")) {
        return;
    }
    let sandbox = Sandbox::new();
    let scenario = Scenario::new(VOICE).set("link.wan.capture=true").set("duration=20s");
    let folder = scenario.dir().display().to_string();
    sandbox.sh(&format!("mkdir {folder}/out; mount -t tmpfs -o size=1m none {folder}/out"));
    let run = scenario.within(&sandbox).out().try_run();
    run.refused(1, &["out/", "No space left on device", "the results so far are kept"]);

    sandbox.sh(&format!("cp -r {folder}/out {folder}/kept"));
    let kept = run.dir().join("kept");
    let summary = serde_json::from_str(&kit::read(&kept, "summary.json")).unwrap();
    assert_eq!(number(&summary, "/simulated_s"), 20.0);
    assert!(summary["run"]["warnings"].to_string().contains("No space left"));
    assert!((100..1000).contains(&kit::tshark(&kept.join("wan.pcapng"), "udp", &["ip.id"]).len()));
}

#[test]
fn a_closed_stdout_is_named_and_the_files_are_written() {
    for (arguments, cause) in
        [(["--json", "--force"], "cannot write to"), (["--stream", "wan"], "the capture")]
    {
        let scenario = Scenario::new(VOICE);
        let (reader, writer) = std::io::pipe().unwrap();
        let mut command = support::tapsim();
        command
            .current_dir(scenario.dir())
            .args(["run", "scenario.toml", "--out", "out"])
            .args(arguments);
        let child = command.stdout(writer).stderr(Stdio::piped());
        let child = if arguments[0] == "--stream" {
            // The viewer goes away after the capture has begun.
            let child = child.spawn().unwrap();
            std::io::Read::read_exact(&mut { reader }, &mut [0; 4000]).unwrap();
            child
        } else {
            drop(reader);
            child.spawn().unwrap()
        };
        let output = child.wait_with_output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(1), "{message}");
        assert!(
            message.contains(cause) && message.contains("standard output: Broken pipe"),
            "{message}"
        );
        assert!(scenario.dir().join("out/summary.json").exists());
    }
}

#[test]
fn a_reader_that_stalls_loses_frames_and_holds_nothing_up() {
    let scenario = Scenario::new(VOICE).set("clock.mode=wall").set("app.voice.rate=9Mbit");
    let run = scenario.set("duration=60s").args(["--socket", "control"]).start();
    let socket = run.dir().join("control");
    let mut stalled = None;
    support::eventually("the socket", || stalled.insert(UnixStream::connect(&socket)).is_ok());
    let mut stalled = stalled.unwrap().unwrap();
    writeln!(stalled, r#"{{"command": "capture", "name": "wan"}}"#).unwrap();

    // Several times what the socket's buffer holds goes by, and the run still answers.
    let delivered = || {
        let stats = kit::tapsim_in(run.dir(), &["ctl", "--socket", "control", "stats", "--json"]);
        stats.success().number("/links/wan/forward/delivered")
    };
    let before = delivered();
    support::eventually("more traffic", || delivered() > before + 1000.0);
    let ended = run.stop().success();
    assert!(ended.number("/run/records_lost/frames") > 500.0);
    assert!(ended.stderr.contains("frames are missing from the captures"), "{}", ended.stderr);
}

#[test]
fn a_folder_that_cannot_be_made_is_refused_before_the_run() {
    let run = Scenario::new(VOICE).args(["--out", "scenario.toml/out"]).try_run();
    run.refused(2, &["cannot make the folder", "Not a directory"]);
}
