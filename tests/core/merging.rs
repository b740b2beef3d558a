//! What a real host receives in merged frames, against the packets that crossed the link.

use std::path::Path;
use std::process::Command;
use std::thread::sleep;
use std::time::Duration;

use crate::real_hosts::path;
use crate::support::{Scenario, Signal, installed, output, privileged};

struct Segment {
    seconds: f64,
    sequence: u32,
    len: u32,
    ecn: u8,
}

fn segments(capture: &Path) -> Vec<Segment> {
    let mut tshark = Command::new("tshark");
    tshark.arg("-nr").arg(capture).args([
        "-Y",
        "tcp.dstport == 7000 && tcp.len > 0",
        "-T",
        "fields",
    ]);
    for field in ["frame.time_epoch", "tcp.seq_raw", "tcp.len", "ip.dsfield.ecn"] {
        tshark.args(["-e", field]);
    }
    let segment = |line: &str| {
        let fields: Vec<f64> = line.split('\t').map(|field| field.parse().unwrap()).collect();
        Segment {
            seconds: fields[0],
            sequence: fields[1] as u32,
            len: fields[2] as u32,
            ecn: fields[3] as u8,
        }
    };
    output(tshark).success().stdout.lines().map(segment).collect()
}

#[test]
fn merging_changes_no_byte_releases_nothing_early_and_keeps_marks_and_gaps() {
    if !privileged() || !["tshark", "tcpdump", "socat"].into_iter().all(installed) {
        return;
    }
    let server = r#"real = "netns"
run = ["tcpdump -Z root -i eth0 -s 96 -B 16384 --immediate-mode -w seen.pcap 2> /dev/null",
       "socat -t 60 TCP-LISTEN:7000 EXEC:sha256sum"]"#;
    let wan = "rate = \"40Mbit\"\ndelay = \"5ms\"\nloss = \"0.5%\"\ncapture = true\n\
               queue = { kind = \"codel\", ecn = true, ce_threshold = \"1ms\" }";
    let script = "echo 1 > /proc/sys/net/ipv4/tcp_ecn; head -c 3000000 /dev/urandom > data; \
                  until [ -e seen.pcap ]; do sleep 0.05; done; sha256sum < data; \
                  socat -t 60 - TCP4:server:7000,retry=200,interval=0.1 < data";
    let mut running = Scenario::new(path(server, wan)).shell(script).start();
    running.wait_for("  -");
    // Only packets that are due together are merged, so make the loop late again and again.
    for _ in 0..40 {
        if running.is_running() {
            running.signal(Signal::SIGSTOP);
            sleep(Duration::from_millis(8));
            running.signal(Signal::SIGCONT);
            sleep(Duration::from_millis(25));
        }
    }
    let outcome = running.wait().success();
    let hashes: Vec<&str> = outcome.stdout.lines().collect();
    assert!(hashes.len() == 2 && hashes[0] == hashes[1], "{hashes:?}");
    assert!(outcome.number("/links/wan/forward/marked") > 0.0);
    assert!(outcome.number("/links/wan/forward/dropped/loss") > 0.0);

    let (crossed, seen) = (
        segments(&outcome.out_dir().join("wan.pcapng")),
        segments(&outcome.dir().join("seen.pcap")),
    );
    assert!(seen.iter().any(|frame| frame.len > 1448), "nothing was merged");
    let mut crossed = crossed.iter();
    for frame in &seen {
        // A frame is a run of the packets that crossed: in their order, with no hole, and alike in ECN.
        let mut covered = 0;
        while covered < frame.len {
            let packet = crossed.next().unwrap();
            assert_eq!(
                (packet.sequence, packet.ecn),
                (frame.sequence.wrapping_add(covered), frame.ecn)
            );
            // A packet takes 300 µs on this link, and the two captures share a clock to within less.
            assert!(
                frame.seconds > packet.seconds - 100e-6,
                "{} s early",
                packet.seconds - frame.seconds
            );
            covered += packet.len;
        }
        assert_eq!(covered, frame.len);
    }
}
