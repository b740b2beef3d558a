//! The TCP connections that a node's applications hold, and their counts added up.

use tapsim_core::engine::{Span, Time};
use tapsim_stack::{Stack, tcp};

use super::counters::{Count, Flow, FlowKey};
use super::task::TaskId;

#[derive(Clone, Copy, Debug)]
pub(super) struct Held {
    pub(super) socket: tcp::Socket,
    pub(super) owner: TaskId,
    /// When it was accepted; `None` if this end opened it.
    pub(super) accepted: Option<Time>,
    pub(super) peer_closed: bool,
}

impl Held {
    /// What has arrived on it, if it was accepted.
    pub(super) fn inbound(&self, stack: &Stack) -> Option<(FlowKey, Flow)> {
        let began = self.accepted?;
        let (local, remote) = stack.tcp().addresses(self.socket)?;
        let stats = stack.tcp().stats(self.socket)?;
        let count = Count { packets: 0, bytes: stats.bytes_received };
        Some(((remote, local.port()), Flow { count, began, latest: stats.last_received }))
    }
}

/// Indexed as the stack indexes its sockets.
#[derive(Debug, Default)]
pub(super) struct Streams(Vec<Option<Held>>);

impl Streams {
    pub(super) fn insert(&mut self, socket: tcp::Socket, owner: TaskId, accepted: Option<Time>) {
        if self.0.len() <= socket.index() {
            self.0.resize(socket.index() + 1, None);
        }
        self.0[socket.index()] = Some(Held { socket, owner, accepted, peer_closed: false });
    }

    #[inline]
    pub(super) fn get(&self, socket: tcp::Socket) -> Option<&Held> {
        self.0.get(socket.index())?.as_ref().filter(|held| held.socket == socket)
    }

    pub(super) fn get_mut(&mut self, socket: tcp::Socket) -> Option<&mut Held> {
        self.0.get_mut(socket.index())?.as_mut().filter(|held| held.socket == socket)
    }

    pub(super) fn remove(&mut self, socket: tcp::Socket) -> Option<Held> {
        self.0.get_mut(socket.index())?.take_if(|held| held.socket == socket)
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Held> {
        self.0.iter().flatten()
    }
}

/// The counts of several connections.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Totals {
    pub(super) bytes_sent: u64,
    pub(super) bytes_acked: u64,
    pub(super) bytes_received: u64,
    pub(super) retransmits: u64,
    pub(super) timeouts: u64,
    pub(super) rtt_min: Option<Span>,
    rtt_total: Span,
    rtt_samples: u64,
}

impl Totals {
    pub(super) fn add(&mut self, stats: &tcp::Stats) {
        self.bytes_sent += stats.bytes_sent;
        self.bytes_acked += stats.bytes_acked;
        self.bytes_received += stats.bytes_received;
        self.retransmits += stats.retransmits;
        self.timeouts += stats.timeouts;
        self.rtt_min = self.rtt_min.into_iter().chain(stats.rtt_min).min();
        self.rtt_total += stats.rtt_total;
        self.rtt_samples += stats.rtt_samples;
    }

    pub(super) fn rtt_mean(&self) -> Option<Span> {
        (self.rtt_samples > 0).then(|| self.rtt_total / self.rtt_samples)
    }
}
