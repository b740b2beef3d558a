//! `jitter`, `loss` and `reorder`.

use tapsim_config::keys::Keys;
use tapsim_config::{Checked, Either, require, short_or_table};

use crate::link::{Distribution, Jitter, Loss, Reorder};

short_or_table!(JitterSpec, "1ms",
    "kind": "uniform (the default), normal or pareto.",
    "amount": "The half-width of a uniform distribution, or the standard deviation of the others.",
    "shape": "Pareto's shape, above 2; 3 if absent.",
    "reorder": "Whether a packet may overtake an earlier one; false if absent.",
);

impl JitterSpec {
    pub(super) fn resolve(&self) -> Checked<Jitter> {
        Keys::read(&self.0, "amount", |keys| {
            let kinds = [
                ("uniform", Distribution::Uniform),
                ("normal", Distribution::Normal),
                ("pareto", Distribution::Pareto { shape: 3.0 }),
            ];
            let mut distribution = keys.choice("kind", &kinds)?;
            match &mut distribution {
                Distribution::Pareto { shape } => {
                    *shape = keys.number("shape", 2.0, 1000.0)?.unwrap_or(*shape)
                }
                _ => keys.refuse("shape", "`kind = \"pareto\"`")?,
            }
            let amount = keys.needed("amount", "\"1ms\"")?;
            Ok(Jitter { distribution, amount, reorder: keys.or("reorder", false)? })
        })
    }
}

short_or_table!(ReorderSpec, "25%",
    "rate": "The share of packets that leave their place.",
    "by": "How much later they arrive. If absent they skip the delay, as in netem.",
);

impl ReorderSpec {
    pub(super) fn resolve(&self) -> Checked<Reorder> {
        Keys::read(&self.0, "rate", |keys| {
            Ok(Reorder { probability: keys.needed_probability("rate")?, by: keys.span("by")? })
        })
    }
}

short_or_table!(LossSpec, "0.1%",
    "kind": "random (the default), burst, gilbert-elliott or list.",
    "rate": "random: the probability for each unit. burst: the probability that a packet starts one.",
    "unit": "random: packet (the default), byte or bit.",
    "length": "burst: the packets lost, as a number or [shortest, longest]; [1, 4] if absent.",
    "p": "gilbert-elliott: the probability of going from the good state to the bad.",
    "r": "gilbert-elliott: the probability of going back.",
    "bad_loss": "gilbert-elliott: the loss in the bad state; 100% if absent.",
    "good_loss": "gilbert-elliott: the loss in the good state; 0% if absent.",
    "packets": "list: the numbers of the packets to lose, from 1; ARP and discovery do not count.",
);

type LossReader = fn(&mut Keys) -> Checked<Loss>;

impl LossSpec {
    pub(super) fn resolve(&self) -> Checked<Loss> {
        let kinds: [(&str, LossReader); 4] = [
            ("random", random),
            ("burst", burst),
            ("gilbert-elliott", gilbert_elliott),
            ("list", list),
        ];
        Keys::read(&self.0, "rate", |keys| keys.choice("kind", &kinds)?(keys))
    }
}

fn random(keys: &mut Keys) -> Checked<Loss> {
    let units =
        [("packet", Loss::PerPacket as fn(_) -> _), ("byte", Loss::PerByte), ("bit", Loss::PerBit)];
    Ok(keys.choice("unit", &units)?(keys.needed_probability("rate")?))
}

fn burst(keys: &mut Keys) -> Checked<Loss> {
    let lengths = match keys.or("length", Either::Long(vec![1, 4]))? {
        Either::Short(length) => vec![length; 2],
        Either::Long(range) => range,
    };
    let holds = matches!(lengths[..], [shortest, longest] if (1..=longest).contains(&shortest));
    require(holds, "length", "at least 1, or a pair with the shortest first, such as [1, 4]")?;
    Ok(Loss::Burst {
        start: keys.needed_probability("rate")?,
        shortest: lengths[0],
        longest: lengths[1],
    })
}

fn gilbert_elliott(keys: &mut Keys) -> Checked<Loss> {
    Ok(Loss::GilbertElliott {
        to_bad: keys.needed_probability("p")?,
        to_good: keys.needed_probability("r")?,
        bad_loss: keys.probability("bad_loss")?.unwrap_or(1.0),
        good_loss: keys.probability("good_loss")?.unwrap_or(0.0),
    })
}

fn list(keys: &mut Keys) -> Checked<Loss> {
    let mut numbers: Vec<u64> = keys.needed("packets", "[3, 7]")?;
    require(!numbers.contains(&0), "packets", "counted from 1")?;
    numbers.sort_unstable();
    numbers.dedup();
    Ok(Loss::List(numbers.into()))
}
