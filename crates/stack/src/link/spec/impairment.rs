//! `jitter`, `loss` and `reorder`.

use serde::Deserialize;
use tapsim_config::units::Probability;
use tapsim_config::{Checked, Either, Short, above, missing, positive, refuse, require, table};
use tapsim_core::engine::Span;

use crate::link::{Distribution, Jitter, Loss, Reorder};

table!(JitterSpec {
    /// `uniform` if absent.
    kind: Option<JitterKind>,
    /// The half-width of a uniform distribution, or the standard deviation of the others.
    amount: Option<Span>,
    /// Pareto's shape, above 2; 3 if absent.
    shape: Option<f64>,
    /// Whether a packet may overtake an earlier one; false if absent.
    reorder: Option<bool>,
});

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
enum JitterKind {
    #[default]
    Uniform,
    Normal,
    Pareto,
}

impl Short for JitterSpec {
    const KEYS: &[&str] = &["amount"];
}

impl JitterSpec {
    pub(super) fn resolve(&self) -> Checked<Jitter> {
        let kind = self.kind.unwrap_or_default();
        refuse(self.shape.is_some() && kind != JitterKind::Pareto, "shape", "`kind = \"pareto\"`")?;
        let distribution = match kind {
            JitterKind::Uniform => Distribution::Uniform,
            JitterKind::Normal => Distribution::Normal,
            JitterKind::Pareto => Distribution::Pareto {
                shape: above("shape", self.shape, 2.0, 1000.0)?.unwrap_or(3.0),
            },
        };
        let amount = self.amount.ok_or_else(|| missing("amount", "\"1ms\""))?;
        Ok(Jitter { distribution, amount, reorder: self.reorder.unwrap_or(false) })
    }
}

table!(ReorderSpec {
    /// The share of packets that leave their place.
    rate: Option<Probability>,
    /// How much later they arrive. If absent they skip the delay, as in netem.
    by: Option<Span>,
});

impl Short for ReorderSpec {
    const KEYS: &[&str] = &["rate"];
}

impl ReorderSpec {
    pub(super) fn resolve(&self) -> Checked<Reorder> {
        Ok(Reorder { probability: needed("rate", self.rate)?, by: positive("by", self.by)? })
    }
}

/// `random` unless `kind` says otherwise.
#[derive(Clone, Debug, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[cfg_attr(feature = "schema", schemars(rename = "LossKinds", tag = "kind", transform = kind_is_optional))]
#[serde(rename = "first-by-default", rename_all = "kebab-case", deny_unknown_fields)]
pub enum LossSpec {
    Random {
        /// The probability for each unit.
        rate: Option<Probability>,
        /// `packet` if absent.
        unit: Option<LossUnit>,
    },
    Burst {
        /// The probability that a packet starts a burst.
        rate: Option<Probability>,
        /// The packets lost, as a number or [shortest, longest]; [1, 4] if absent.
        length: Option<Either<u32, Vec<u32>>>,
    },
    GilbertElliott {
        /// The probability of going from the good state to the bad.
        p: Option<Probability>,
        /// The probability of going back.
        r: Option<Probability>,
        /// The loss in the bad state; 100% if absent.
        bad_loss: Option<Probability>,
        /// The loss in the good state; 0% if absent.
        good_loss: Option<Probability>,
    },
    List {
        /// The numbers of the packets to lose, from 1. ARP and discovery do not count.
        packets: Option<Vec<u64>>,
    },
}

#[cfg(feature = "schema")]
fn kind_is_optional(schema: &mut schemars::Schema) {
    if let Some(first) = schema.pointer_mut("/oneOf/0").and_then(|first| first.as_object_mut()) {
        first.remove("required");
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
pub enum LossUnit {
    #[default]
    Packet,
    Byte,
    Bit,
}

impl Short for LossSpec {
    const KEYS: &[&str] = &["rate"];
}

impl LossSpec {
    pub(super) fn resolve(&self) -> Checked<Loss> {
        Ok(match *self {
            Self::Random { rate, unit } => match unit.unwrap_or_default() {
                LossUnit::Packet => Loss::PerPacket(needed("rate", rate)?),
                LossUnit::Byte => Loss::PerByte(needed("rate", rate)?),
                LossUnit::Bit => Loss::PerBit(needed("rate", rate)?),
            },
            Self::Burst { rate, ref length } => {
                let [shortest, longest] = match length {
                    None => [1, 4],
                    Some(Either::Short(length)) => [*length; 2],
                    Some(Either::Long(range)) => range[..].try_into().unwrap_or_default(),
                };
                let must_be = "at least 1, or a pair with the shortest first, such as [1, 4]";
                require((1..=longest).contains(&shortest), "length", must_be)?;
                Loss::Burst { start: needed("rate", rate)?, shortest, longest }
            }
            Self::GilbertElliott { p, r, bad_loss, good_loss } => Loss::GilbertElliott {
                to_bad: needed("p", p)?,
                to_good: needed("r", r)?,
                bad_loss: bad_loss.map_or(1.0, |loss| loss.0),
                good_loss: good_loss.map_or(0.0, |loss| loss.0),
            },
            Self::List { ref packets } => {
                let mut numbers = packets.clone().ok_or_else(|| missing("packets", "[3, 7]"))?;
                require(!numbers.contains(&0), "packets", "counted from 1")?;
                numbers.sort_unstable();
                numbers.dedup();
                Loss::List(numbers.into())
            }
        })
    }
}

fn needed(key: &str, probability: Option<Probability>) -> Checked<f64> {
    probability.map(|probability| probability.0).ok_or_else(|| missing(key, "\"1%\""))
}
