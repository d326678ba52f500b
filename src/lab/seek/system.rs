//! What only some operating systems can do. Elsewhere each function returns `None`.

use std::fs::{self, File};
use std::io::ErrorKind;
use std::path::Path;

use memmap2::MmapOptions;

/// Asks the system to forget the pages of `file` that are neither mapped nor dirty,
/// and not to read ahead for this handle.
#[cfg(target_os = "linux")]
pub(super) fn evict(file: &File) -> Option<()> {
    use rustix::fs::{Advice, fadvise};
    fadvise(file, 0, None, Advice::Random).ok()?;
    fadvise(file, 0, None, Advice::DontNeed).ok()
}

#[cfg(not(target_os = "linux"))]
pub(super) fn evict(_: &File) -> Option<()> {
    None
}

/// Bytes that this thread has had read from any device.
pub(super) fn device_bytes() -> Option<u64> {
    let counters = fs::read_to_string("/proc/thread-self/io").ok()?;
    let mut lines = counters.lines();
    let bytes = lines.find_map(|line| line.strip_prefix("read_bytes:"))?;
    bytes.trim().parse().ok()
}

/// Bytes that this user could add to the file system that holds `dir`.
#[cfg(unix)]
pub(super) fn free_bytes(dir: &Path) -> Option<u64> {
    let space = rustix::fs::statvfs(dir).ok()?;
    (space.f_blocks > 0).then(|| space.f_bavail.saturating_mul(space.f_frsize))
}

#[cfg(not(unix))]
pub(super) fn free_bytes(_: &Path) -> Option<u64> {
    None
}

/// Whether this process has the address space to map a file of `bytes` in `dir`. A mapping needs
/// no memory, so only trying tells. Windows would lengthen the file to match.
pub(super) fn can_map(dir: &Path, bytes: u64) -> Option<bool> {
    let file = cfg!(unix).then(|| tempfile::tempfile_in(dir).ok())??;
    let Ok(len) = isize::try_from(bytes) else {
        return Some(false);
    };
    let mapping = MmapOptions::new()
        .len(len as usize)
        .map_raw_read_only(&file);
    Some(!mapping.is_err_and(|error| error.kind() == ErrorKind::OutOfMemory))
}
