//! Sends ICMP echo requests and times the replies.

use std::collections::VecDeque;
use std::net::IpAddr;

use tapsim_config::{Checked, positive, require, table};
use tapsim_core::engine::{Span, Time};

use crate::apps::spec::distribution::{RandomSpec, Unit};
use crate::apps::spec::keys::{self, TargetKeys};
use crate::apps::spec::recipe::{Recipe, Role};
use crate::apps::times::Durations;
use crate::apps::{AppSummary, Application, Error, Event, Sockets};

pub(crate) struct PingConfig {
    pub to: IpAddr,
    pub count: Option<u64>,
    pub interval: Span,
    pub size: usize,
    pub ttl: Option<u8>,
    /// How long to wait for a reply.
    pub timeout: Span,
}

struct Request {
    sent: Time,
    answered: bool,
}

pub(crate) struct Ping {
    config: PingConfig,
    sent: u64,
    /// The latest requests, oldest first: those that a reply can still be matched with.
    recent: VecDeque<Request>,
    round_trips: Durations,
    /// Requests that are known to have failed.
    undelivered: u64,
    latest_error: Option<String>,
    duplicated: u64,
    sending: bool,
}

impl Ping {
    /// Sequence numbers have 16 bits.
    const MAX_RECENT: usize = 1 << 16;

    pub(crate) fn new(config: PingConfig) -> Self {
        Self {
            config,
            sent: 0,
            recent: VecDeque::new(),
            round_trips: Durations::default(),
            undelivered: 0,
            latest_error: None,
            duplicated: 0,
            sending: true,
        }
    }

    fn send(&mut self, sockets: &mut Sockets<'_>) {
        let now = sockets.now();
        while let Some(oldest) = self.recent.front()
            && (now - oldest.sent > self.config.timeout || self.recent.len() == Self::MAX_RECENT)
        {
            self.recent.pop_front();
        }
        self.sent += 1;
        self.recent.push_back(Request { sent: now, answered: false });
        let PingConfig { to, size, ttl, .. } = self.config;
        if let Err(error) = sockets.ping(to, self.sent as u16, size, ttl) {
            self.undelivered += 1;
            self.latest_error = Some(error.to_string());
        }
        if self.config.count == Some(self.sent) {
            self.stop(sockets);
        } else {
            sockets.set_timer(now + self.config.interval);
        }
    }

    fn on_reply(&mut self, sequence: u16, sockets: &mut Sockets<'_>) {
        let age = (self.sent as u16).wrapping_sub(sequence);
        let Some(request) = self.recent.iter_mut().nth_back(age.into()) else { return };
        let round_trip = sockets.now() - request.sent;
        if request.answered {
            self.duplicated += 1;
        } else if round_trip <= self.config.timeout {
            request.answered = true;
            self.round_trips.record(round_trip);
            sockets.task.latest_rtt = Some(round_trip);
        }
    }

    fn finish_if_settled(&self, sockets: &mut Sockets<'_>) {
        if !self.sending && self.round_trips.count() + self.undelivered >= self.sent {
            sockets.finish();
        }
    }
}

impl Application for Ping {
    fn start(&mut self, sockets: &mut Sockets<'_>) -> Result<(), Error> {
        self.send(sockets);
        Ok(())
    }

    fn handle(&mut self, event: Event, sockets: &mut Sockets<'_>) {
        match event {
            Event::Timer if self.sending => self.send(sockets),
            Event::Timer => sockets.finish(),
            Event::EchoReply { sequence, .. } => self.on_reply(sequence, sockets),
            Event::Undelivered { from, error } => {
                self.undelivered += 1;
                self.latest_error = Some(format!("{error}, says {from}"));
            }
            _ => {}
        }
        self.finish_if_settled(sockets);
    }

    fn stop(&mut self, sockets: &mut Sockets<'_>) {
        self.sending = false;
        let latest = self.recent.back().map_or(sockets.now(), |request| request.sent);
        sockets.set_timer((latest + self.config.timeout).max(sockets.now()));
        self.finish_if_settled(sockets);
    }

    fn is_finite(&self) -> bool {
        self.config.count.is_some()
    }

    fn summarize(&self, now: Time, summary: &mut AppSummary) {
        let received = self.round_trips.count();
        let is_on_its_way = |request: &&Request| {
            let longest_rtt = self.round_trips.longest().filter(|_| summary.finished_s.is_none());
            !request.answered
                && longest_rtt.is_some_and(|longest| now - request.sent <= longest * 2)
        };
        let on_their_way = self.recent.iter().filter(is_on_its_way).count() as u64;
        summary.packets_sent = Some(self.sent);
        summary.packets_received = Some(received);
        summary.packets_lost = Some(self.sent - received - on_their_way);
        summary.packets_duplicated = Some(self.duplicated);
        summary.bytes_received = Some(received * self.config.size as u64);
        match self.round_trips.times() {
            Some(times) => summary.set_round_trips(times),
            None => summary.error.clone_from(&self.latest_error),
        }
    }
}

table!(PingKeys {
    /// How many pings.
    count: Option<u64>,
    /// The time between pings.
    interval: Option<RandomSpec>,
    /// The payload of each packet.
    size: Option<RandomSpec>,
    /// The hop limit of its packets.
    ttl: Option<u8>,
    /// How long it waits for a reply.
    timeout: Option<Span>,
});

pub(super) fn read((target, own): (TargetKeys, PingKeys)) -> Checked<Recipe> {
    let interval = Unit::Time.fixed("interval", &own.interval)?;
    require(interval != Some(0), "interval", "more than zero")?;
    let interval = interval.map_or(Span::from_secs(1), Span::from_nanos);
    let (count, ttl) = (keys::count(own.count)?, keys::ttl(own.ttl)?);
    let size = keys::packet_size(&own.size, 0, 56)? as usize;
    let timeout = positive("timeout", own.timeout)?.unwrap_or(Span::from_secs(10));
    let recipe = Recipe::new(Role::Pinger, &[], move |site| {
        Ok(Ping::new(PingConfig { to: site.to().ip(), count, interval, size, ttl, timeout }))
    });
    target.aim(Recipe { is_bounded: count.is_some(), has_own_ttl: ttl.is_some(), ..recipe })
}
