//! A node's connections: finding the one that a segment belongs to, and running their timers.

mod cookie;
mod egress;
mod listener;
mod socket;

use std::collections::{BTreeMap, VecDeque};
use std::hash::{Hash, Hasher};
use std::net::{IpAddr, SocketAddr};
use std::ops::RangeInclusive;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use self::egress::Egress;
use self::listener::{Caller, Listener};
pub(crate) use self::socket::Socket;
use super::connection::{Connection, Identity, News, Segment, State};
use super::header::Header;
use super::sequence::Seq;
use super::{Config, Error, Event, IcmpError, Ip, Path};
use crate::engine::{IfaceId, Seed, Time, Timers};
use crate::probe::DropReason;
use crate::wire::ip::{self, FlowKey};
use crate::wire::{Packet, checksum};

const MOST_CONNECTIONS: usize = 1 << 18;
/// Beyond this many, connections skip TIME-WAIT. It is below the number of ports, so that a node
/// that opens connections quickly does not run out.
const MOST_IN_TIME_WAIT: u32 = 1 << 14;
const EPHEMERAL_PORTS: RangeInclusive<u16> = 32768..=60999;

/// One node's TCP. `R` is the route that IP caches for each connection.
pub(crate) struct Tcp<R> {
    config: Arc<Config>,
    salt: u64,
    /// Made on first use, since most nodes only forward.
    table: Option<Box<Table<R>>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Key {
    local: IpAddr,
    remote: IpAddr,
    local_port: u16,
    remote_port: u16,
}

impl Key {
    fn new(local: SocketAddr, remote: SocketAddr) -> Self {
        Self {
            local: local.ip(),
            remote: remote.ip(),
            local_port: local.port(),
            remote_port: remote.port(),
        }
    }

    fn path<R: Default>(&self) -> Path<R> {
        Path { local: self.local, remote: self.remote, route: R::default() }
    }

    #[inline]
    fn hash_with(&self, salt: u64) -> u64 {
        let flow = FlowKey {
            source: self.local,
            destination: self.remote,
            protocol: ip::TCP,
            source_port: self.local_port,
            destination_port: self.remote_port,
        };
        flow.hash_with(salt)
    }

    /// The first sequence number is a keyed hash plus a clock of 64 ns (RFC 6528 §3).
    fn identity(&self, now: Time, salt: u64) -> Identity {
        let secret = self.hash_with(salt);
        Identity {
            local_port: self.local_port,
            remote_port: self.remote_port,
            ipv6: self.remote.is_ipv6(),
            initial: Seq(secret as u32).plus(now.as_nanos() >> 6),
            secret,
        }
    }
}

impl Hash for Key {
    #[inline]
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write_u64(self.hash_with(0));
    }
}

/// Who answers for a connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Holder {
    /// A listener, which counts it as half open.
    Handshake,
    /// A listener, in whose queue it waits.
    Backlog,
    Application(u32),
    /// The application has let go, and the next flush acts on that.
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
    holder: Holder,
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
    /// A deadline here may be earlier than the connection's, and is put right when it comes.
    timers: Timers,
    listeners: BTreeMap<u16, Listener>,
    in_time_wait: u32,
    ports_tried: u64,
    events: VecDeque<Event>,
    to_flush: VecDeque<Socket>,
    /// The connections that wait for room in each interface's buffer, in turn.
    blocked: Vec<(IfaceId, VecDeque<Socket>)>,
}

impl<R: Default> Tcp<R> {
    pub(crate) fn new(config: Arc<Config>, seed: Seed) -> Self {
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
    pub(crate) fn receive(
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
                    &Caller { key, header: &header, packet: &packet, payload_len },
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
    pub(crate) fn icmp_error(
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
    pub(crate) fn deadline(&self) -> Time {
        self.table.as_ref().map_or(Time::NEVER, |table| table.timers.first().0)
    }

    pub(crate) fn wake(&mut self, now: Time, ip: &mut impl Ip<Route = R>) {
        let Some(table) = &mut self.table else { return };
        while let (deadline, index) = table.timers.first()
            && deadline <= now
            && deadline != Time::NEVER
        {
            table.timers.set(index, Time::NEVER);
            table.drive(now, index, ip, |connection, wire| connection.on_timer(now, wire));
        }
    }

    /// An interface has room again. Its connections take turns until it is full.
    pub(crate) fn resume(&mut self, now: Time, iface: IfaceId, ip: &mut impl Ip<Route = R>) {
        let Some(table) = &mut self.table else { return };
        let Some(queue) = table.blocked.iter().position(|queue| queue.0 == iface) else { return };
        while let Some(socket) = table.blocked[queue].1.pop_front() {
            let waiting = table
                .entry_mut(socket)
                .and_then(|entry| entry.waits_for.take_if(|on| *on == iface));
            if waiting.is_none() {
                continue;
            }
            table.drive(now, socket.index(), ip, |connection, wire| connection.transmit(now, wire));
            if table.entry_mut(socket).is_some_and(|entry| entry.waits_for == Some(iface)) {
                return;
            }
        }
    }

    /// Whether socket calls have left something to send.
    #[inline]
    pub(crate) fn needs_flush(&self) -> bool {
        self.table.as_ref().is_some_and(|table| !table.to_flush.is_empty())
    }

    pub(crate) fn flush(&mut self, now: Time, ip: &mut impl Ip<Route = R>) {
        let Some(table) = &mut self.table else { return };
        while let Some(socket) = table.to_flush.pop_front() {
            let Some(entry) = table.entry_mut(socket) else { continue };
            entry.flush_queued = false;
            let holder = entry.holder;
            if matches!(holder, Holder::Leaving { .. }) {
                entry.holder = Holder::Nobody;
            }
            table.drive(now, socket.index(), ip, |connection, wire| {
                match holder {
                    Holder::Leaving { abort: true } => connection.abort(wire),
                    Holder::Leaving { abort: false } => connection.close(now, wire),
                    _ => {}
                }
                connection.open(now, wire);
                connection.transmit(now, wire);
            });
        }
    }

    /// The SYN leaves at the next flush. `owner` comes back with each of the connection's events.
    pub(crate) fn connect(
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
        let socket = table.insert(key, connection, Holder::Application(owner));
        self.changing(socket);
        Ok(socket)
    }
}

impl<R: Default> Table<R> {
    #[cold]
    fn new(salt: u64) -> Box<Self> {
        Box::new(Self {
            salt,
            entries: Vec::new(),
            vacant: Vec::new(),
            generation: 0,
            by_key: FxHashMap::default(),
            recent: 0,
            timers: Timers::new(1),
            listeners: BTreeMap::new(),
            in_time_wait: 0,
            ports_tried: 0,
            events: VecDeque::new(),
            to_flush: VecDeque::new(),
            blocked: Vec::new(),
        })
    }

    #[inline]
    fn at(&self, index: usize) -> Option<&Entry<R>> {
        self.entries.get(index)?.as_deref()
    }

    #[inline]
    fn entry_mut(&mut self, socket: Socket) -> Option<&mut Entry<R>> {
        let entry = self.entries.get_mut(socket.index())?.as_deref_mut()?;
        (entry.generation == socket.generation).then_some(entry)
    }

    #[inline]
    fn find(&mut self, key: &Key) -> Option<usize> {
        if !self
            .at(self.recent)
            .is_some_and(|entry| entry.key == *key && entry.seen != State::Closed)
        {
            self.recent = *self.by_key.get(key)?;
        }
        Some(self.recent)
    }

    /// Whether a segment can go straight to this connection, with no listener having a say.
    #[inline]
    fn is_routine(&self, index: usize) -> bool {
        self.at(index)
            .is_some_and(|entry| entry.holder != Holder::Handshake && entry.seen != State::TimeWait)
    }

    fn is_full(&self) -> bool {
        self.entries.len() - self.vacant.len() >= MOST_CONNECTIONS
    }

    /// RFC 6056 §3.3.3: each target has its own walk through the ports.
    fn free_key(&mut self, local: IpAddr, remote: SocketAddr) -> Option<Key> {
        let mut key = Key::new(SocketAddr::new(local, 0), remote);
        let (start, count) = (key.hash_with(self.salt) >> 1, EPHEMERAL_PORTS.len() as u64);
        for _ in 0..count {
            self.ports_tried += 1;
            key.local_port = EPHEMERAL_PORTS.start() + ((start + self.ports_tried) % count) as u16;
            let to_itself = key.local == key.remote && key.local_port == key.remote_port;
            if !to_itself
                && !self.by_key.contains_key(&key)
                && !self.listeners.contains_key(&key.local_port)
            {
                return Some(key);
            }
        }
        None
    }

    fn insert(&mut self, key: Key, connection: Connection, holder: Holder) -> Socket {
        let index = self.vacant.pop().unwrap_or_else(|| self.grow());
        self.generation = self.generation.wrapping_add(1);
        self.by_key.insert(key, index);
        self.entries[index] = Some(Box::new(Entry {
            key,
            path: key.path(),
            traffic_class: 0,
            seen: connection.state(),
            connection,
            generation: self.generation,
            holder,
            flush_queued: false,
            readable_queued: false,
            waits_for: None,
        }));
        Socket::new(index, self.generation)
    }

    fn grow(&mut self) -> usize {
        let len = self.entries.len();
        if len.is_power_of_two() {
            let old = std::mem::replace(&mut self.timers, Timers::new(2 * len));
            (0..len).for_each(|index| self.timers.set(index, old.get(index)));
        }
        self.entries.push(None);
        len
    }

    /// Lets a connection act, and then follows up whatever it did.
    #[inline]
    fn drive<I: Ip<Route = R>>(
        &mut self,
        now: Time,
        index: usize,
        ip: &mut I,
        act: impl FnOnce(&mut Connection, &mut Egress<'_, I>),
    ) {
        let Some(entry) = self.entries[index].as_deref_mut() else { return };
        let traffic_class = entry.traffic_class;
        act(&mut entry.connection, &mut Egress { now, ip, path: &mut entry.path, traffic_class });
        self.timers.no_later_than(index, entry.connection.deadline());
        if let Some(iface) = entry.connection.blocked_by.take()
            && entry.waits_for.replace(iface) != Some(iface)
        {
            let socket = Socket::new(index, entry.generation);
            match self.blocked.iter_mut().find(|queue| queue.0 == iface) {
                Some(queue) => queue.1.push_back(socket),
                None => self.blocked.push((iface, [socket].into())),
            }
        }
        let state = entry.connection.state();
        if state != entry.seen || state == State::Closed {
            self.follow_state(index);
        } else if entry.connection.news != News::default() {
            self.announce(index);
        }
    }

    fn follow_state(&mut self, index: usize) {
        let Some(entry) = self.entries[index].as_deref_mut() else { return };
        if entry.connection.state() == State::TimeWait && self.in_time_wait >= MOST_IN_TIME_WAIT {
            entry.connection.end(None);
        }
        let (socket, state) = (Socket::new(index, entry.generation), entry.connection.state());
        let before = std::mem::replace(&mut entry.seen, state);
        self.in_time_wait += u32::from(state == State::TimeWait);
        self.in_time_wait -= u32::from(before == State::TimeWait);
        if state == State::Closed && before != State::Closed {
            self.by_key.remove(&entry.key);
        }
        if entry.holder == Holder::Handshake && !state.is_opening() {
            let port = entry.key.local_port;
            let opened = (state != State::Closed).then_some(socket);
            let queued =
                self.listeners.get_mut(&port).is_some_and(|listener| listener.finish(opened));
            entry.holder = if queued { Holder::Backlog } else { Holder::Nobody };
            entry.connection.news.connected = false;
            self.events.extend(queued.then_some(Event::Incoming(port)));
        }
        if state == State::Closed && entry.holder == Holder::Nobody {
            self.entries[index] = None;
            self.vacant.push(index);
            self.timers.set(index, Time::NEVER);
        }
        self.announce(index);
    }

    /// Turns a connection's news into events, once there is an application to hear them.
    fn announce(&mut self, index: usize) {
        let Some(entry) = self.entries[index].as_deref_mut() else { return };
        if matches!(entry.holder, Holder::Handshake | Holder::Backlog) {
            return;
        }
        let news = std::mem::take(&mut entry.connection.news);
        if !matches!(entry.holder, Holder::Application(_)) {
            return;
        }
        let socket = Socket::new(index, entry.generation);
        let readable = news.readable && !std::mem::replace(&mut entry.readable_queued, true);
        for (happened, event) in [
            (news.connected, Event::Connected(socket)),
            (readable, Event::Readable(socket)),
            (news.acknowledged, Event::Acknowledged(socket)),
            (news.writable, Event::Writable(socket)),
            (news.peer_closed, Event::PeerClosed(socket)),
            (news.closed, Event::Closed(socket, entry.connection.error())),
        ] {
            if happened {
                self.events.push_back(event);
            }
        }
    }
}
