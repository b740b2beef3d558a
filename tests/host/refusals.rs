//! What cannot work is refused, with the cause and the hint.

use crate::rig::{PAIR, veth, with_node, with_port};
use crate::support::{Sandbox, Scenario, privileged};

#[test]
fn keys_that_do_not_fit_are_caught_before_the_run() {
    for (real, words) in [
        ("'netnz'", "netns"),
        ("{ tap = 'a', interface = 'b' }", "exclude each other"),
        ("{ tap = 'a', via = 'xdp' }", "`via` applies only"),
        ("{ interface = 'a', mode = 'use-local' }", "`mode` applies only"),
        ("{ tap = 'a', mode = 'use-local', bridge = 'b' }", "`bridge` applies only"),
        ("{ tap = 'sixteen-letters!' }", "1 to 15 bytes"),
        ("{ interface = 'eth%d' }", "cannot be the name"),
        ("{ netns = '../x' }", "`netns` must be"),
        ("{ pid = 0 }", "`pid` must be"),
        ("{ nameservers = [] }", "one to three"),
    ] {
        with_node(real).check().refused(2, &[words]);
    }
    for (keys, words) in [
        ("kind = 'raw'", "needs an `interface`"),
        ("kind = 'fd'", "has no descriptor"),
        ("kind = 'tap'\nfd = 3", "`fd` applies only"),
        ("kind = 'tap'\nframing = 'pi'", "`framing` must be"),
        ("kind = 'tun'\nframing = 'llc'", "`framing` must be"),
        ("kind = 'tap'\nmac = 'ff:ff:ff:ff:ff:ff'", "unicast"),
        ("kind = 'tap'\nstart = '2s'\nstop = '1s'", "later than"),
        ("kind = 'tap'\nqueue = '0p'", "`queue`"),
        ("kind = 'tap'\nhost_address = '10.8.0.2/24'", "10.7.0.1/24"),
        ("kind = 'tap'\nhost_address = '10.7.0.2'", "prefix length"),
        (
            "kind = 'tap'\ninterface = 'a'\n[[port]]\nnode = 'router'\nkind = 'tun'\ninterface = 'a'",
            "already taken",
        ),
    ] {
        with_port(keys).check().refused(2, &[words]);
    }
    let no_room = "node.a = {}\nport = [{ node = 'a', kind = 'tap', mtu = 0 }]";
    Scenario::new(no_room).check().refused(2, &["`mtu` must be"]);
    Scenario::new("node.a.real.tap = 'tap0'").check().refused(2, &["exactly one link"]);
}

#[test]
fn a_name_that_is_taken_or_missing_is_named() {
    if !privileged() {
        return;
    }
    let sandbox = veth("");
    sandbox.sh("ip tuntap add tap0 mode tap");
    for (real, words) in [
        ("{ tap = 'tap0' }", ["`tap0` is already taken", "use-local"]),
        ("{ tap = 'wire', mode = 'use-bridge' }", ["`wire` is already taken", "`raw`"]),
        ("{ tap = 'tap1', mode = 'use-local' }", ["no interface called `tap1`", "ip tuntap add"]),
        ("{ tap = 'tap1', bridge = 'br0' }", ["no interface called `br0`", "create it"]),
        ("{ interface = 'eth9' }", ["no interface called `eth9`", "ip link"]),
        ("{ interface = 'lo' }", ["`lo` is not an Ethernet", "veth"]),
        ("{ netns = 'green' }", ["no network namespace called `green`", "ip netns"]),
        ("{ pid = 4294967295 }", ["no process 4294967295", "docker inspect"]),
        (&format!("{{ pid = {} }}", sandbox.pid()), ["that tapsim runs in", "tap = "]),
    ] {
        with_node(real).within(&sandbox).try_run().refused(1, &words);
    }
    for real in ["{ tap = 'tap0', mode = 'use-bridge' }", "{ interface = 'wire', via = 'xdp' }"] {
        let first = with_node(real).within(&sandbox).shell("echo started; exec sleep 60").start();
        first.wait_for("started");
        with_node(real).within(&sandbox).try_run().refused(1, &["another program"]);
    }
}

#[test]
fn a_subnet_that_the_machine_already_has_gets_a_warning() {
    if !privileged() {
        return;
    }
    let outcome = with_node("{ tap = 'tap0' }").within(&veth("")).command(["true"]).run();
    for subnet in ["10.7.0.0/24", "10.1.0.0/24"] {
        assert!(
            outcome.stderr.contains(&format!("already leads to {subnet}")),
            "{}",
            outcome.stderr
        );
    }
}

#[test]
fn too_few_descriptors_are_named_wherever_they_run_out() {
    if !privileged() {
        return;
    }
    let attempt = |limit: String| {
        let scenario = Scenario::new(PAIR).set("node.server.run=['sleep 60']");
        scenario.wrapper(["prlimit", &format!("--nofile={limit}")]).command(["true"]).try_run()
    };
    let outcomes = (6..60).map(|limit| attempt(limit.to_string()));
    let failures = outcomes.take_while(|outcome| outcome.code != Some(0));
    let count = failures.inspect(|outcome| outcome.refused(1, &["Too many open files"])).count();
    assert!((10..54).contains(&count), "{count}");
    attempt("20:1000".to_owned()).success();
}

#[test]
fn a_user_is_told_what_to_open_up() {
    if !privileged() {
        return;
    }
    let sandbox = Sandbox::new();
    let closed_device = Scenario::new(PAIR).unprivileged(&sandbox);
    sandbox.sh("chmod 600 /dev/net/tun");
    closed_device.try_run().refused(1, &["/dev/net/tun", "chmod 0666", "sudo"]);

    // The limit on user namespaces belongs to a user namespace, so the machine's stays as it is.
    let limit =
        "echo 0 >/proc/sys/user/max_user_namespaces; exec setpriv --bounding-set=-all \"$@\"";
    let no_namespaces =
        Scenario::new(PAIR).wrapper(["unshare", "--map-root-user", "sh", "-ec", limit, "sh"]);
    no_namespaces.try_run().refused(1, &["user namespace", "sysctl user.max_user_namespaces="]);

    sandbox.sh("ip netns add blue");
    with_node("{ netns = 'blue' }")
        .unprivileged(&sandbox)
        .try_run()
        .refused(1, &["`outer`", "sudo"]);
}
