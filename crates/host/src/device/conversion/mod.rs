//! Changes frames on their way between a device and the simulated network.

mod llc;
mod proxy;
mod translation;

use std::collections::VecDeque;

use tapsim_core::probe::Drops;
use tapsim_core::wire::{Mac, Packet};

use self::proxy::Proxy;
use self::translation::Translation;
use super::fault::count;
use crate::Conversion;

/// Where the addresses lie in an ARP packet for IPv4 over Ethernet (RFC 826).
mod arp {
    pub(super) const SENDER_MAC: usize = 8;
    pub(super) const SENDER_IP: usize = 14;
    pub(super) const TARGET_MAC: usize = 18;
    pub(super) const TARGET_IP: usize = 24;
    pub(super) const LEN: usize = 28;
}

pub(crate) enum Converter {
    Llc,
    Translation(Translation),
    Proxy(Proxy),
}

impl Converter {
    /// `kernel_mac` is the interface's own address.
    pub(crate) fn new(conversion: Conversion, kernel_mac: Option<Mac>) -> Self {
        match conversion {
            Conversion::Llc => Self::Llc,
            Conversion::TranslateMac(ours) => Self::Translation(Translation::new(ours, kernel_mac)),
            Conversion::IpOverEthernet { peer } => Self::Proxy(Proxy::new(peer)),
        }
    }

    /// The interface's MTU less the conversion's overhead.
    pub(crate) fn mtu(&self, outer: u16) -> u16 {
        if matches!(self, Self::Llc) { llc::mtu(outer) } else { outer }
    }

    /// Converts a frame from the device. False if it goes no further.
    pub(super) fn inward(
        &mut self,
        frame: &mut Packet,
        answers: &mut VecDeque<Packet>,
        drops: &mut Drops,
    ) -> bool {
        match self {
            Self::Llc => llc::remove(frame),
            Self::Translation(translation) => translation.inward(frame),
            Self::Proxy(proxy) => return proxy.inward(frame, answers, drops),
        }
        true
    }

    pub(super) fn outward(
        &mut self,
        mut packet: Packet,
        out: &mut VecDeque<Packet>,
        drops: &mut Drops,
    ) {
        let converted = match self {
            Self::Llc => llc::insert(&mut packet),
            Self::Translation(translation) => {
                translation.outward(&mut packet);
                Ok(())
            }
            Self::Proxy(proxy) => proxy.outward(&mut packet, out),
        };
        match converted {
            Ok(()) => out.push_back(packet),
            Err(reason) => count(drops, reason, 1),
        }
    }

    pub(super) fn take_warning(&mut self) -> Option<&'static str> {
        let Self::Translation(translation) = self else { return None };
        translation.take_warning()
    }
}
