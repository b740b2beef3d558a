//! The descriptors through which packets reach the kernel. Framing and offloads stay in here.

mod byte_limit;
mod conversion;
mod descriptor;
mod fault;
mod iovec;
mod packet;
mod ring;
mod xdp;

use std::collections::VecDeque;
use std::os::fd::BorrowedFd;
use std::rc::Rc;

use tapsim_core::probe::Drops;
use tapsim_core::wire::Packet;

pub(super) use self::conversion::Converter;
pub(super) use self::descriptor::{Descriptor, TapCounter};
pub use self::fault::NOT_READ_IN_TIME;
use self::fault::{Disconnected, count};
pub(super) use self::packet::PacketSocket;
pub(super) use self::xdp::XdpSockets;
use super::watch::WarningQueue;

/// How many packets are converted ahead of being written.
const STAGE: usize = 128;

/// One way of exchanging frames with the kernel. No call blocks.
pub(super) trait Channel {
    fn fd(&self) -> BorrowedFd<'_>;

    /// Reads until about `budget` packets have been added or dropped.
    fn receive(
        &mut self,
        into: &mut Vec<Packet>,
        budget: usize,
        drops: &mut Drops,
    ) -> Result<(), Disconnected>;

    /// Writes from the front of `queue`. False if the channel is full.
    fn transmit(
        &mut self,
        queue: &mut VecDeque<Packet>,
        drops: &mut Drops,
    ) -> Result<bool, Disconnected>;

    /// How many frames the kernel has had no room to keep for us.
    fn kernel_drops(&mut self) -> u64;
}

pub struct Device {
    channel: Box<dyn Channel>,
    converter: Option<Converter>,
    /// Converted, and not yet written.
    staged: VecDeque<Packet>,
    /// The device's name in messages.
    label: String,
    mtu: u16,
    is_gone: bool,
    warnings: Rc<WarningQueue>,
}

impl Device {
    pub(super) fn new(
        channel: Box<dyn Channel>,
        converter: Option<Converter>,
        label: String,
        mtu: u16,
        warnings: Rc<WarningQueue>,
    ) -> Self {
        Self { channel, converter, staged: VecDeque::new(), label, mtu, is_gone: false, warnings }
    }

    pub fn fd(&self) -> BorrowedFd<'_> {
        self.channel.fd()
    }

    pub fn mtu(&self) -> u16 {
        self.mtu
    }

    /// Whether the interface was deleted or the other end closed. The descriptor may then poll
    /// ready for ever.
    pub fn is_gone(&self) -> bool {
        self.is_gone
    }

    pub(super) fn label(&self) -> &str {
        &self.label
    }

    /// Adds about `budget` packets at most.
    pub fn receive(&mut self, into: &mut Vec<Packet>, budget: usize, drops: &mut Drops) {
        let start = into.len();
        if self.is_gone || self.channel.receive(into, budget, drops).is_err() {
            self.lose();
        }
        let Some(converter) = &mut self.converter else { return };
        let answers = &mut self.staged;
        let waiting = answers.len();
        let is_spent = |packet: &mut Packet| !converter.inward(packet, answers, drops);
        into.extract_if(start.., is_spent).for_each(drop);
        if let Some(warning) = converter.take_warning() {
            self.warnings.warn(format!("{}: {warning}", self.label));
        }
        if self.staged.len() > waiting {
            self.transmit(&mut VecDeque::new(), drops);
            // Dropping ARP and NDP replies is safe: the peer repeats its request.
            self.staged.truncate(2 * STAGE);
        }
    }

    /// Merges and writes from the front of `queue`. If it returns false, call it again when the
    /// descriptor polls ready in any way, even if the queue is empty.
    pub fn transmit(&mut self, queue: &mut VecDeque<Packet>, drops: &mut Drops) -> bool {
        let written = if self.is_gone { Err(Disconnected) } else { self.write(queue, drops) };
        written.unwrap_or_else(|Disconnected| {
            self.lose();
            count(drops, fault::INTERFACE_GONE, queue.len() + self.staged.len());
            queue.clear();
            self.staged.clear();
            true
        })
    }

    fn write(
        &mut self,
        queue: &mut VecDeque<Packet>,
        drops: &mut Drops,
    ) -> Result<bool, Disconnected> {
        let Some(converter) = &mut self.converter else {
            return self.channel.transmit(queue, drops);
        };
        while self.channel.transmit(&mut self.staged, drops)? {
            if queue.is_empty() {
                return Ok(true);
            }
            for packet in queue.drain(..queue.len().min(STAGE)) {
                converter.outward(packet, &mut self.staged, drops);
            }
        }
        Ok(false)
    }

    /// What the kernel has dropped since the start, before we could read it.
    pub fn kernel_drops(&mut self) -> Drops {
        let mut drops = Drops::new();
        count(&mut drops, NOT_READ_IN_TIME, self.channel.kernel_drops() as usize);
        drops
    }

    pub(super) fn lose(&mut self) {
        if !std::mem::replace(&mut self.is_gone, true) {
            let label = &self.label;
            self.warnings
                .warn(format!("{label} was deleted or closed; the rest of the network runs on"));
        }
    }
}
