//! A node's connections: finding the one that a segment belongs to, and running their timers.

mod blocked;
mod cookie;
mod drive;
mod egress;
mod key;
mod listener;
mod slots;
mod socket;

use std::collections::{BTreeMap, VecDeque};
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use rustc_hash::FxHashMap;
use tapsim_core::engine::{IfaceId, Seed, Time, Timers};
use tapsim_core::probe::DropReason;
use tapsim_core::wire::{Packet, PacketExt, checksum, ip};

use self::key::Key;
use self::listener::{IncomingSegment, Listener};
use super::connection::{Connection, Segment, State};
use super::header::Header;
use super::sequence::Seq;
use super::{Config, Error, Event, IcmpError, Ip, Path, Socket};

/// One node's TCP. `R` is the route that IP caches for each connection.
pub struct Tcp<R> {
    config: Arc<Config>,
    salt: u64,
    /// Made on first use, since most nodes only forward.
    table: Option<Box<Table<R>>>,
}

/// Who owns a connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Ownership {
    /// A listener, which counts it as half open.
    Handshake,
    /// A listener, in whose accept queue it waits.
    Backlog,
    Application(u32),
    /// The application has closed or aborted it, and the next flush acts on that.
    Leaving {
        abort: bool,
    },
    Nobody,
}

struct Entry<R> {
    key: Key,
    path: Path<R>,
    traffic_class: u8,
    connection: Connection,
    generation: u32,
    ownership: Ownership,
    /// The state when the table last looked.
    seen: State,
    /// Whether it is in `Table::to_flush`, whether its `Readable` is in `Table::events`, and the
    /// queue of `Table::blocked` that it is in.
    flush_queued: bool,
    readable_queued: bool,
    waits_for: Option<IfaceId>,
}

struct Table<R> {
    salt: u64,
    entries: Vec<Option<Box<Entry<R>>>>,
    vacant: Vec<usize>,
    generation: u32,
    /// The connections that can still receive. Never iterated.
    by_key: FxHashMap<Key, usize>,
    /// The entry that the last segment was for.
    recent: usize,
    /// A deadline here may be earlier than the connection's, and is corrected when it expires.
    timers: Timers,
    listeners: BTreeMap<u16, Listener>,
    in_time_wait: u32,
    ports_tried: u64,
    /// The destinations that have no free local port, each with a local port of 0, so that the
    /// search is not repeated.
    exhausted: Vec<Key>,
    events: VecDeque<Event>,
    to_flush: VecDeque<Socket>,
    /// The connections that wait for room in each interface's buffer, in turn.
    blocked: Vec<(IfaceId, VecDeque<Socket>)>,
}

impl<R: Default> Tcp<R> {
    pub fn new(config: Arc<Config>, seed: Seed) -> Self {
        Self { config, salt: seed.child("tcp").salt(), table: None }
    }

    /// How many connections take up memory, in any state.
    #[cfg(test)]
    pub(super) fn connections(&self) -> usize {
        self.table.as_ref().map_or(0, |table| table.entries.iter().flatten().count())
    }

    #[inline]
    fn table(&mut self) -> &mut Table<R> {
        self.table.get_or_insert_with(|| Table::new(self.salt))
    }

    /// Takes a unicast segment, without its IP header.
    #[inline]
    pub fn receive(
        &mut self,
        now: Time,
        source: IpAddr,
        destination: IpAddr,
        traffic_class: u8,
        mut packet: Packet,
        ip: &mut impl Ip<Route = R>,
    ) {
        let Some((header, header_len)) = Header::parse(&mut packet) else {
            return ip.dropped(now, DropReason::MALFORMED, &packet);
        };
        let len = packet.len();
        if !packet.checksum_is_good(|| checksum::pseudo_header(source, destination, ip::TCP, len)) {
            return ip.dropped(now, DropReason::BAD_CHECKSUM, &packet);
        }
        let key = Key {
            local: destination,
            remote: source,
            local_port: header.destination_port,
            remote_port: header.source_port,
        };
        let table = self.table();
        let found = match table.find(&key) {
            Some(index) if table.is_routine(index) => Some(index),
            found => {
                let payload_len = len - header_len;
                table.screen(
                    now,
                    &IncomingSegment { key, header: &header, packet: &packet, payload_len },
                    found,
                    ip,
                )
            }
        };
        if let Some(index) = found {
            packet.strip(header_len);
            let segment = Segment { header, payload: packet.into_payload(), traffic_class };
            table.drive(now, index, ip, |connection, wire| {
                connection.on_segment(now, segment, wire)
            });
        }
    }

    /// Takes an ICMP error that quotes a segment from `local` to `remote`.
    pub fn icmp_error(
        &mut self,
        now: Time,
        local: SocketAddr,
        remote: SocketAddr,
        sequence: u32,
        error: IcmpError,
        ip: &mut impl Ip<Route = R>,
    ) {
        let Some(table) = &mut self.table else { return };
        let Some(index) = table.find(&Key::new(local, remote)) else { return };
        table.drive(now, index, ip, |connection, wire| {
            connection.on_icmp(now, Seq(sequence), error, wire)
        });
    }

    #[inline]
    pub fn deadline(&self) -> Time {
        self.table.as_ref().map_or(Time::NEVER, |table| table.timers.first().0)
    }

    pub fn wake(&mut self, now: Time, ip: &mut impl Ip<Route = R>) {
        let Some(table) = &mut self.table else { return };
        while let (deadline, index) = table.timers.first()
            && deadline <= now
            && deadline != Time::NEVER
        {
            table.timers.set(index, Time::NEVER);
            table.drive(now, index, ip, |connection, wire| connection.on_timer(now, wire));
        }
    }

    /// Whether socket calls have left something to send.
    #[inline]
    pub fn needs_flush(&self) -> bool {
        self.table.as_ref().is_some_and(|table| !table.to_flush.is_empty())
    }

    pub fn flush(&mut self, now: Time, ip: &mut impl Ip<Route = R>) {
        let Some(table) = &mut self.table else { return };
        while let Some(socket) = table.to_flush.pop_front() {
            let Some(entry) = table.entry_mut(socket) else { continue };
            entry.flush_queued = false;
            let ownership = entry.ownership;
            if matches!(ownership, Ownership::Leaving { .. }) {
                entry.ownership = Ownership::Nobody;
            }
            table.drive(now, socket.index(), ip, |connection, wire| {
                match ownership {
                    Ownership::Leaving { abort: true } => connection.abort(wire),
                    Ownership::Leaving { abort: false } => connection.close(now, wire),
                    _ => {}
                }
                connection.open(now, wire);
                connection.transmit(now, wire);
            });
        }
    }

    /// The SYN leaves at the next flush. `owner` comes back with each of the connection's events.
    pub fn connect(
        &mut self,
        now: Time,
        remote: SocketAddr,
        config: Option<Arc<Config>>,
        owner: u32,
        ip: &mut impl Ip<Route = R>,
    ) -> Result<Socket, Error> {
        let local = ip.source_for(now, remote.ip()).ok_or(Error::NoRoute)?;
        let config = config.unwrap_or_else(|| Arc::clone(&self.config));
        let table = self.table();
        let key =
            table.free_key(local, remote).filter(|_| !table.is_full()).ok_or(Error::NoPorts)?;
        let connection = Connection::new(config, key.identity(now, table.salt));
        let socket = table.insert(key, connection, Ownership::Application(owner));
        self.changing(socket);
        Ok(socket)
    }
}
