//! The applications that make traffic.

use std::net::SocketAddr;

use tapsim_config::{Checked, Problem, require};
use tapsim_core::engine::{Rate, Span};

use super::AppSpec;
use super::distribution::Unit;
use super::kind::{Kind, needed};
use crate::apps::{
    Arrivals, Browser, BrowserConfig, Bulk, Distribution, LARGEST_DATAGRAM, Ping, PingConfig,
    Protocol, REQUEST_HEADER_LEN, Requests, RequestsConfig, Source, SourceConfig, Tag,
};

const POSITIVE: &str = "more than zero";

/// The checks of keys that mean the same to every kind.
pub(super) fn check_amounts(spec: &AppSpec) -> Checked<()> {
    require(
        spec.bytes.is_none_or(|bytes| bytes.0 > 0),
        "bytes",
        "more than zero; leave it out to send without end",
    )?;
    require(spec.count != Some(0), "count", "more than zero; leave it out to go on without end")?;
    require(spec.ttl != Some(0), "ttl", "from 1 to 255")?;
    require(spec.timeout != Some(Span::ZERO), "timeout", POSITIVE)?;
    require(
        spec.stop.is_none_or(|stop| stop > spec.start.unwrap_or_default()),
        "stop",
        "later than `start`",
    )?;
    require(spec.ipv6.is_none() || spec.to.is_some(), "ipv6", "left out when there is no `to`")
}

/// Whether only the network holds it back, for as long as the run lasts.
pub(super) fn never_pauses(kind: Kind, spec: &AppSpec) -> bool {
    let is_zero = |key, value| Unit::Time.fixed(key, value) == Ok(Some(0));
    let is_eager = match kind {
        Kind::Bulk => true,
        Kind::Requests => {
            spec.interval.is_none() && (spec.think.is_none() || is_zero("think", &spec.think))
        }
        Kind::Browser => is_zero("think", &spec.think) && is_zero("parsing", &spec.parsing),
        _ => false,
    };
    is_eager && spec.bytes.is_none() && spec.count.is_none()
}

fn either(keys: [(&str, bool); 2], hint: &str) -> Checked<()> {
    let [(first, true), (second, true)] = keys else { return Ok(()) };
    Err(Problem::new(format!("`{first}` and `{second}` exclude each other"))
        .hint(hint)
        .within(second))
}

fn packet_size(spec: &AppSpec, least: u64, default: u64) -> Checked<u32> {
    let size = Unit::Size.fixed("size", &spec.size)?.unwrap_or(default);
    let fits = (least..=LARGEST_DATAGRAM as u64).contains(&size);
    require(fits, "size", &format!("from {least} to {LARGEST_DATAGRAM} bytes"))?;
    Ok(size as u32)
}

fn request_size(spec: &AppSpec) -> Checked<Option<Distribution>> {
    Unit::Size.random("request_size", &spec.request_size, REQUEST_HEADER_LEN as u64)
}

pub(super) fn bulk(spec: &AppSpec, to: SocketAddr) -> Bulk {
    Bulk::new(to, spec.bytes.map(|bytes| bytes.0))
}

pub(super) fn ping(spec: &AppSpec, to: SocketAddr) -> Checked<Ping> {
    let interval = Unit::Time.fixed("interval", &spec.interval)?;
    require(interval != Some(0), "interval", POSITIVE)?;
    Ok(Ping::new(PingConfig {
        to: to.ip(),
        count: spec.count,
        interval: interval.map_or(Span::from_secs(1), Span::from_nanos),
        size: packet_size(spec, 0, 56)? as usize,
        ttl: spec.ttl,
        timeout: spec.timeout.unwrap_or(Span::from_secs(10)),
    }))
}

pub(super) fn source(spec: &AppSpec, kind: Kind, to: SocketAddr, tag: Tag) -> Checked<Source> {
    let rate = needed(spec, "rate", spec.rate, "\"1Mbit\"")?;
    let size = packet_size(spec, 1, 1_000)?;
    require(rate > Rate::ZERO, "rate", POSITIVE)?;
    require(!rate.time_for(size.into()).is_zero(), "rate", "at most a billion packets a second")?;
    either([("bytes", spec.bytes.is_some()), ("count", spec.count.is_some())], "keep one of them")?;
    let counted = spec.count.map(|count| count.saturating_mul(size.into()));
    let second = || Distribution::constant(Span::from_secs(1).as_nanos());
    let on = Unit::Time.random("on", &spec.on, 1)?.unwrap_or_else(second);
    let off = Unit::Time.random("off", &spec.off, 0)?.unwrap_or_else(second);
    Ok(Source::new(SourceConfig {
        to,
        protocol: spec.transport().unwrap_or(Protocol::Udp),
        rate,
        size,
        bytes: spec.bytes.map(|bytes| bytes.0).or(counted),
        bursts: (kind == Kind::OnOff).then_some((on, off)),
        ttl: spec.ttl,
        timeout: spec.timeout.unwrap_or(Span::from_secs(2)),
        tag,
    }))
}

pub(super) fn requests(spec: &AppSpec, to: SocketAddr) -> Checked<Requests> {
    let hint =
        "with `interval`, requests do not wait for each other, and each has its own connection";
    let has_interval = ("interval", spec.interval.is_some());
    either([has_interval, ("think", spec.think.is_some())], hint)?;
    either([has_interval, ("keep_alive", spec.keep_alive == Some(true))], hint)?;
    let arrivals = match Unit::Time.random("interval", &spec.interval, 1)? {
        Some(interval) => Arrivals::Open { interval },
        None => Arrivals::Closed {
            think: Unit::Time.random("think", &spec.think, 0)?.unwrap_or(Distribution::constant(0)),
            keep_alive: spec.keep_alive.unwrap_or(true),
        },
    };
    Ok(Requests::new(RequestsConfig {
        to,
        request: request_size(spec)?.unwrap_or(Distribution::constant(100)),
        response: needed(spec, "size", Unit::Size.random("size", &spec.size, 1)?, "\"100KB\"")?,
        count: spec.count,
        arrivals,
    }))
}

pub(super) fn browser(spec: &AppSpec, to: SocketAddr) -> Checked<Browser> {
    let model = BrowserConfig::new(to);
    let embedded_object = Unit::Size.random("embedded_size", &spec.embedded_size, 1)?;
    Ok(Browser::new(BrowserConfig {
        to,
        pages: spec.count,
        request: request_size(spec)?.unwrap_or(model.request),
        main_object: Unit::Size.random("size", &spec.size, 1)?.unwrap_or(model.main_object),
        embedded_object: embedded_object.unwrap_or(model.embedded_object),
        embedded_objects: spec.embedded_count,
        parsing: Unit::Time.random("parsing", &spec.parsing, 0)?.unwrap_or(model.parsing),
        reading: Unit::Time.random("think", &spec.think, 0)?.unwrap_or(model.reading),
    }))
}
