//! This process's resident memory, as Linux reports it.

use std::fs;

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
