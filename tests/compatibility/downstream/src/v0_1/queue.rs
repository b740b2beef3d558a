use std::fmt::Debug;
use std::iter::Sum;
use std::ops::Add;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::rc::Rc;

use tapsim::queue::{Backlog, Context, Discipline, PacketQueue};
use tapsim::{Packet, Rate, Rng, Span, Time};

pub mod backlog {
    use super::*;

    pub fn traits(
        it: Backlog,
    ) -> impl Send
    + Sync
    + Unpin
    + UnwindSafe
    + RefUnwindSafe
    + Add<Output = Backlog>
    + Clone
    + Copy
    + Debug
    + Default
    + Eq
    + PartialEq
    + Sum {
        it
    }
    pub fn fields(it: &mut Backlog) {
        let _: &mut u64 = &mut it.bytes;
        let _: &mut u32 = &mut it.packets;
    }
    pub const fn new(packets: u32, bytes: u64) -> Backlog {
        Backlog::new(packets, bytes)
    }
}

pub mod context {
    use super::*;

    pub fn traits(it: Context<'_>) -> impl Unpin {
        it
    }
    pub fn drop_packet(it: &mut Context<'_>, packet: Packet, reason: &'static str) {
        Context::drop_packet(it, packet, reason)
    }
    pub fn flow_hash(it: &Context<'_>, packet: &Packet) -> u64 {
        Context::flow_hash(it, packet)
    }
    pub fn mark(it: &mut Context<'_>, packet: &mut Packet) -> bool {
        Context::mark(it, packet)
    }
    pub fn max_frame(it: &Context<'_>) -> usize {
        Context::max_frame(it)
    }
    pub fn now(it: &Context<'_>) -> Time {
        Context::now(it)
    }
    pub fn rate(it: &Context<'_>) -> Rate {
        Context::rate(it)
    }
    pub fn rng<'a>(it: &'a mut Context<'_>) -> &'a mut Rng {
        Context::rng(it)
    }
    pub fn sojourn(it: &Context<'_>, packet: &Packet) -> Span {
        Context::sojourn(it, packet)
    }
    pub fn traffic_class(it: &Context<'_>, packet: &Packet) -> u8 {
        Context::traffic_class(it, packet)
    }
}

/// Only what is required, in a type that is neither `Send` nor `Sync`.
pub struct LeastDiscipline(pub Rc<u8>);

impl Discipline for LeastDiscipline {
    fn backlog(&self) -> Backlog {
        unreachable!()
    }
    fn dequeue(&mut self, _: &mut Context<'_>) -> Option<Packet> {
        unreachable!()
    }
    fn enqueue(&mut self, _: Packet, _: &mut Context<'_>) {
        unreachable!()
    }
    fn flush(&mut self, _: &mut Vec<Packet>) {
        unreachable!()
    }
}

/// Every method.
pub struct MostDiscipline(pub Rc<u8>);

impl Discipline for MostDiscipline {
    fn backlog(&self) -> Backlog {
        unreachable!()
    }
    fn dequeue(&mut self, _: &mut Context<'_>) -> Option<Packet> {
        unreachable!()
    }
    fn enqueue(&mut self, _: Packet, _: &mut Context<'_>) {
        unreachable!()
    }
    fn flush(&mut self, _: &mut Vec<Packet>) {
        unreachable!()
    }
    fn has_room(&self, _: usize) -> bool {
        unreachable!()
    }
    fn ready_at(&self) -> Time {
        unreachable!()
    }
}

pub fn is_dyn_compatible_discipline(it: Box<dyn Discipline>) -> impl Sized {
    it
}

pub mod packet_queue {
    use super::*;

    pub fn traits(it: PacketQueue) -> impl Unpin + UnwindSafe + RefUnwindSafe + Debug + Default {
        it
    }
    pub fn backlog(it: &PacketQueue) -> Backlog {
        PacketQueue::backlog(it)
    }
    pub fn flush(it: &mut PacketQueue, into: &mut Vec<Packet>) {
        PacketQueue::flush(it, into)
    }
    pub fn front(it: &PacketQueue) -> Option<&Packet> {
        PacketQueue::front(it)
    }
    pub fn is_empty(it: &PacketQueue) -> bool {
        PacketQueue::is_empty(it)
    }
    pub fn pop(it: &mut PacketQueue) -> Option<Packet> {
        PacketQueue::pop(it)
    }
    pub fn push(it: &mut PacketQueue, packet: Packet) {
        PacketQueue::push(it, packet)
    }
}
