//! What a router tells its neighbours, and when (RFC 2453 §3.10).

use std::net::SocketAddr;

use ipnet::IpNet;
use tapsim_core::engine::{IfaceId, Time};

use super::message::{Offer, RESPONSE};
use super::{DistanceVector, Entry, SplitHorizon};
use crate::routing::{Outgoing, Router};

/// What is waiting to be sent on an interface.
pub(super) enum Pending {
    Request,
    Table { to: SocketAddr, only_changes: bool },
    Answer { to: SocketAddr, offers: Vec<Offer> },
}

impl DistanceVector {
    /// Adds the messages that are due.
    pub(super) fn announce(
        &mut self,
        now: Time,
        router: &dyn Router,
        messages: &mut Vec<Outgoing>,
    ) {
        let periodic = self.next_update <= now;
        let updates = periodic || (self.has_changes && self.held_until <= now);
        if periodic {
            self.next_update =
                now + self.settings.interval.mul_f64(self.rng.between(5.0 / 6.0, 7.0 / 6.0));
        } else if updates {
            let [least, most] = self.settings.triggered;
            self.held_until = now + least + (most - least).mul_f64(self.rng.uniform());
        }
        if updates {
            let update = || Pending::Table { to: self.format.group(), only_changes: !periodic };
            self.pending.extend(self.ports.ids().map(|iface| (iface, update())));
        }
        for (iface, pending) in std::mem::take(&mut self.pending) {
            if !self.ports[iface].up || !self.ports[iface].port.speaks {
                continue;
            }
            let (to, offers) = match pending {
                Pending::Request => {
                    messages.push(self.outgoing(
                        iface,
                        self.format.group(),
                        self.format.whole_table_request(),
                    ));
                    continue;
                }
                Pending::Table { to, only_changes } => (to, self.offers_on(iface, only_changes)),
                Pending::Answer { to, offers } => (to, offers),
            };
            let parts = offers.chunks(self.format.capacity(router.mtu(iface)));
            messages.extend(
                parts.map(|part| self.outgoing(iface, to, self.format.write(RESPONSE, part))),
            );
        }
        if updates {
            self.has_changes = false;
            self.table.values_mut().for_each(|entry| entry.changed = false);
        }
    }

    fn outgoing(&self, iface: IfaceId, to: SocketAddr, bytes: Vec<u8>) -> Outgoing {
        let ttl = if to.is_ipv4() && to.ip().is_multicast() { 1 } else { 255 };
        Outgoing { iface, from_port: self.format.group().port(), to, ttl, bytes }
    }

    fn offers_on(&self, iface: IfaceId, only_changes: bool) -> Vec<Offer> {
        let offer = |(&prefix, entry): (&IpNet, &Entry)| {
            let leads_back = entry.hop.iface == iface;
            let metric = match self.settings.split_horizon {
                SplitHorizon::Simple if leads_back => return None,
                SplitHorizon::PoisonReverse if leads_back && entry.advertiser.is_none() => {
                    return None;
                }
                SplitHorizon::PoisonReverse if leads_back => self.infinity(),
                _ => entry.metric,
            };
            Some(Offer { prefix, metric, tag: entry.tag, next_hop: None })
        };
        self.table
            .iter()
            .filter(|(_, entry)| entry.changed || !only_changes)
            .filter_map(offer)
            .collect()
    }
}
