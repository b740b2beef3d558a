//! A peer that says what a test tells it to. Offsets count from each side's first byte, so a SYN
//! is at -1. Segments are 1000 bytes, and the handshake takes 100 ms.

use std::net::SocketAddr;

use tapsim_core::engine::{Span, Time};
use tapsim_core::wire::{Packet, PacketExt, Payload, checksum};

use super::{LOCAL, Outbox, PORT, REMOTE, algorithm, ms, node};
use crate::header::{Flags, Header, Timestamps};
use crate::sequence::Seq;
use crate::{Config, Event, IcmpError, LossDetection, Recovery, Socket, Stats, Tcp};

/// The peer's stream wraps after 1500 bytes.
pub(super) const PEER_ORIGIN: Seq = Seq(u32::MAX - 1499);
const PEER_SHIFT: u8 = 7;

/// Linux's defaults, but with Reno for its round numbers and without timestamps.
pub(super) fn plain() -> Config {
    Config { congestion: algorithm("reno"), timestamps: false, ..Config::default() }
}

/// RFC 5681, RFC 6582 and RFC 6675 alone.
pub(super) fn classic() -> Config {
    Config {
        congestion: algorithm("newreno"),
        loss_detection: LossDetection::Dupack,
        recovery: Recovery::Classic,
        tail_loss_probe: false,
        ..plain()
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Sent {
    pub(super) at: Time,
    pub(super) class: u8,
    pub(super) header: Header,
    pub(super) len: usize,
}

pub(super) struct Script {
    pub(super) tcp: Tcp<()>,
    pub(super) ip: Outbox,
    pub(super) now: Time,
    socket: Option<Socket>,
    pub(super) local_port: u16,
    pub(super) peer_port: u16,
    pub(super) origin: Seq,
    /// What the peer puts into the segments that it sends next.
    pub(super) peer_next: i64,
    pub(super) peer_acked: i64,
    pub(super) peer_window: u32,
    pub(super) peer_timestamps: Option<Timestamps>,
    pub(super) class: u8,
}

impl Script {
    pub(super) fn new(config: Config) -> Self {
        let (tcp, ip) = node(LOCAL, config);
        Self {
            tcp,
            ip,
            now: Time::ZERO,
            socket: None,
            local_port: PORT,
            peer_port: 5000,
            origin: Seq(0),
            peer_next: 0,
            peer_acked: 0,
            peer_window: 1 << 22,
            peer_timestamps: None,
            class: 0,
        }
    }

    pub(super) fn listening(config: Config) -> Self {
        let mut script = Self::new(config);
        script.tcp.listen(PORT, None, 0).unwrap();
        script
    }

    /// In SYN-SENT. The SYN has not been looked at.
    pub(super) fn connecting(config: Config) -> Self {
        let mut script = Self::new(config);
        let remote = SocketAddr::new(REMOTE, script.peer_port);
        let socket = script.tcp.connect(Time::ZERO, remote, None, 0, &mut script.ip).unwrap();
        (script.socket, script.local_port) =
            (Some(socket), script.tcp.addresses(socket).unwrap().0.port());
        script.flush();
        script
    }

    /// Established, with every option that was asked for.
    pub(super) fn connected(config: Config) -> Self {
        let mut script = Self::connecting(config);
        let syn = script.only();
        script.wait(100);
        script.peer_timestamps =
            syn.timestamps.map(|ours| Timestamps { value: 1000, echo: ours.value });
        script.input(script.syn(Flags::ACK | Flags::ECE.when(syn.flags.has(Flags::ECE))), 0);
        script.expect(&[". 0 ack 0"]);
        assert_eq!(script.events(), [Event::Connected(script.socket())]);
        // The window of a SYN is not scaled, so the real one follows.
        script.ack(0);
        script
    }

    /// Established, with the first ten segments of an endless stream outstanding for 100 ms.
    pub(super) fn streaming(config: Config) -> Self {
        let mut script = Self::connected(config);
        script.write(u64::MAX);
        assert_eq!(script.segments(), [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]);
        script.wait(100);
        script
    }

    pub(super) fn socket(&self) -> Socket {
        self.socket.unwrap()
    }

    pub(super) fn accept(&mut self) -> bool {
        self.socket = self.tcp.accept(PORT);
        self.socket.is_some()
    }

    /// Makes a socket call, and sends what it led to.
    pub(super) fn call<T>(&mut self, call: impl FnOnce(&mut Tcp<()>, Socket) -> T) -> T {
        let result = call(&mut self.tcp, self.socket.unwrap());
        self.flush();
        result
    }

    pub(super) fn flush(&mut self) {
        self.tcp.flush(self.now, &mut self.ip);
    }

    pub(super) fn write(&mut self, count: u64) {
        self.call(|tcp, socket| tcp.send_zeros(socket, count));
    }

    pub(super) fn wait(&mut self, millis: u64) {
        self.wait_for(ms(millis));
    }

    pub(super) fn wait_for(&mut self, span: Span) {
        let end = self.now + span;
        while self.tcp.deadline() <= end {
            self.now = self.now.max(self.tcp.deadline());
            self.tcp.wake(self.now, &mut self.ip);
        }
        self.now = end;
    }

    pub(super) fn header(&self, flags: Flags) -> Header {
        Header {
            source_port: self.peer_port,
            destination_port: self.local_port,
            seq: PEER_ORIGIN.plus(self.peer_next as u64),
            ack: self.origin.plus(self.peer_acked as u64),
            flags,
            window: (self.peer_window >> PEER_SHIFT) as u16,
            timestamps: self.peer_timestamps,
            ..Header::default()
        }
    }

    pub(super) fn header_at(&self, offset: i64, flags: Flags) -> Header {
        Header { seq: PEER_ORIGIN.plus(offset as u64), ..self.header(flags) }
    }

    pub(super) fn syn(&self, flags: Flags) -> Header {
        Header {
            window: self.peer_window.min(65_535) as u16,
            mss: Some(if self.peer_timestamps.is_some() { 1012 } else { 1000 }),
            window_scale: Some(PEER_SHIFT),
            sack_permitted: true,
            ..self.header_at(-1, Flags::SYN | flags)
        }
    }

    pub(super) fn input(&mut self, header: Header, len: usize) {
        self.input_payload(header, Payload::zeros(len));
    }

    pub(super) fn input_payload(&mut self, header: Header, payload: Payload) {
        let mut packet = Packet::new(payload);
        header.write(&mut packet);
        packet.defer_checksum(checksum::TCP_FIELD, 0);
        self.tcp.receive(self.now, REMOTE, LOCAL, self.class, packet, &mut self.ip);
    }

    pub(super) fn ack(&mut self, ack: i64) {
        self.sack(ack, &[]);
    }

    pub(super) fn sack(&mut self, ack: i64, blocks: &[(u64, u64)]) {
        self.peer_acked = ack;
        let sack = blocks
            .iter()
            .map(|&(start, end)| (self.origin.plus(start), self.origin.plus(end)))
            .collect();
        self.input(Header { sack, ..self.header(Flags::ACK) }, 0);
    }

    pub(super) fn ack_with(&mut self, ack: i64, flags: Flags) {
        self.peer_acked = ack;
        self.input(self.header(Flags::ACK | flags), 0);
        self.peer_next += i64::from(flags.has(Flags::FIN));
    }

    pub(super) fn data(&mut self, start: i64, len: usize) {
        self.data_with(start, len, Flags::ACK);
    }

    pub(super) fn data_with(&mut self, start: i64, len: usize, flags: Flags) {
        let header = self.header_at(start, Flags::ACK | flags);
        self.input(header, len);
        self.peer_next = self.peer_next.max(start + header.span(len) as i64);
    }

    pub(super) fn icmp(&mut self, offset: i64, error: IcmpError) {
        let (local, remote) =
            (SocketAddr::new(LOCAL, self.local_port), SocketAddr::new(REMOTE, self.peer_port));
        self.tcp.icmp_error(
            self.now,
            local,
            remote,
            self.origin.plus(offset as u64).0,
            error,
            &mut self.ip,
        );
    }

    /// Takes the segments sent since the last look.
    pub(super) fn sent(&mut self) -> Vec<Sent> {
        let parse = |(at, class, mut packet): (Time, u8, Packet)| {
            let (header, len) = Header::parse(&mut packet).unwrap();
            if header.flags.has(Flags::SYN) {
                self.origin = header.seq.plus(1);
            }
            Sent { at, class, header, len: packet.len() - len }
        };
        self.ip.sent.drain(..).map(parse).collect()
    }

    #[track_caller]
    pub(super) fn only(&mut self) -> Header {
        let sent = self.sent();
        assert_eq!(sent.len(), 1, "{sent:?}");
        sent[0].header
    }

    /// Where each segment sent began, in units of segments.
    pub(super) fn segments(&mut self) -> Vec<i32> {
        self.sent().iter().map(|sent| sent.header.seq.since(self.origin) / 1000).collect()
    }

    /// When each segment left, in milliseconds after `since`.
    pub(super) fn times(&mut self, since: Time) -> Vec<u64> {
        self.sent().iter().map(|sent| (sent.at - since).as_millis()).collect()
    }

    /// Checks the segments sent against lines in the manner of tcpdump.
    #[track_caller]
    pub(super) fn expect(&mut self, lines: &[&str]) {
        let sent = self.sent();
        let describe = |&Sent { header, len, .. }: &Sent| {
            let start = header.seq.since(self.origin);
            let mut words = vec![format!("{:?}", header.flags)];
            words.push(if len == 0 {
                start.to_string()
            } else {
                format!("{start}:{}", start + len as i32)
            });
            words.extend(
                header
                    .flags
                    .has(Flags::ACK)
                    .then(|| format!("ack {}", header.ack.since(PEER_ORIGIN))),
            );
            let block = |(start, end): &(Seq, Seq)| {
                format!("{{{}:{}}}", start.since(PEER_ORIGIN), end.since(PEER_ORIGIN))
            };
            words.extend(header.sack.as_slice().iter().map(block));
            words.join(" ")
        };
        assert_eq!(sent.iter().map(describe).collect::<Vec<_>>(), lines);
    }

    pub(super) fn events(&mut self) -> Vec<Event> {
        std::iter::from_fn(|| self.tcp.next_event()).map(|(_, event)| event).collect()
    }

    pub(super) fn stats(&self) -> Stats {
        self.tcp.stats(self.socket()).unwrap()
    }

    /// The congestion window and the threshold, in segments.
    pub(super) fn windows(&self) -> (u64, Option<u64>) {
        let stats = self.stats();
        let segments = |bytes| bytes / u64::from(stats.mss);
        (segments(stats.cwnd_bytes), stats.ssthresh_bytes.map(segments))
    }
}
