//! The calls that applications make. None sends anything: [`Tcp::flush`] does, so that an answer,
//! its ACK and a FIN can share a segment. A socket that was closed is harmless to use.

use std::net::SocketAddr;

use tapsim_core::wire::{Payload, ip};

use super::{Entry, Key, Ownership, Socket, Tcp};
use crate::connection::Connection;
use crate::receiver::Receiver;
use crate::{Event, Stats};

/// Written bytes are copied in pieces of a size that the buffer pool keeps.
const PIECE: usize = 1 << 16;

impl<R: Default> Tcp<R> {
    /// The next event, and the owner that it is for.
    #[inline]
    pub fn next_event(&mut self) -> Option<(u32, Event)> {
        loop {
            let event = self.table.as_mut()?.events.pop_front()?;
            if let Some(owner) = self.deliver(event) {
                return Some((owner, event));
            }
        }
    }

    /// `None` if the owner has closed the socket since the event was queued.
    fn deliver(&mut self, event: Event) -> Option<u32> {
        let table = self.table.as_mut()?;
        let entry = match event {
            Event::Incoming(port) => return Some(table.listeners.get(&port)?.owner),
            Event::Readable(socket) => {
                let entry = table.entry_mut(socket)?;
                entry.readable_queued = false;
                (!entry.connection.receiver.is_discarding()).then_some(entry)?
            }
            Event::Connected(socket)
            | Event::Writable(socket)
            | Event::Acknowledged(socket)
            | Event::PeerClosed(socket)
            | Event::Closed(socket, _) => table.entry_mut(socket)?,
        };
        match entry.ownership {
            Ownership::Application(owner) => Some(owner),
            _ => None,
        }
    }

    fn held(&self, socket: Socket) -> Option<&Entry<R>> {
        let entry = self.table.as_ref()?.at(socket.index())?;
        let held = entry.generation == socket.generation
            && matches!(entry.ownership, Ownership::Application(_));
        held.then_some(entry)
    }

    fn held_mut(&mut self, socket: Socket) -> Option<&mut Entry<R>> {
        let entry = self.table.as_mut()?.entry_mut(socket)?;
        matches!(entry.ownership, Ownership::Application(_)).then_some(entry)
    }

    /// The entry, for a change that may give it something to send.
    pub(super) fn changing(&mut self, socket: Socket) -> Option<&mut Entry<R>> {
        if !std::mem::replace(&mut self.held_mut(socket)?.flush_queued, true) {
            self.table().to_flush.push_back(socket);
        }
        self.held_mut(socket)
    }

    fn change<T: Default>(&mut self, socket: Socket, act: impl FnOnce(&mut Connection) -> T) -> T {
        self.changing(socket).map(|entry| act(&mut entry.connection)).unwrap_or_default()
    }

    /// Reads, and asks for a flush only if that made an ACK due.
    fn reading<T: Default>(&mut self, socket: Socket, act: impl FnOnce(&mut Receiver) -> T) -> T {
        let Some(entry) = self.held_mut(socket) else { return T::default() };
        let result = act(&mut entry.connection.receiver);
        if entry.connection.receiver.ack_is_due() {
            self.changing(socket);
        }
        result
    }

    /// Copies what fits in the send buffer. If not all does, [`Event::Writable`] follows.
    pub fn send(&mut self, socket: Socket, bytes: &[u8]) -> usize {
        self.change(socket, |connection| {
            let taken = connection.send_space(bytes.len() as u64).min(bytes.len() as u64) as usize;
            bytes[..taken]
                .chunks(PIECE)
                .for_each(|piece| connection.sender.write(Payload::copy_of(piece)));
            taken
        })
    }

    /// Queues `payload` without a copy, whatever the send buffer holds.
    pub fn send_payload(&mut self, socket: Socket, payload: Payload) {
        self.change(socket, |connection| connection.sender.write(payload));
    }

    /// Queues any number of zeros, which take no memory.
    pub fn send_zeros(&mut self, socket: Socket, count: u64) {
        self.change(socket, |connection| connection.sender.write_zeros(count));
    }

    /// The free bytes in the send buffer. If there are none, [`Event::Writable`] follows.
    pub fn send_space(&mut self, socket: Socket) -> u64 {
        self.held_mut(socket).map_or(0, |entry| entry.connection.send_space(1))
    }

    /// Forgets the bytes that have not been transmitted yet, and says how many they were.
    pub fn withdraw_unsent(&mut self, socket: Socket) -> u64 {
        self.change(socket, |connection| connection.sender.withdraw_unsent())
    }

    /// The bytes written, sent or not, that the peer has yet to acknowledge.
    pub fn unacknowledged(&self, socket: Socket) -> u64 {
        self.held(socket).map_or(0, |entry| entry.connection.sender.unacknowledged())
    }

    /// Sets the DSCP, which is the upper six bits of `traffic_class`.
    pub fn set_traffic_class(&mut self, socket: Socket, traffic_class: u8) {
        if let Some(entry) = self.held_mut(socket) {
            entry.traffic_class = traffic_class & !ip::ECN_MASK;
        }
    }

    pub fn readable(&self, socket: Socket) -> u64 {
        self.held(socket).map_or(0, |entry| entry.connection.receiver.readable())
    }

    pub fn read(&mut self, socket: Socket, into: &mut [u8]) -> usize {
        self.reading(socket, |receiver| receiver.read(into))
    }

    /// Reads up to `most` bytes without a copy. It may give fewer than have arrived.
    pub fn read_payload(&mut self, socket: Socket, most: usize) -> Option<Payload> {
        self.reading(socket, |receiver| receiver.read_payload(most))
    }

    /// Discards up to `most` bytes, as if they had been read.
    pub fn skip(&mut self, socket: Socket, most: u64) -> u64 {
        self.reading(socket, |receiver| receiver.skip(most))
    }

    /// From now on, everything is read as it arrives, with no event.
    pub fn discard(&mut self, socket: Socket) {
        self.reading(socket, Receiver::discard);
    }

    /// Sends a FIN after the queued data. Reading goes on.
    pub fn shutdown(&mut self, socket: Socket) {
        self.change(socket, |connection| connection.sender.close());
    }

    /// Shuts down and gives the handle up. Data that nobody will read resets the connection.
    pub fn close(&mut self, socket: Socket) {
        self.let_go(socket, false);
    }

    /// Resets the connection and gives the handle up.
    pub fn abort(&mut self, socket: Socket) {
        self.let_go(socket, true);
    }

    fn let_go(&mut self, socket: Socket, abort: bool) {
        if let Some(entry) = self.changing(socket) {
            entry.ownership = Ownership::Leaving { abort };
        }
    }

    /// The local and the remote end.
    pub fn addresses(&self, socket: Socket) -> Option<(SocketAddr, SocketAddr)> {
        let Key { local, remote, local_port, remote_port } = self.held(socket)?.key;
        Some((SocketAddr::new(local, local_port), SocketAddr::new(remote, remote_port)))
    }

    pub fn stats(&self, socket: Socket) -> Option<Stats> {
        self.held(socket).map(|entry| entry.connection.stats())
    }
}
