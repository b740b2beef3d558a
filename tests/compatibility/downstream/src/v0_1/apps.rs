use std::cell::Cell;
use std::collections::BTreeMap;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::net::{IpAddr, SocketAddr};
use std::panic::{RefUnwindSafe, UnwindSafe};

use serde::Serialize;
use serde::de::DeserializeOwned;
use tapsim::apps::{
    AppSummary, Application, Datagram, Error, Event, Settings, Sockets, Stream, Times, UdpSocket,
};
use tapsim::{Rng, Time};

pub mod app_summary {
    use super::*;

    pub fn traits(
        it: AppSummary,
    ) -> impl Send
    + Sync
    + Unpin
    + UnwindSafe
    + RefUnwindSafe
    + Clone
    + Debug
    + Default
    + PartialEq
    + Serialize
    + DeserializeOwned {
        it
    }
    pub fn fields(it: &mut AppSummary) {
        let _: &mut Option<String> = &mut it.address;
        let _: &mut Option<u64> = &mut it.bytes_received;
        let _: &mut u64 = &mut it.bytes_sent;
        let _: &mut Option<Times> = &mut it.completion_s;
        let _: &mut Option<u64> = &mut it.connections;
        let _: &mut Option<f64> = &mut it.delay_max_s;
        let _: &mut Option<f64> = &mut it.delay_mean_s;
        let _: &mut Option<String> = &mut it.error;
        let _: &mut BTreeMap<String, f64> = &mut it.figures;
        let _: &mut Option<f64> = &mut it.finished_s;
        let _: &mut Option<f64> = &mut it.goodput_bps;
        let _: &mut Option<f64> = &mut it.jitter_s;
        let _: &mut String = &mut it.kind;
        let _: &mut String = &mut it.node;
        let _: &mut Option<u64> = &mut it.packets_duplicated;
        let _: &mut Option<u64> = &mut it.packets_lost;
        let _: &mut Option<u64> = &mut it.packets_received;
        let _: &mut Option<u64> = &mut it.packets_reordered;
        let _: &mut Option<u64> = &mut it.packets_sent;
        let _: &mut Option<u64> = &mut it.requests_failed;
        let _: &mut Option<u64> = &mut it.requests_served;
        let _: &mut u64 = &mut it.retransmits;
        let _: &mut Option<f64> = &mut it.rtt_max_s;
        let _: &mut Option<f64> = &mut it.rtt_mean_s;
        let _: &mut Option<f64> = &mut it.rtt_min_s;
        let _: &mut f64 = &mut it.started_s;
        let _: &mut Option<String> = &mut it.target;
        let _: &mut Option<u64> = &mut it.timeouts;
    }
}

/// Only what is required.
pub struct LeastApplication(pub Cell<u8>);

impl Application for LeastApplication {
    fn handle(&mut self, _: Event, _: &mut Sockets<'_>) {
        unreachable!()
    }
    fn start(&mut self, _: &mut Sockets<'_>) -> Result<(), Error> {
        unreachable!()
    }
}

/// Every method.
pub struct MostApplication(pub Cell<u8>);

impl Application for MostApplication {
    fn handle(&mut self, _: Event, _: &mut Sockets<'_>) {
        unreachable!()
    }
    fn is_finite(&self) -> bool {
        unreachable!()
    }
    fn start(&mut self, _: &mut Sockets<'_>) -> Result<(), Error> {
        unreachable!()
    }
    fn stop(&mut self, _: &mut Sockets<'_>) {
        unreachable!()
    }
    fn summarize(&self, _: Time, _: &mut AppSummary) {
        unreachable!()
    }
}

pub fn is_dyn_compatible_application(it: Box<dyn Application>) -> impl Send {
    it
}

pub mod datagram {
    use super::*;

    pub fn traits(it: Datagram) -> impl Unpin + UnwindSafe + RefUnwindSafe + Debug {
        it
    }
    pub fn from(it: &Datagram) -> SocketAddr {
        Datagram::from(it)
    }
    pub fn size(it: &Datagram) -> usize {
        Datagram::size(it)
    }
    pub fn socket(it: &Datagram) -> UdpSocket {
        Datagram::socket(it)
    }
    pub fn to_vec(it: &Datagram) -> Vec<u8> {
        Datagram::to_vec(it)
    }
}

pub mod error {
    use super::*;

    pub fn traits(
        it: Error,
    ) -> impl Send
    + Sync
    + Unpin
    + UnwindSafe
    + RefUnwindSafe
    + Clone
    + Copy
    + Debug
    + Display
    + Eq
    + std::error::Error
    + PartialEq {
        it
    }
    pub fn variants(it: Error) {
        match it {
            Error::NoPorts => {}
            Error::NoRoute => {}
            Error::PortInUse => {}
            Error::Refused => {}
            Error::Reset => {}
            Error::TimeExceeded => {}
            Error::TimedOut => {}
            Error::TooBig => {}
            Error::Unreachable => {}
            _ => {}
        }
    }
}

pub mod event {
    use super::*;

    pub fn traits(it: Event) -> impl Unpin + UnwindSafe + RefUnwindSafe + Debug {
        it
    }
    pub fn variants(it: Event) {
        match it {
            Event::EchoReply { from, sequence, size, .. } => {
                let _: IpAddr = from;
                let _: u16 = sequence;
                let _: usize = size;
            }
            Event::Undelivered { from, error, .. } => {
                let _: IpAddr = from;
                let _: Error = error;
            }
            Event::Accepted(first) => {
                let _: Stream = first;
            }
            Event::Acknowledged(first) => {
                let _: Stream = first;
            }
            Event::Closed(first, second) => {
                let _: Stream = first;
                let _: Option<Error> = second;
            }
            Event::Connected(first) => {
                let _: Stream = first;
            }
            Event::Datagram(first) => {
                let _: Datagram = first;
            }
            Event::PeerClosed(first) => {
                let _: Stream = first;
            }
            Event::Readable(first) => {
                let _: Stream = first;
            }
            Event::Timer => {}
            Event::Writable(first) => {
                let _: Stream = first;
            }
            _ => {}
        }
    }
}

pub mod settings {
    use super::*;

    pub fn traits(
        it: Settings,
    ) -> impl Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + Clone + Debug {
        it
    }
    pub fn parse<T: DeserializeOwned>(it: &Settings) -> Result<T, String> {
        Settings::parse(it)
    }
    pub fn port(it: &Settings) -> Option<u16> {
        Settings::port(it)
    }
    pub fn target(it: &Settings) -> Option<SocketAddr> {
        Settings::target(it)
    }
}

pub mod sockets {
    use super::*;

    pub fn traits(it: Sockets<'_>) -> impl Unpin {
        it
    }
    pub fn abort(it: &mut Sockets<'_>, stream: Stream) {
        Sockets::abort(it, stream)
    }
    pub fn bind(it: &mut Sockets<'_>, port: u16) -> Result<UdpSocket, Error> {
        Sockets::bind(it, port)
    }
    pub fn close(it: &mut Sockets<'_>, stream: Stream) {
        Sockets::close(it, stream)
    }
    pub fn connect(it: &mut Sockets<'_>, to: SocketAddr) -> Result<Stream, Error> {
        Sockets::connect(it, to)
    }
    pub fn discard(it: &mut Sockets<'_>, stream: Stream) {
        Sockets::discard(it, stream)
    }
    pub fn fail(it: &mut Sockets<'_>, reason: impl Display) {
        Sockets::fail(it, reason)
    }
    pub fn finish(it: &mut Sockets<'_>) {
        Sockets::finish(it)
    }
    pub fn is_at_end(it: &Sockets<'_>, stream: Stream) -> bool {
        Sockets::is_at_end(it, stream)
    }
    pub fn listen(it: &mut Sockets<'_>, port: u16) -> Result<(), Error> {
        Sockets::listen(it, port)
    }
    pub fn now(it: &Sockets<'_>) -> Time {
        Sockets::now(it)
    }
    pub fn peer(it: &Sockets<'_>, stream: Stream) -> Option<SocketAddr> {
        Sockets::peer(it, stream)
    }
    pub fn ping(
        it: &mut Sockets<'_>,
        to: IpAddr,
        sequence: u16,
        size: usize,
        ttl: Option<u8>,
    ) -> Result<(), Error> {
        Sockets::ping(it, to, sequence, size, ttl)
    }
    pub fn read(it: &mut Sockets<'_>, stream: Stream, into: &mut [u8]) -> usize {
        Sockets::read(it, stream, into)
    }
    pub fn readable(it: &Sockets<'_>, stream: Stream) -> u64 {
        Sockets::readable(it, stream)
    }
    pub fn rng<'a>(it: &'a mut Sockets<'_>) -> &'a mut Rng {
        Sockets::rng(it)
    }
    pub fn send_to(
        it: &mut Sockets<'_>,
        socket: UdpSocket,
        to: SocketAddr,
        bytes: &[u8],
    ) -> Result<(), Error> {
        Sockets::send_to(it, socket, to, bytes)
    }
    pub fn set_timer(it: &mut Sockets<'_>, time: Time) {
        Sockets::set_timer(it, time)
    }
    pub fn shutdown(it: &mut Sockets<'_>, stream: Stream) {
        Sockets::shutdown(it, stream)
    }
    pub fn skip(it: &mut Sockets<'_>, stream: Stream, most: u64) -> u64 {
        Sockets::skip(it, stream, most)
    }
    pub fn writable(it: &mut Sockets<'_>, stream: Stream) -> u64 {
        Sockets::writable(it, stream)
    }
    pub fn write(it: &mut Sockets<'_>, stream: Stream, bytes: &[u8]) -> usize {
        Sockets::write(it, stream, bytes)
    }
    pub fn write_zeros(it: &mut Sockets<'_>, stream: Stream, count: u64) {
        Sockets::write_zeros(it, stream, count)
    }
}

pub mod stream {
    use super::*;

    pub fn traits(
        it: Stream,
    ) -> impl Send
    + Sync
    + Unpin
    + UnwindSafe
    + RefUnwindSafe
    + Clone
    + Copy
    + Debug
    + Eq
    + Hash
    + Ord
    + PartialEq
    + PartialOrd {
        it
    }
}

pub mod times {
    use super::*;

    pub fn traits(
        it: Times,
    ) -> impl Send
    + Sync
    + Unpin
    + UnwindSafe
    + RefUnwindSafe
    + Clone
    + Copy
    + Debug
    + Default
    + PartialEq
    + Serialize
    + DeserializeOwned {
        it
    }
    pub fn fields(it: &mut Times) {
        let _: &mut u64 = &mut it.count;
        let _: &mut f64 = &mut it.max;
        let _: &mut f64 = &mut it.mean;
        let _: &mut f64 = &mut it.min;
        let _: &mut f64 = &mut it.p50;
        let _: &mut f64 = &mut it.p90;
        let _: &mut f64 = &mut it.p99;
    }
}

pub mod udp_socket {
    use super::*;

    pub fn traits(
        it: UdpSocket,
    ) -> impl Send
    + Sync
    + Unpin
    + UnwindSafe
    + RefUnwindSafe
    + Clone
    + Copy
    + Debug
    + Eq
    + Hash
    + Ord
    + PartialEq
    + PartialOrd {
        it
    }
}
