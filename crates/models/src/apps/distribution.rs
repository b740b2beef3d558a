//! Random sizes and times.

use std::sync::Arc;

use tapsim_core::engine::{Rng, Span};
use tapsim_core::math;

/// Values are bytes or nanoseconds.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Shape {
    Constant(f64),
    Uniform {
        low: f64,
        high: f64,
    },
    Exponential {
        mean: f64,
    },
    Normal {
        mean: f64,
        deviation: f64,
    },
    /// By the mean and deviation of the values themselves, not of their logarithms.
    LogNormal {
        mean: f64,
        deviation: f64,
    },
    Pareto {
        least: f64,
        shape: f64,
    },
    /// Points of the cumulative distribution as (value, probability), joined by straight lines.
    Empirical(Arc<[(f64, f64)]>),
}

impl Shape {
    /// The least and the greatest value that can be drawn.
    pub(crate) fn support(&self) -> (f64, f64) {
        match *self {
            Self::Constant(value) => (value, value),
            Self::Uniform { low, high } => (low, high),
            Self::Pareto { least, .. } => (least, f64::INFINITY),
            Self::Empirical(ref points) => (points[0].0, points[points.len() - 1].0),
            _ => (0.0, f64::INFINITY),
        }
    }

    fn draw(&self, rng: &mut Rng) -> f64 {
        match *self {
            Self::Constant(value) => value,
            Self::Uniform { low, high } => rng.between(low, high),
            Self::Exponential { mean } => rng.exponential(mean),
            Self::Normal { mean, deviation } => rng.normal(mean, deviation),
            Self::LogNormal { mean, deviation } => {
                let variance = math::ln_1p(math::powi(deviation / mean, 2));
                math::exp(rng.normal(math::ln(mean) - variance / 2.0, variance.sqrt()))
            }
            Self::Pareto { least, shape } => rng.pareto(least, shape),
            Self::Empirical(ref points) => {
                let drawn = rng.uniform();
                let above = points.partition_point(|point| point.1 <= drawn).min(points.len() - 1);
                let (high, reached) = points[above];
                let Some(&(low, passed)) = points[..above].last() else { return high };
                low + (high - low) * (drawn - passed) / (reached - passed)
            }
        }
    }
}

/// A shape, truncated: a value outside the bounds is drawn again.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Distribution {
    pub shape: Shape,
    pub min: f64,
    pub max: f64,
}

impl Distribution {
    /// Bounds that leave almost nothing must not hold up the run; the nearer bound then serves.
    const MAX_DRAWS: usize = 1_000;

    pub(crate) fn new(shape: Shape) -> Self {
        Self { shape, min: 0.0, max: f64::INFINITY }
    }

    pub(crate) fn constant(value: u64) -> Self {
        Self::new(Shape::Constant(value as f64))
    }

    pub(crate) fn exponential(mean: Span) -> Self {
        Self::new(Shape::Exponential { mean: mean.as_nanos() as f64 })
    }

    pub(super) fn draw(&self, rng: &mut Rng) -> u64 {
        let mut value = self.shape.draw(rng);
        for _ in 1..Self::MAX_DRAWS {
            if (self.min..=self.max).contains(&value) {
                break;
            }
            value = self.shape.draw(rng);
        }
        value.max(self.min).min(self.max).round() as u64
    }

    pub(super) fn draw_span(&self, rng: &mut Rng) -> Span {
        Span::from_nanos(self.draw(rng))
    }
}

#[cfg(test)]
mod tests {
    use tapsim_core::engine::Seed;

    use super::*;

    fn mean_and_deviation(distribution: &Distribution) -> (f64, f64) {
        let mut rng = Seed::new(1).stream("sizes");
        let values: Vec<f64> = (0..50_000).map(|_| distribution.draw(&mut rng) as f64).collect();
        let mean = values.iter().sum::<f64>() / 5e4;
        (mean, (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / 5e4).sqrt())
    }

    #[test]
    fn draws_have_the_moments_of_their_formulas() {
        let exponential = Distribution::new(Shape::Exponential { mean: 1000.0 });
        let steps = [(1000.0, 0.5), (2000.0, 0.5), (4000.0, 1.0)];
        for (distribution, expected) in [
            (Distribution::new(Shape::LogNormal { mean: 900.0, deviation: 400.0 }), (900.0, 400.0)),
            // The exponential is memoryless, so a lower bound only shifts it.
            (Distribution { min: 500.0, ..exponential }, (1500.0, 1000.0)),
            // Half at 1000, half uniform over 2000..4000: the variance is 1e6 + 2000²/24.
            (Distribution::new(Shape::Empirical(steps.into())), (2000.0, 1080.1)),
        ] {
            let (mean, deviation) = mean_and_deviation(&distribution);
            assert!((mean / expected.0 - 1.0).abs() < 0.01, "{mean} for {distribution:?}");
            assert!(
                (deviation / expected.1 - 1.0).abs() < 0.03,
                "{deviation} for {distribution:?}"
            );
        }
    }
}
