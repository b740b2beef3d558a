//! Runs an operation on a connection, and keeps the table and the application in step with it.

use tapsim_core::engine::Time;

use super::egress::Egress;
use super::{Key, Ownership, Socket, Table};
use crate::connection::{Connection, PendingEvents, State};
use crate::{Event, Ip};

/// Beyond this many, connections skip TIME-WAIT. It is below the number of ports, so that a node
/// that opens connections quickly does not run out.
const MAX_IN_TIME_WAIT: u32 = 1 << 14;

impl<R: Default> Table<R> {
    /// Runs an operation on a connection, and then updates the table to match.
    #[inline]
    pub(super) fn drive<I: Ip<Route = R>>(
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
        let blocked_by = entry.connection.blocked_by.take();
        let joins = blocked_by.filter(|&iface| entry.waits_for.replace(iface) != Some(iface));
        let (socket, state) = (Socket::new(index, entry.generation), entry.connection.state());
        if state != entry.seen || state == State::Closed {
            self.follow_state(index);
        } else if entry.connection.pending_events != PendingEvents::default() {
            self.announce(index);
        }
        if let Some(iface) = joins {
            self.block(socket, iface);
        }
    }

    fn follow_state(&mut self, index: usize) {
        let Some(entry) = self.entries[index].as_deref_mut() else { return };
        if entry.connection.state() == State::TimeWait && self.in_time_wait >= MAX_IN_TIME_WAIT {
            entry.connection.end(None);
        }
        let (socket, state) = (Socket::new(index, entry.generation), entry.connection.state());
        let before = std::mem::replace(&mut entry.seen, state);
        self.in_time_wait += u32::from(state == State::TimeWait);
        self.in_time_wait -= u32::from(before == State::TimeWait);
        if state == State::Closed && before != State::Closed {
            self.by_key.remove(&entry.key);
            self.exhausted.retain(|target| *target != Key { local_port: 0, ..entry.key });
        }
        if entry.ownership == Ownership::Handshake && !state.is_opening() {
            let port = entry.key.local_port;
            let opened = (state != State::Closed).then_some(socket);
            let queued =
                self.listeners.get_mut(&port).is_some_and(|listener| listener.finish(opened));
            entry.ownership = if queued { Ownership::Backlog } else { Ownership::Nobody };
            entry.connection.pending_events.connected = false;
            self.events.extend(queued.then_some(Event::Incoming(port)));
        }
        if state == State::Closed && entry.ownership == Ownership::Nobody {
            self.entries[index] = None;
            self.vacant.push(index);
            self.timers.set(index, Time::NEVER);
        }
        self.announce(index);
    }

    /// Queues a connection's pending events, once an application owns it.
    pub(super) fn announce(&mut self, index: usize) {
        let Some(entry) = self.entries[index].as_deref_mut() else { return };
        if matches!(entry.ownership, Ownership::Handshake | Ownership::Backlog) {
            return;
        }
        let pending_events = std::mem::take(&mut entry.connection.pending_events);
        if !matches!(entry.ownership, Ownership::Application(_)) {
            return;
        }
        let socket = Socket::new(index, entry.generation);
        let readable =
            pending_events.readable && !std::mem::replace(&mut entry.readable_queued, true);
        for (happened, event) in [
            (pending_events.connected, Event::Connected(socket)),
            (readable, Event::Readable(socket)),
            (pending_events.acknowledged, Event::Acknowledged(socket)),
            (pending_events.writable, Event::Writable(socket)),
            (pending_events.peer_closed, Event::PeerClosed(socket)),
            (pending_events.closed, Event::Closed(socket, entry.connection.error())),
        ] {
            if happened {
                self.events.push_back(event);
            }
        }
    }
}
