//! The neighbour table that ARP and IPv6 neighbour discovery share.

mod arp;
pub(super) mod discovery;

use std::collections::VecDeque;
use std::net::IpAddr;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;
use tapsim_core::engine::{IfaceId, Span, Time};
use tapsim_core::probe::DropReason;
use tapsim_core::wire::{Mac, Packet};

use super::{IcmpError, IpLayer, reasons};
use crate::NodeContext;

/// RETRANS_TIMER and MAX_MULTICAST_SOLICIT (RFC 4861 §10), which Linux also uses for ARP.
pub(super) const RETRANSMIT: Span = Span::from_secs(1);
const ATTEMPTS: u8 = 3;

/// The table holds this many neighbours, and two more for each interface.
pub(super) const MAX_NEIGHBOURS: usize = 16_384;
/// How many packets may wait for one neighbour, and for all of them together.
const MAX_WAITING_EACH: usize = 4096;
pub(super) const MAX_WAITING: usize = 16_384;

type Key = (IfaceId, IpAddr);

#[derive(Default)]
pub(super) struct Neighbours {
    entries: IndexMap<Key, Entry, FxBuildHasher>,
    /// When to ask again, earliest first. It may name neighbours that have answered since.
    retries: VecDeque<(Time, Key)>,
    waiting: usize,
    /// Goes round the table when it is full, and names the next entry to give up.
    victim: usize,
}

#[derive(Default)]
struct Entry {
    mac: Option<Mac>,
    /// With no question open, when the address goes stale; otherwise when to ask again.
    due: Time,
    /// How many questions have gone unanswered.
    asked: u8,
    waiting: Vec<Packet>,
}

/// How far a message about a neighbour can be trusted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Evidence {
    /// It is about to talk to this node, so the entry is made if need be.
    Introduction,
    /// It only corrects or confirms an entry that exists.
    Update,
    /// It only fills or confirms one (RFC 4861 §7.2.5, without the override flag).
    Hint,
}

impl Neighbours {
    fn remove(&mut self, key: Key) -> Vec<Packet> {
        let waiting = self.entries.swap_remove(&key).map(|entry| entry.waiting).unwrap_or_default();
        self.waiting -= waiting.len();
        waiting
    }

    #[cfg(test)]
    pub(super) fn sizes(&self) -> (usize, usize) {
        (self.entries.len(), self.waiting)
    }
}

impl IpLayer {
    /// A neighbour's address, and until when it may be used without another look here. A stale one
    /// stays in use while the neighbour is asked again.
    pub(super) fn neighbour(
        &mut self,
        now: Time,
        key: Key,
        out: &mut dyn NodeContext,
    ) -> Option<(Mac, Time)> {
        let entry = self.rare.as_ref().and_then(|rare| rare.neighbours.entries.get(&key));
        match entry {
            None => Some((out.routes().known_neighbour(self.node, key.0, key.1)?, Time::NEVER)),
            Some(&Entry { mac: Some(mac), due, asked: 0, .. }) if now < due => Some((mac, due)),
            Some(&Entry { mac, asked, .. }) => {
                if asked == 0 {
                    self.ask(now, key, out);
                }
                Some((mac?, now + RETRANSMIT))
            }
        }
    }

    /// The interface on which a link-local neighbour was met, or else the first.
    pub(super) fn interface_of_neighbour(&self, address: IpAddr) -> Option<IfaceId> {
        let met = self.rare.as_ref().and_then(|rare| {
            self.interfaces
                .ids()
                .find(|&iface| rare.neighbours.entries.contains_key(&(iface, address)))
        });
        met.or_else(|| self.first_interface())
    }

    #[inline(never)]
    pub(super) fn await_neighbour(
        &mut self,
        now: Time,
        key: Key,
        packet: Packet,
        out: &mut dyn NodeContext,
    ) {
        let table = &self.rare().neighbours;
        let waiting_here = table.entries.get(&key).map_or(0, |entry| entry.waiting.len());
        if table.waiting >= MAX_WAITING || waiting_here >= MAX_WAITING_EACH {
            return self.drop(now, reasons::NEIGHBOUR_QUEUE_FULL, &packet, out);
        }
        let entry = self.neighbour_entry(now, key, out);
        entry.waiting.push(packet);
        if entry.asked == 0 {
            self.ask(now, key, out);
        }
        self.rare().neighbours.waiting += 1;
    }

    /// Records a neighbour's address, and sends what has waited for it.
    pub(super) fn learn(
        &mut self,
        now: Time,
        key: Key,
        mac: Mac,
        evidence: Evidence,
        out: &mut dyn NodeContext,
    ) {
        let known = match self.rare.as_ref().and_then(|rare| rare.neighbours.entries.get(&key)) {
            Some(entry) => entry.mac,
            None => match out.routes().known_neighbour(self.node, key.0, key.1) {
                Some(known) if known == mac => return,
                None if evidence != Evidence::Introduction => return,
                known => known,
            },
        };
        let changed = known.is_some_and(|known| known != mac);
        if mac.is_multicast() || (changed && evidence == Evidence::Hint) {
            return;
        }
        if changed {
            self.paths.forget();
        }
        let fresh = Entry {
            mac: Some(mac),
            due: now + self.settings.neighbour_timeout,
            ..Entry::default()
        };
        let waiting = std::mem::replace(self.neighbour_entry(now, key, out), fresh).waiting;
        self.rare().neighbours.waiting -= waiting.len();
        let hop = self.direct_hop(key.0, key.1, mac);
        for packet in waiting {
            self.emit(now, &hop, key.1.is_ipv6(), packet, out);
        }
    }

    pub(super) fn wake_neighbours(&mut self, now: Time, out: &mut dyn NodeContext) {
        while let Some(&(due, key)) = self.rare().neighbours.retries.front() {
            if due > now {
                return self.arm(due);
            }
            let table = &mut self.rare().neighbours;
            table.retries.pop_front();
            match table.entries.get(&key).filter(|entry| entry.due == due).map(|entry| entry.asked)
            {
                None | Some(0) => {}
                Some(1..ATTEMPTS) => self.ask(now, key, out),
                Some(ATTEMPTS..) => {
                    for packet in table.remove(key) {
                        let refusal = (reasons::NO_NEIGHBOUR, IcmpError::HostUnreachable.into());
                        self.refuse(now, None, packet, refusal, out);
                    }
                }
            }
        }
    }

    /// Forgets everyone on an interface that has lost its carrier.
    pub(super) fn forget_neighbours(
        &mut self,
        now: Time,
        iface: IfaceId,
        out: &mut dyn NodeContext,
    ) {
        let keys = self.rare().neighbours.entries.keys();
        for key in keys.filter(|key| key.0 == iface).copied().collect::<Vec<_>>() {
            self.evict(now, key, DropReason::LINK_DOWN, out);
        }
    }

    fn evict(&mut self, now: Time, key: Key, reason: DropReason, out: &mut dyn NodeContext) {
        for packet in self.rare().neighbours.remove(key) {
            self.drop(now, reason, &packet, out);
        }
    }

    /// A neighbour's entry, made at another's cost if the table is full.
    fn neighbour_entry(&mut self, now: Time, key: Key, out: &mut dyn NodeContext) -> &mut Entry {
        let limit = MAX_NEIGHBOURS + 2 * self.interfaces.len();
        let table = &mut self.rare().neighbours;
        if table.entries.len() >= limit && !table.entries.contains_key(&key) {
            table.victim = (table.victim + 1) % table.entries.len();
            let victim = table.entries.keys()[table.victim];
            self.evict(now, victim, reasons::NEIGHBOUR_QUEUE_FULL, out);
        }
        self.rare().neighbours.entries.entry(key).or_default()
    }

    /// Asks for a neighbour's address: everyone, or only the neighbour if it was once known.
    fn ask(&mut self, now: Time, key: Key, out: &mut dyn NodeContext) {
        let limit = 4 * (MAX_NEIGHBOURS + 2 * self.interfaces.len());
        let table = &mut self.rare().neighbours;
        let Some(entry) = table.entries.get_mut(&key) else { return };
        let due = now + RETRANSMIT;
        (entry.asked, entry.due) = (entry.asked + 1, due);
        let mac = entry.mac;
        if table.retries.len() >= limit {
            let is_open =
                |key: &Key, due| table.entries.get(key).is_some_and(|entry| entry.due == due);
            let mut seen = rustc_hash::FxHashSet::default();
            table.retries.retain(|(due, key)| is_open(key, *due) && seen.insert(*key));
        }
        table.retries.push_back((due, key));
        self.arm(due);
        match key.1 {
            IpAddr::V4(target) => self.request_by_arp(now, key.0, target, mac, out),
            IpAddr::V6(target) => self.solicit_neighbour(now, key.0, target, mac, out),
        }
    }
}
