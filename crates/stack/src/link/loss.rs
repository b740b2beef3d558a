//! The loss models.

use std::sync::Arc;

use tapsim_core::engine::Rng;
use tapsim_core::math;
use tapsim_core::wire::ip::View;
use tapsim_core::wire::{Layer, Packet, PacketExt, ethernet};

#[derive(Clone, Debug, PartialEq)]
pub enum Loss {
    /// Each packet is lost with this probability.
    PerPacket(f64),
    /// Each byte is damaged with this probability, which loses its packet.
    PerByte(f64),
    PerBit(f64),
    /// A packet outside a burst starts one with this probability. Its length is uniform.
    Burst {
        start: f64,
        shortest: u32,
        longest: u32,
    },
    /// A good and a bad state, each with its own loss; the state may change after each packet.
    GilbertElliott {
        to_bad: f64,
        to_good: f64,
        bad_loss: f64,
        good_loss: f64,
    },
    /// The packets with these numbers, which ascend and count from 1.
    List(Arc<[u64]>),
}

impl Loss {
    /// The share of frames of `len` bytes that are lost in the long run; `None` for a list.
    pub fn mean(&self, len: usize) -> Option<f64> {
        let any_of = |units: usize, each: f64| -math::exp_m1(units as f64 * math::ln_1p(-each));
        Some(match *self {
            Self::PerPacket(probability) => probability,
            Self::PerByte(each) => any_of(len, each),
            Self::PerBit(each) => any_of(len * 8, each),
            Self::Burst { start, shortest, longest } => {
                let lost = start * f64::midpoint(shortest.into(), longest.into());
                lost / (lost + 1.0 - start)
            }
            Self::GilbertElliott { to_bad, to_good, bad_loss, good_loss } => {
                let in_bad = if to_bad > 0.0 { to_bad / (to_bad + to_good) } else { 0.0 };
                in_bad * bad_loss + (1.0 - in_bad) * good_loss
            }
            Self::List(_) => return None,
        })
    }
}

/// A loss model and its state.
#[derive(Debug)]
pub(super) struct LossProcess {
    pub(super) model: Loss,
    /// The packets left in a burst, 1 in the bad state, or the packets that a list has seen.
    count: u64,
}

impl LossProcess {
    pub(super) fn new(model: Loss) -> Self {
        Self { model, count: 0 }
    }

    pub(super) fn loses(&mut self, frame: &Packet, rng: &mut Rng) -> bool {
        match self.model {
            Loss::PerPacket(_) | Loss::PerByte(_) | Loss::PerBit(_) => {
                rng.chance(self.model.mean(frame.len()).unwrap_or_default())
            }
            Loss::Burst { start, shortest, longest } => {
                if self.count == 0 && rng.chance(start) {
                    self.count = u64::from(shortest) + rng.below(u64::from(longest - shortest) + 1);
                }
                let lost = self.count > 0;
                self.count -= u64::from(lost);
                lost
            }
            Loss::GilbertElliott { to_bad, to_good, bad_loss, good_loss } => {
                let (loss, change) =
                    if self.count == 1 { (bad_loss, to_good) } else { (good_loss, to_bad) };
                self.count ^= u64::from(rng.chance(change));
                rng.chance(loss)
            }
            Loss::List(_) if is_neighbour_traffic(frame) => false,
            Loss::List(ref numbers) => {
                self.count += 1;
                numbers.binary_search(&self.count).is_ok()
            }
        }
    }
}

/// Whether this is ARP or IPv6 discovery, which hosts send at times of their own choosing.
pub(super) fn is_neighbour_traffic(frame: &Packet) -> bool {
    if let Some(view) = View::of(frame, Layer::Ethernet) {
        return view.is_discovery(frame);
    }
    let mut front = [0; ethernet::HEADER_LEN + 2 * ethernet::VLAN_TAG_LEN];
    frame.read_at(0, &mut front) && matches!(ethernet::inner_type(&front), Some((ethernet::ARP, _)))
}
