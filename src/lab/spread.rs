//! The summary of many measurements of one quantity.

/// The mean, middle and tail of a set of measurements. All are zero if it is empty.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Spread {
    /// The arithmetic mean.
    pub mean: f64,
    /// The least value that half of them do not exceed.
    pub median: f64,
    /// The least value that 99% of them do not exceed.
    pub p99: f64,
    /// The greatest.
    pub max: f64,
}

impl Spread {
    pub(super) fn of(values: impl IntoIterator<Item = f64>) -> Self {
        let mut values: Vec<f64> = values.into_iter().collect();
        if values.is_empty() {
            return Self::default();
        }
        values.sort_unstable_by(f64::total_cmp);
        let percentile = |percent: usize| values[(values.len() * percent).div_ceil(100) - 1];
        Self {
            mean: values.iter().sum::<f64>() / values.len() as f64,
            median: percentile(50),
            p99: percentile(99),
            max: percentile(100),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_are_by_nearest_rank() {
        let spread = Spread::of((1..=200).rev().map(f64::from));
        assert_eq!(
            [spread.mean, spread.median, spread.p99, spread.max],
            [100.5, 100.0, 198.0, 200.0]
        );
    }
}
