//! The network that most of these tests use, and the traffic they put through it.
//!
//! ```text
//! inner (fresh namespace) -- router (simulated) -- the backend under test -- the sandbox
//! 10.1.0.2, fd01::2                     10.7.0.1, fd07::1                   10.7.0.2, fd07::2
//! ```

use std::fs;
use std::sync::LazyLock;

use serde_json::Value;

use crate::support::{Outcome, Sandbox, Scenario};

pub const PAIR: &str = r#"
    node.client.real = "netns"
    node.server.real = "netns"
    link = [{ between = ["client", "server"] }]
"#;

const INSIDE: &str = r#"
    [node.inner]
    real = "netns"
    [node.router]
    [[link]]
    between = ["inner", "router"]
    addresses = ["10.1.0.2/24", "10.1.0.1/24"]
    addresses6 = ["fd01::2/64", "fd01::1/64"]
"#;

/// The router has a `[[port]]` called `out` with these keys.
pub fn with_port(keys: &str) -> Scenario {
    Scenario::new(format!(
        "{INSIDE}\n[[port]]\nname = 'out'\nnode = 'router'\n\
         address = '10.7.0.1/24'\naddress6 = 'fd07::1/64'\n{keys}"
    ))
}

/// The router has a link to a node with this `real`.
pub fn with_node(real: &str) -> Scenario {
    Scenario::new(format!(
        "{INSIDE}\n[node.outer]\nreal = {real}\n[[link]]\nname = 'edge'\ncapture = true\n\
         between = ['outer', 'router']\naddresses = ['10.7.0.2/24', '10.7.0.1/24']\n\
         addresses6 = ['fd07::2/64', 'fd07::1/64']"
    ))
}

/// Commands that give the sandbox its address on `interface`.
pub fn configure(interface: &str) -> String {
    format!(
        "ip link set {interface} up
         ip address add 10.7.0.2/24 dev {interface}
         ip address add fd07::2/64 dev {interface} nodad
         ip route add 10.1.0.0/24 via 10.7.0.1
         ip route add fd01::/64 via fd07::1\n"
    )
}

/// A sandbox with a veth pair: `wire` is for tapsim, and `peer` is the sandbox's own.
pub fn veth(options: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.sh(&format!(
        "ip link add wire {options} type veth peer name peer {options}
         sysctl -q net.ipv6.conf.wire.disable_ipv6=1 net.ipv4.conf.wire.arp_ignore=8
         sysctl -q net.ipv6.conf.peer.accept_dad=0
         ip link set wire up\n{}",
        configure("peer")
    ));
    sandbox
}

/// What to put before a command to run it in the sandbox's network, from anywhere.
pub fn outside(sandbox: &Sandbox) -> String {
    format!("nsenter --net --target {}", sandbox.pid())
}

/// Three megabytes in which no stretch repeats.
pub fn data() -> Vec<u8> {
    static DATA: LazyLock<Vec<u8>> = LazyLock::new(|| {
        (0..750_000u32).flat_map(|word| word.wrapping_mul(2_654_435_761).to_le_bytes()).collect()
    });
    DATA.clone()
}

/// Pings both ways in both families, then sends a file in over IPv4 and back out over IPv6.
/// `far` runs a command at the far end.
#[track_caller]
pub fn exchange(scenario: Scenario, far: &str) -> Outcome {
    let script = format!(
        "set -e
         for address in 10.7.0.2 fd07::2; do ping -qn -c 1 -w 10 -s 1400 $address; done
         for address in 10.1.0.2 fd01::2; do {far} ping -qn -c 1 -w 10 $address; done
         again=retry=500,interval=0.01
         socat -b 200000 -u TCP4-LISTEN:9000 CREATE:there &
         {far} socat -b 200000 -u OPEN:data TCP4:10.1.0.2:9000,$again
         wait
         socat -b 200000 -u OPEN:there TCP6-LISTEN:9001 &
         {far} socat -b 200000 -u TCP6:[fd01::2]:9001,$again CREATE:back
         wait"
    );
    let outcome = scenario.file("data", data()).node("inner").shell(script).run();
    assert_arrived(&outcome, &["there", "back"]);
    outcome
}

/// The copies equal [`data`], and no port has misread or mangled a frame on the way.
#[track_caller]
pub fn assert_arrived(outcome: &Outcome, copies: &[&str]) {
    let sent = data();
    for copy in copies {
        assert!(fs::read(outcome.dir().join(copy)).unwrap() == sent, "`{copy}` differs");
    }
    let summary = outcome.summary();
    for reason in
        ["bad_offload", "truncated", "malformed", "too_big", "kernel_refused", "bad_checksum"]
    {
        assert_eq!(total(&summary, reason), 0, "{reason} in {summary:#}");
    }
}

/// The sum of the numbers called `key`, anywhere in a summary.
pub fn total(summary: &Value, key: &str) -> u64 {
    let entries = summary.as_object().into_iter().flatten();
    entries
        .map(|(name, value)| {
            value.as_u64().filter(|_| name == key).unwrap_or_else(|| total(value, key))
        })
        .sum()
}
