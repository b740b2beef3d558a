//! The connections' storage: lookup, and allocating a slot and a port for a new one.

use std::collections::{BTreeMap, VecDeque};
use std::net::{IpAddr, SocketAddr};
use std::ops::RangeInclusive;

use rustc_hash::FxHashMap;
use tapsim_core::engine::Timers;

use super::{Entry, Key, Ownership, Socket, Table};
use crate::connection::{Connection, State};

const MAX_CONNECTIONS: usize = 1 << 18;
const EPHEMERAL_PORTS: RangeInclusive<u16> = 32768..=60999;

impl<R: Default> Table<R> {
    #[cold]
    pub(super) fn new(salt: u64) -> Box<Self> {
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
            exhausted: Vec::new(),
            events: VecDeque::new(),
            to_flush: VecDeque::new(),
            blocked: Vec::new(),
        })
    }

    #[inline]
    pub(super) fn at(&self, index: usize) -> Option<&Entry<R>> {
        self.entries.get(index)?.as_deref()
    }

    #[inline]
    pub(super) fn entry_mut(&mut self, socket: Socket) -> Option<&mut Entry<R>> {
        let entry = self.entries.get_mut(socket.index())?.as_deref_mut()?;
        (entry.generation == socket.generation).then_some(entry)
    }

    #[inline]
    pub(super) fn find(&mut self, key: &Key) -> Option<usize> {
        if !self
            .at(self.recent)
            .is_some_and(|entry| entry.key == *key && entry.seen != State::Closed)
        {
            self.recent = *self.by_key.get(key)?;
        }
        Some(self.recent)
    }

    /// Whether a segment can go straight to this connection, without a listener's checks.
    #[inline]
    pub(super) fn is_routine(&self, index: usize) -> bool {
        self.at(index).is_some_and(|entry| {
            entry.ownership != Ownership::Handshake && entry.seen != State::TimeWait
        })
    }

    pub(super) fn is_full(&self) -> bool {
        self.entries.len() - self.vacant.len() >= MAX_CONNECTIONS
    }

    /// RFC 6056 §3.3.3: each destination has its own sequence of ephemeral ports.
    pub(super) fn free_key(&mut self, local: IpAddr, remote: SocketAddr) -> Option<Key> {
        let mut key = Key::new(SocketAddr::new(local, 0), remote);
        if self.exhausted.contains(&key) {
            return None;
        }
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
        self.exhausted.push(Key { local_port: 0, ..key });
        None
    }

    pub(super) fn insert(
        &mut self,
        key: Key,
        connection: Connection,
        ownership: Ownership,
    ) -> Socket {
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
            ownership,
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
}

#[cfg(test)]
mod tests {
    use tapsim_core::engine::Time;

    use super::*;

    #[test]
    fn a_target_with_no_port_left_is_searched_once() {
        let (local, remote) = ([10, 0, 0, 1].into(), SocketAddr::from(([10, 0, 0, 2], 80)));
        let mut table = Table::<()>::new(0);
        let config = std::sync::Arc::<crate::Config>::default();
        while let Some(key) = table.free_key(local, remote) {
            let connection = Connection::new(config.clone(), key.identity(Time::ZERO, 0));
            table.insert(key, connection, Ownership::Nobody);
        }
        let tried = table.ports_tried;
        assert_eq!((table.free_key(local, remote), table.ports_tried), (None, tried));
    }
}
