//! Listeners that drop what they receive (RFC 863) or send it back (RFC 862).

use std::net::IpAddr;

use super::server::shut_down;
use crate::apps::{Application, Error, Event, Protocol, Sockets, Stream};

/// Listens for one protocol, or for both.
fn listen(port: u16, only: Option<Protocol>, sockets: &mut Sockets<'_>) -> Result<(), Error> {
    if only != Some(Protocol::Udp) {
        sockets.listen(port)?;
    }
    if only != Some(Protocol::Tcp) {
        sockets.bind(port)?;
    }
    Ok(())
}

pub struct Sink {
    port: u16,
    only: Option<Protocol>,
    group: Option<IpAddr>,
}

impl Sink {
    pub fn new(port: u16, only: Option<Protocol>, group: Option<IpAddr>) -> Self {
        Self { port, only, group }
    }
}

impl Application for Sink {
    fn start(&mut self, sockets: &mut Sockets<'_>) -> Result<(), Error> {
        listen(self.port, self.only, sockets)?;
        if let Some(group) = self.group {
            sockets.stack.join_group(group);
        }
        Ok(())
    }

    fn handle(&mut self, event: Event, sockets: &mut Sockets<'_>) {
        match event {
            Event::Accepted(stream) => sockets.discard(stream),
            Event::PeerClosed(stream) | Event::Closed(stream, _) => sockets.close(stream),
            _ => {}
        }
    }

    fn stop(&mut self, sockets: &mut Sockets<'_>) {
        if let Some(group) = self.group {
            sockets.stack.leave_group(group);
        }
        shut_down(sockets);
    }
}

pub struct Echo {
    port: u16,
    only: Option<Protocol>,
}

impl Echo {
    pub fn new(port: u16, only: Option<Protocol>) -> Self {
        Self { port, only }
    }
}

/// Reads only as much as can be written, so a peer that does not read closes its own window.
fn send_back(stream: Stream, sockets: &mut Sockets<'_>) {
    while let room @ 1.. = usize::try_from(sockets.writable(stream)).unwrap_or(usize::MAX)
        && let Some(payload) = sockets.stack.tcp_mut().read_payload(stream.0, room)
    {
        sockets.stack.tcp_mut().send_payload(stream.0, payload);
    }
    if sockets.is_at_end(stream) {
        sockets.shutdown(stream);
    }
}

impl Application for Echo {
    fn start(&mut self, sockets: &mut Sockets<'_>) -> Result<(), Error> {
        listen(self.port, self.only, sockets)
    }

    fn handle(&mut self, event: Event, sockets: &mut Sockets<'_>) {
        match event {
            // Two echo servers would answer each other for ever.
            Event::Datagram(datagram) if datagram.from().port() != self.port => {
                sockets.reply(datagram, None);
            }
            Event::Readable(stream) | Event::Writable(stream) | Event::PeerClosed(stream) => {
                send_back(stream, sockets);
            }
            Event::Closed(stream, _) => sockets.close(stream),
            _ => {}
        }
    }

    fn stop(&mut self, sockets: &mut Sockets<'_>) {
        shut_down(sockets);
    }
}
