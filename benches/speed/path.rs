//! Two Linux hosts with a contender between them, and what is measured across it.
//!
//! Every contender gets the same hosts: namespaces `A` and `B` in a sandbox, with the same buffers.

use serde_json::Value;

use crate::client;
use crate::support::{
    Running, Sandbox, Scenario, eventually, median, number, quantile, round_trips_ms,
};

/// Host B, and the first router where there is one.
const FAR: &str = "10.2.0.2";
const FIRST_ROUTER: &str = "10.1.0.1";

pub struct Path {
    // Dropped in this order.
    _server: Running,
    contender: Running,
    sandbox: Sandbox,
}

/// How tapsim reaches the hosts.
#[derive(Clone, Copy)]
pub enum Backend {
    Tap,
    Raw,
    Xdp,
}

/// A - left - (wan) - right - B, with `wan` as the middle link's keys.
pub fn scenario(backend: Backend, wan: &str) -> Scenario {
    let real = |host: &str| match backend {
        Backend::Tap => format!("{{ netns = \"{host}\" }}"),
        Backend::Raw => format!("{{ interface = \"veth{host}\", via = \"raw\" }}"),
        Backend::Xdp => format!("{{ interface = \"veth{host}\", via = \"xdp\" }}"),
    };
    let (a, b) = (real("A"), real("B"));
    Scenario::new(format!(
        r#"
[node]
a.real = {a}
b.real = {b}
left = {{}}
right = {{}}
[[link]]
between = ["a", "left"]
addresses = ["10.1.0.2/24", "{FIRST_ROUTER}/24"]
[[link]]
between = ["b", "right"]
addresses = ["{FAR}/24", "10.2.0.1/24"]
[[app]]
kind = "sink"
node = "left"
port = 9000
[[app]]
kind = "http-server"
node = "left"
port = 80
[[link]]
name = "wan"
between = ["left", "right"]
{wan}
"#
    ))
    .timeout(std::time::Duration::from_secs(300))
}

fn hosts() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.sh("for host in A B; do ip netns add $host; ip netns exec $host sysctl -qw \
                net.ipv4.tcp_rmem='4096 131072 33554432' net.ipv4.tcp_wmem='4096 16384 33554432'; done");
    sandbox
}

/// Moves `{prefix}A` and `{prefix}B` into the hosts and gives them their addresses.
fn plug_in(sandbox: &Sandbox, prefix: &str, is_routed: bool) {
    for (host, subnet) in [("A", 1), ("B", 2)] {
        let (length, device) = (if is_routed { 24 } else { 8 }, format!("{prefix}{host}"));
        sandbox.sh(&format!(
            "ip link set {device} netns {host}; ip -n {host} address add 10.{subnet}.0.2/{length} dev {device}; \
             ip -n {host} link set {device} up"
        ));
        if is_routed {
            sandbox.sh(&format!("ip -n {host} route add default via 10.{subnet}.0.1"));
        }
    }
}

/// ping prints three digits, which is coarse beside an excess of 0.1 ms on 2 ms. So the times that
/// share the middle value are taken as spread evenly over what rounds to it.
fn median_of_rounded(times: &[f64]) -> f64 {
    let middle = median(times.iter().copied());
    let step = 10f64.powf(middle.log10().floor().max(-1.0) - 2.0);
    let below = times.iter().filter(|&&time| time < middle).count() as f64;
    let equal = times.iter().filter(|&&time| time == middle).count() as f64;
    middle + step * ((times.len() as f64 / 2.0 - below) / equal - 0.5)
}

impl Path {
    pub fn tapsim(wan: &str) -> Self {
        Self::through(Backend::Tap, scenario(Backend::Tap, wan))
    }

    pub fn through(backend: Backend, scenario: Scenario) -> Self {
        let sandbox = hosts();
        if !matches!(backend, Backend::Tap) {
            sandbox.sh("for host in A B; do ip link add veth$host type veth peer eth$host; ip link set veth$host up; done");
            plug_in(&sandbox, "eth", true);
        }
        Self::ready(scenario.within(&sandbox).start(), sandbox)
    }

    pub fn ns3(rate: &str, delay: &str) -> Self {
        Self::peer(
            &format!("{} --rate={rate} --delay={delay}", crate::support::peer("ns3_path.cc")),
            true,
        )
    }

    pub fn relay() -> Self {
        Self::peer(&format!("{} offload", crate::support::peer("bare_relay.c")), false)
    }

    /// The relay with the link of [`crate::real_time::TEN_GIGABIT`], and a queue of 1000 packets.
    pub fn paced_relay() -> Self {
        Self::peer(&format!("{} 10 1000 1448000", crate::support::peer("paced_relay.c")), false)
    }

    fn peer(command: &str, is_routed: bool) -> Self {
        let sandbox = hosts();
        let contender = sandbox.start(&format!("exec {command}"));
        eventually("the peer's TAPs", || sandbox.try_sh("ip link show tapB").code == Some(0));
        plug_in(&sandbox, "tap", is_routed);
        Self::ready(contender, sandbox)
    }

    fn ready(contender: Running, sandbox: Sandbox) -> Self {
        let server = sandbox.start("exec ip netns exec B iperf3 -s --forceflush");
        server.wait_for("listening");
        let ping = format!("ip netns exec A ping -c 1 -W 0.3 {FAR}");
        eventually("the far host to answer", || sandbox.try_sh(&ping).code == Some(0));
        Self { _server: server, contender, sandbox }
    }

    fn on_a(&self, command: &str) -> String {
        self.sandbox.sh(&format!("ip netns exec A {command}"))
    }

    fn iperf3(&self, options: &str) -> Value {
        serde_json::from_str(&self.on_a(&format!("iperf3 -J -c {FAR} {options}"))).unwrap()
    }

    /// CUBIC's goodput in bit/s, after `warm_up` seconds.
    pub fn tcp(&self, warm_up: u32) -> f64 {
        number(
            &self.iperf3(&format!("-C cubic -Z -O {warm_up} -t 4")),
            "/end/sum_received/bits_per_second",
        )
    }

    /// The bit/s of one of [`client`]'s TCP clients against the first router.
    pub fn tcp_with_router(&self, name: &str, port: u16) -> f64 {
        self.on_a(&client::command(name, &format!("{FIRST_ROUTER}:{port}"))).trim().parse().unwrap()
    }

    /// The datagrams that have reached host B, whether or not a program read them.
    fn datagrams_at_b(&self) -> f64 {
        let counters =
            self.sandbox.sh("ip netns exec B nstat -asz UdpInDatagrams UdpInErrors UdpNoPorts");
        let count = |line: &str| line.split_whitespace().nth(1).unwrap().parse::<f64>().unwrap();
        counters.lines().skip(1).map(count).sum()
    }

    /// When iperf3 sends 60-byte frames as fast as it can: how many its server reads each second,
    /// and how many reach the server's host.
    pub fn small_frames(&self) -> [f64; 2] {
        let report = self.iperf3("-u -b 0 -l 18 -t 2");
        let counts = [number(&report, "/end/sum_received/bytes") / 18.0, self.datagrams_at_b()];
        counts.map(|count| count / number(&report, "/end/sum_received/seconds"))
    }

    /// The 60-byte frames per second that reach host B under a flood.
    pub fn flood(&self) -> f64 {
        let start = std::time::Instant::now();
        self.on_a(&client::command("flood", &format!("{FAR}:9")));
        self.datagrams_at_b() / start.elapsed().as_secs_f64()
    }

    /// The median and the 99th percentile of 300 pings, in milliseconds.
    pub fn ping(&self) -> [f64; 2] {
        let times = round_trips_ms(&self.on_a(&format!("ping -c 300 -i 0.01 {FAR}")));
        [median_of_rounded(&times), quantile(times, 0.99)]
    }

    /// Runs a command beside the contender.
    pub fn beside(&self, script: &str) -> Running {
        self.sandbox.start(script)
    }

    pub fn pid(&self) -> u32 {
        self.contender.pid()
    }
}
