//! A packet on its way from one partition to another.

use super::Probe;
use super::flow::FlowId;
use crate::wire::{Meta, Packet, PacketExt, Payload, Trail};

/// A packet that shares no buffer, so that it can go to another thread.
#[derive(Debug)]
pub struct Parcel {
    /// The head, and then the payload unless that is all zeros.
    bytes: Vec<u8>,
    head_len: usize,
    payload_len: usize,
    meta: Meta,
    trail: Option<Trail>,
    /// The tag in `meta` means something only to the monitor that wrote it.
    flow: Option<FlowId>,
}

impl Parcel {
    pub fn pack(packet: &Packet, probe: &Probe) -> Self {
        let [head, payload] = packet.parts();
        let bytes = [head, if packet.payload().is_zeros() { &[] } else { payload }].concat();
        let (meta, trail, flow) = (*packet.meta(), packet.trail(), probe.flows.flow_of(packet));
        Self { bytes, head_len: head.len(), payload_len: payload.len(), meta, trail, flow }
    }

    pub fn unpack(self, probe: &mut Probe) -> Packet {
        let (head, payload) = self.bytes.split_at(self.head_len);
        let mut packet = Packet::new(match payload {
            [] => Payload::zeros(self.payload_len),
            _ => Payload::copy_of(payload),
        });
        packet.prepend(head.len()).copy_from_slice(head);
        *packet.meta_mut() = self.meta;
        packet.set_trail(self.trail);
        if let Some(flow) = self.flow {
            probe.flows.adopt(flow, &mut packet);
        }
        packet
    }
}
