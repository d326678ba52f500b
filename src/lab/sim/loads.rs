//! The counters that hold the bins' loads.

use std::collections::BTreeMap;
use std::ops::AddAssign;

/// For each load that occurs, the number of bins that have it.
pub(super) type Histogram = BTreeMap<u64, u64>;

/// The load of one bin: `u8` where that is enough, since more bins then fit in the cache.
pub(super) trait Load: Copy + Ord + AddAssign + From<u8> + Into<u64> {}

impl Load for u8 {}
impl Load for u64 {}

pub(super) fn histogram(loads: impl Iterator<Item = u64>) -> Histogram {
    let mut low = [0; 256];
    let mut histogram = Histogram::new();
    for load in loads {
        if load < low.len() as u64 {
            low[load as usize] += 1;
        } else {
            *histogram.entry(load).or_default() += 1;
        }
    }
    histogram.extend((0..).zip(low).filter(|&(_, bins)| bins > 0));
    histogram
}
