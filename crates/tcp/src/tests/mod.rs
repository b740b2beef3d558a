//! TCP against a scripted peer, segment by segment, and against itself over a hostile path.

mod closing;
mod ecn;
mod header;
mod listening;
mod opening;
mod pair;
mod properties;
mod receiving;
mod recovery;
mod script;
mod sending;
mod timers;

use std::collections::VecDeque;
use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;

use tapsim_core::engine::{IfaceId, Seed, Span, Time};
use tapsim_core::probe::{DropReason, Drops};
use tapsim_core::wire::{Packet, PacketExt};

use super::congestion::{Algorithm, Tuning};
use super::{Config, Ip, Path, Tcp};

const LOCAL: IpAddr = IpAddr::V4(Ipv4Addr::new(10, 0, 0, 1));
const REMOTE: IpAddr = IpAddr::V4(Ipv4Addr::new(10, 0, 0, 2));
const PORT: u16 = 80;

const fn ms(millis: u64) -> Span {
    Span::from_millis(millis)
}

fn algorithm(name: &str) -> Algorithm {
    Algorithm::built_in(name, Tuning::default()).unwrap()
}

/// An IP layer that keeps what it is given.
struct Outbox {
    address: IpAddr,
    mtu: u16,
    /// How many more segments the host's buffer takes.
    room: u32,
    sent: VecDeque<(Time, u8, Packet)>,
    drops: Drops,
}

fn node(address: IpAddr, config: Config) -> (Tcp<()>, Outbox) {
    let outbox =
        Outbox { address, mtu: 1500, room: u32::MAX, sent: VecDeque::new(), drops: Drops::new() };
    (Tcp::new(Arc::new(config), Seed::new(1).child(&address.to_string())), outbox)
}

impl Ip for Outbox {
    type Route = ();

    fn source_for(&mut self, _: Time, remote: IpAddr) -> Option<IpAddr> {
        (remote.is_ipv4() == self.address.is_ipv4()).then_some(self.address)
    }

    fn path_mtu(&mut self, _: Time, _: &mut Path<()>) -> Option<u16> {
        Some(self.mtu)
    }

    fn room(&mut self, _: Time, _: &mut Path<()>, _: Option<u32>) -> Result<(), IfaceId> {
        if self.room > 0 { Ok(()) } else { Err(IfaceId(0)) }
    }

    fn send(
        &mut self,
        now: Time,
        path: &mut Path<()>,
        class: u8,
        segment: Packet,
    ) -> Result<(), u16> {
        if segment.len() + if path.remote.is_ipv4() { 20 } else { 40 } > usize::from(self.mtu) {
            return Err(self.mtu);
        }
        self.room -= u32::from(segment.meta().in_host_buffer);
        self.sent.push_back((now, class, segment));
        Ok(())
    }

    fn dropped(&mut self, _: Time, reason: DropReason, _: &Packet) {
        *self.drops.entry(reason).or_default() += 1;
    }
}
