//! This process's resident memory, as Linux reports it.

use std::fs;
use std::ops::Range;

use crate::support::rounds::mean;

#[derive(Clone, Copy)]
pub struct Resident {
    /// Bytes now: the figure of `/proc/self/statm`, without the need to know the page size.
    pub now: u64,
    /// The most bytes at any time so far.
    pub peak: u64,
}

impl Resident {
    /// `None` where there is no `/proc/self/status`.
    pub fn read() -> Option<Self> {
        let status = fs::read_to_string("/proc/self/status").ok()?;
        let bytes = |field: &str| {
            let rest = status.lines().find_map(|line| line.strip_prefix(field))?;
            let kibibytes: u64 = rest.split_whitespace().next()?.parse().ok()?;
            Some(kibibytes * 1024)
        };
        Some(Resident {
            now: bytes("VmRSS:")?,
            peak: bytes("VmHWM:")?,
        })
    }
}

/// The bytes that each entry of a map adds to the process, as means over several sizes.
pub struct PerEntry {
    pub now: f64,
    pub peak: f64,
}

impl PerEntry {
    /// Makes a map and grows it to each of the ascending `sizes`. `fill` adds the keys of a range
    /// of indices. Call it in a fresh process, where [`Resident::read`] works.
    pub fn measure<M>(
        sizes: &[u32],
        new: impl FnOnce() -> M,
        fill: impl Fn(&mut M, Range<u32>),
    ) -> Self {
        let read = || Resident::read().expect("the parent could read it");
        let mut now = Vec::with_capacity(sizes.len());
        let mut peak = Vec::with_capacity(sizes.len());
        let before = read().now;
        let (mut map, mut len) = (new(), 0);
        for &size in sizes {
            fill(&mut map, len..size);
            len = size;
            let reading = read();
            now.push((reading.now - before) as f64 / f64::from(len));
            peak.push((reading.peak - before) as f64 / f64::from(len));
        }
        Self {
            now: mean(&now),
            peak: mean(&peak),
        }
    }
}
