//! All the figures of one table.

use std::iter::repeat_with;
use std::path::Path;

use fastrand::Rng;

use super::{Cache, Lookups, Row, SpinningDisk, cold};
use crate::Placement;
use crate::disk::trace::{self, PAGE_BYTES, Trace, Traced};
use crate::disk::{Options, Stats};
use crate::lab::{Error, Spread, memory};

const OVERFLOW_TRIALS: usize = 3;

/// Records drawn first, to learn how much memory the whole sample needs.
const PILOT_RECORDS: usize = 32;

/// Long enough that no table has a random one.
const ABSENT_KEY_BYTES: usize = 24;

/// Refuses a number of lookups that is meaningless, or too large for records of this size.
/// Returns the memory that they take.
pub(super) fn check_lookups(
    lookups: usize,
    key_bytes: u64,
    value_bytes: u64,
) -> Result<u64, Error> {
    /// A lookup's trace and figures, beside its key.
    const FIXED_BYTES: u64 = 320;
    if lookups == 0 {
        return Err(Error::invalid("lookups must be 1 or more, not 0"));
    }
    let each = FIXED_BYTES + key_bytes + value_bytes / PAGE_BYTES;
    let bytes = each.saturating_mul(lookups as u64);
    memory::check(bytes).map(|()| bytes)
}

/// Turns a callback for progress into one to call after each lookup.
pub(super) fn stepper(
    tables: usize,
    lookups: usize,
    mut progress: impl FnMut(u64, u64),
) -> impl FnMut() {
    let total = (2 * lookups as u64).saturating_mul(tables as u64);
    let mut done = 0;
    progress(done, total);
    move || {
        done += 1;
        progress(done, total);
    }
}

pub(super) fn table(
    path: &Path,
    lookups: usize,
    seed: u64,
    step: &mut dyn FnMut(),
) -> Result<Row, Error> {
    let table = Traced::open(path)?;
    let stats = table.table().stats()?;
    if stats.len == 0 {
        let cause = match stats.log_bytes {
            0 => "is empty, so there is nothing to look up",
            _ => "has no records outside its log: compact it first",
        };
        return Err(Error::invalid(format!("{} {cause}", path.display())));
    }
    let mut rng = Rng::with_seed(seed);
    let highest_load = highest_load(&stats, &mut rng.fork());
    let mut sample = |count| -> Result<_, Error> {
        let records = table.sample(count, &mut rng)?;
        let key_bytes = Spread::of(records.iter().map(|record| record.key.len() as f64));
        let value_bytes = Spread::of(records.iter().map(|record| record.value_bytes as f64));
        Ok((records, key_bytes.mean, value_bytes.mean))
    };
    let (_, key_bytes, value_bytes) = sample(PILOT_RECORDS)?;
    check_lookups(lookups, key_bytes as u64, value_bytes as u64)?;
    let (present, key_bytes, value_bytes) = sample(lookups)?;

    let mut look_up = |keys: &mut dyn Iterator<Item = Vec<u8>>, is_hit| -> Result<_, Error> {
        let mut traced = Vec::with_capacity(lookups);
        for key in keys {
            let trace = table.trace(&key)?;
            if trace.is_hit == is_hit {
                traced.push((key, trace));
            } else if is_hit {
                let path = path.display();
                let message = format!("{path} cannot find one of its own keys: verify it");
                return Err(Error::invalid(message));
            }
            if traced.len() == lookups {
                break;
            }
        }
        let cache = cold::time(&table, path, &traced, step)?;
        let traces: Vec<_> = traced.into_iter().map(|(_, trace)| trace).collect();
        Ok(summarise(&traces, stats.placement, cache))
    };
    let hits = look_up(&mut present.into_iter().map(|record| record.key), true)?;
    let absent = || (0..ABSENT_KEY_BYTES).map(|_| rng.u8(..)).collect();
    let misses = look_up(&mut repeat_with(absent), false)?;
    Ok(Row {
        stats,
        key_bytes,
        value_bytes,
        highest_load,
        hits,
        misses,
    })
}

fn highest_load(stats: &Stats, rng: &mut Rng) -> f64 {
    let options = Options::default()
        .placement(stats.placement)
        .choice(stats.choice)
        .max_moves(stats.max_moves);
    let slot_bytes = (stats.record_bytes / stats.len) as usize;
    let trial = |_| trace::load_at_overflow(options, slot_bytes, rng);
    Spread::of((0..OVERFLOW_TRIALS).map(trial)).mean
}

fn summarise(traces: &[Trace], placement: Placement, cache: Cache) -> Lookups {
    let pairs = traces.iter().filter_map(|trace| trace.pair);
    let distances: Vec<u64> = pairs.map(|[one, other]| one.abs_diff(other)).collect();
    let mut distance_counts = Vec::new();
    for distance in &distances {
        let class = distance.next_power_of_two().ilog2() as usize;
        distance_counts.resize(distance_counts.len().max(class + 1), 0);
        distance_counts[class] += 1;
    }
    let wrapped = match placement {
        Placement::Near { delta } => distances.iter().filter(|&&far| far > delta as u64).count(),
        Placement::Groups => 0,
    };
    let bytes = |trace: &Trace| {
        let pages = trace.requests.iter().map(|pages| pages.end - pages.start);
        (pages.sum::<u64>() * PAGE_BYTES) as f64
    };
    let mut head = 0;
    let modelled = |trace: &Trace| SpinningDisk::MODEL.lookup_micros(&mut head, &trace.requests);
    Lookups {
        requests: Spread::of(traces.iter().map(|trace| trace.requests.len() as f64)),
        bytes: Spread::of(traces.iter().map(bytes)),
        distance: Spread::of(distances.iter().map(|&distance| distance as f64)),
        distance_counts,
        wrapped: wrapped as f64 / distances.len().max(1) as f64,
        modelled_micros: Spread::of(traces.iter().map(modelled)),
        cache,
    }
}
