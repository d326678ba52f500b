//! Refusing work that would not fit in memory, before any of it is allocated.

use std::fs;

use super::Error;

/// Assumed where the system does not say.
const FALLBACK_BYTES: u64 = 8 << 30;

/// Bytes that this process could use: the least of what the system and its container allow.
pub(super) fn available() -> u64 {
    let system = fs::read_to_string("/proc/meminfo").ok().and_then(|text| {
        let line = text
            .lines()
            .find_map(|line| line.strip_prefix("MemAvailable:"))?;
        let kib: u64 = line.split_whitespace().next()?.parse().ok()?;
        Some(kib << 10)
    });
    let limits = [
        "/sys/fs/cgroup/memory.max",
        "/sys/fs/cgroup/memory/memory.limit_in_bytes",
    ];
    let container = limits
        .into_iter()
        .filter_map(|path| fs::read_to_string(path).ok()?.trim().parse().ok());
    container
        .fold(system.unwrap_or(FALLBACK_BYTES), u64::min)
        .min(isize::MAX as u64)
}

pub(super) fn check(needed: u64) -> Result<(), Error> {
    let available = available();
    if needed > available {
        return Err(Error::TooLarge { needed, available });
    }
    Ok(())
}
