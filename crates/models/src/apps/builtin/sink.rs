//! Listeners that drop what they receive (RFC 863) or send it back (RFC 862).

use std::net::IpAddr;

use tapsim_config::{Checked, require, table};

use super::server::shut_down;
use crate::apps::spec::keys::{BOTH, PortKey, ProtocolKey, TcpKey};
use crate::apps::spec::recipe::{Recipe, Role};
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

pub(crate) struct Sink {
    port: u16,
    only: Option<Protocol>,
    group: Option<IpAddr>,
}

impl Sink {
    pub(crate) fn new(port: u16, only: Option<Protocol>, group: Option<IpAddr>) -> Self {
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

pub(crate) struct Echo {
    port: u16,
    only: Option<Protocol>,
}

impl Echo {
    pub(crate) fn new(port: u16, only: Option<Protocol>) -> Self {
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

table!(SinkKeys {
    /// A multicast group to join.
    group: Option<IpAddr>,
});

pub(super) fn read(
    (port, protocol, SinkKeys { group }, tcp): (PortKey, ProtocolKey, SinkKeys, TcpKey),
) -> Checked<Recipe> {
    let transports = protocol.transports(BOTH, &tcp, &[("group", group.is_some())])?;
    let port = port.needed()?;
    require(group.is_none_or(|group| group.is_multicast()), "group", "a multicast address")?;
    let recipe = Recipe::new(Role::Server, transports, move |_| {
        Ok(Sink::new(port, protocol.protocol, group))
    });
    Ok(Recipe { port: Some(port), tcp: tcp.tcp, ..recipe })
}

pub(super) fn read_echo((port, protocol, tcp): (PortKey, ProtocolKey, TcpKey)) -> Checked<Recipe> {
    let (transports, port) = (protocol.transports(BOTH, &tcp, &[])?, port.needed()?);
    let recipe =
        Recipe::new(Role::Server, transports, move |_| Ok(Echo::new(port, protocol.protocol)));
    Ok(Recipe { port: Some(port), tcp: tcp.tcp, ..recipe })
}
