//! `tapsim shell`. The "host" is always a sandbox, and so is whatever lies beyond it.

use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use tempfile::TempDir;

use crate::support::{self, Outcome, Running, Sandbox, Scenario, Signal};

fn sandbox() -> Option<Sandbox> {
    let is_possible = support::privileged() && ["socat", "nft"].into_iter().all(support::installed);
    is_possible.then(Sandbox::new)
}

fn shell_in(mut launcher: Command, flags: &str, script: &str) -> Command {
    launcher.arg("shell").args(flags.split_whitespace()).args(["--", "sh", "-ec", script]);
    launcher
}

fn shell(host: &Sandbox, flags: &str, script: &str) -> Command {
    shell_in(host.command(support::binary()), flags, script)
}

fn shell_as_nobody(host: &Sandbox, flags: &str, script: &str) -> Outcome {
    host.open_tun_to_all();
    let folder = TempDir::new().unwrap();
    std::fs::set_permissions(&folder, PermissionsExt::from_mode(0o755)).unwrap();
    let copy = folder.path().join("tapsim");
    std::fs::copy(support::binary(), &copy).unwrap();
    let mut launcher = host.command("setpriv");
    launcher.args([
        "--reuid=65534",
        "--regid=65534",
        "--clear-groups",
        "env",
        "-i",
        "--chdir=/",
        "PATH=/usr/bin:/bin",
    ]);
    launcher.arg(copy);
    support::output(shell_in(launcher, flags, script))
}

/// Starts `socat ADDRESS`, which answers with the address that it sees its client at.
fn serve(host: &Sandbox, prefix: &str, address: &str, port: u16) -> Running {
    let server = host.start(&format!(
        "exec {prefix} socat {address},fork 'SYSTEM:read -r _; echo $SOCAT_PEERADDR'"
    ));
    support::eventually("the server listens", || {
        !host.sh(&format!("{prefix} ss -Hltun sport {port}")).is_empty()
    });
    server
}

fn printed(flags: &str) -> toml::Table {
    let mut command = support::tapsim();
    command.args(["shell", "--print"]).args(flags.split_whitespace());
    let text = support::output(command).success().stdout;
    Scenario::new(&text).check().success();
    text.parse::<toml::Table>().unwrap()["link"][0].clone().try_into().unwrap()
}

#[test]
fn a_direction_overrides_both_and_both_override_the_preset() {
    let link = printed("--preset dsl --delay 5ms --up-rate 2Mbit --down-loss 1% --queue fq_codel");
    let text = |path: &[&str]| {
        path[1..].iter().fold(&link[path[0]], |value, key| &value[key]).as_str().unwrap().to_owned()
    };
    let paths: [&[&str]; 5] = [
        &["delay"],
        &["forward", "rate"],
        &["reverse", "rate"],
        &["reverse", "loss"],
        &["queue", "kind"],
    ];
    assert_eq!(paths.map(text), ["5ms", "2Mbit", "16Mbit", "1%", "fq_codel"]);
}

#[test]
fn every_preset_and_a_trace_make_valid_scenarios() {
    let folder = TempDir::new().unwrap();
    let trace = folder.path().join("trace");
    std::fs::write(&trace, "1\n").unwrap();
    for preset in ["3g", "lte", "dsl", "geo-satellite"] {
        let link = printed(&format!("--preset {preset} --nat --down-trace {}", trace.display()));
        assert!(link["forward"].get("rate").is_some() && link["reverse"].get("rate").is_none());
    }
}

#[test]
fn a_bad_flag_exits_with_2() {
    for (flags, words) in [
        ("--rate 10", "no unit"),
        ("--queue fq_codl", "fq_codel"),
        ("--trace missing", "cannot read"),
    ] {
        support::output(shell_in(support::tapsim(), &format!("--print {flags}"), ""))
            .refused(2, &[words]);
    }
}

const LEAST_RTT: &str =
    "ping -q -c 3 -i 0.1 $TAPSIM_HOST | sed -n 's|^rtt[^=]*= \\([0-9]*\\).*|\\1|p'";

#[test]
fn the_command_reaches_the_hosts_services_over_the_link() {
    let Some(host) = sandbox() else { return };
    let _servers = [
        serve(&host, "", "TCP4-LISTEN:81", 81),
        serve(&host, "", "TCP4-LISTEN:82,bind=127.0.0.1", 82),
    ];
    let script = format!(
        "{LEAST_RTT}; ping -c 1 $TAPSIM_HOST6 > /dev/null; ip -4 -o address show eth0 | grep -o '198[0-9.]*' | head -1
         for port in 81 82; do echo | socat -t 9 - TCP:$TAPSIM_HOST:$port; done; exit 7"
    );
    let outcome = support::output(shell(&host, "--up-delay 10ms --down-delay 30ms", &script));
    let [rtt, own, seen, relayed] = outcome.stdout.lines().collect::<Vec<_>>()[..] else {
        panic!("{}{}", outcome.stdout, outcome.stderr);
    };
    assert!((40..400).contains(&rtt.parse::<u32>().unwrap()), "{rtt}");
    assert_eq!((outcome.code, seen, relayed), (Some(7), own, "127.0.0.1"));
    assert_eq!(host.sh("ls /sys/class/net"), "lo\n");
}

#[test]
fn without_a_command_it_is_the_shell_of_whoever_called_sudo() {
    let Some(host) = sandbox() else { return };
    let tapsim = support::binary().display().to_string();
    assert_eq!(
        host.sh(&format!("echo 'echo $0' | SUDO_UID= SHELL=/bin/sh '{tapsim}' shell")),
        "/bin/sh\n"
    );
    assert_eq!(
        host.sh(&format!("SUDO_UID=65534 SUDO_GID=65534 '{tapsim}' shell -- id -u")),
        "65534\n"
    );
}

#[test]
fn without_root_the_hosts_services_are_relayed_and_nat_is_refused() {
    let Some(host) = sandbox() else { return };
    let _servers =
        [serve(&host, "", "TCP4-LISTEN:81", 81), serve(&host, "", "UDP4-RECVFROM:82", 82)];
    let script = format!(
        "{LEAST_RTT}; id -u; echo | socat -t 9 - TCP:$TAPSIM_HOST:81; echo | socat -t 1 - UDP:$TAPSIM_HOST:82"
    );
    let outcome = shell_as_nobody(&host, "--delay 20ms", &script).success();
    let (rtt, rest) = outcome.stdout.split_once('\n').unwrap();
    assert!((40..400).contains(&rtt.parse::<u32>().unwrap()), "{rtt}");
    assert_eq!(rest, "65534\n127.0.0.1\n127.0.0.1\n");
    host.sh("for folder in /usr/libexec /usr/local; do mount -t tmpfs tmpfs $folder; done");
    shell_as_nobody(&host, "--nat", "true").refused(1, &["--nat", "root", "sudo"]);
}

/// A network `NAME` beyond the host, at `10.N.0.2`, whose only route leads back to `10.0.0.0/8`.
fn attach(host: &Sandbox, name: &str, number: u8) {
    host.sh(&format!(
        "ip netns add {name}; ip link add {name} type veth peer name eth0 netns {name}
         ip address add 10.{number}.0.1/24 dev {name}; ip link set {name} up
         ip -n {name} address add 10.{number}.0.2/24 dev eth0; ip -n {name} link set eth0 up
         ip -n {name} route add 10.0.0.0/8 via 10.{number}.0.1"
    ));
}

const STATE: &str =
    "nft list ruleset; grep . /proc/sys/net/ipv4/ip_forward /proc/sys/net/ipv4/conf/*/forwarding";

#[test]
fn nat_leads_out_opens_nothing_else_and_leaves_nothing_even_when_killed() {
    let Some(host) = sandbox() else { return };
    host.sh("echo 0 > /proc/sys/net/ipv4/ip_forward");
    attach(&host, "far", 1);
    attach(&host, "other", 2);
    let _server = serve(&host, "ip netns exec far", "TCP4-LISTEN:81", 81);
    let before = host.sh(STATE);
    let fetch = "ping -c 1 10.1.0.2 > /dev/null; echo | socat -t 9 - TCP:10.1.0.2:81";

    assert_eq!(support::output(shell(&host, "--nat", fetch)).success().stdout, "10.1.0.1\n");
    assert_eq!(host.sh(STATE), before);
    assert_ne!(support::output(shell(&host, "", "ping -c 1 -W 0.5 10.1.0.2")).code, Some(0));

    let running = Running::start(shell(&host, "--nat", &format!("{fetch}; exec sleep 60")));
    running.wait_for("10.1.0.1");
    assert!(host.sh(STATE).contains("masquerade"));
    assert_eq!(host.try_sh("ip netns exec other ping -c 1 -W 0.5 10.1.0.2").code, Some(1));
    running.signal(Signal::SIGKILL);
    support::eventually("the host is as it was", || host.try_sh(STATE).stdout == before);
}

#[test]
fn nat_resolves_names_through_a_resolver_on_the_hosts_loopback() {
    let Some(host) = sandbox().filter(|_| support::installed("curl")) else { return };
    let beyond = "node.web = {}\n\
        port = [{ node = 'web', kind = 'tap', interface = 'up0', address = '10.3.0.2/24', host_address = '10.3.0.1/24' }]\n\
        app = [{ kind = 'dns', node = 'web', domain = 'example.test' }, { kind = 'http-server', node = 'web' }]";
    let beyond = Scenario::new(beyond).within(&host).start();
    let settings = beyond.dir().join("resolv.conf");
    std::fs::write(&settings, "nameserver 127.0.0.53\nsearch example.test\n").unwrap();
    host.sh(&format!("mount --bind '{}' /etc/resolv.conf", settings.display()));
    let _stub = host.start("exec socat UDP4-RECVFROM:53,bind=127.0.0.53,fork UDP4:10.3.0.2:53");
    support::eventually("the host resolves the name", || {
        host.try_sh("getent ahostsv4 web").code == Some(0)
    });
    let outcome = support::output(shell(
        &host,
        "--nat --delay 5ms",
        "curl -sS web.example.test/5000 | wc -c",
    ));
    assert_eq!(outcome.success().stdout, "5000\n");
}

#[test]
fn a_firewall_that_would_stop_nat_is_named() {
    let Some(host) = sandbox() else { return };
    host.sh("nft 'add table inet guard; add chain inet guard through { type filter hook forward priority 0; policy drop; }'");
    support::output(shell(&host, "--nat", "true")).refused(0, &["`guard` drops forwarded packets"]);
}

#[test]
fn the_helper_grants_nat_on_a_host_that_forwards() {
    let Some(host) = sandbox() else { return };
    host.install_helper("nogroup", "nobody tap tapsim* 198.18.0.0/15\nnobody nat tapsim*");
    host.sh("echo 0 > /proc/sys/net/ipv4/ip_forward");
    attach(&host, "far", 1);
    let ping = "ping -c 1 10.1.0.2";
    shell_as_nobody(&host, "--nat", ping).refused(1, &["ip_forward=1"]);
    host.sh("echo 1 > /proc/sys/net/ipv4/ip_forward");
    shell_as_nobody(&host, "--nat", ping).success();
    assert_eq!(host.sh("nft list ruleset"), "");
}

/// Starts a Python server on the host's loopback. `body` has the listening socket as `s`.
fn python_server(host: &Sandbox, port: u16, body: &str) -> Running {
    let listen = format!("s = socket.create_server(('127.0.0.1', {port}), backlog=2000)");
    let mut python = host.command("python3");
    python.args(["-uc", &format!("import socket\n{listen}\nprint('ready')\n{body}")]);
    let server = Running::start(python);
    server.wait_for("ready");
    server
}

#[test]
fn an_upload_that_is_aborted_or_outlasts_the_run_ends_in_a_reset() {
    let Some(host) = sandbox().filter(|_| support::installed("python3")) else { return };
    let body = "for n in range(3):
    c, _ = s.accept()
    try:
        while c.recv(65536): pass
        print(n, 'whole')
    except ConnectionResetError: print(n, 'reset')";
    let server = python_server(&host, 81, body);
    let upload = "echo data | socat -u - TCP:$TAPSIM_HOST:81";
    let endless = "{ echo data; sleep 60; } | socat -u - TCP:$TAPSIM_HOST:81";
    let script = format!(
        "{upload}; timeout -s KILL 0.5 sh -c '{endless},linger=0' || true; {endless} & sleep 0.5"
    );
    support::output(shell(&host, "--delay 5ms", &script)).success();
    assert_eq!(server.wait().success().stdout, "ready\n0 whole\n1 reset\n2 reset\n");
}

#[test]
fn the_relay_holds_more_connections_than_the_soft_limit_has_descriptors() {
    let Some(host) = sandbox().filter(|_| support::installed("python3")) else { return };
    let _server = python_server(
        &host,
        81,
        "held = []\nwhile 1: held += [s.accept()[0]]; held[-1].send(b'x')",
    );
    let client = "import os, socket
held = [socket.create_connection((os.environ[\"TAPSIM_HOST\"], 81)) for _ in range(280)]
print(sum(c.recv(1) == b\"x\" for c in held))";
    let mut limited = host.command("prlimit");
    limited.arg("--nofile=300:").arg(support::binary());
    let outcome = support::output(shell_in(limited, "", &format!("python3 -c '{client}'")));
    assert_eq!(outcome.success().stdout, "280\n");
}

#[test]
fn an_x_server_on_the_hosts_loopback_is_where_display_says() {
    let Some(host) = sandbox() else { return };
    let _server = serve(&host, "", "TCP4-LISTEN:6010,bind=127.0.0.1", 6010);
    let mut command = shell(&host, "", "echo | socat -t 10 - TCP4:localhost:6010; uname -n");
    command.env("DISPLAY", "localhost:10.0");
    let expected = format!("127.0.0.1\n{}", host.sh("uname -n"));
    assert_eq!(support::output(command).success().stdout, expected);
}
