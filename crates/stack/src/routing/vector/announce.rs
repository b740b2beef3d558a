//! What a router tells its neighbours, and when (RFC 2453 §3.10).

use std::net::SocketAddr;

use ipnet::IpNet;
use tapsim_core::engine::{IfaceId, Time};

use super::{DistanceVector, Entry, SplitHorizon};
use crate::routing::message::{Offer, RESPONSE};

pub struct Outgoing {
    pub iface: IfaceId,
    pub to: SocketAddr,
    pub bytes: Vec<u8>,
}

/// What is waiting to be sent on an interface.
pub(super) enum Errand {
    Request,
    Table { to: SocketAddr, only_changes: bool },
    Answer { to: SocketAddr, offers: Vec<Offer> },
}

impl DistanceVector {
    /// The messages that are due.
    pub fn take_messages(&mut self, now: Time, mtu: impl Fn(IfaceId) -> u16) -> Vec<Outgoing> {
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
            let update = || Errand::Table { to: self.format.group(), only_changes: !periodic };
            self.errands.extend(self.ports.ids().map(|iface| (iface, update())));
        }
        let mut messages = Vec::new();
        for (iface, errand) in std::mem::take(&mut self.errands) {
            if !self.ports[iface].up || !self.ports[iface].port.speaks {
                continue;
            }
            let (to, offers) = match errand {
                Errand::Request => {
                    messages.push(Outgoing {
                        iface,
                        to: self.group(),
                        bytes: self.format.whole_table_request(),
                    });
                    continue;
                }
                Errand::Table { to, only_changes } => (to, self.offers_on(iface, only_changes)),
                Errand::Answer { to, offers } => (to, offers),
            };
            let parts = offers.chunks(self.format.capacity(mtu(iface)));
            messages.extend(parts.map(|part| Outgoing {
                iface,
                to,
                bytes: self.format.write(RESPONSE, part),
            }));
        }
        if updates {
            self.has_changes = false;
            self.table.values_mut().for_each(|entry| entry.changed = false);
        }
        messages
    }

    fn offers_on(&self, iface: IfaceId, only_changes: bool) -> Vec<Offer> {
        let offer = |(&prefix, entry): (&IpNet, &Entry)| {
            let leads_back = entry.hop.iface == iface;
            let metric = match self.settings.split_horizon {
                SplitHorizon::Simple if leads_back => return None,
                SplitHorizon::PoisonReverse if leads_back && entry.teacher.is_none() => {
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
