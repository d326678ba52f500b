//! Letting the disk work while the writer prepares more pages.
#![allow(unsafe_code)]

use std::fs::File;
use std::os::fd::AsRawFd;

/// Starts writing out the file's changed pages. It does not wait for them, so a failure is
/// left for the next sync to report.
pub(super) fn start_writeback(file: &File) {
    // SAFETY: it takes no pointer, and the descriptor is open. A length of 0 means all.
    unsafe { libc::sync_file_range(file.as_raw_fd(), 0, 0, libc::SYNC_FILE_RANGE_WRITE) };
}
