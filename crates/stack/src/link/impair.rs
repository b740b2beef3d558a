//! What happens to a frame on the wire: loss, corruption, duplication, jitter and reordering.

use tapsim_core::engine::{Rng, Seed, Span};
use tapsim_core::wire::ip::{self, View};
use tapsim_core::wire::{Layer, Packet, PacketExt};

use super::Settings;
use super::loss::{Loss, LossProcess};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Distribution {
    /// Within the amount on either side.
    Uniform,
    /// With the amount as its standard deviation.
    Normal,
    /// Shifted and scaled like `Normal`. The shape is above 2, so that the deviation is finite.
    Pareto { shape: f64 },
}

/// A random addition to the delay, with a mean of zero.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Jitter {
    pub distribution: Distribution,
    pub amount: Span,
    /// Whether a frame may overtake an earlier one; otherwise it waits for it.
    pub reorder: bool,
}

impl Jitter {
    fn vary(&self, delay: Span, rng: &mut Rng) -> Span {
        let draw = match self.distribution {
            Distribution::Uniform => rng.between(-1.0, 1.0),
            Distribution::Normal => rng.normal(0.0, 1.0),
            Distribution::Pareto { shape } => {
                let mean = shape / (shape - 1.0);
                let deviation = (shape / (shape - 2.0)).sqrt() / (shape - 1.0);
                (rng.pareto(1.0, shape) - mean) / deviation
            }
        };
        let offset = self.amount.mul_f64(draw.abs());
        if draw < 0.0 { delay - offset } else { delay + offset }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Reorder {
    pub probability: f64,
    /// How much later a chosen frame arrives. If `None` it skips the delay instead, as in netem.
    pub by: Option<Span>,
}

/// Each impairment draws from its own stream, so that adding one leaves the others' draws alone.
#[derive(Debug)]
pub(super) struct Impairments {
    loss: (LossProcess, Rng),
    corrupt: (f64, Rng),
    duplicate: (f64, Rng),
    jitter: (Option<Jitter>, Rng),
    reorder: (Reorder, Rng),
    /// Stays set, because frames that were reordered may still be in flight.
    pub(super) may_overtake: bool,
}

impl Impairments {
    pub(super) fn jitter(&self) -> Option<Jitter> {
        self.jitter.0
    }

    pub(super) fn new(seed: Seed) -> Self {
        Self {
            loss: (LossProcess::new(Loss::PerPacket(0.0)), seed.stream("loss")),
            corrupt: (0.0, seed.stream("corrupt")),
            duplicate: (0.0, seed.stream("duplicate")),
            jitter: (None, seed.stream("jitter")),
            reorder: (Reorder::default(), seed.stream("reorder")),
            may_overtake: false,
        }
    }

    pub(super) fn loss(&self) -> &Loss {
        &self.loss.0.model
    }

    pub(super) fn apply(&mut self, settings: &Settings) {
        if let Some(loss) = &settings.loss {
            self.loss.0 = LossProcess::new(loss.clone());
        }
        self.corrupt.0 = settings.corrupt.unwrap_or(self.corrupt.0);
        self.duplicate.0 = settings.duplicate.unwrap_or(self.duplicate.0);
        self.jitter.0 = settings.jitter.or(self.jitter.0);
        self.reorder.0 = settings.reorder.unwrap_or(self.reorder.0);
        self.may_overtake |=
            self.reorder.0.probability > 0.0 || self.jitter.0.is_some_and(|jitter| jitter.reorder);
    }

    /// `scheduled` is the loss probability from a series, which replaces the loss model.
    pub(super) fn loses(&mut self, frame: &Packet, scheduled: Option<f64>) -> bool {
        let (process, rng) = &mut self.loss;
        match scheduled {
            Some(probability) => rng.chance(probability),
            None => process.loses(frame, rng),
        }
    }

    /// May flip one bit, and count that. False if the frame was chosen for corruption but no
    /// checksum covers it: Ethernet's frame check sequence would then have rejected it.
    pub(super) fn survives_corruption(&mut self, frame: &mut Packet, count: &mut u64) -> bool {
        let (probability, rng) = &mut self.corrupt;
        !rng.chance(*probability) || flip_bit(frame, rng).inspect(|()| *count += 1).is_some()
    }

    pub(super) fn duplicates(&mut self) -> bool {
        self.duplicate.1.chance(self.duplicate.0)
    }

    /// A frame's delay, and whether it keeps its place behind earlier frames.
    pub(super) fn delay(&mut self, delay: Span) -> (Span, bool) {
        let (delay, in_order) = match &mut self.jitter {
            (Some(jitter), rng) => (jitter.vary(delay, rng), !jitter.reorder),
            (None, _) => (delay, true),
        };
        let (reorder, rng) = &mut self.reorder;
        if rng.chance(reorder.probability) {
            return (reorder.by.map_or(Span::ZERO, |by| delay + by), false);
        }
        (delay, in_order)
    }
}

/// Flips a bit under the transport checksum. It spares the ports, lengths and flags, so that the
/// receiver finds the right socket and counts a checksum error rather than something else.
fn flip_bit(frame: &mut Packet, rng: &mut Rng) -> Option<()> {
    let view = View::of(frame, Layer::Ethernet)?;
    let end = frame.len().min(view.ip_offset + view.ip_len);
    let spared = if view.flow.protocol == ip::TCP { 14 } else { 8 };
    let start = (view.transport_offset + spared).min(end - 1).max(view.transport_offset);
    let at = start + rng.below(end.checked_sub(start + 1)? as u64 + 1) as usize;
    frame.finish_checksum();
    let mut byte = [0];
    frame.read_at(at, &mut byte);
    frame.write_at(at, &[byte[0] ^ 1 << rng.below(8)]).then_some(())
}
