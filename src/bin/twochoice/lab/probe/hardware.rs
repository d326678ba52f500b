//! Misses from the processor's own counters.

use twochoice::lab::probe::Probe;

use super::cache::Row;
use crate::failure::Outcome;

/// `None` if no counter works.
#[cfg(not(target_os = "linux"))]
pub fn measure(_: &Probe<'_>, _: f64) -> Outcome<Option<Vec<Row>>> {
    Ok(None)
}

/// `None` if no counter works.
#[cfg(target_os = "linux")]
pub fn measure(probe: &Probe<'_>, load: f64) -> Outcome<Option<Vec<Row>>> {
    use perf_event::events::{Cache, CacheOp, CacheResult, WhichCache};

    use super::cache::{CONTENDERS, LOOKUPS, warm_up};

    const COUNT: usize = 1_000_000;
    const CACHES: [WhichCache; 3] = [WhichCache::L1D, WhichCache::LL, WhichCache::DTLB];

    let open = |which| {
        let event = Cache {
            which,
            operation: CacheOp::READ,
            result: CacheResult::MISS,
        };
        perf_event::Builder::new().kind(event).build().ok()
    };
    if CACHES.into_iter().all(|which| open(which).is_none()) {
        return Ok(None);
    }
    let mut rows = Vec::new();
    for (contender, table) in CONTENDERS {
        let mut workload = probe.workload(contender, load)?;
        warm_up(&mut workload);
        for (kind, lookup) in LOOKUPS {
            // One at a time, so that they need not take turns on the processor.
            let [l1, last_level, tlb] = CACHES.map(|which| {
                let mut counter = open(which)?;
                counter.enable().ok()?;
                workload.run(kind, COUNT);
                counter.disable().ok()?;
                let read = counter.read_count_and_time().ok()?;
                // Scaling up a counter that ran for part of the time would be an estimate.
                let is_whole = read.time_running != 0 && read.time_running == read.time_enabled;
                is_whole.then(|| read.count as f64 / COUNT as f64)
            });
            rows.push(Row {
                table,
                lookup,
                l1,
                last_level,
                tlb,
            });
        }
    }
    // Some virtual machines open counters that never count.
    let mut counts = rows
        .iter()
        .flat_map(|row| [row.l1, row.last_level, row.tlb]);
    let works = counts.any(|count| count > Some(0.0));
    Ok(works.then_some(rows))
}
