//! Captures, as tshark and tcpdump see them.

use std::fs;
use std::process::Command;

use crate::kit::{self, REAL_PAIR, VOICE, tshark};
use crate::support::{self, Running, Scenario, Signal};

#[test]
fn stamps_are_exact_to_the_nanosecond_and_frames_can_be_cut_short() {
    if !support::installed("tshark") {
        return;
    }
    let scenario = Scenario::new(VOICE).set("record.capture=true").set("record.snap_length=64");
    let run = scenario.set("link.wan.delay=10000007ns").out().run();
    let fields = ["frame.time_epoch", "frame.interface_name", "frame.len", "frame.cap_len"];
    let frames = tshark(&run.out_dir().join("wan.pcapng"), "udp", &fields);
    assert_eq!(frames[100], ["1.011000007", "wan forward", "1250", "64"]);
    assert_eq!(frames.len() as f64, run.number("/apps/voice/packets_received"));
}

#[test]
fn the_stream_on_stdout_is_the_same_as_the_file() {
    let run = Scenario::new(VOICE).set("link.wan.capture=true").out().run();
    let streamed = support::tapsim()
        .current_dir(run.dir())
        .args(["run", "scenario.toml", "--stream", "wan"])
        .output();
    assert!(streamed.unwrap().stdout == fs::read(run.out_dir().join("wan.pcapng")).unwrap());
}

#[test]
fn a_viewer_can_join_a_run_that_is_going() {
    if !support::installed("tshark") {
        return;
    }
    let run = Scenario::new(VOICE).set("clock.mode=wall").set("duration=60s").start();
    kit::steer(&run, "ctl", &["capture", "wam"]).refused(2, &["did you mean `wan`"]);
    let mut viewer = Command::new("sh");
    viewer.args(["-c", r#""$0" ctl --run "$1" capture wan | tshark -lnr - -c 30 -Y udp"#]);
    viewer.arg(support::binary()).arg(run.pid().to_string());
    assert!(support::output(viewer).success().stdout.matches("5000 Len=1208").count() > 20);
    run.stop().success();
}

#[test]
fn stamps_line_up_with_those_of_tcpdump() {
    if !(support::privileged() && support::installed("tcpdump") && support::installed("tshark")) {
        return;
    }
    let run = Scenario::new(REAL_PAIR)
        .set("link.wan.capture=true")
        .node("server")
        .shell(
            "tcpdump -Z root -i eth0 -Q in -c 20 --nano -w theirs.pcap icmp 2> log & \
             until grep -q listening log; do sleep 0.05; done; ping -c 20 -i 0.05 -w 30 client; wait",
        )
        .run();
    let stamps = |file: std::path::PathBuf| {
        let frames = tshark(&file, "icmp.type == 0", &["frame.time_epoch"]);
        frames.into_iter().map(|frame| frame[0].parse::<f64>().unwrap())
    };
    let both = stamps(run.dir().join("theirs.pcap")).zip(stamps(run.out_dir().join("wan.pcapng")));
    let mut gaps: Vec<f64> = both.map(|(theirs, ours)| theirs - ours).collect();
    gaps.sort_by(f64::total_cmp);
    // The kernel stamps a frame when it is written, which is just after it is due. A stamp taken
    // as it entered the link would be 10 ms away.
    assert!(gaps.len() == 20 && (-0.000_05..0.008).contains(&gaps[0]), "{gaps:?}");
}

#[test]
fn a_killed_run_leaves_a_readable_capture_and_enough_for_a_report() {
    if !support::installed("tshark") {
        return;
    }
    let scenario = Scenario::new(VOICE).set("clock.mode=wall").set("duration=60s");
    let run: Running =
        scenario.set("link.wan.capture=true").args(["--socket", "control"]).out().start();
    let (capture, socket) = (run.out_dir().join("wan.pcapng"), run.dir().join("control"));
    support::eventually("frames on disk", || {
        fs::metadata(&capture).is_ok_and(|it| it.len() > 40_000)
    });
    support::eventually("rows on disk", || {
        kit::read(&run.out_dir(), "series.csv").contains("rate_bps")
    });
    assert!(socket.exists());
    run.signal(Signal::SIGKILL);
    let killed = run.wait();
    assert!(tshark(&capture, "udp", &["frame.number"]).len() >= 30);
    kit::tapsim_in(killed.dir(), &["report", "out"]).success();
    assert!(kit::read(&killed.out_dir(), "report.html").contains(r#""metric":"rate_bps""#));
    support::eventually("the socket to go", || !socket.exists());
}
