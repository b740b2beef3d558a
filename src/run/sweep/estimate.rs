//! A mean with its confidence interval.

use std::f64::consts::FRAC_PI_2;

/// The chance that Student's t lies within `tan(angle) * sqrt(freedom)` of zero. For whole degrees
/// of freedom it is a finite series (Abramowitz and Stegun, 26.7.3 and 26.7.4).
fn central_chance(angle: f64, freedom: usize) -> f64 {
    let (sin, cos) = angle.sin_cos();
    let is_odd = freedom % 2 == 1;
    let (mut term, mut sum) = (if is_odd { cos } else { 1.0 }, 0.0);
    for power in (freedom % 2..freedom - 1).step_by(2) {
        sum += term;
        term *= cos * cos * (power + 1) as f64 / (power + 2) as f64;
    }
    if is_odd { (angle + sin * sum) / FRAC_PI_2 } else { sin * sum }
}

/// How many standard errors make half of a 95 % interval for the mean of `count` values.
pub(super) fn critical_t(count: usize) -> Option<f64> {
    let freedom = count.checked_sub(1).filter(|&freedom| freedom > 0)?;
    let (mut low, mut high) = (0.0, FRAC_PI_2);
    for _ in 0..50 {
        let middle = f64::midpoint(low, high);
        *if central_chance(middle, freedom) < 0.95 { &mut low } else { &mut high } = middle;
    }
    Some(low.tan() * (freedom as f64).sqrt())
}

/// The mean, and the sample standard deviation of two values or more.
pub(super) fn mean_and_deviation(values: &[f64]) -> (f64, Option<f64>) {
    // Counting from the first value keeps the deviation of equal values at exactly zero.
    let (first, count) = (values.first().copied().unwrap_or(0.0), values.len() as f64);
    let mean = first + values.iter().map(|value| value - first).sum::<f64>() / count;
    let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
    (mean, (count > 1.0).then(|| (squares / (count - 1.0)).sqrt()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn critical_values_match_the_printed_table() {
        let table = [
            (1, 12.706),
            (2, 4.303),
            (3, 3.182),
            (4, 2.776),
            (9, 2.262),
            (30, 2.042),
            (1000, 1.962),
        ];
        for (freedom, t) in table {
            assert!((critical_t(freedom + 1).unwrap() - t).abs() < 0.0005, "{freedom}");
        }
        assert_eq!([0, 1].map(critical_t), [None; 2]);
    }
}
