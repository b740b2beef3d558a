//! The calls through which an application acts.

use std::fmt::Display;
use std::net::{IpAddr, SocketAddr};

use tapsim_core::engine::{Rng, Span, Time};
use tapsim_core::wire::{Packet, PacketExt, Payload};
use tapsim_stack::{NodeContext, SendOptions, Stack};

use super::shared::Shared;
use super::task::{Phase, Task, TaskId};
use super::{Datagram, Error, Stream, UdpSocket};

/// The most that a UDP or ICMP payload can hold over IPv4.
pub(crate) const LARGEST_DATAGRAM: usize = 65_507;

const RETRY_INTERVAL: Span = Span::from_millis(100);
/// How long DHCP, a routing protocol or an LTE attach may take to provide a route.
const ROUTE_TIMEOUT: Span = Span::from_secs(60);
/// How long a real server may take to start listening.
const SERVER_TIMEOUT: Span = Span::from_secs(5);

/// An application's view of its node: the clock, a timer, random numbers, UDP and TCP.
///
/// No call blocks. Calls on a stream that has been closed do nothing.
pub struct Sockets<'a> {
    pub(super) now: Time,
    pub(super) id: TaskId,
    pub(super) task: &'a mut Task,
    pub(super) shared: &'a mut Shared,
    pub(super) stack: &'a mut Stack,
    pub(super) out: &'a mut dyn NodeContext,
}

impl Sockets<'_> {
    /// The simulated time.
    #[inline]
    pub fn now(&self) -> Time {
        self.now
    }

    /// The application's own random stream.
    #[inline]
    pub fn rng(&mut self) -> &mut Rng {
        &mut self.task.launch.rng
    }

    /// Asks for one [`Event::Timer`](super::Event::Timer) at `time`, in place of any asked for
    /// before. [`Time::NEVER`] cancels it.
    #[inline]
    pub fn set_timer(&mut self, time: Time) {
        if self.task.phase == Phase::Running {
            self.task.timer = time;
        }
    }

    /// Ends the application and closes its sockets. What it has written is still sent.
    pub fn finish(&mut self) {
        if self.task.phase != Phase::Done {
            self.task.finished.get_or_insert(self.now);
            self.end();
        }
    }

    /// Ends the application with a reason, which the user is warned of and the summary records.
    pub fn fail(&mut self, reason: impl Display) {
        if self.task.phase == Phase::Done {
            return;
        }
        self.warn(&reason);
        self.task.error = Some(reason.to_string());
        self.abort_streams();
        self.end();
    }

    pub(super) fn warn(&mut self, reason: impl Display) {
        if let Some(identity) = &self.task.launch.identity {
            self.out.probe().warn(format!("application `{}`: {reason}", identity.name));
        }
    }

    /// Finishes now, but receives replies, and keeps the run going, for `wait` more.
    pub(super) fn linger(&mut self, wait: Span) {
        if self.task.phase == Phase::Running {
            self.task.finished = Some(self.now);
            self.task.timer = self.now + wait;
            self.task.phase = Phase::Lingering;
        }
    }

    /// Starts a client again shortly if its first connection may only have come too early.
    /// Otherwise it fails.
    pub(super) fn retry_or_fail(&mut self, error: Error) {
        let launch = &self.task.launch;
        let is_real = launch.target.as_ref().is_some_and(|target| target.simulated.is_none());
        let timeout = match error {
            Error::NoRoute | Error::Unreachable => ROUTE_TIMEOUT,
            Error::Refused if is_real => SERVER_TIMEOUT,
            _ => Span::ZERO,
        };
        let stopped = launch.stop <= self.now;
        if self.task.connections > 0 || stopped || self.now - launch.start >= timeout {
            return self.fail(error);
        }
        self.abort_streams();
        self.task.last_error = Some(error);
        self.task.phase = Phase::Waiting;
        self.task.timer = self.now + RETRY_INTERVAL;
    }

    /// Fails a client whose `stop` time has come before any connection.
    pub(super) fn fail_unconnected(&mut self) {
        let cause = self.task.obstacle(self.now).map(|cause| format!(": {cause}"));
        self.fail(format!(
            "it could not connect before its `stop` time{}",
            cause.unwrap_or_default()
        ));
    }

    fn end(&mut self) {
        self.task.phase = Phase::Done;
        (self.task.timer, self.task.stop) = (Time::NEVER, Time::NEVER);
        self.shared.unfinished -= u32::from(self.task.finite);
        for stream in self.open_streams() {
            self.close(stream);
        }
        for port in self.task.listening.drain(..) {
            self.stack.tcp_mut().unlisten(port);
        }
        // Ephemeral ports stay bound: the target's counters may identify the sender by one.
        for socket in self.task.bound.drain(..).chain(self.task.ping.take()) {
            self.stack.close(socket);
        }
    }

    fn open_streams(&self) -> Vec<Stream> {
        let own = self.shared.streams.iter().filter(|held| held.owner == self.id);
        own.take(self.task.open_streams as usize).map(|held| Stream(held.socket)).collect()
    }

    pub(super) fn abort_streams(&mut self) {
        for stream in self.open_streams() {
            self.abort(stream);
        }
    }
}

/// UDP and ICMP echo.
impl Sockets<'_> {
    /// Binds a UDP port on every address of the node. Port 0 picks a free one.
    ///
    /// # Errors
    /// If the port is taken, or none is free.
    pub fn bind(&mut self, port: u16) -> Result<UdpSocket, Error> {
        let socket = self.stack.udp_bind(port, self.id.0).map_err(Error::from_socket)?;
        self.task.udp_ports.push(self.stack.local_port(socket));
        if port != 0 {
            self.task.bound.push(socket);
        }
        Ok(UdpSocket(socket))
    }

    /// Sends a datagram, in fragments if it exceeds the MTU.
    ///
    /// # Errors
    /// If there is no route, or it does not fit an IP packet.
    pub fn send_to(
        &mut self,
        socket: UdpSocket,
        to: SocketAddr,
        bytes: &[u8],
    ) -> Result<(), Error> {
        if bytes.len() > LARGEST_DATAGRAM {
            return Err(Error::TooBig);
        }
        self.send_packet(socket, to, Packet::new(Payload::copy_of(bytes)), SendOptions::default())
    }

    /// Answers a datagram from the address to which it was sent.
    pub(super) fn reply(&mut self, request: Datagram, answer: Option<&[u8]>) {
        let Datagram { socket, inner } = request;
        let is_link_local = matches!(inner.from.ip(), IpAddr::V6(ip) if ip.is_unicast_link_local());
        let options = SendOptions {
            source: Some(inner.to.ip()).filter(|&address| self.stack.owns(address)),
            iface: is_link_local.then_some(inner.iface),
            ..SendOptions::default()
        };
        let mut payload =
            answer.map_or(inner.payload, |bytes| Packet::new(Payload::copy_of(bytes)));
        *payload.meta_mut() = Default::default();
        // The stack counts a failure as a drop.
        let _ = self.send_packet(socket, inner.from, payload, options);
    }

    #[inline]
    pub(super) fn send_packet(
        &mut self,
        socket: UdpSocket,
        to: SocketAddr,
        payload: Packet,
        mut options: SendOptions,
    ) -> Result<(), Error> {
        options.traffic_class = self.task.launch.traffic_class;
        self.task.sent.add(payload.len());
        let sent = self.stack.udp_send(self.now, socket.0, to, payload, &options, self.out);
        sent.map_err(Error::from_socket)
    }

    /// Sends an ICMP echo request with `size` bytes of payload and, if given, that hop limit.
    ///
    /// # Errors
    /// If there is no route, or it does not fit an IP packet.
    pub fn ping(
        &mut self,
        to: IpAddr,
        sequence: u16,
        size: usize,
        ttl: Option<u8>,
    ) -> Result<(), Error> {
        if size > LARGEST_DATAGRAM {
            return Err(Error::TooBig);
        }
        let socket = match self.task.ping {
            Some(socket) => socket,
            None => {
                *self.task.ping.insert(self.stack.ping_open(self.id.0).map_err(Error::from_socket)?)
            }
        };
        let traffic_class = self.task.launch.traffic_class;
        let options = SendOptions { ttl, traffic_class, ..SendOptions::default() };
        self.task.sent.add(size);
        let payload = Packet::new(Payload::zeros(size));
        let sent =
            self.stack.ping_send(self.now, socket, to, sequence, payload, &options, self.out);
        sent.map_err(Error::from_socket)
    }
}

/// TCP, with the application's `tcp` settings.
impl Sockets<'_> {
    /// Accepts every connection to `port`, on every address of the node.
    ///
    /// # Errors
    /// If the port is taken.
    pub fn listen(&mut self, port: u16) -> Result<(), Error> {
        let config = self.task.launch.tcp.clone();
        self.stack.tcp_mut().listen(port, config, self.id.0).map_err(Error::from_tcp)?;
        self.task.listening.push(port);
        Ok(())
    }

    /// Opens a connection. It can be written to at once.
    ///
    /// # Errors
    /// If there is no route or no free port.
    pub fn connect(&mut self, to: SocketAddr) -> Result<Stream, Error> {
        let config = self.task.launch.tcp.clone();
        let socket = self.stack.tcp_connect(self.now, to, config, self.id.0, self.out);
        let socket = socket.map_err(Error::from_tcp)?;
        self.stack.tcp_mut().set_traffic_class(socket, self.task.launch.traffic_class);
        self.shared.streams.insert(socket, self.id, None);
        self.task.open_streams += 1;
        Ok(Stream(socket))
    }

    /// The address at the other end.
    pub fn peer(&self, stream: Stream) -> Option<SocketAddr> {
        self.stack.tcp().addresses(stream.0).map(|(_, remote)| remote)
    }

    /// Writes as much of `bytes` as the send buffer takes, and returns how much that was. If it is
    /// not all, [`Event::Writable`](super::Event::Writable) follows.
    pub fn write(&mut self, stream: Stream, bytes: &[u8]) -> usize {
        self.stack.tcp_mut().send(stream.0, bytes)
    }

    /// Writes `count` zeros. They take no memory, so the send buffer does not limit them.
    pub fn write_zeros(&mut self, stream: Stream, count: u64) {
        self.stack.tcp_mut().send_zeros(stream.0, count);
    }

    /// Writes a short message whole, whatever room there is.
    pub(super) fn write_all(&mut self, stream: Stream, bytes: &[u8]) {
        self.stack.tcp_mut().send_payload(stream.0, Payload::copy_of(bytes));
    }

    /// The free bytes in the send buffer. If there are none,
    /// [`Event::Writable`](super::Event::Writable) follows.
    pub fn writable(&mut self, stream: Stream) -> u64 {
        self.stack.tcp_mut().send_space(stream.0)
    }

    /// How many bytes wait to be read.
    pub fn readable(&self, stream: Stream) -> u64 {
        self.stack.tcp().readable(stream.0)
    }

    /// Reads what has arrived, as far as it fits, and returns how much that was.
    pub fn read(&mut self, stream: Stream, into: &mut [u8]) -> usize {
        self.stack.tcp_mut().read(stream.0, into)
    }

    /// Drops up to `most` unread bytes, and returns how many that was.
    pub fn skip(&mut self, stream: Stream, most: u64) -> u64 {
        self.stack.tcp_mut().skip(stream.0, most)
    }

    /// From now on drops bytes as they arrive, without an event. They are still counted.
    pub fn discard(&mut self, stream: Stream) {
        self.stack.tcp_mut().discard(stream.0);
    }

    /// Whether the peer has closed its side and everything it sent has been read.
    pub fn is_at_end(&self, stream: Stream) -> bool {
        self.has_peer_closed(stream) && self.readable(stream) == 0
    }

    pub(super) fn has_peer_closed(&self, stream: Stream) -> bool {
        self.shared.streams.get(stream.0).is_some_and(|held| held.peer_closed)
    }

    /// Ends the sending side after what has been written. Reading goes on.
    pub fn shutdown(&mut self, stream: Stream) {
        self.stack.tcp_mut().shutdown(stream.0);
    }

    /// Gives the stream up. What has been written is still sent, and no more events follow.
    pub fn close(&mut self, stream: Stream) {
        self.settle(stream);
        self.stack.tcp_mut().close(stream.0);
    }

    /// Gives the stream up and resets the connection.
    pub fn abort(&mut self, stream: Stream) {
        self.settle(stream);
        self.stack.tcp_mut().abort(stream.0);
    }

    /// Keeps a stream's counts, which the stack forgets when it is given up.
    fn settle(&mut self, stream: Stream) {
        let Some(held) = self.shared.streams.remove(stream.0) else { return };
        self.task.open_streams = self.task.open_streams.saturating_sub(1);
        if let Some(stats) = self.stack.tcp().stats(stream.0) {
            self.task.closed_streams.add(&stats);
        }
        if let Some((key, flow)) = held.inbound(self.stack) {
            self.shared.counters.record_stream(key, flow);
        }
    }
}
