//! The read-only mapping of a table's file. This is all the unsafe code of `disk`.
//!
//! A slice of the mapping must lie inside the file and not change while it is
//! borrowed. Other processes are kept out by the file lock. The writer in this
//! process never shortens the file, and writes only to these pages:
//!
//! - Free pages. A page becomes free again only when every snapshot that could
//!   refer to it is gone (`write::space`).
//! - The homes of journalled pages. Buckets are read only through the current
//!   snapshot, under the view's lock or by the writer itself, and that snapshot
//!   sends readers to the image instead (`read::snapshot`).
//! - The headers, which are never read through the mapping.
#![allow(unsafe_code)]

use std::io::ErrorKind;
use std::sync::atomic::{AtomicU64, Ordering};

use memmap2::{MmapOptions, MmapRaw};

use super::{NamedFile, io_error};
use crate::disk::Result;
use crate::disk::format::{PAGE_BYTES, PageNo, Run};

pub(in crate::disk) struct Mapping {
    raw: MmapRaw,
    /// Pages mapped. Some may lie beyond the end of the file.
    pages: u64,
    /// A bit for each page that has passed its check since the table was opened.
    checked: Box<[AtomicU64]>,
}

impl Mapping {
    /// Maps the file up to `end`, and keeps what `earlier` knows of checked pages.
    pub(in crate::disk) fn new(
        file: &NamedFile,
        end: PageNo,
        earlier: Option<&Self>,
    ) -> Result<Self> {
        // Room to grow saves remapping, which drops every page table entry. Windows
        // refuses a mapping longer than the file, and 32 bits have no room to spare.
        let may_outgrow = cfg!(unix) && cfg!(target_pointer_width = "64");
        let pages = if may_outgrow {
            end.0.saturating_mul(2)
        } else {
            end.0
        };
        let map = || {
            let len = usize::try_from(PageNo(pages).offset()).or(Err(ErrorKind::FileTooLarge))?;
            MmapOptions::new()
                .len(len)
                .map_raw_read_only(file.handle.file())
        };
        let raw = map().map_err(io_error(&file.name))?;
        // Only lookups use the mapping. Scans use reads, which the system reads ahead for.
        #[cfg(unix)]
        let _ = raw.advise(memmap2::Advice::Random);
        let known = earlier.map_or(&[][..], |earlier| &earlier.checked);
        // Relaxed: see `is_checked`.
        let word = |index| {
            known
                .get(index)
                .map_or(0, |word: &AtomicU64| word.load(Ordering::Relaxed))
        };
        let checked = (0..pages.div_ceil(64) as usize)
            .map(word)
            .map(AtomicU64::new)
            .collect();
        Ok(Self {
            raw,
            pages,
            checked,
        })
    }

    pub(in crate::disk) fn reaches(&self, end: PageNo) -> bool {
        end.0 <= self.pages
    }

    /// The bytes of `run`, if it lies between the headers and `end`.
    ///
    /// `end` is that of a snapshot, which never exceeds the file's length.
    #[inline]
    pub(in crate::disk) fn bytes(&self, run: Run, end: PageNo) -> Option<&[u8]> {
        if !run.is_within(end) || !self.reaches(end) {
            return None;
        }
        // SAFETY: the run lies inside the mapping, which lives as long as `self`, and
        // inside the file. The module's comment says why it does not change.
        Some(unsafe {
            let start = self.raw.as_ptr().add(run.start.0 as usize * PAGE_BYTES);
            std::slice::from_raw_parts(start, run.pages as usize * PAGE_BYTES)
        })
    }

    /// Asks the system to start reading `run`, in as few requests as it can.
    pub(in crate::disk) fn will_need(&self, run: Run) {
        if self.reaches(run.end()) {
            #[cfg(unix)]
            let _ = self.raw.advise_range(
                memmap2::Advice::WillNeed,
                run.start.offset() as usize,
                run.pages as usize * PAGE_BYTES,
            );
        }
    }

    #[inline]
    pub(in crate::disk) fn is_checked(&self, page: PageNo) -> bool {
        // Relaxed: the bit publishes no data, and a stale 0 only repeats a check.
        let word = self.checked.get((page.0 / 64) as usize);
        word.is_some_and(|word| word.load(Ordering::Relaxed) >> (page.0 % 64) & 1 == 1)
    }

    pub(in crate::disk) fn set_checked(&self, page: PageNo) {
        if let Some(word) = self.checked.get((page.0 / 64) as usize) {
            // Relaxed: see `is_checked`.
            word.fetch_or(1 << (page.0 % 64), Ordering::Relaxed);
        }
    }
}
