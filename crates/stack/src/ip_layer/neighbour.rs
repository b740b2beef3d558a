//! The neighbour table that ARP and IPv6 neighbour discovery share.

use std::collections::VecDeque;
use std::net::IpAddr;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;
use tapsim_core::engine::{IfaceId, Span, Time};
use tapsim_core::probe::DropReason;
use tapsim_core::wire::{Mac, Packet};

use super::hop::Hop;
use super::node::Node;
use super::{arp, ndp, reasons};
use crate::NodeContext;

/// RETRANS_TIMER and MAX_MULTICAST_SOLICIT (RFC 4861 §10), which Linux also uses for ARP.
pub(super) const RETRANSMIT: Span = Span::from_secs(1);
const ATTEMPTS: u8 = 3;

/// The table holds this many neighbours, and two more for each interface.
const MAX_NEIGHBOURS: usize = 16_384;
/// How many packets may wait for one neighbour, and for all of them together.
const MAX_WAITING_EACH: usize = 4096;
const MAX_WAITING: usize = 16_384;

pub(super) type Key = (IfaceId, IpAddr);

/// The table is made when it is first needed, which on point-to-point links is never.
#[derive(Default)]
pub(super) struct Neighbours(Option<Box<Table>>);

#[derive(Default)]
struct Table {
    entries: IndexMap<Key, Entry, FxBuildHasher>,
    /// When to repeat each request, earliest first. It may name neighbours already resolved.
    retries: VecDeque<(Time, Key)>,
    waiting: usize,
    /// The next entry to evict when the table is full. It advances round-robin.
    victim: usize,
}

#[derive(Default)]
struct Entry {
    mac: Option<Mac>,
    /// When to repeat the outstanding request or, if there is none, when the address goes stale.
    due: Time,
    /// How many ARP requests or neighbour solicitations have gone unanswered.
    asked: u8,
    waiting: Vec<Packet>,
}

/// What a message from a neighbour may do to its entry in the table.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum UpdateMode {
    /// Creates the entry if need be, since the neighbour is about to send to this node.
    Create,
    /// Only corrects or confirms an existing entry.
    Override,
    /// Only completes or confirms an existing entry (RFC 4861 §7.2.5, without the override flag).
    NoOverride,
}

impl Neighbours {
    /// A neighbour's MAC address, and until when the caller may cache it. A stale address stays in
    /// use while it is resolved again.
    pub(super) fn resolve(
        &mut self,
        node: &mut Node,
        now: Time,
        key: Key,
        out: &mut dyn NodeContext,
    ) -> Option<(Mac, Time)> {
        match self.entry(key) {
            None => Some((out.routes().known_neighbour(node.id, key.0, key.1)?, Time::NEVER)),
            Some(&Entry { mac: Some(mac), due, asked: 0, .. }) if now < due => Some((mac, due)),
            Some(&Entry { mac, asked, .. }) => {
                if asked == 0 {
                    self.table().ask(node, now, key, out);
                }
                Some((mac?, now + RETRANSMIT))
            }
        }
    }

    pub(super) fn mac(&self, key: Key) -> Option<Mac> {
        self.entry(key)?.mac
    }

    /// The addresses that have been learned for `mac` on an interface.
    pub(super) fn addresses_of(&self, iface: IfaceId, mac: Mac) -> Vec<IpAddr> {
        let entries = self.0.iter().flat_map(|table| &table.entries);
        let own = entries.filter(|(key, entry)| key.0 == iface && entry.mac == Some(mac));
        own.map(|(key, _)| key.1).collect()
    }

    /// The interface on which a link-local neighbour was learned, or else the first.
    pub(super) fn interface_of(&self, node: &Node, address: IpAddr) -> Option<IfaceId> {
        let met = node.interfaces.ids().find(|&iface| self.entry((iface, address)).is_some());
        met.or_else(|| node.first_interface())
    }

    /// Keeps a packet until its neighbour's address is known.
    #[inline(never)]
    pub(super) fn hold(
        &mut self,
        node: &mut Node,
        now: Time,
        key: Key,
        packet: Packet,
        out: &mut dyn NodeContext,
    ) {
        let table = self.table();
        let waiting_here = table.entries.get(&key).map_or(0, |entry| entry.waiting.len());
        if table.waiting >= MAX_WAITING || waiting_here >= MAX_WAITING_EACH {
            return node.drop(now, reasons::NEIGHBOUR_QUEUE_FULL, &packet, out);
        }
        let entry = table.make_entry(node, now, key, out);
        entry.waiting.push(packet);
        if entry.asked == 0 {
            table.ask(node, now, key, out);
        }
        table.waiting += 1;
    }

    /// Records a neighbour's MAC address, and sends the packets that waited for it. True if it
    /// replaces a different address.
    pub(super) fn learn(
        &mut self,
        node: &Node,
        now: Time,
        key: Key,
        (mac, mode): (Mac, UpdateMode),
        out: &mut dyn NodeContext,
    ) -> bool {
        let known = match self.entry(key) {
            Some(entry) => entry.mac,
            None => match out.routes().known_neighbour(node.id, key.0, key.1) {
                Some(known) if known == mac => return false,
                None if mode != UpdateMode::Create => return false,
                known => known,
            },
        };
        let changed = known.is_some_and(|known| known != mac);
        if mac.is_multicast() || (changed && mode == UpdateMode::NoOverride) {
            return false;
        }
        let fresh = Entry {
            mac: Some(mac),
            due: now + node.settings.neighbour_timeout,
            ..Entry::default()
        };
        let table = self.table();
        let waiting = std::mem::replace(table.make_entry(node, now, key, out), fresh).waiting;
        table.waiting -= waiting.len();
        let hop = Hop::direct(node, key.0, key.1, mac);
        for packet in waiting {
            hop.transmit(now, key.1.is_ipv6(), packet, out);
        }
        changed
    }

    /// Repeats the requests that are due, until it finds a neighbour with no attempts left. Returns
    /// that neighbour and the packets that waited for it.
    pub(super) fn next_unreachable(
        &mut self,
        node: &mut Node,
        now: Time,
        out: &mut dyn NodeContext,
    ) -> Option<(Key, Vec<Packet>)> {
        let table = self.0.as_mut()?;
        while let Some((due, key)) = table.retries.pop_front_if(|retry| retry.0 <= now) {
            match table.entries.get(&key).filter(|entry| entry.due == due).map(|entry| entry.asked)
            {
                None | Some(0) => {}
                Some(1..ATTEMPTS) => table.ask(node, now, key, out),
                Some(ATTEMPTS..) => return Some((key, table.remove(key))),
            }
        }
        node.arm(table.retries.front()?.0);
        None
    }

    /// Removes every neighbour on an interface that has lost its carrier.
    pub(super) fn forget_interface(
        &mut self,
        node: &Node,
        now: Time,
        iface: IfaceId,
        out: &mut dyn NodeContext,
    ) {
        let Some(table) = &mut self.0 else { return };
        for key in table.entries.keys().filter(|key| key.0 == iface).copied().collect::<Vec<_>>() {
            table.evict(node, now, key, DropReason::LINK_DOWN, out);
        }
    }

    /// How many neighbours there are, and how many packets wait for them.
    #[cfg(test)]
    pub(super) fn sizes(&self) -> (usize, usize) {
        self.0.as_ref().map_or((0, 0), |table| (table.entries.len(), table.waiting))
    }

    fn entry(&self, key: Key) -> Option<&Entry> {
        self.0.as_ref()?.entries.get(&key)
    }

    fn table(&mut self) -> &mut Table {
        self.0.get_or_insert_default()
    }
}

impl Table {
    fn remove(&mut self, key: Key) -> Vec<Packet> {
        let waiting = self.entries.swap_remove(&key).map(|entry| entry.waiting).unwrap_or_default();
        self.waiting -= waiting.len();
        waiting
    }

    fn evict(
        &mut self,
        node: &Node,
        now: Time,
        key: Key,
        reason: DropReason,
        out: &mut dyn NodeContext,
    ) {
        for packet in self.remove(key) {
            node.drop(now, reason, &packet, out);
        }
    }

    /// A neighbour's entry. Making a new one evicts another if the table is full.
    fn make_entry(
        &mut self,
        node: &Node,
        now: Time,
        key: Key,
        out: &mut dyn NodeContext,
    ) -> &mut Entry {
        let limit = MAX_NEIGHBOURS + 2 * node.interfaces.len();
        if self.entries.len() >= limit && !self.entries.contains_key(&key) {
            self.victim = (self.victim + 1) % self.entries.len();
            let victim = self.entries.keys()[self.victim];
            self.evict(node, now, victim, reasons::NEIGHBOUR_QUEUE_FULL, out);
        }
        self.entries.entry(key).or_default()
    }

    /// Sends an ARP request or neighbour solicitation, unicast if the address was once known.
    fn ask(&mut self, node: &mut Node, now: Time, key: Key, out: &mut dyn NodeContext) {
        let limit = 4 * (MAX_NEIGHBOURS + 2 * node.interfaces.len());
        let Some(entry) = self.entries.get_mut(&key) else { return };
        let due = now + RETRANSMIT;
        (entry.asked, entry.due) = (entry.asked + 1, due);
        let mac = entry.mac;
        if self.retries.len() >= limit {
            let is_open =
                |key: &Key, due| self.entries.get(key).is_some_and(|entry| entry.due == due);
            let mut seen = rustc_hash::FxHashSet::default();
            self.retries.retain(|(due, key)| is_open(key, *due) && seen.insert(*key));
        }
        self.retries.push_back((due, key));
        node.arm(due);
        match key.1 {
            IpAddr::V4(target) => arp::request(node, now, key.0, target, mac, out),
            IpAddr::V6(target) => ndp::solicit(node, now, key.0, target, mac, out),
        }
    }
}
