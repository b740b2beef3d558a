//! A full disk, a closed stdout, and readers that stall.

use std::fs;
use std::io::{Read, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::process::{Command, Stdio};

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
            Read::read_exact(&mut { reader }, &mut [0; 4000]).unwrap();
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
    // More than the reply and the header: frames have begun to come.
    stalled.read_exact(&mut [0; 2000]).unwrap();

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

/// A library that holds up every write to a file in `out/` for as long as the file `stall` exists.
const SLOW_DISK: &str = r#"
#include <stdio.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>
ssize_t write(int fd, const void *bytes, size_t len) {
    char link[64], path[4096] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    if (readlink(link, path, sizeof path - 1) > 0 && strstr(path, "/out/"))
        while (access("stall", F_OK) == 0) usleep(10000);
    return syscall(SYS_write, fd, bytes, len);
}
"#;

#[test]
fn a_disk_that_stalls_holds_nothing_up_and_its_lost_rows_are_counted() {
    if !(support::installed("cc") && support::installed("tshark")) {
        return;
    }
    let scenario = Scenario::new(VOICE).file("slow.c", SLOW_DISK);
    let mut compiler = Command::new("cc");
    compiler.args(["-shared", "-fPIC", "-o", "slow.so", "slow.c"]).current_dir(scenario.dir());
    support::output(compiler).success();
    let library = scenario.dir().join("slow.so");
    let settings =
        ["clock.mode=wall", "duration=2min", "record.interval=1ms", "record.capture=true"];
    let run =
        settings.into_iter().fold(scenario, Scenario::set).env("LD_PRELOAD", library).out().start();
    let ctl = |words: &[&str]| kit::steer(&run, "ctl", words).success();
    let so_far = |pointer| ctl(&["stats", "--json"]).number(pointer);
    support::eventually("the first rows", || so_far("/simulated_s") > 0.1);

    fs::write(run.dir().join("stall"), "").unwrap();
    support::eventually("lost rows", || so_far("/run/records_lost/rows") > 0.0);
    // Every buffer is full now, and packets and requests still get through.
    let before = so_far("/apps/voice/packets_received");
    support::eventually("more traffic", || so_far("/apps/voice/packets_received") > before + 20.0);
    fs::remove_file(run.dir().join("stall")).unwrap();

    let ended = run.stop().success();
    assert!(ended.stderr.contains("rows are missing from the results"), "{}", ended.stderr);
    let frames = kit::tshark(&ended.out_dir().join("wan.pcapng"), "udp", &["ip.id"]).len();
    assert_eq!(frames as f64, ended.number("/apps/voice/packets_received"));
    // The same run in virtual time loses nothing.
    let duration = format!("duration={}s", ended.summary()["simulated_s"]);
    let whole = Scenario::new(VOICE).set("record.interval=1ms").set(duration).out().run();
    let rows = |folder: &Path| kit::read(folder, "series.csv").lines().count() as f64;
    let missing = rows(&whole.out_dir()) - rows(&ended.out_dir());
    assert_eq!(missing, ended.number("/run/records_lost/rows"));
}

#[test]
fn a_folder_that_cannot_be_made_is_refused_before_the_run() {
    let run = Scenario::new(VOICE).args(["--out", "scenario.toml/out"]).try_run();
    run.refused(2, &["cannot make the folder", "Not a directory"]);
}

#[test]
fn on_a_full_disk_every_cut_file_is_named_and_every_lost_record_counted() {
    if !(support::privileged() && support::installed("tshark")) {
        return;
    }
    let sandbox = Sandbox::new();
    let text = format!("{VOICE}[node.c]\n[[link]]\nname = 'lan'\nbetween = ['c', 'a']");
    let settings = ["record.capture=true", "record.interval=1ms", "duration=20s", "app.0.node=c"];
    let scenario = || settings.into_iter().fold(Scenario::new(&text), Scenario::set).out();
    let on_disk_of = |size: &str| {
        let scenario = scenario();
        let folder = scenario.dir().display().to_string();
        sandbox.sh(&format!("mkdir {folder}/out; mount -t tmpfs -o size={size} none {folder}/out"));
        let run = scenario.within(&sandbox).try_run();
        sandbox.sh(&format!("cp -r {folder}/out {folder}/kept"));
        run
    };
    let (run, whole) = (on_disk_of("1m"), scenario().run());
    run.refused(1, &["out/wan.pcapng", "out/lan.pcapng", "out/series.csv", "out/report.html"]);

    let kept = run.dir().join("kept");
    let summary = serde_json::from_str(&kit::read(&kept, "summary.json")).unwrap();
    let frames = |folder: &Path| {
        let count = |name| kit::tshark(&folder.join(name), "frame", &["ip.id"]).len();
        (count("wan.pcapng") + count("lan.pcapng")) as f64
    };
    let rows = |folder: &Path| kit::read(folder, "series.csv").lines().count() as f64;
    let lost = ["frames", "rows"].map(|it| number(&summary, &format!("/run/records_lost/{it}")));
    assert_eq!(
        lost,
        [frames(&whole.out_dir()) - frames(&kept), rows(&whole.out_dir()) - rows(&kept)]
    );

    on_disk_of("100k").refused(1, &["could not be set aside for out/summary.json"]);
}

#[test]
fn there_may_be_more_captures_than_the_soft_limit_has_descriptors() {
    let star = "duration = '1ms'\nrecord.capture = true\ntopology = { kind = 'star', hosts = 300 }";
    let run = Scenario::new(star).wrapper(["prlimit", "--nofile=100:"]).out().run();
    assert!(run.out_dir().join("h299-hub.pcapng").exists());
}
