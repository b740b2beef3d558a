//! Asks for responses of random sizes and times their completion.

use std::net::SocketAddr;

use rustc_hash::FxHashMap;
use tapsim_config::{Checked, table};
use tapsim_core::engine::{Span, Time};

use super::exchange::{Exchange, request_size};
use crate::apps::spec::distribution::{RandomSpec, Unit};
use crate::apps::spec::keys::{self, TCP, TargetKeys, TcpKey};
use crate::apps::spec::recipe::{Recipe, Role};
use crate::apps::times::Durations;
use crate::apps::{AppSummary, Application, Distribution, Error, Event, Sockets, Stream};

/// The least pause after a failure, so that a closed port cannot stall the virtual clock.
const PAUSE_AFTER_FAILURE: Span = Span::from_millis(100);

#[derive(Clone)]
pub(crate) enum Arrivals {
    /// Each request follows the previous response after a pause.
    Closed { think: Distribution, keep_alive: bool },
    /// Requests come at their own pace, each on its own connection.
    Open { interval: Distribution },
}

pub(crate) struct RequestsConfig {
    pub to: SocketAddr,
    pub request: Distribution,
    pub response: Distribution,
    pub count: Option<u64>,
    pub arrivals: Arrivals,
}

pub(crate) struct Requests {
    config: RequestsConfig,
    /// How many are still to be made.
    remaining: u64,
    outstanding: FxHashMap<Stream, Exchange>,
    idle: Option<Stream>,
    completions: Durations,
    failed: u64,
}

impl Requests {
    pub(crate) fn new(config: RequestsConfig) -> Self {
        Self {
            config,
            remaining: 0,
            outstanding: FxHashMap::default(),
            idle: None,
            completions: Durations::default(),
            failed: 0,
        }
    }

    fn keeps_alive(&self) -> bool {
        matches!(self.config.arrivals, Arrivals::Closed { keep_alive: true, .. })
    }

    fn issue(&mut self, sockets: &mut Sockets<'_>) {
        self.remaining -= 1;
        if let Arrivals::Open { interval } = &self.config.arrivals
            && self.remaining > 0
        {
            let next = sockets.now() + interval.draw_span(sockets.rng());
            sockets.set_timer(next);
        }
        let rng = sockets.rng();
        let sizes = (self.config.request.draw(rng), self.config.response.draw(rng));
        match self.idle.take().map_or_else(|| sockets.connect(self.config.to), Ok) {
            Ok(stream) => {
                // The server closes first, so that TIME-WAIT does not use up this node's ports.
                let exchange = Exchange::begin(stream, sizes, !self.keeps_alive(), sockets);
                self.outstanding.insert(stream, exchange);
            }
            Err(error) => self.on_failure(error, sockets),
        }
    }

    fn on_readable(&mut self, stream: Stream, sockets: &mut Sockets<'_>) {
        let Some(exchange) = self.outstanding.get_mut(&stream) else { return };
        if exchange.advance(stream, sockets) {
            self.completions.record(sockets.now() - exchange.began);
            self.outstanding.remove(&stream);
            self.idle = Some(stream).filter(|_| self.keeps_alive());
            self.go_on(Span::ZERO, sockets);
        }
    }

    fn on_end(&mut self, stream: Stream, error: Error, sockets: &mut Sockets<'_>) {
        self.on_readable(stream, sockets);
        sockets.close(stream);
        self.idle.take_if(|idle| *idle == stream);
        if self.outstanding.remove(&stream).is_some() {
            self.on_failure(error, sockets);
        }
    }

    fn on_failure(&mut self, error: Error, sockets: &mut Sockets<'_>) {
        if sockets.task.connections == 0 && error != Error::NoPorts {
            return sockets.retry_or_fail(error);
        }
        self.failed += 1;
        sockets.warn(format_args!("a request failed: {error}"));
        self.go_on(PAUSE_AFTER_FAILURE, sockets);
    }

    fn go_on(&mut self, least_pause: Span, sockets: &mut Sockets<'_>) {
        if self.remaining == 0 {
            if self.outstanding.is_empty() {
                sockets.finish();
            }
        } else if let Arrivals::Closed { think, .. } = &self.config.arrivals {
            let next = sockets.now() + think.draw_span(sockets.rng()).max(least_pause);
            sockets.set_timer(next);
        }
    }
}

impl Application for Requests {
    fn start(&mut self, sockets: &mut Sockets<'_>) -> Result<(), Error> {
        self.remaining = self.config.count.unwrap_or(u64::MAX);
        self.outstanding.clear();
        self.issue(sockets);
        Ok(())
    }

    fn handle(&mut self, event: Event, sockets: &mut Sockets<'_>) {
        match event {
            Event::Timer if self.remaining > 0 => self.issue(sockets),
            Event::Readable(stream) => self.on_readable(stream, sockets),
            Event::PeerClosed(stream) => self.on_end(stream, Error::Reset, sockets),
            Event::Closed(stream, error) => {
                self.on_end(stream, error.unwrap_or(Error::Reset), sockets);
            }
            _ => {}
        }
    }

    fn stop(&mut self, sockets: &mut Sockets<'_>) {
        self.remaining = 0;
        self.go_on(Span::ZERO, sockets);
    }

    fn is_finite(&self) -> bool {
        self.config.count.is_some()
    }

    fn summarize(&self, _: Time, summary: &mut AppSummary) {
        summary.completion_s = self.completions.times();
        summary.requests_failed = Some(self.failed);
    }
}

table!(RequestsKeys {
    /// The size of each response.
    size: Option<RandomSpec>,
    /// The size of each request.
    request_size: Option<RandomSpec>,
    /// How many requests.
    count: Option<u64>,
    /// The pause between a response and the next request.
    #[cfg_attr(feature = "schema", schemars(extend("x-replaces" = ["interval"])))]
    think: Option<RandomSpec>,
    /// The time between requests that do not wait for each other.
    #[cfg_attr(feature = "schema", schemars(extend("x-replaces" = ["think", "keep_alive"])))]
    interval: Option<RandomSpec>,
    /// Whether requests share one connection.
    keep_alive: Option<bool>,
});

pub(super) fn read(
    (target, own, TcpKey { tcp }): (TargetKeys, RequestsKeys, TcpKey),
) -> Checked<Recipe> {
    let hint =
        "with `interval`, requests do not wait for each other, and each has its own connection";
    let has_interval = ("interval", own.interval.is_some());
    keys::exclusive([has_interval, ("think", own.think.is_some())], hint)?;
    keys::exclusive([has_interval, ("keep_alive", own.keep_alive == Some(true))], hint)?;
    let arrivals = match Unit::Time.random("interval", &own.interval, 1)? {
        Some(interval) => Arrivals::Open { interval },
        None => Arrivals::Closed {
            think: Unit::Time.random("think", &own.think, 0)?.unwrap_or(Distribution::constant(0)),
            keep_alive: own.keep_alive.unwrap_or(true),
        },
    };
    let request = request_size(&own.request_size)?.unwrap_or(Distribution::constant(100));
    let response = keys::needed("size", Unit::Size.random("size", &own.size, 1)?, "\"100KB\"")?;
    let count = keys::count(own.count)?;
    let recipe = Recipe::new(Role::Requester, TCP, move |site| {
        let (request, response, arrivals) = (request.clone(), response.clone(), arrivals.clone());
        Ok(Requests::new(RequestsConfig { to: site.to(), request, response, count, arrivals }))
    });
    let is_eager =
        own.interval.is_none() && (own.think.is_none() || keys::is_zero_time(&own.think));
    let never_pauses = (is_eager && count.is_none()).then_some("count");
    target.aim(Recipe { tcp, is_bounded: count.is_some(), never_pauses, ..recipe })
}
