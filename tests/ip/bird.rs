//! RIPv2 and RIPng with BIRD.

use crate::linux::{FAULTY, frames};
use crate::support::{self, Scenario};

const BIRD: &str = r#"
    router id 192.0.2.1;
    protocol device { scan time 1; }
    protocol direct { ipv4; ipv6; interface "lo"; }
    protocol kernel { ipv4 { export where source = RTS_RIP; }; }
    protocol kernel { ipv6 { export where source = RTS_RIP; }; }
    protocol rip { ipv4 { import all; export all; }; interface "eth*" { update time 1; }; }
    protocol rip ng { ipv6 { import all; export all; }; interface "eth*" { update time 1; }; }
"#;

const NETWORK: &str = r#"
    routing = { kind = "rip", interval = "1s" }
    link = [
        { name = "watched", between = ["bird", "short"], capture = true },
        { name = "failing", between = ["short", "last"] },
        { between = ["bird", "long1"] }, { between = ["long1", "long2"] }, { between = ["long2", "last"] },
        { between = ["last", "server"] },
    ]

    [node]
    short = {}
    long1 = {}
    long2 = {}
    last = {}
    server = {}

    [node.bird]
    real = "netns"
    routing = "rip"
    run = ["""
        ip address add 192.0.2.1/32 dev lo && ip address add 2001:db8::1/128 dev lo &&
        exec bird -f -c bird.conf -s bird.ctl"""]
"#;

#[test]
fn bird_exchanges_routes_with_us_and_both_find_the_other_path() {
    if !support::privileged() || !support::installed("bird") || !support::installed("tshark") {
        return;
    }
    // A request needs a route that BIRD learned from us, and its reply one that we learned from
    // BIRD. The reply's time to live tells the two paths apart.
    let script = "for ttl in 62 61; do for own in 192.0.2.1 2001:db8::1; do \
                  case $own in *:*) family=6;; *) family=4;; esac; \
                  until ping -$family -c1 -W0.5 -I $own server 2>&1 | grep ttl=$ttl; do sleep 0.1; done; \
                  done; \"$TAPSIM_BIN\" ctl link failing down; done; birdc -s bird.ctl show route for 10.0.5.2; birdc -s bird.ctl show route for fd00:0:0:5::2";
    let scenario = Scenario::new(NETWORK).file("bird.conf", BIRD);
    let run = scenario.env("TAPSIM_BIN", support::binary()).shell(script).run();
    // Three routers and BIRD's own link: a metric of 4, at RIP's preference of 120.
    assert_eq!(run.stdout.matches("(120/4)").count(), 2, "{}", run.stdout);
    assert_eq!(frames(&run, "watched", FAULTY), [""; 0]);
}
