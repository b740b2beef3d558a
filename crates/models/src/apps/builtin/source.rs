//! Sends at a constant rate, all the time or in bursts.

use std::net::SocketAddr;

use tapsim_config::units::Bytes;
use tapsim_config::{Checked, positive, require, table};
use tapsim_core::engine::{Rate, Serializer, Span, Time};
use tapsim_stack::SendOptions;

use super::bulk::{conclude, dial, wind_down};
use crate::apps::counters::Stamp;
use crate::apps::spec::distribution::{RandomSpec, Unit};
use crate::apps::spec::keys::{self, ProtocolKey, TargetKeys, TcpKey, UDP};
use crate::apps::spec::recipe::{Recipe, Role};
use crate::apps::times::Durations;
use crate::apps::{
    AppSummary, Application, Distribution, Error, Event, Protocol, Sockets, Stream, Tag, UdpSocket,
};

pub(crate) struct SourceConfig {
    pub to: SocketAddr,
    pub protocol: Protocol,
    pub rate: Rate,
    pub size: u32,
    pub bytes: Option<u64>,
    /// The lengths of the bursts and of the pauses between them.
    pub bursts: Option<(Distribution, Distribution)>,
    pub ttl: Option<u8>,
    /// How long the last datagram is given to arrive.
    pub timeout: Span,
    pub tag: Tag,
}

#[derive(Clone, Copy)]
enum SourceSocket {
    Datagrams(UdpSocket),
    Stream(Stream),
}

pub(crate) struct Source {
    config: SourceConfig,
    socket: Option<SourceSocket>,
    pace: Serializer,
    remaining: u64,
    sequence: u32,
    next_send: Time,
    burst_end: Time,
    ended: bool,
    round_trips: Durations,
}

impl Source {
    pub(crate) fn new(config: SourceConfig) -> Self {
        Self {
            socket: None,
            pace: Serializer::new(config.rate),
            remaining: config.bytes.unwrap_or(u64::MAX),
            sequence: 0,
            next_send: Time::ZERO,
            burst_end: Time::NEVER,
            ended: false,
            round_trips: Durations::default(),
            config,
        }
    }

    fn begin(&mut self, sockets: &mut Sockets<'_>) {
        self.next_send = sockets.now();
        if let Some((on, _)) = &self.config.bursts {
            self.burst_end = sockets.now() + on.draw_span(sockets.rng());
        }
        self.on_timer(sockets);
    }

    fn on_timer(&mut self, sockets: &mut Sockets<'_>) {
        if self.remaining == 0 {
            return self.stop(sockets);
        }
        if let Some((on, off)) = &self.config.bursts
            && self.next_send >= self.burst_end
        {
            // The clock that spaces the packets stands still during a pause, so that the mean rate
            // is right even when a burst is shorter than a packet.
            let pause = off.draw_span(sockets.rng());
            self.next_send += pause;
            self.burst_end += pause + on.draw_span(sockets.rng()).max(Span::from_nanos(1));
        } else {
            let size = self.remaining.min(self.config.size.into()) as u32;
            self.send(size, sockets);
            self.next_send += self.pace.time_for(size);
        }
        let is_due = self.next_send < self.burst_end || self.remaining == 0;
        sockets.set_timer(if is_due { self.next_send } else { self.burst_end });
    }

    fn send(&mut self, size: u32, sockets: &mut Sockets<'_>) {
        match self.socket {
            Some(SourceSocket::Datagrams(socket)) => {
                let stamp =
                    Stamp { tag: self.config.tag, sequence: self.sequence, sent: sockets.now() };
                self.sequence = self.sequence.wrapping_add(1);
                let options = SendOptions { ttl: self.config.ttl, ..SendOptions::default() };
                // The stack counts a failure as a drop, and the route may come back.
                let _ = sockets.send_packet(
                    socket,
                    self.config.to,
                    stamp.payload(size as usize),
                    options,
                );
            }
            Some(SourceSocket::Stream(stream)) if sockets.writable(stream) > 0 => {
                sockets.write_zeros(stream, size.into());
            }
            // A full send buffer slows the source down, as a blocking write would.
            _ => return,
        }
        self.remaining -= u64::from(size);
    }
}

impl Application for Source {
    fn start(&mut self, sockets: &mut Sockets<'_>) -> Result<(), Error> {
        match self.config.protocol {
            Protocol::Tcp => self.socket = dial(self.config.to, sockets).map(SourceSocket::Stream),
            Protocol::Udp => {
                self.socket = Some(SourceSocket::Datagrams(sockets.bind(0)?));
                self.begin(sockets);
            }
        }
        Ok(())
    }

    fn handle(&mut self, event: Event, sockets: &mut Sockets<'_>) {
        match event {
            Event::Timer => self.on_timer(sockets),
            Event::Connected(_) => self.begin(sockets),
            Event::Datagram(echo) => {
                let stamp = Stamp::read(&echo.inner.payload);
                if let Some(stamp) = stamp.filter(|stamp| stamp.tag == self.config.tag) {
                    self.round_trips.record(sockets.now() - stamp.sent);
                    sockets.task.latest_rtt = Some(sockets.now() - stamp.sent);
                }
            }
            Event::Acknowledged(_) if !self.ended => {}
            _ => conclude(&event, sockets),
        }
    }

    fn stop(&mut self, sockets: &mut Sockets<'_>) {
        self.ended = true;
        sockets.set_timer(Time::NEVER);
        match self.socket {
            Some(SourceSocket::Stream(stream)) => wind_down(stream, sockets),
            _ => sockets.linger(self.config.timeout),
        }
    }

    fn is_finite(&self) -> bool {
        self.config.bytes.is_some()
    }

    fn summarize(&self, _: Time, summary: &mut AppSummary) {
        if let Some(times) = self.round_trips.times() {
            summary.set_round_trips(times);
        }
    }
}

table!(SourceKeys {
    /// How fast it sends payload.
    rate: Option<Rate>,
    /// The payload of each packet.
    size: Option<RandomSpec>,
    /// How much payload it sends in all.
    #[cfg_attr(feature = "schema", schemars(extend("x-replaces" = ["count"])))]
    bytes: Option<Bytes>,
    /// How many packets it sends in all.
    #[cfg_attr(feature = "schema", schemars(extend("x-replaces" = ["bytes"])))]
    count: Option<u64>,
    /// The hop limit of its packets.
    ttl: Option<u8>,
    /// How long it waits for its last datagram to arrive.
    timeout: Option<Span>,
});

table!(BurstKeys {
    /// The length of each burst.
    on: Option<RandomSpec>,
    /// The length of each pause.
    off: Option<RandomSpec>,
});

pub(super) fn read_udp((target, own): (TargetKeys, SourceKeys)) -> Checked<Recipe> {
    target.aim(own.resolve(UDP, None)?)
}

pub(super) fn read_on_off(
    (target, own, bursts, protocol, tcp): (TargetKeys, SourceKeys, BurstKeys, ProtocolKey, TcpKey),
) -> Checked<Recipe> {
    let udp_keys = [("ttl", own.ttl.is_some()), ("timeout", own.timeout.is_some())];
    let transports = protocol.transports(UDP, &tcp, &udp_keys)?;
    let second = || Distribution::constant(Span::from_secs(1).as_nanos());
    let on = Unit::Time.random("on", &bursts.on, 1)?.unwrap_or_else(second);
    let off = Unit::Time.random("off", &bursts.off, 0)?.unwrap_or_else(second);
    target.aim(Recipe { tcp: tcp.tcp, ..own.resolve(transports, Some((on, off)))? })
}

impl SourceKeys {
    fn resolve(
        &self,
        transports: &'static [Protocol],
        bursts: Option<(Distribution, Distribution)>,
    ) -> Checked<Recipe> {
        let rate = keys::needed("rate", self.rate, "\"1Mbit\"")?;
        let size = keys::packet_size(&self.size, 1, 1_000)?;
        require(rate > Rate::ZERO, "rate", "more than zero")?;
        require(
            !rate.time_for(size.into()).is_zero(),
            "rate",
            "at most a billion packets a second",
        )?;
        let (bytes, count) = (keys::total_bytes(self.bytes)?, keys::count(self.count)?);
        keys::exclusive(
            [("bytes", bytes.is_some()), ("count", count.is_some())],
            "keep one of them",
        )?;
        let bytes = bytes.or(count.map(|count| count.saturating_mul(size.into())));
        let (protocol, ttl) = (transports[0], keys::ttl(self.ttl)?);
        let timeout = positive("timeout", self.timeout)?.unwrap_or(Span::from_secs(2));
        let recipe = Recipe::new(Role::Sender, transports, move |site| {
            let (to, tag, bursts) = (site.to(), site.tag, bursts.clone());
            Ok(Source::new(SourceConfig {
                to,
                protocol,
                rate,
                size,
                bytes,
                bursts,
                ttl,
                timeout,
                tag,
            }))
        });
        Ok(Recipe { is_bounded: bytes.is_some(), has_own_ttl: ttl.is_some(), ..recipe })
    }
}
