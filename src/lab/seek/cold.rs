//! Timing lookups with none of their pages cached.

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;
use std::time::Instant;

use super::{Cache, Measured, io_error, system};
use crate::disk::trace::{PAGE_BYTES, Trace, Traced};
use crate::lab::{Error, Spread};

/// The system's own pages may be this many of the table's.
const BLOCK_PAGES: u64 = 16;

/// With fewer cold lookups than this, the cache counts as kept.
const COLD_PERCENT: usize = 90;

/// Looks up each key, whose trace says when the cache has to be dropped again.
pub(super) fn time(
    table: &Traced,
    path: &Path,
    lookups: &[(Vec<u8>, Trace)],
    step: &mut dyn FnMut(),
) -> Result<Cache, Error> {
    let file = File::open(path).map_err(io_error(path))?;
    // A file that was just copied has dirty pages, which cannot be dropped. If this fails,
    // the kernel's counts show it.
    let _ = file.sync_data();
    let mut warm = HashSet::new();
    let (mut bytes, mut micros, mut reading) = (Vec::new(), Vec::new(), 0);
    for (index, (key, trace)) in lookups.iter().enumerate() {
        if index == 0 || blocks(trace).any(|block| warm.contains(&block)) {
            table.remap()?;
            warm.clear();
            if system::evict(&file).and(system::device_bytes()).is_none() {
                lookups[index..].iter().for_each(|_| step());
                return Ok(Cache::Unsupported);
            }
        }
        warm.extend(blocks(trace));
        let before = system::device_bytes();
        let start = Instant::now();
        table.table().get_with(key, <[u8]>::len)?;
        let elapsed = start.elapsed();
        if let Some((before, after)) = before.zip(system::device_bytes())
            && after > before
        {
            bytes.push((after - before) as f64);
            micros.push(elapsed.as_secs_f64() * 1e6);
        }
        reading += usize::from(!trace.requests.is_empty());
        await_requests(&file, trace).map_err(io_error(path))?;
        step();
    }
    if micros.is_empty() || micros.len() * 100 < reading * COLD_PERCENT {
        return Ok(Cache::Kept);
    }
    let spread = Spread::of(micros.iter().copied());
    Ok(Cache::Dropped(Measured {
        lookups: micros.len(),
        bytes: Spread::of(bytes),
        micros: spread,
        capped_micros: Spread::of(micros.iter().map(|time| time.min(spread.p99))).mean,
    }))
}

fn blocks(trace: &Trace) -> impl Iterator<Item = u64> {
    let requests = trace.requests.iter();
    requests.flat_map(|pages| pages.start / BLOCK_PAGES..pages.end.div_ceil(BLOCK_PAGES))
}

/// A lookup can end with a request in flight, which would delay the next and escape eviction.
fn await_requests(mut file: &File, trace: &Trace) -> io::Result<()> {
    trace.requests.iter().try_for_each(|pages| {
        file.seek(SeekFrom::Start(pages.end * PAGE_BYTES - 1))?;
        file.read_exact(&mut [0])
    })
}
