//! The read-only mapping of a table's file.
//!
//! A slice of the mapping must lie inside the file and not change while it is
//! borrowed. Other processes are kept out by the file lock. A forked child that
//! inherits a writer's handle does not use the mapping (`read::inherited`). The
//! writer in this process never cuts the file below the end of a snapshot that is
//! still held (`write::shrink`), and writes only to these pages:
//!
//! - Free pages, which include those of the log. A page becomes free again only
//!   when every snapshot that could refer to it is gone (`write::space`).
//! - The homes of journalled pages. Buckets are read only through the current
//!   snapshot, under the view's lock or by the writer itself, and that snapshot
//!   sends readers to the image instead (`read::snapshot`).
//! - The headers, of which no slice is made.
#![allow(unsafe_code)]

use std::io::{self, ErrorKind};
use std::sync::atomic::{AtomicU64, Ordering};

use memmap2::{MmapOptions, MmapRaw};

use super::NamedFile;
use crate::disk::Result;
use crate::disk::format::header::GENERATION_AT;
use crate::disk::format::{Generation, PAGE_BYTES, PageNo, Run};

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
        let map = |pages: u64| {
            let len = isize::try_from(PageNo(pages).offset()).or(Err(ErrorKind::OutOfMemory))?;
            let mut options = MmapOptions::new();
            let raw = options
                .len(len as usize)
                .map_raw_read_only(file.system_file())?;
            Ok((raw, pages))
        };
        // A table that has grown gets room to grow again, because remapping drops every page
        // table entry. Windows refuses a mapping longer than the file, and 32 bits have no
        // room to spare.
        let may_outgrow = earlier.is_some() && cfg!(all(unix, target_pointer_width = "64"));
        let roomy = may_outgrow.then(|| map(end.0.saturating_add(end.0 / 2)).ok());
        let mapped = roomy.flatten().map_or_else(|| map(end.0), Ok);
        let (raw, pages) = mapped.map_err(|error| file.failed(explained(error, end)))?;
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

    /// The generation that the first header seems to have. Only the writer may ask.
    pub(in crate::disk) fn generation(&self) -> Generation {
        // SAFETY: page 0 lies inside the mapping and the file, and the field is aligned.
        // Only the caller writes to it. The read is volatile because it does so by a system call.
        let field = unsafe {
            self.raw
                .as_ptr()
                .add(GENERATION_AT)
                .cast::<u64>()
                .read_volatile()
        };
        Generation(u64::from_le(field))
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

fn explained(error: io::Error, end: PageNo) -> io::Error {
    let cause = match error.kind() {
        ErrorKind::OutOfMemory => format!(
            "its {} bytes do not fit in the address space that this {}-bit process has left",
            end.offset(),
            usize::BITS
        ),
        _ => format!("it cannot be mapped into memory: {error}"),
    };
    io::Error::new(error.kind(), cause)
}
