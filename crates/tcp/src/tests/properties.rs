//! Seeded property tests: whatever the path does, the exact stream arrives; whatever the peer
//! says, nothing breaks.

use std::net::{IpAddr, Ipv6Addr};

use tapsim_core::engine::{Rng, Seed, Span, Time};
use tapsim_core::wire::Payload;

use super::pair::{Impairments, Pair};
use super::script::Script;
use super::{LOCAL, PORT, REMOTE, algorithm, ms};
use crate::congestion::Algorithm;
use crate::header::{Flags, Header, Timestamps};
use crate::{BufferSize, Config, Ecn, Event, IcmpError, LossDetection, Recovery, Socket, Tcp};

const CASES: u64 = 400;

fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.below(choices.len() as u64) as usize]
}

fn any_config(rng: &mut Rng) -> Config {
    let buffers =
        [BufferSize::fixed(700), BufferSize::fixed(5000), BufferSize::growing_to(1 << 22)];
    Config {
        congestion: algorithm(pick(rng, &Algorithm::built_in_names().collect::<Vec<_>>())),
        mss: pick(rng, &[None, None, Some(300)]),
        sack: rng.chance(0.8),
        timestamps: rng.chance(0.7),
        window_scaling: rng.chance(0.8),
        ecn: pick(rng, &[Ecn::Accept, Ecn::Request]),
        loss_detection: pick(rng, &[LossDetection::Rack, LossDetection::Dupack]),
        recovery: pick(
            rng,
            &[Recovery::Prr, Recovery::PrrSlowStart, Recovery::PrrConservative, Recovery::Classic],
        ),
        tail_loss_probe: rng.chance(0.7),
        delayed_ack: rng.chance(0.7),
        nagle: rng.chance(0.5),
        pacing: rng.chance(0.3),
        send_buffer: pick(rng, &buffers),
        receive_buffer: if rng.chance(0.5) { buffers[2] } else { pick(rng, &buffers) },
        syn_retries: 30,
        retries: 50,
        max_rto: ms(2000),
        ..Config::default()
    }
}

/// An application that writes in pieces of any size, and reads when it feels like it.
#[derive(Default)]
struct Talker {
    socket: Option<Socket>,
    to_send: Vec<u8>,
    written: usize,
    heard: Vec<u8>,
    asleep_until: Time,
    finished: bool,
}

impl Talker {
    fn new(rng: &mut Rng) -> Self {
        let len = pick(rng, &[0, 1, 1448, 20_000, 60_000, 150_000]);
        // Runs of zeros are sent as such, and so exercise the joins between the two kinds of data.
        let byte = |at: u64| if at / 3000 % 3 == 1 { 0 } else { (at % 251) as u8 };
        Self { to_send: (0..len).map(byte).collect(), ..Self::default() }
    }

    fn act(&mut self, now: Time, tcp: &mut Tcp<()>, rng: &mut Rng) {
        while let Some((_, event)) = tcp.next_event() {
            match event {
                Event::Incoming(_) if self.socket.is_none() => self.socket = tcp.accept(PORT),
                Event::Closed(_, error) => {
                    assert_eq!(error, None);
                    self.finished = true;
                }
                _ => {}
            }
        }
        let Some(socket) = self.socket else { return };
        while self.written < self.to_send.len() && tcp.send_space(socket) > 0 {
            let rest = &self.to_send[self.written..];
            let piece = &rest[..rest.len().min(pick(rng, &[1, 100, 1448, 5000]))];
            self.written += if piece.iter().all(|&byte| byte == 0) {
                tcp.send_zeros(socket, piece.len() as u64);
                piece.len()
            } else {
                tcp.send(socket, piece)
            };
        }
        if self.written == self.to_send.len() {
            tcp.shutdown(socket);
        }
        if rng.chance(0.005) {
            self.asleep_until = now + ms(rng.below(3000));
        }
        while (now >= self.asleep_until || self.finished) && tcp.readable(socket) > 0 {
            let mut buffer = vec![0; pick(rng, &[7, 900, 9000])];
            if rng.chance(0.5) {
                let len = tcp.read(socket, &mut buffer);
                self.heard.extend(&buffer[..len]);
            } else {
                self.heard.extend(tcp.read_payload(socket, buffer.len()).unwrap().as_slice());
            }
        }
    }
}

/// When to connect so that the client's sequence numbers wrap after `bytes`.
fn time_of_wrap(addresses: [IpAddr; 2], impairments: Impairments, bytes: u32) -> Time {
    let mut trial = Pair::new(addresses, Default::default(), impairments, 0);
    trial.connect();
    let (tcp, outbox) = &mut trial.ends[0];
    tcp.flush(Time::ZERO, outbox);
    let (syn, _) = Header::parse(&mut outbox.sent[0].2).unwrap();
    Time::from_nanos(u64::from(syn.seq.0.wrapping_add(bytes).wrapping_neg()) << 6)
}

fn exchange(seed: u64) {
    let mut rng = Seed::new(seed).stream("case");
    let impairments = Impairments {
        loss: pick(&mut rng, &[0.0, 0.01, 0.05, 0.2]),
        duplication: pick(&mut rng, &[0.0, 0.1]),
        marking: pick(&mut rng, &[0.0, 0.05]),
        jitter: pick(&mut rng, &[Span::ZERO, ms(3), ms(40)]),
    };
    let v6 = |last| IpAddr::V6(Ipv6Addr::new(0xfd00, 0, 0, 0, 0, 0, 0, last));
    let addresses = pick(&mut rng, &[[LOCAL, REMOTE], [v6(1), v6(2)]]);
    let mut pair =
        Pair::new(addresses, [any_config(&mut rng), any_config(&mut rng)], impairments, seed);
    let mut talkers = [Talker::new(&mut rng), Talker::new(&mut rng)];
    let bytes = rng.below(talkers[0].to_send.len() as u64 + 2) as u32;
    pair.now = time_of_wrap(addresses, impairments, bytes);
    talkers[0].socket = Some(pair.connect());
    pair.ends[0].0.flush(pair.now, &mut pair.ends[0].1);
    assert_eq!(Header::parse(&mut pair.ends[0].1.sent[0].2).unwrap().0.seq.plus(bytes.into()).0, 0);

    let end = pair.now + Span::from_secs(3600);
    while talkers.iter().any(|talker| !talker.finished) {
        assert!(pair.now < end, "seed {seed} is stuck");
        if !pair.step(pair.now + ms(500)) {
            pair.now += ms(500);
        }
        if rng.chance(0.002) {
            pair.ends[0].1.mtu = 1280;
        }
        for (talker, (tcp, _)) in talkers.iter_mut().zip(&mut pair.ends) {
            talker.act(pair.now, tcp, &mut rng);
        }
    }
    assert!(
        talkers[0].heard == talkers[1].to_send && talkers[1].heard == talkers[0].to_send,
        "seed {seed}"
    );
    for (talker, (tcp, _)) in talkers.iter().zip(&mut pair.ends) {
        tcp.close(talker.socket.unwrap());
    }
    while pair.step(Time::NEVER) {}
    assert_eq!(pair.ends.map(|(tcp, _)| tcp.connections()), [0, 0], "seed {seed}");
}

#[test]
fn the_exact_stream_arrives_in_any_weather_and_across_the_wrap() {
    (0..CASES).for_each(exchange);
}

/// A segment whose numbers are near enough to the truth to get past the first checks.
fn any_segment(s: &mut Script, rng: &mut Rng) {
    let Some(stats) = s.tcp.stats(s.socket()) else { return };
    let near = |rng: &mut Rng, base: u64, range: u64| match rng.below(8) {
        0 => rng.next_u64() >> 32,
        1..=3 => base,
        4 => base + rng.below(range + 2),
        _ => base + rng.below(range / 1000 + 2) * 1000,
    };
    let flight = stats.bytes_sent - stats.bytes_acked;
    s.peer_acked = near(rng, stats.bytes_acked, flight / 4) as i64;
    s.peer_next = near(rng, stats.bytes_received, 20_000) as i64 - pick(rng, &[0, 0, 0, 1, 700]);
    s.peer_window = pick(rng, &[1 << 22, 1 << 22, 1 << 22, 1 << 22, 0, 128, 5000]);
    s.class = rng.below(4) as u8;
    let mut flags = Flags::ACK.when(rng.chance(0.98));
    for (flag, chance) in [
        (Flags::ECE, 0.05),
        (Flags::CWR, 0.05),
        (Flags::FIN, 0.01),
        (Flags::SYN, 0.01),
        (Flags::RST, 0.001),
    ] {
        flags |= flag.when(rng.chance(chance));
    }
    let mut header = s.header(flags);
    for _ in 0..rng.below(4) {
        let start = near(rng, stats.bytes_acked.saturating_sub(1000), flight);
        header
            .sack
            .push((s.origin.plus(start), s.origin.plus(near(rng, start + 1000, flight / 2))));
    }
    let ours = s.sent().pop().and_then(|sent| sent.header.timestamps).filter(|_| rng.chance(0.9));
    let value = 1000 + s.now.since_start().as_millis() as u32 + pick(rng, &[0, 0, 0, 0, 1 << 31]);
    header.timestamps = ours
        .map(|ours| Timestamps { value, echo: ours.value.wrapping_sub(near(rng, 0, 300) as u32) });
    s.input_payload(header, Payload::copy_of(&vec![1; pick(rng, &[0, 0, 0, 1, 1000])]));
}

#[test]
fn no_sequence_of_segments_causes_a_panic_or_an_impossible_figure() {
    for seed in 0..CASES {
        let mut rng = Seed::new(seed).stream("nonsense");
        let mut s = Script::connected(any_config(&mut rng));
        for _ in 0..400 {
            match rng.below(100) {
                0..=3 => s.write(rng.below(100_000)),
                4 => {
                    _ = s.call(|tcp, socket| (tcp.skip(socket, 5000), tcp.send(socket, &[2; 3000])))
                }
                5 if rng.chance(0.1) => s.call(Tcp::shutdown),
                5 => _ = s.call(Tcp::withdraw_unsent),
                6 if rng.chance(0.3) => {
                    s.icmp(s.stats().bytes_acked as i64, IcmpError::TooBig(rng.below(1500) as u16))
                }
                6..=20 => s.wait(pick(&mut rng, &[1, 10, 100, 1000])),
                _ => any_segment(&mut s, &mut rng),
            }
            let stats = s.stats();
            assert!(
                stats.bytes_acked <= stats.bytes_sent && stats.cwnd_bytes >= u64::from(stats.mss),
                "seed {seed}"
            );
        }
        s.call(Tcp::abort);
        s.wait(61_000);
        assert_eq!(s.tcp.connections(), 0, "seed {seed}");
    }
}
