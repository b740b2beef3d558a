//! The privileged helper, installed by its own script into a sandbox's private `/etc` and `/usr`.

use std::io::Read;
use std::os::fd::OwnedFd;

use socket2::{Domain, Socket, Type};

use crate::rig::{assert_arrived, data, veth, with_node, with_port};
use crate::support::{self, Sandbox, Scenario, Signal, eventually, privileged};

const HELPER: &str = "/usr/local/libexec/tapsim-helper";
const LIST: &str = "/etc/tapsim/helper.allow";

/// A sandbox with a veth pair, where the helper is installed for `group` with this allow-list.
fn installed(group: &str, list: &str) -> Sandbox {
    let sandbox = veth("");
    sandbox.install_helper(group, list);
    sandbox
}

fn raw() -> Scenario {
    with_port("kind = 'raw'\ninterface = 'wire'")
}

/// The run is the unprivileged user's; the peer's traffic is ours.
#[track_caller]
fn assert_carries_traffic(scenario: Scenario, sandbox: &Sandbox) {
    let script = "ping -c 1 -w 10 10.7.0.2 && socat -u TCP4-LISTEN:9000 CREATE:there";
    let run = scenario.file("data", data()).unprivileged(sandbox).shell(script).start();
    run.wait_for("packets transmitted");
    let file = run.dir().join("data");
    sandbox.sh(&format!(
        "ping -c 1 -w 10 10.1.0.2; socat -u OPEN:{} TCP4:10.1.0.2:9000,retry=500,interval=0.01",
        file.display()
    ));
    assert_arrived(&run.wait().success(), &["there"]);
}

#[test]
fn an_unprivileged_run_gets_what_the_list_allows() {
    if !privileged() {
        return;
    }
    let sandbox =
        installed("nogroup", "%nogroup raw wire\nnobody xdp wi*\n* tap sim* 10.0.0.0/8 fd00::/8");
    assert_carries_traffic(raw(), &sandbox);
    assert_carries_traffic(with_node("{ interface = 'wire', via = 'xdp' }"), &sandbox);

    let run = with_port("kind = 'xdp'\ninterface = 'wire'")
        .unprivileged(&sandbox)
        .shell("echo up; sleep 60")
        .start();
    run.wait_for("up\n");
    assert!(sandbox.sh("ip link show wire").contains("xdp"));
    run.signal(Signal::SIGKILL);
    eventually("the program is detached", || !sandbox.sh("ip link show wire").contains("xdp"));

    sandbox.sh("ip link delete wire");
    assert_carries_traffic(with_node("{ tap = 'sim%d' }"), &sandbox);
}

#[test]
fn what_the_list_does_not_allow_is_refused() {
    if !privileged() {
        return;
    }
    let sandbox =
        installed("nogroup", "nobody raw peer\nroot raw wire\nnobody tap sim0 10.7.0.0/24");
    for (scenario, words) in [
        (raw(), "does not allow you raw `wire`"),
        (with_port("kind = 'xdp'\ninterface = 'peer'"), "does not allow you xdp `peer`"),
        (with_port("kind = 'tun'\ninterface = 'sim0'"), "does not allow you tun `sim0`"),
        (
            with_port("kind = 'tap'\ninterface = 'sim0'\nbridge = 'br0'"),
            "does not allow you bridge `br0`",
        ),
        (
            with_port("kind = 'tap'\ninterface = 'sim0'\nhost_address = '10.7.0.2/24'"),
            "does not allow 10.1.0.0/24",
        ),
    ] {
        scenario.unprivileged(&sandbox).try_run().refused(1, &[LIST, words]);
    }
}

#[test]
fn a_list_or_a_helper_that_is_not_in_order_opens_nothing() {
    if !privileged() {
        return;
    }
    let sandbox = installed("nogroup", "* raw wire");
    sandbox.sh(&format!("cp -a /etc/tapsim /etc/tapsim.good; cp -a {HELPER} {HELPER}.good"));
    for (damage, words) in [
        (format!("chmod g+w {LIST}"), "helper.allow can be changed by others"),
        (format!("chown nobody {LIST}"), "helper.allow can be changed by others"),
        ("chmod o+w /etc/tapsim".into(), "/etc/tapsim can be changed by others"),
        (format!("ln -sf /etc/tapsim.good/helper.allow {LIST}"), "symbolic link"),
        (format!("rm {LIST}; mkfifo {LIST}"), "not a plain file"),
        (format!("rm {LIST}"), "until root has written"),
        (format!("echo '* raw' >>{LIST}"), "is not understood"),
        (format!("printf '\\377\\376*\\0' >{LIST}"), "UTF-8"),
        (format!("setcap -r {HELPER}"), "the helper has no privilege"),
        (format!("chgrp root {HELPER}"), "join the group"),
        (format!("rm {HELPER}"), "docs/security.md"),
    ] {
        sandbox.sh(&damage);
        raw().unprivileged(&sandbox).try_run().refused(1, &[words]);
        sandbox.sh(&format!("rm -rf /etc/tapsim {HELPER}; cp -a /etc/tapsim.good /etc/tapsim; cp -a {HELPER}.good {HELPER}"));
    }
    raw().unprivileged(&sandbox).command(["true"]).run();
}

#[test]
fn the_helper_takes_nothing_but_a_well_formed_request() {
    if !privileged() {
        return;
    }
    let sandbox = installed("nogroup", "");
    support::output(sandbox.command(HELPER)).refused(2, &["started by tapsim"]);
    let good = r#"{"kind":"raw","interface":"wire","may_exist":true,"create":null}"#;
    for (request, arguments, code, words) in [
        (good, &["--list=/tmp/mine"][..], 2, ""),
        ("", &[], 1, "malformed"),
        (&good.replace("null", r#"null,"list":"/tmp/mine""#), &[], 1, "malformed"),
        (&good.replace("wire", "../wire"), &[], 1, "cannot be the name"),
        (good, &[], 1, "does not allow"),
    ] {
        let (mut ours, theirs) = Socket::pair(Domain::UNIX, Type::SEQPACKET, None).unwrap();
        ours.send(request.as_bytes()).unwrap();
        let mut helper = sandbox.command(HELPER);
        let status = helper.args(arguments).stdin(OwnedFd::from(theirs)).output().unwrap().status;
        drop(helper);
        let mut answer = [0; 1_000];
        let len = ours.read(&mut answer).unwrap_or(0);
        let answer = String::from_utf8_lossy(&answer[..len]);
        assert!(
            status.code() == Some(code) && answer.contains(words),
            "{request}: {status} {answer}"
        );
    }
}
