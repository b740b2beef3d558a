//! Linux as the client, over a path that loses, copies and reorders.

use crate::pattern;
use crate::support::{self, Scenario};

pub const ROUGH_PATH: &str = r#"
[node.linux]
real = "netns"
[node.router]
[node.peer]
tcp = { receive_buffer = "100KB", send_buffer = "100KB" }
[[link]]
name = "access"
between = ["linux", "router"]
addresses = ["10.1.0.1/24", "10.1.0.2/24"]
[[link]]
name = "wan"
between = ["router", "peer"]
rate = "50Mbit"
delay = "1ms"
loss = "2%"
duplicate = "1%"
reorder = { rate = "3%", by = "2ms" }
"#;

const ECHO: &str = "app = [{ kind = 'echo', node = 'peer', port = 7 }]\n";

/// Echoes a file off the peer to a reader that stalls, and checks the hashes.
fn echo_with_linux(scenario: Scenario, address: &str) -> support::Outcome {
    let client = format!("socat -t 40 - {address},rcvbuf=30000 <sent");
    // Linux probes the peer's window once the stall has filled every buffer on the way round.
    let stall = "until ss -Hto | grep -q persist; do sleep 0.05; done; sleep 1";
    let script =
        format!("sha256sum <sent; {client} | {{ head -c 100000; {stall}; cat; }} | sha256sum");
    let outcome = scenario.file("sent", pattern(1_000_000)).shell(script).run();
    let hashes: Vec<_> = outcome.stdout.lines().collect();
    assert!(
        matches!(hashes[..], [sent, echoed] if sent == echoed),
        "{hashes:?}\n{}",
        outcome.stderr
    );
    outcome
}

#[test]
fn a_linux_client_gets_its_bytes_back_and_tshark_finds_no_fault() {
    if !support::privileged() || !support::installed("socat") || !support::installed("tshark") {
        return;
    }
    let scenario = Scenario::new(format!("{ECHO}{ROUGH_PATH}")).set("link.access.capture=true");
    let capture = echo_with_linux(scenario, "TCP4:peer:7");
    let mut tshark = std::process::Command::new("tshark");
    tshark.arg("-r").arg(capture.out_dir().join("access.pcapng"));
    tshark.args(["-n", "-o", "tcp.check_checksum:TRUE", "-Y", "tcp", "-T", "fields"]);
    for field in [
        "tcp.srcport",
        "tcp.checksum.status",
        "tcp.window_size_value",
        "tcp.options.sack_le",
        "_ws.malformed",
    ] {
        tshark.args(["-e", field]);
    }
    let text = support::output(tshark).success().stdout;
    let rows: Vec<Vec<_>> = text.lines().map(|line| line.split('\t').collect()).collect();
    assert!(rows.iter().all(|row| row[1] == "1" && row[4].is_empty()));
    // The stall shut both windows, and both ends had holes to report.
    for ours in [true, false] {
        let side = || rows.iter().filter(|row| (row[0] == "7") == ours);
        assert!(
            side().any(|row| row[2] == "0") && side().any(|row| !row[3].is_empty()),
            "ours: {ours}"
        );
    }
}

#[test]
fn so_it_does_over_ipv6() {
    if support::privileged() && support::installed("socat") {
        echo_with_linux(Scenario::new(format!("{ECHO}{ROUGH_PATH}")), "TCP6:peer:7");
    }
}

#[test]
fn so_it_does_without_any_options() {
    if support::privileged() && support::installed("socat") {
        let scenario = Scenario::new(format!("{ECHO}{ROUGH_PATH}")).set("link.wan.loss=0.3%");
        let plain = "tcp={ congestion = 'newreno', sack = false, timestamps = false, window_scaling = false }";
        echo_with_linux(scenario.set(plain), "TCP4:peer:7");
    }
}
