//! Sizes and times that may be random.

use std::convert::Infallible;
use std::str::FromStr;

use serde::Deserialize;
use tapsim_config::units::{Bytes, Probability};
use tapsim_config::{Checked, Either, Problem, Within, require};
use tapsim_core::engine::Span;
use tapsim_core::spelled_like;

use crate::apps::{Distribution, Shape};

/// A size or a time; the key says which.
#[derive(Clone, Debug)]
pub(crate) struct Quantity(String);

impl FromStr for Quantity {
    type Err = Infallible;

    fn from_str(text: &str) -> Result<Self, Infallible> {
        Ok(Self(text.to_owned()))
    }
}

spelled_like!(Quantity, "10KB");

pub(crate) type RandomSpec = Either<Quantity, Box<DistributionSpec>>;

/// A random size or time. Values outside `min` and `max` are drawn again.
#[derive(Clone, Debug, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(crate) struct DistributionSpec {
    kind: DistributionKind,
    /// The mean, before `min` and `max` apply.
    mean: Option<Quantity>,
    /// The standard deviation, for normal and lognormal.
    deviation: Option<Quantity>,
    /// The exponent of Pareto's tail.
    shape: Option<f64>,
    min: Option<Quantity>,
    max: Option<Quantity>,
    /// For empirical: rising pairs of a value and the share that is no larger, ending at 100%.
    cdf: Option<Vec<(Quantity, Probability)>>,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
enum DistributionKind {
    Uniform,
    Exponential,
    Normal,
    Lognormal,
    Pareto,
    Empirical,
}

#[derive(Clone, Copy)]
pub(in crate::apps) enum Unit {
    Size,
    Time,
}

impl Unit {
    /// In bytes or nanoseconds.
    fn read(self, Quantity(text): &Quantity) -> Checked<u64> {
        match self {
            Self::Size => text.parse().map(|Bytes(bytes)| bytes),
            Self::Time => text.parse().map(Span::as_nanos),
        }
        .map_err(Problem::new)
    }

    /// The value of a key that cannot be random for this kind of application.
    pub(in crate::apps) fn fixed(
        self,
        key: &str,
        spec: &Option<RandomSpec>,
    ) -> Checked<Option<u64>> {
        let read = |spec: &RandomSpec| match spec {
            Either::Short(quantity) => self.read(quantity),
            Either::Long(_) => Err(Problem::new(format!("`{key}` cannot be random for this kind"))
                .hint("write a single value")),
        };
        spec.as_ref().map(read).transpose().within(key)
    }

    /// The distribution of a key. If it is a single value, that must be at least `least`.
    pub(in crate::apps) fn random(
        self,
        key: &str,
        spec: &Option<RandomSpec>,
        least: u64,
    ) -> Checked<Option<Distribution>> {
        match spec {
            None => Ok(None),
            Some(Either::Long(table)) => table.build(self).within(key).map(Some),
            Some(Either::Short(quantity)) => {
                let value = self.read(quantity).within(key)?;
                let must_be = match least {
                    1 => "more than zero".to_owned(),
                    _ => format!("at least {least} bytes"),
                };
                require(value >= least, key, &must_be)?;
                Ok(Some(Distribution::constant(value)))
            }
        }
    }
}

impl DistributionSpec {
    fn build(&self, unit: Unit) -> Checked<Distribution> {
        use DistributionKind::{Empirical, Exponential, Lognormal, Normal, Pareto, Uniform};
        let needed: &[&str] = match self.kind {
            Uniform => &["min", "max"],
            Exponential => &["mean"],
            Normal | Lognormal => &["mean", "deviation"],
            Pareto if self.mean.is_none() && self.min.is_some() => &["min", "shape"],
            Pareto => &["mean", "shape"],
            Empirical => &["cdf"],
        };
        self.check_keys(needed)?;
        let read = |key: &str, value: &Option<Quantity>, absent: f64| {
            value.as_ref().map_or(Ok(absent), |value| Ok(unit.read(value).within(key)? as f64))
        };
        let (min, max) = (read("min", &self.min, 0.0)?, read("max", &self.max, f64::INFINITY)?);
        let (mean, deviation) =
            (read("mean", &self.mean, 1.0)?, read("deviation", &self.deviation, 0.0)?);
        require(min < max, "max", "more than `min`")?;
        require(mean > 0.0, "mean", "more than zero")?;
        let shape = match (self.kind, self.shape.unwrap_or_default()) {
            (Uniform, _) => Shape::Uniform { low: min, high: max },
            (Exponential, _) => Shape::Exponential { mean },
            (Normal, _) => Shape::Normal { mean, deviation },
            (Lognormal, _) => Shape::LogNormal { mean, deviation },
            (Pareto, shape) if self.mean.is_some() => {
                require(
                    shape > 1.0 && shape.is_finite(),
                    "shape",
                    "more than 1 for there to be a mean",
                )?;
                Shape::Pareto { least: mean * (shape - 1.0) / shape, shape }
            }
            (Pareto, shape) => {
                require(shape > 0.0 && shape.is_finite(), "shape", "more than zero")?;
                require(min > 0.0, "min", "more than zero")?;
                Shape::Pareto { least: min, shape }
            }
            (Empirical, _) => self.points(unit).within("cdf")?,
        };
        let (lowest, highest) = shape.support();
        require(max > lowest, "max", "above the distribution's least value")?;
        require(min < highest, "min", "below the distribution's greatest value")?;
        Ok(Distribution { shape, min, max })
    }

    fn check_keys(&self, needed: &[&str]) -> Checked<()> {
        let given = [
            ("mean", self.mean.is_some()),
            ("deviation", self.deviation.is_some()),
            ("shape", self.shape.is_some()),
            ("cdf", self.cdf.is_some()),
            ("min", self.min.is_some()),
            ("max", self.max.is_some()),
        ];
        let hint = format!("it takes `{}`", needed.join("` and `"));
        for (key, is_given) in given {
            if needed.contains(&key) && !is_given {
                return Err(Problem::new(format!("this distribution needs `{key}`")).hint(hint));
            } else if is_given && !needed.contains(&key) && !["min", "max"].contains(&key) {
                let problem = Problem::new(format!("this distribution has no `{key}`"));
                return Err(problem.hint(hint).within(key));
            }
        }
        Ok(())
    }

    fn points(&self, unit: Unit) -> Checked<Shape> {
        let mut points: Vec<(f64, f64)> = Vec::new();
        for (index, (value, Probability(share))) in self.cdf.iter().flatten().enumerate() {
            let value = unit.read(value).within(index)? as f64;
            if points.last().is_some_and(|&(lower, passed)| value < lower || *share < passed) {
                return Err(Problem::new("neither values nor shares may fall").within(index));
            }
            points.push((value, *share));
        }
        match points.iter().find(|point| point.1 == 1.0) {
            Some((1.0.., _)) => Ok(Shape::Empirical(points.into())),
            _ => Err(Problem::new("the last point must be a value above zero, at \"100%\"")),
        }
    }
}
