//! Ports on descriptors that somebody else opened.

use std::io::{IoSlice, IoSliceMut, Read};
use std::os::fd::{AsRawFd, OwnedFd, RawFd};
use std::os::unix::net::UnixStream;
use std::thread;
use std::time::Duration;

use nix::sys::socket::{self, ControlMessage, ControlMessageOwned, MsgFlags};
use pnet_packet::arp::{ArpOperations, ArpPacket};
use socket2::{Domain, Socket, Type};
use tun_tap::{Iface, Mode};

use crate::rig::{configure, exchange, outside, total, with_port};
use crate::support::{Sandbox, Scenario, eventually, number, privileged};

/// Who has 10.7.0.1? Tell 10.7.0.2.
const WHO_HAS: &[u8] =
    b"\xff\xff\xff\xff\xff\xff\x02\0\0\0\0\x02\x08\x06\0\x01\x08\0\x06\x04\0\x01\
    \x02\0\0\0\0\x02\x0a\x07\0\x02\0\0\0\0\0\0\x0a\x07\0\x01";

fn node(name: &str, host: u8, keys: &str) -> String {
    format!(
        "[node.{name}]\n[[port]]\nname = '{name}'\nnode = '{name}'\nkind = 'fd'\n\
         address = '10.7.0.{host}/24'\n{keys}\n"
    )
}

fn pair() -> (Socket, Socket) {
    let pair = Socket::pair(Domain::UNIX, Type::SEQPACKET, None).unwrap();
    pair.0.set_read_timeout(Some(Duration::from_secs(20))).unwrap();
    pair
}

/// A run with one node on a socket pair, and the other end of the pair.
fn on_socket(keys: &str) -> (Socket, Scenario) {
    let (ours, theirs) = pair();
    (ours, Scenario::new(node("a", 1, &format!("fd = 3\n{keys}"))).descriptor(theirs))
}

fn next_frame(mut socket: &Socket) -> Vec<u8> {
    let mut frame = vec![0; 2_000];
    let len = socket.read(&mut frame).unwrap();
    frame[..len].to_vec()
}

/// A copy of the interface's descriptor that children inherit. Passing it to ourselves over a
/// socket is the way to get one from a bare number without `unsafe`.
fn inheritable(interface: &Iface) -> RawFd {
    let ((from, to), none) = (pair(), MsgFlags::empty());
    let rights = [ControlMessage::ScmRights(&[interface.as_raw_fd()])];
    socket::sendmsg::<()>(from.as_raw_fd(), &[IoSlice::new(b".")], &rights, none, None).unwrap();
    let (mut byte, mut space) = ([0], nix::cmsg_space!(RawFd));
    let data = &mut [IoSliceMut::new(&mut byte)];
    let message = socket::recvmsg::<()>(to.as_raw_fd(), data, Some(&mut space), none).unwrap();
    let Some(ControlMessageOwned::ScmRights(fds)) = message.cmsgs().unwrap().next() else {
        panic!()
    };
    fds[0]
}

#[test]
fn a_foreign_tap_or_tun_works_with_and_without_packet_information() {
    if !privileged() {
        return;
    }
    for (mode, packet_info, keys, wrong_keys, complaint) in [
        (Mode::Tap, true, "framing = 'pi'", "framing = 'dix'", "IFF_NO_PI"),
        (Mode::Tap, false, "", "layer = 'ip'", "is a TAP"),
        (Mode::Tun, true, "layer = 'ip'", "", "is a TUN"),
    ] {
        let sandbox = Sandbox::new();
        let open = if packet_info { Iface::new } else { Iface::without_packet_info };
        let fd = inheritable(&sandbox.enter(|| open("foreign", mode).unwrap()));
        sandbox
            .sh(&format!("sysctl -q net.ipv6.conf.foreign.accept_dad=0\n{}", configure("foreign")));
        let port = |keys| with_port(&format!("kind = 'fd'\nfd = {fd}\n{keys}")).within(&sandbox);
        port(wrong_keys).try_run().refused(1, &[complaint]);
        exchange(port(keys), &outside(&sandbox));
        nix::unistd::close(fd).unwrap();
    }
}

#[test]
fn two_simulated_nodes_on_a_socket_pair_exchange_tcp() {
    for framing in ["dix", "llc"] {
        let keys = format!("framing = '{framing}'");
        let apps = "[[app]]\nname = 'send'\nkind = 'bulk'\nnode = 'a'\nto = '10.7.0.2:9'\nbytes = '2MB'\n\
            [[app]]\nname = 'take'\nkind = 'sink'\nnode = 'b'\nport = 9";
        let (left, right) = pair();
        let (left, right): (OwnedFd, OwnedFd) = (left.into(), right.into());
        let text =
            format!("duration = '30s'\n{}{}{apps}", node("a", 1, &keys), node("b", 2, &keys));
        let scenario = tapsim::Scenario::parse(&text).unwrap().attach("a", left).attach("b", right);
        let summary = serde_json::to_value(scenario.run().unwrap()).unwrap();
        assert_eq!(number(&summary, "/apps/take/bytes_received"), 2e6);
        assert!(number(&summary, "/ports/b/received") > 2e6 / 1_500.0);
        // The socket holds far less than the window, so only back-pressure can explain this.
        assert_eq!(total(&summary["ports"], "queue_full"), 0);
    }
}

#[test]
fn llc_frames_are_answered_in_kind() {
    let (socket, scenario) = on_socket("framing = 'llc'");
    let run = scenario.start();
    let snap = b"\0\x24\xaa\xaa\x03\0\0\0";
    socket.send(&[&WHO_HAS[..12], snap, &WHO_HAS[12..]].concat()).unwrap();
    let answer = next_frame(&socket);
    assert_eq!(answer[14..22], *b"\xaa\xaa\x03\0\0\0\x08\x06");
    assert_eq!(usize::from(u16::from_be_bytes([answer[12], answer[13]])), answer.len() - 14);
    assert_eq!(ArpPacket::new(&answer[22..]).unwrap().get_operation(), ArpOperations::Reply);
    run.stop().success();
}

#[test]
fn a_port_passes_frames_only_between_its_start_and_stop() {
    let sender =
        "[[app]]\nkind = 'udp'\nnode = 'a'\nto = '10.7.0.255:9'\nrate = '800kbit'\nsize = 100";
    let (socket, scenario) = on_socket(&format!("start = '100ms'\nstop = '150ms'\n{sender}"));
    let outcome = scenario.args(["--duration", "250ms"]).run();
    let frames = std::iter::from_fn(|| Some(next_frame(&socket)).filter(|frame| !frame.is_empty()));
    assert_eq!(frames.count(), 50);
    assert_eq!(outcome.number("/ports/a/sent"), 50.0);
}

#[test]
fn a_full_descriptor_backs_up_into_the_ports_queue() {
    let sender = "[[app]]\nname = 'flood'\nkind = 'udp'\nnode = 'a'\nto = '10.7.0.255:9'\n\
        rate = '80Mbit'\nsize = 1000\ncount = 1000";
    let (socket, scenario) = on_socket(&format!("queue = '300p'\n{sender}"));
    let summary = scenario.args(["--duration", "300ms"]).run().summary();
    let port = |field: &str| number(&summary, &format!("/ports/a/{field}"));
    let frames = std::iter::from_fn(|| Some(next_frame(&socket)).filter(|frame| !frame.is_empty()));
    assert_eq!(frames.count() as f64, port("sent"));
    assert_eq!(port("held"), 300.0);
    assert_eq!(port("sent") + port("held") + port("dropped/queue_full"), 1_000.0);
}

#[test]
fn waiting_frames_go_out_once_there_is_room() {
    let sender = "[[app]]\nkind = 'udp'\nnode = 'a'\nto = '10.7.0.255:9'\nrate = '1Gbit'\nsize = 1000\n\
        count = 900\n[[app]]\nkind = 'ping'\nnode = 'a'\nto = '10.7.0.2'\nstart = '1h'";
    let (socket, scenario) = on_socket(sender);
    let run = scenario.start();
    next_frame(&socket);
    thread::sleep(Duration::from_millis(100));
    assert!((1..900).all(|_| next_frame(&socket).len() == 1_042));
    run.stop().success();
}

#[test]
fn bad_frames_are_counted_and_a_closed_peer_is_named() {
    let (socket, scenario) = on_socket("");
    let run = scenario.start();
    for frame in [&[][..], &[0; 13], &[0xff; 70_000], WHO_HAS] {
        socket.send(frame).unwrap();
    }
    assert_eq!(
        ArpPacket::new(&next_frame(&socket)[14..]).unwrap().get_operation(),
        ArpOperations::Reply
    );
    drop(socket);
    eventually("the warning", || run.stderr().contains("port `a` was deleted or closed"));
    let outcome = run.stop().success();
    assert_eq!(outcome.number("/ports/a/dropped/malformed"), 2.0);
    assert_eq!(outcome.number("/ports/a/dropped/truncated"), 1.0);
}

#[test]
fn a_descriptor_that_cannot_carry_frames_is_refused() {
    let scenario = || Scenario::new(node("a", 1, "fd = 3"));
    scenario().descriptor(UnixStream::pair().unwrap().0).try_run().refused(1, &["SOCK_SEQPACKET"]);
    scenario().descriptor(std::io::pipe().unwrap().0).try_run().refused(1, &["not a socket"]);
    scenario().try_run().refused(1, &["descriptor 3 was not passed"]);

    let unused = tapsim::Scenario::parse("[node.a]").unwrap().attach("nowhere", pair().0);
    assert!(unused.check().unwrap_err().to_string().contains("`nowhere`"));
}
