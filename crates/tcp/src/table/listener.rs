//! Passive opens, and the answer to segments that belong to no connection.

use std::collections::VecDeque;
use std::sync::Arc;

use tapsim_core::engine::Time;
use tapsim_core::probe::DropReason;
use tapsim_core::wire::{Packet, Payload};

use super::egress::Egress;
use super::{Key, Ownership, Socket, Table, Tcp, cookie};
use crate::connection::{Connection, Identity, Marks, Wire};
use crate::header::{Flags, Header};
use crate::{Config, Error, Event, Ip};

const BACKLOG_FULL: DropReason = DropReason("listen_backlog_full");

pub(super) struct Listener {
    config: Arc<Config>,
    pub(super) owner: u32,
    half_open: u32,
    ready: VecDeque<Socket>,
    /// Cookies are accepted only until the last one sent has expired.
    cookies_until: Time,
}

impl Listener {
    fn is_full(&self) -> bool {
        self.ready.len() >= self.config.backlog as usize
    }

    /// A handshake has ended, with or without a connection. True if one now waits to be accepted.
    pub(super) fn finish(&mut self, opened: Option<Socket>) -> bool {
        self.half_open -= 1;
        self.ready.extend(opened);
        opened.is_some()
    }
}

impl<R: Default> Tcp<R> {
    /// Listens on all of the node's addresses.
    pub fn listen(
        &mut self,
        port: u16,
        config: Option<Arc<Config>>,
        owner: u32,
    ) -> Result<(), Error> {
        if self.is_listening(port) {
            return Err(Error::PortInUse);
        }
        let config = config.unwrap_or_else(|| Arc::clone(&self.config));
        let listener = Listener {
            config,
            owner,
            half_open: 0,
            ready: VecDeque::new(),
            cookies_until: Time::ZERO,
        };
        self.table().listeners.insert(port, listener);
        Ok(())
    }

    pub fn is_listening(&self, port: u16) -> bool {
        self.table.as_ref().is_some_and(|table| table.listeners.contains_key(&port))
    }

    /// Stops listening, and resets the connections that were not accepted.
    pub fn unlisten(&mut self, port: u16) {
        let table = self.table();
        table.listeners.remove(&port);
        table.exhausted.clear();
        table.events.retain(|event| *event != Event::Incoming(port));
        for (index, entry) in table.entries.iter_mut().enumerate() {
            if let Some(entry) = entry
                && entry.key.local_port == port
                && matches!(entry.ownership, Ownership::Handshake | Ownership::Backlog)
            {
                (entry.ownership, entry.flush_queued) = (Ownership::Leaving { abort: true }, true);
                table.to_flush.push_back(Socket::new(index, entry.generation));
            }
        }
    }

    /// Takes the connection that has waited longest, and queues its pending events.
    pub fn accept(&mut self, port: u16) -> Option<Socket> {
        let table = self.table.as_mut()?;
        let listener = table.listeners.get_mut(&port)?;
        let (socket, owner) = (listener.ready.pop_front()?, listener.owner);
        table.entry_mut(socket)?.ownership = Ownership::Application(owner);
        table.announce(socket.index());
        Some(socket)
    }
}

/// An arriving segment whose connection may not exist yet.
pub(super) struct IncomingSegment<'a> {
    pub(super) key: Key,
    pub(super) header: &'a Header,
    pub(super) packet: &'a Packet,
    pub(super) payload_len: usize,
}

impl<R: Default> Table<R> {
    /// Handles a segment for which `found` is no connection, a half-open one or one in TIME-WAIT.
    /// Gives the connection that should now process the segment, if any.
    pub(super) fn screen(
        &mut self,
        now: Time,
        incoming: &IncomingSegment<'_>,
        found: Option<usize>,
        ip: &mut impl Ip<Route = R>,
    ) -> Option<usize> {
        let IncomingSegment { key, header, packet, payload_len } = *incoming;
        let [syn, ack, reset] =
            [Flags::SYN, Flags::ACK, Flags::RST].map(|flag| header.flags.has(flag));
        let listener = self.listeners.get(&key.local_port);
        if let Some((index, entry)) = found.and_then(|index| Some((index, self.at(index)?))) {
            if entry.ownership == Ownership::Handshake
                && ack
                && !reset
                && listener.is_some_and(Listener::is_full)
            {
                // The peer will try again, and by then there may be room.
                ip.dropped(now, BACKLOG_FULL, packet);
                return None;
            }
            if listener.is_none() || !entry.connection.yields_to(now, header) {
                return found;
            }
            self.drive(now, index, ip, |connection, _| connection.end(None));
        }
        if reset {
            return None;
        }
        match self.listeners.get(&key.local_port) {
            Some(_) if !ack => {
                if syn && !header.flags.has(Flags::FIN) {
                    self.on_syn(now, incoming, ip);
                }
                return None;
            }
            Some(listener) if !syn && now < listener.cookies_until => {
                if let Some(syn) = cookie::redeem(now, &key, self.salt, header) {
                    return self.on_cookie(now, incoming, &syn, ip);
                }
                // This segment may follow a lost one that carried a good cookie, so send no reset.
                if payload_len > 0 {
                    ip.dropped(now, BACKLOG_FULL, packet);
                    return None;
                }
            }
            _ => {}
        }
        let mut wire = Egress { now, ip, path: &mut key.path(), traffic_class: 0 };
        // A reset fits any MTU.
        let _ = wire.send(&header.reset(payload_len), Payload::EMPTY, Marks::default());
        None
    }

    fn on_syn(&mut self, now: Time, incoming: &IncomingSegment<'_>, ip: &mut impl Ip<Route = R>) {
        let (key, table_full) = (incoming.key, self.is_full());
        let Some(listener) = self.listeners.get_mut(&key.local_port) else { return };
        let flooded = listener.half_open >= listener.config.backlog;
        if table_full || listener.is_full() || (flooded && !listener.config.syn_cookies) {
            return ip.dropped(now, BACKLOG_FULL, incoming.packet);
        }
        let (config, mut identity) = (Arc::clone(&listener.config), key.identity(now, self.salt));
        if flooded {
            listener.cookies_until = now + cookie::PERIOD * 2;
            identity.initial = cookie::make(now, &key, self.salt, incoming.header);
            let mut wire = Egress { now, ip, path: &mut key.path(), traffic_class: 0 };
            return Connection::answering(now, config, identity, incoming.header)
                .open(now, &mut wire);
        }
        listener.half_open += 1;
        let connection = Connection::answering(now, config, identity, incoming.header);
        let socket = self.insert(key, connection, Ownership::Handshake);
        self.drive(now, socket.index(), ip, |connection, wire| connection.open(now, wire));
    }

    /// Rebuilds the half-open connection that a cookie stood for.
    fn on_cookie(
        &mut self,
        now: Time,
        incoming: &IncomingSegment<'_>,
        syn: &Header,
        ip: &mut impl Ip<Route = R>,
    ) -> Option<usize> {
        let (key, table_full) = (incoming.key, self.is_full());
        let listener = self.listeners.get_mut(&key.local_port)?;
        if table_full || listener.is_full() {
            ip.dropped(now, BACKLOG_FULL, incoming.packet);
            return None;
        }
        listener.half_open += 1;
        let identity =
            Identity { initial: incoming.header.ack.previous(), ..key.identity(now, self.salt) };
        let mut connection =
            Connection::answering(now, Arc::clone(&listener.config), identity, syn);
        connection.assume_answered(now);
        Some(self.insert(key, connection, Ownership::Handshake).index())
    }
}
