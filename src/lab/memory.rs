//! Refusing work that would not fit in memory, before any of it is allocated.

use std::fs;
use std::path::Path;

use super::Error;

/// Assumed where the system does not say.
const FALLBACK_BYTES: u64 = 8 << 30;
/// Left for what no estimate counts: buffers, page tables and the allocator's rounding.
const RESERVE_BYTES: u64 = 16 << 20;

/// Bytes that this process could still allocate: the least that the system, its control groups
/// and its resource limits leave.
pub fn available() -> u64 {
    available_by(&|path| fs::read_to_string(path).ok())
}

pub(super) fn check(needed: u64) -> Result<(), Error> {
    let available = available();
    if needed > available {
        return Err(Error::TooLarge { needed, available });
    }
    Ok(())
}

/// Gives the text of one of the system's files.
type Files<'a> = &'a dyn Fn(&Path) -> Option<String>;

fn available_by(files: Files<'_>) -> u64 {
    let number = |path: &str, label| number_after(&files(Path::new(path))?, label);
    let system = number("/proc/meminfo", "MemAvailable:").map_or(FALLBACK_BYTES, |kib| kib << 10);
    // `ulimit -v` and `ulimit -d`.
    let limits = [
        ("Max address space", "VmSize:"),
        ("Max data size", "VmData:"),
    ];
    let by_limits = limits.into_iter().filter_map(|(limit, used)| {
        let used = number("/proc/self/status", used).unwrap_or(0) << 10;
        Some(number("/proc/self/limits", limit)?.saturating_sub(used))
    });
    let by_groups = HIERARCHIES.iter().filter_map(|groups| groups.room(files));
    let least = by_limits.chain(by_groups).fold(system, u64::min);
    least.saturating_sub(RESERVE_BYTES).min(isize::MAX as u64)
}

/// Where one version of Linux's control groups keeps its figures.
struct Hierarchy {
    /// As `/proc/self/cgroup` names it.
    controller: &'static str,
    mount: &'static str,
    limit: &'static str,
    usage: &'static str,
    /// The lines of `memory.stat` for the page cache, which is given back on demand.
    cache: [&'static str; 2],
}

const HIERARCHIES: [Hierarchy; 2] = [
    Hierarchy {
        controller: "",
        mount: "/sys/fs/cgroup",
        limit: "memory.max",
        usage: "memory.current",
        cache: ["active_file", "inactive_file"],
    },
    Hierarchy {
        controller: "memory",
        mount: "/sys/fs/cgroup/memory",
        limit: "memory.limit_in_bytes",
        usage: "memory.usage_in_bytes",
        cache: ["total_active_file", "total_inactive_file"],
    },
];

impl Hierarchy {
    /// The least that is left in this process's group or any above it. A container may see only
    /// the topmost.
    fn room(&self, files: Files<'_>) -> Option<u64> {
        let memberships = files(Path::new("/proc/self/cgroup")).unwrap_or_default();
        let own = memberships.lines().find_map(|line| {
            let (controllers, group) = line.split_once(':')?.1.split_once(":/")?;
            let is_ours = controllers.split(',').any(|name| name == self.controller);
            is_ours.then_some(group)
        });
        let room_in = |group: &Path| {
            let file = |name| files(&Path::new(self.mount).join(group).join(name));
            let number = |name| number_after(&file(name)?, "");
            let limit = number(self.limit)?;
            let stat = file("memory.stat").unwrap_or_default();
            let cache = self.cache.iter().flat_map(|line| number_after(&stat, line));
            let used = number(self.usage).unwrap_or(0).saturating_sub(cache.sum());
            Some(limit.saturating_sub(used))
        };
        let groups = Path::new(own.unwrap_or("")).ancestors();
        groups.filter_map(room_in).min()
    }
}

/// The number on the line that starts with `label`. `None` for a word such as "unlimited".
fn number_after(text: &str, label: &str) -> Option<u64> {
    let rest = text.lines().find_map(|line| line.strip_prefix(label))?;
    rest.split_whitespace().next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What is available on a machine with 1,024,000,000 free bytes, before the reserve.
    fn room(files: &[(&str, &str)]) -> u64 {
        let machine = [
            ("/proc/meminfo", "MemFree: 1 kB\nMemAvailable: 1000000 kB\n"),
            ("/proc/self/status", "VmSize:\t2000 kB\nVmData:\t1000 kB\n"),
        ];
        let read = |path: &Path| {
            let mut all = machine.iter().chain(files);
            let (_, text) = all.find(|(name, _)| Path::new(name) == path)?;
            Some((*text).to_owned())
        };
        available_by(&read) + RESERVE_BYTES
    }

    #[test]
    fn a_resource_limit_counts_what_is_in_use() {
        for (data, space, expected) in [
            ("unlimited", "unlimited", 1_024_000_000),
            ("91024000", "unlimited", 90_000_000),
            ("91024000", "82048000", 80_000_000),
        ] {
            let limits = format!("Max data size  {data}  1\nMax address space  {space}  1\n");
            assert_eq!(room(&[("/proc/self/limits", &limits)]), expected);
        }
    }

    #[test]
    fn the_tightest_group_decides_and_its_cache_is_free() {
        let nested = [
            ("/proc/self/cgroup", "0::/a/b\n"),
            ("/sys/fs/cgroup/a/b/memory.max", "max\n"),
            ("/sys/fs/cgroup/a/memory.max", "90000000\n"),
            ("/sys/fs/cgroup/a/memory.current", "50000000\n"),
            ("/sys/fs/cgroup/a/memory.stat", "inactive_file 30000000\n"),
            ("/sys/fs/cgroup/memory.max", "80000000\n"),
        ];
        assert_eq!(room(&nested), 70_000_000);
        for limit in [
            "/sys/fs/cgroup/memory/job/memory.limit_in_bytes",
            "/sys/fs/cgroup/memory/memory.limit_in_bytes",
        ] {
            let memberships = ("/proc/self/cgroup", "5:cpu:/\n4:memory:/job\n0::/\n");
            assert_eq!(room(&[memberships, (limit, "60000000\n")]), 60_000_000);
        }
    }
}
