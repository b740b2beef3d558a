//! The connections that wait for room in an interface's buffer.

use rustc_hash::FxHashSet;
use tapsim_core::engine::{IfaceId, Time};

use super::{Socket, Table, Tcp};
use crate::Ip;

impl<R: Default> Tcp<R> {
    /// An interface has room again. Its connections take turns until it is full.
    pub fn resume(&mut self, now: Time, iface: IfaceId, ip: &mut impl Ip<Route = R>) {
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
}

impl<R: Default> Table<R> {
    /// Puts a connection at the end of an interface's queue.
    pub(super) fn block(&mut self, socket: Socket, iface: IfaceId) {
        let Some((_, queue)) = self.blocked.iter_mut().find(|queue| queue.0 == iface) else {
            return self.blocked.push((iface, [socket].into()));
        };
        queue.push_back(socket);
        // A connection that closes or moves leaves a stale entry, which a stalled interface never
        // removes. Sweeping only when half are stale takes amortised constant time.
        if queue.len() > 2 * self.entries.len() {
            let mut kept = FxHashSet::default();
            queue.retain(|&socket| {
                let waits = self.entries[socket.index()].as_ref().is_some_and(|entry| {
                    entry.generation == socket.generation && entry.waits_for == Some(iface)
                });
                waits && kept.insert(socket)
            });
        }
    }
}

#[cfg(test)]
mod tests {
    use std::net::SocketAddr;
    use std::sync::Arc;

    use super::*;
    use crate::connection::Connection;
    use crate::table::{Key, Ownership};

    fn blocked_connection(table: &mut Table<()>, port: u16) -> Socket {
        let [local, remote] = [1, 2].map(|host| SocketAddr::from(([10, 0, 0, host], port)));
        let key = Key::new(local, remote);
        let connection = Connection::new(Arc::default(), key.identity(Time::ZERO, 0));
        let socket = table.insert(key, connection, Ownership::Nobody);
        table.entry_mut(socket).unwrap().waits_for = Some(IfaceId(0));
        table.block(socket, IfaceId(0));
        socket
    }

    #[test]
    fn a_stalled_interface_forgets_closed_connections_and_keeps_the_others_in_turn() {
        let mut table = Table::new(0);
        let patient = [1, 2].map(|port| blocked_connection(&mut table, port));
        for port in 3..1000 {
            let index = blocked_connection(&mut table, port).index();
            table.entries[index] = None;
            table.vacant.push(index);
        }
        let queue = table.blocked[0].1.make_contiguous();
        assert!(queue.len() <= 6 && queue.starts_with(&patient), "{queue:?}");
    }
}
