//! The size of a store's files, their place in the page cache, and reads from the device.

use std::fs::{self, File};
use std::io::{self, BufReader};
use std::path::Path;

use anyhow::Result;

const PAGE_BYTES: f64 = 4096.0;

fn each_file(dir: &Path, mut visit: impl FnMut(File) -> io::Result<()>) -> Result<()> {
    for entry in fs::read_dir(dir)? {
        visit(File::open(entry?.path())?)?;
    }
    Ok(())
}

/// The lengths of all files in `dir`, so that no log or lock file goes uncounted.
pub fn total_bytes(dir: &Path) -> Result<u64> {
    let mut total = 0;
    each_file(dir, |file| {
        total += file.metadata()?.len();
        Ok(())
    })?;
    Ok(total)
}

/// Reads the files of `dir` into the page cache.
pub fn cache(dir: &Path) -> Result<()> {
    each_file(dir, |file| {
        let mut reader = BufReader::with_capacity(1 << 20, file);
        io::copy(&mut reader, &mut io::sink()).map(drop)
    })
}

/// Drops the files of `dir` from the page cache. Mapped pages would stay, so close the store first.
pub fn evict(dir: &Path) -> Result<()> {
    each_file(dir, |file| {
        file.sync_all()?;
        #[cfg(target_os = "linux")]
        rustix::fs::fadvise(&file, 0, None, rustix::fs::Advice::DontNeed)?;
        Ok(())
    })
}

/// Runs `work`, and counts the 4 KiB pages that it had read from a device, read-ahead included.
///
/// The count is `None` where there is no `/proc/self/io`.
pub fn pages_read<R>(work: impl FnOnce() -> Result<R>) -> Result<(R, Option<f64>)> {
    let before = device_bytes();
    let result = work()?;
    let pages = before
        .zip(device_bytes())
        .map(|(before, after)| (after - before) as f64 / PAGE_BYTES);
    Ok((result, pages))
}

fn device_bytes() -> Option<u64> {
    let counters = fs::read_to_string("/proc/self/io").ok()?;
    let mut lines = counters.lines();
    let bytes = lines.find_map(|line| line.strip_prefix("read_bytes:"))?;
    bytes.trim().parse().ok()
}
