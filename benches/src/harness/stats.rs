//! Averages that suit noisy ratios.

/// The middle value, or the mean of the two in the middle. NaN if there are none.
pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut sorted: Vec<_> = values.into_iter().collect();
    sorted.sort_by(f64::total_cmp);
    match sorted.len() {
        0 => f64::NAN,
        len => sorted[(len - 1) / 2].midpoint(sorted[len / 2]),
    }
}

/// The median of ratios, whose reciprocal is the median of their reciprocals.
pub fn median_ratio(ratios: impl IntoIterator<Item = f64>) -> f64 {
    median(ratios.into_iter().map(f64::ln)).exp()
}

/// The mean in which a doubling and a halving cancel. NaN if there are no values.
pub fn geometric_mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let logs: Vec<_> = values.into_iter().map(f64::ln).collect();
    (logs.iter().sum::<f64>() / logs.len() as f64).exp()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_median_ignores_an_outlier() {
        assert_eq!(median([900.0, 1.0, 2.0]), 2.0);
        assert_eq!(median([4.0, 900.0, 1.0, 2.0]), 3.0);
    }

    #[test]
    fn a_doubling_and_a_halving_cancel() {
        assert!((geometric_mean([2.0, 0.5, 27.0]) - 3.0).abs() < 1e-9);
    }
}
