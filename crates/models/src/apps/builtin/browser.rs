//! The web browsing model of 3GPP TR 25.892, over one persistent connection.
//!
//! A page is a main object, a pause for parsing, and then its embedded objects one after another.
//! The user reads it for a while and asks for the next.

use std::net::SocketAddr;

use tapsim_config::{Checked, table};
use tapsim_core::engine::{Rng, Span, Time};

use super::exchange::{Exchange, request_size};
use crate::apps::spec::distribution::{RandomSpec, Unit};
use crate::apps::spec::keys::{self, TCP, TargetKeys, TcpKey};
use crate::apps::spec::recipe::{Recipe, Role};
use crate::apps::times::Durations;
use crate::apps::{AppSummary, Application, Distribution, Error, Event, Shape, Sockets, Stream};

pub(crate) struct BrowserConfig {
    pub to: SocketAddr,
    pub pages: Option<u64>,
    pub request: Distribution,
    pub main_object: Distribution,
    pub embedded_object: Distribution,
    /// A fixed number for each page, in place of the model's random one.
    pub embedded_objects: Option<u64>,
    pub parsing: Distribution,
    pub reading: Distribution,
}

impl BrowserConfig {
    /// The model's own parameters.
    pub(crate) fn new(to: SocketAddr) -> Self {
        let object = |mean, deviation, min| Distribution {
            shape: Shape::LogNormal { mean, deviation },
            min,
            max: 2e6,
        };
        Self {
            to,
            pages: None,
            request: Distribution::constant(350),
            main_object: object(10_710.0, 25_032.0, 100.0),
            embedded_object: object(7_758.0, 126_168.0, 50.0),
            embedded_objects: None,
            parsing: Distribution::exponential(Span::from_millis(130)),
            reading: Distribution::exponential(Span::from_secs(30)),
        }
    }
}

/// Pareto with shape 1.1 from 2, capped at 55, less 2.
fn embedded_objects(rng: &mut Rng) -> u64 {
    (rng.pareto(2.0, 1.1).min(55.0) - 2.0).round() as u64
}

#[derive(Clone, Copy)]
enum Stage {
    Main(Exchange),
    Parsing,
    Embedded { exchange: Exchange, after_it: u64 },
    Reading,
}

pub(crate) struct Browser {
    config: BrowserConfig,
    stream: Option<Stream>,
    stage: Stage,
    page_began: Time,
    page_loads: Durations,
    objects: u64,
    failed: u64,
    stopping: bool,
}

impl Browser {
    pub(crate) fn new(config: BrowserConfig) -> Self {
        Self {
            config,
            stream: None,
            stage: Stage::Reading,
            page_began: Time::ZERO,
            page_loads: Durations::default(),
            objects: 0,
            failed: 0,
            stopping: false,
        }
    }

    fn fetch(&self, stream: Stream, size: &Distribution, sockets: &mut Sockets<'_>) -> Exchange {
        let sizes = (self.config.request.draw(sockets.rng()), size.draw(sockets.rng()));
        Exchange::begin(stream, sizes, false, sockets)
    }

    fn open_page(&mut self, sockets: &mut Sockets<'_>) {
        self.page_began = sockets.now();
        match self.stream.map_or_else(|| sockets.connect(self.config.to), Ok) {
            Ok(stream) => {
                self.stream = Some(stream);
                self.stage = Stage::Main(self.fetch(stream, &self.config.main_object, sockets));
            }
            Err(error) => self.on_failure(error, sockets),
        }
    }

    fn fetch_embedded(&mut self, count: u64, sockets: &mut Sockets<'_>) {
        if let Some((stream, after_it)) = self.stream.zip(count.checked_sub(1)) {
            let exchange = self.fetch(stream, &self.config.embedded_object, sockets);
            self.stage = Stage::Embedded { exchange, after_it };
        } else {
            self.page_loads.record(sockets.now() - self.page_began);
            self.read_page(sockets);
        }
    }

    fn read_page(&mut self, sockets: &mut Sockets<'_>) {
        self.stage = Stage::Reading;
        if self.stopping || self.config.pages == Some(self.page_loads.count() + self.failed) {
            return sockets.finish();
        }
        let next = sockets.now() + self.config.reading.draw_span(sockets.rng());
        sockets.set_timer(next);
    }

    fn on_readable(&mut self, stream: Stream, sockets: &mut Sockets<'_>) {
        let (Stage::Main(exchange) | Stage::Embedded { exchange, .. }) = &mut self.stage else {
            return;
        };
        if !exchange.advance(stream, sockets) {
            return;
        }
        self.objects += 1;
        if let Stage::Embedded { after_it, .. } = self.stage {
            self.fetch_embedded(after_it, sockets);
        } else {
            self.stage = Stage::Parsing;
            let parsed = sockets.now() + self.config.parsing.draw_span(sockets.rng());
            sockets.set_timer(parsed);
        }
    }

    fn on_end(&mut self, stream: Stream, error: Error, sockets: &mut Sockets<'_>) {
        sockets.close(stream);
        self.stream = None;
        if !matches!(self.stage, Stage::Reading) {
            self.on_failure(error, sockets);
        }
    }

    fn on_failure(&mut self, error: Error, sockets: &mut Sockets<'_>) {
        if sockets.task.connections == 0 {
            return sockets.retry_or_fail(error);
        }
        self.failed += 1;
        sockets.warn(format_args!("a page failed: {error}"));
        self.read_page(sockets);
    }
}

impl Application for Browser {
    fn start(&mut self, sockets: &mut Sockets<'_>) -> Result<(), Error> {
        self.open_page(sockets);
        Ok(())
    }

    fn handle(&mut self, event: Event, sockets: &mut Sockets<'_>) {
        match (event, self.stage) {
            (Event::Timer, Stage::Reading) => self.open_page(sockets),
            (Event::Timer, Stage::Parsing) => {
                let fixed = self.config.embedded_objects;
                let count = fixed.unwrap_or_else(|| embedded_objects(sockets.rng()));
                self.fetch_embedded(count, sockets);
            }
            (Event::Readable(stream), _) => self.on_readable(stream, sockets),
            (Event::PeerClosed(stream), _) => self.on_end(stream, Error::Reset, sockets),
            (Event::Closed(stream, error), _) => {
                self.on_end(stream, error.unwrap_or(Error::Reset), sockets);
            }
            _ => {}
        }
    }

    fn stop(&mut self, sockets: &mut Sockets<'_>) {
        self.stopping = true;
        if matches!(self.stage, Stage::Reading) {
            sockets.finish();
        }
    }

    fn is_finite(&self) -> bool {
        self.config.pages.is_some()
    }

    fn summarize(&self, _: Time, summary: &mut AppSummary) {
        summary.completion_s = self.page_loads.times();
        summary.requests_failed = Some(self.failed);
        summary.figures.insert("objects".to_owned(), self.objects as f64);
    }
}

table!(BrowserKeys {
    /// How many pages.
    count: Option<u64>,
    /// The size of each page's main object.
    size: Option<RandomSpec>,
    /// The size of each request.
    request_size: Option<RandomSpec>,
    /// The size of each object embedded in a page.
    embedded_size: Option<RandomSpec>,
    /// How many objects each page embeds.
    embedded_count: Option<u64>,
    /// The time from a page's main object to the request for its first embedded one.
    parsing: Option<RandomSpec>,
    /// The pause between a whole page and the next request.
    think: Option<RandomSpec>,
});

pub(super) fn read(
    (target, own, TcpKey { tcp }): (TargetKeys, BrowserKeys, TcpKey),
) -> Checked<Recipe> {
    let pages = keys::count(own.count)?;
    let is_eager = keys::is_zero_time(&own.think) && keys::is_zero_time(&own.parsing);
    let recipe = Recipe::new(Role::Requester, TCP, move |site| {
        let model = BrowserConfig::new(site.to());
        let embedded_object = Unit::Size.random("embedded_size", &own.embedded_size, 1)?;
        Ok(Browser::new(BrowserConfig {
            to: site.to(),
            pages,
            request: request_size(&own.request_size)?.unwrap_or(model.request),
            main_object: Unit::Size.random("size", &own.size, 1)?.unwrap_or(model.main_object),
            embedded_object: embedded_object.unwrap_or(model.embedded_object),
            embedded_objects: own.embedded_count,
            parsing: Unit::Time.random("parsing", &own.parsing, 0)?.unwrap_or(model.parsing),
            reading: Unit::Time.random("think", &own.think, 0)?.unwrap_or(model.reading),
        }))
    });
    let never_pauses = (is_eager && pages.is_none()).then_some("count");
    target.aim(Recipe { tcp, is_bounded: pages.is_some(), never_pauses, ..recipe })
}

#[cfg(test)]
mod tests {
    use tapsim_core::engine::Seed;

    use super::*;

    #[test]
    fn a_page_embeds_5_64_objects_on_average_and_53_at_most() {
        let mut rng = Seed::new(1).stream("pages");
        let counts: Vec<u64> = (0..100_000).map(|_| embedded_objects(&mut rng)).collect();
        let mean = counts.iter().sum::<u64>() as f64 / 1e5;
        assert!((mean - 5.64).abs() < 0.1, "{mean}");
        assert_eq!(counts.iter().max(), Some(&53));
    }
}
