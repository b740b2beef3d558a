//! Real programs against the simulated servers, and simulated senders against real ones.

use crate::support::{self, Scenario};
use crate::{exactly, pair};

fn with_real_a(apps: &[&str]) -> Scenario {
    Scenario::new(pair("delay = '1ms'", apps)).set("node.a.real=netns")
}

#[test]
fn curl_fetches_and_uploads() {
    if !support::privileged() || !support::installed("curl") {
        return;
    }
    let script = "set -e
        curl -4 -sS b/2MB | cmp -n 2000000 - /dev/zero
        curl -6 -sS -o /dev/null -o /dev/null -o /dev/null -w '%{http_code} %{size_download} %{num_connects}\n' b/0 b/64KiB b/1500
        curl -sS -I b/7 | grep -i length
        head -c 1500000 /dev/zero > upload; curl -sS -T upload b
        cat upload upload | curl -sS -T - b
        curl -sS -x b:80 -o /dev/null -w '%{size_download}\n' http://elsewhere.test/9
        curl -sS -o /dev/null -w '%{http_code}\n' b/index.html";
    let outcome = with_real_a(&["kind = 'http-server', node = 'b'"]).shell(script).run();
    assert_eq!(
        outcome.stdout,
        "200 0 1\n200 65536 0\n200 1500 0\nContent-Length: 7\r\n1500000\n3000000\n9\n404\n"
    );
    exactly(&outcome.summary(), "http-server/requests_served", 9.0);
}

#[test]
fn echo_returns_the_very_bytes() {
    if !support::privileged() || !support::installed("socat") {
        return;
    }
    let script = "set -e; head -c 2000000 /dev/urandom > sent
        socat -t 20 - TCP:b:7 < sent | cmp - sent
        echo hello | socat -t 1 - UDP6:b:7";
    assert_eq!(
        with_real_a(&["kind = 'echo', node = 'b', port = 7"]).shell(script).run().stdout,
        "hello\n"
    );
}

#[test]
fn bulk_waits_for_a_real_server_that_starts_late() {
    if !support::privileged() || !support::installed("socat") {
        return;
    }
    let scenario = with_real_a(&["kind = 'bulk', node = 'b', to = 'a:9000', bytes = '1MB'"]);
    let outcome = scenario.shell("sleep 0.3; socat -u TCP4-LISTEN:9000 - | wc -c; sleep 0.2").run();
    assert_eq!(outcome.stdout.trim(), "1000000");
    exactly(&outcome.summary(), "bulk/bytes_received", 1e6);
}

#[test]
fn a_client_that_never_connects_is_warned_of() {
    let bulk = "kind = 'bulk', node = 'b', to = 'a:9000', bytes = '1MB'";
    let warnings = |link| {
        let run = Scenario::new(pair(link, &[bulk])).set("duration=5s").run();
        run.summary()["run"]["warnings"].to_string()
    };
    assert!(warnings("loss = '100%'").contains("`bulk` has not connected to `a:9000`: no answer"));
    assert_eq!(warnings("delay = '1ms'"), "[]");

    if support::privileged() {
        let script = "for try in $(seq 200); do
            $TAPSIM ctl stats 2>&1 | grep -q 'warning.*refused' && break; sleep 0.05; done";
        let run = with_real_a(&[bulk]).env("TAPSIM", support::binary()).shell(script).run();
        let warnings = run.summary()["run"]["warnings"].to_string();
        assert!(warnings.contains("has not connected to `a:9000`: refused"), "{warnings}");
    }
}

#[test]
fn dig_resolves_node_names_both_ways() {
    if !support::privileged() || !support::installed("dig") {
        return;
    }
    let scenario = with_real_a(&["kind = 'dns', node = 'b', domain = 'lab.test'"])
        .set("link.wan.addresses=['10.5.0.1/24', '10.5.0.2/24']")
        .set("link.wan.addresses6=['fd05::1/64', 'fd05::2/64']");
    let script = "set -e
        dig @10.5.0.2 +short +tcp +keepopen A.Lab.Test b AAAA
        dig @fd05::2 +short -x 10.5.0.2 -x fd05::1
        dig @10.5.0.2 nobody.lab.test b MX | grep -o 'status: [A-Z]*'";
    let expected =
        "10.5.0.1\nfd05::2\nb.lab.test.\na.lab.test.\nstatus: NXDOMAIN\nstatus: NOERROR\n";
    assert_eq!(scenario.shell(script).run().stdout, expected);
}

#[test]
fn dig_finds_the_domains_soa_and_negotiates_edns() {
    if !support::privileged() || !support::installed("dig") {
        return;
    }
    let scenario = with_real_a(&["kind = 'dns', node = 'b', domain = 'lab.test'"]);
    let script = "set -e
        dig @b +short lab.test SOA
        dig @b +noall +authority nobody.Lab.test | tr -s '\t' ' ' | cut -d' ' -f1,4
        dig @b +dnssec lab.test | grep -oE 'status: [A-Z]*|EDNS: .*'
        dig @b +edns=1 +noednsnegotiation a | grep -o 'status: [A-Z]*'";
    let expected = "lab.test. nobody.invalid. 1 3600 1200 604800 60\nLab.test. SOA\n\
                    status: NOERROR\nEDNS: version: 0, flags: do; udp: 1232\nstatus: BADVERS\n";
    assert_eq!(scenario.shell(script).run().stdout, expected);
}
