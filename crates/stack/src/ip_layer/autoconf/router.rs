//! Router advertisements (RFC 4861 §6.2).

use std::net::Ipv6Addr;

use ipnet::IpNet;
use tapsim_core::engine::{IfaceId, Span, Time};

use super::{Autoconf, MTU_OPTION, Task, prefix_option};
use crate::NodeContext;
use crate::ip_layer::discovery;
use crate::ip_layer::egress::Egress;
use crate::ip_layer::ndp::{
    ALL_NODES, Discovery, ROUTER_ADVERTISEMENT, SOURCE_MAC_OPTION, append_own_mac,
};
use crate::ip_layer::node::Node;

/// MAX_INITIAL_RTR_ADVERTISEMENTS, MAX_INITIAL_RTR_ADVERT_INTERVAL and MIN_DELAY_BETWEEN_RAS (§10).
const INITIAL_COUNT: u8 = 3;
const INITIAL_INTERVAL: Span = Span::from_secs(16);
const LEAST_GAP: Span = Span::from_secs(3);

const MANAGED_FLAG: u8 = 0x80;
const OTHER_FLAG: u8 = 0x40;

/// What a router advertises, and how often (§6.2.1). Lifetimes are in seconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Advertising {
    /// The longest gap between advertisements. The shortest is a third of it.
    pub interval: Span,
    pub router_lifetime: u16,
    pub valid_lifetime: u32,
    pub preferred_lifetime: u32,
    pub managed: bool,
    pub other: bool,
}

impl Default for Advertising {
    fn default() -> Self {
        Self {
            interval: Span::from_secs(600),
            router_lifetime: 1800,
            valid_lifetime: 30 * 86_400,
            preferred_lifetime: 7 * 86_400,
            managed: false,
            other: false,
        }
    }
}

pub(super) struct Advertiser {
    advertising: Advertising,
    sent: u8,
    last_sent: Time,
}

impl Autoconf {
    pub(crate) fn advertise(&mut self, node: &mut Node, iface: IfaceId, advertising: Advertising) {
        let advertiser = Advertiser { advertising, sent: 0, last_sent: Time::ZERO };
        self.advertisers.insert(iface, advertiser);
        self.schedule(node, iface, Task::Advertise, Time::ZERO);
    }

    pub(super) fn advertise_to_all(
        &mut self,
        egress: &mut Egress,
        now: Time,
        iface: IfaceId,
        out: &mut dyn NodeContext,
    ) {
        let Some(advertiser) = self.advertisers.get_mut(&iface) else { return };
        (advertiser.sent, advertiser.last_sent) = (advertiser.sent.saturating_add(1), now);
        let advertising = advertiser.advertising;
        let gap = advertising.interval.mul_f64(self.rng.between(0.33, 1.0));
        let gap = if advertiser.sent < INITIAL_COUNT { gap.min(INITIAL_INTERVAL) } else { gap };
        self.schedule(&mut egress.node, iface, Task::Advertise, now + gap);
        self.send_advertisement(egress, now, iface, ALL_NODES, &advertising, out);
    }

    pub(in crate::ip_layer) fn receive_router_solicitation(
        &mut self,
        egress: &mut Egress,
        now: Time,
        message: &Discovery,
        out: &mut dyn NodeContext,
    ) {
        let iface = message.iface;
        let Some(&Advertiser { advertising, last_sent, .. }) = self.advertisers.get(&iface) else {
            return;
        };
        if message.source.is_unspecified() {
            let planned = self.tasks.get(&(iface, Task::Advertise)).copied();
            let soonest = now.max(last_sent + LEAST_GAP);
            self.schedule(
                &mut egress.node,
                iface,
                Task::Advertise,
                soonest.min(planned.unwrap_or(Time::NEVER)),
            );
        } else {
            // A unicast answer disturbs nobody else, and so need not wait (RFC 7772 §5.1).
            discovery::learn_sender(egress, now, message, out);
            self.send_advertisement(egress, now, iface, message.source, &advertising, out);
        }
    }

    fn send_advertisement(
        &mut self,
        egress: &mut Egress,
        now: Time,
        iface: IfaceId,
        to: Ipv6Addr,
        advertising: &Advertising,
        out: &mut dyn NodeContext,
    ) {
        let interface = &egress.node.interfaces[iface];
        let flags = (MANAGED_FLAG * u8::from(advertising.managed))
            | (OTHER_FLAG * u8::from(advertising.other));
        let mut message = vec![ROUTER_ADVERTISEMENT, 0, 0, 0, egress.node.settings.ttl, flags];
        message.extend(advertising.router_lifetime.to_be_bytes());
        // The reachable time and the retransmission timer are left to the hosts.
        message.extend([0; 8]);
        append_own_mac(&mut message, &egress.node.interfaces[iface], SOURCE_MAC_OPTION);
        message.extend([MTU_OPTION, 1, 0, 0]);
        message.extend(u32::from(interface.mtu).to_be_bytes());
        for address in interface.addresses() {
            let IpNet::V6(prefix) = address.trunc() else { continue };
            let autonomous = if prefix.prefix_len() == 64 { prefix_option::AUTONOMOUS } else { 0 };
            let units = (prefix_option::LEN / 8) as u8;
            message.extend([prefix_option::KIND, units, prefix.prefix_len()]);
            message.push(prefix_option::ON_LINK | autonomous);
            for word in [advertising.valid_lifetime, advertising.preferred_lifetime, 0] {
                message.extend(word.to_be_bytes());
            }
            message.extend(prefix.network().octets());
        }
        let ends = (interface.link_local(), to, None);
        discovery::send(egress, now, iface, ends, &message, out);
    }
}
