//! Hands one connection's segments to IP.

use tapsim_core::engine::{IfaceId, Time};
use tapsim_core::wire::{Packet, PacketExt, Payload, checksum, ip};

use crate::connection::{Marks, Wire};
use crate::header::Header;
use crate::{Ip, Path};

pub(super) struct Egress<'a, I: Ip> {
    pub(super) now: Time,
    pub(super) ip: &'a mut I,
    pub(super) path: &'a mut Path<I::Route>,
    /// With the ECN bits clear.
    pub(super) traffic_class: u8,
}

impl<I: Ip> Wire for Egress<'_, I> {
    fn mtu(&mut self) -> Option<u16> {
        self.ip.path_mtu(self.now, self.path)
    }

    #[inline]
    fn room(&mut self, host_buffer: Option<u32>) -> Result<(), IfaceId> {
        self.ip.room(self.now, self.path, host_buffer)
    }

    #[inline]
    fn send(&mut self, header: &Header, payload: Payload, marks: Marks) -> Result<(), u16> {
        let mut segment = Packet::new(payload);
        header.write(&mut segment);
        let pseudo =
            checksum::pseudo_header(self.path.local, self.path.remote, ip::TCP, segment.len());
        segment.defer_checksum(checksum::TCP_FIELD, pseudo);
        segment.meta_mut().in_host_buffer = marks.in_host_buffer;
        let ecn = if marks.ecn_capable { ip::ECT_0 } else { 0 };
        self.ip.send(self.now, self.path, self.traffic_class | ecn, segment)
    }
}
