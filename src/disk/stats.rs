//! A table's size and settings.

use std::fmt;

use super::Choice;
use super::format::page;
use crate::Placement;

/// What [`DiskMap::stats`](super::DiskMap::stats) reports.
///
/// Changes that are still in the write buffer count in `len` and
/// `buffered_bytes`, but not yet in the figures about pages.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Records in the table.
    pub len: u64,
    /// Runs of pages that grow separately.
    pub segments: u64,
    /// Pages of 4 KiB that hold records.
    pub pages: u64,
    /// Bytes that records take in those pages. A large record has only a stub there.
    pub record_bytes: u64,
    /// Bytes of changes that wait in memory to be merged into the pages.
    pub buffered_bytes: u64,
    /// The length of the table's file.
    pub file_bytes: u64,
    /// Bytes of the file that later writes will reuse.
    pub free_bytes: u64,
    /// Bytes of the log that recovery would replay.
    pub log_bytes: u64,
    /// The placement that the table was created with.
    pub placement: Placement,
    /// The choice rule that it was created with.
    pub choice: Choice,
    /// The move bound that it was created with.
    pub max_moves: usize,
    /// The version of the file's format.
    pub format_version: u32,
}

impl Stats {
    /// The share of the pages' room that records fill, from 0 to 1.
    pub fn load(&self) -> f64 {
        self.record_bytes as f64 / (self.pages.max(1) as f64 * page::ROOM as f64)
    }
}

impl fmt::Display for Stats {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "records:    {}", self.len)?;
        writeln!(f, "segments:   {}", self.segments)?;
        writeln!(f, "pages:      {}", self.pages)?;
        writeln!(f, "load:       {:.1}%", self.load() * 100.0)?;
        writeln!(f, "file bytes: {}", self.file_bytes)?;
        writeln!(f, "free bytes: {}", self.free_bytes)?;
        writeln!(f, "log bytes:  {}", self.log_bytes)?;
        match self.placement {
            Placement::Near { delta } => writeln!(f, "placement:  near, delta {delta}")?,
            Placement::Groups => writeln!(f, "placement:  groups")?,
        }
        match self.choice {
            Choice::FirstWithRoom => writeln!(f, "choice:     first-with-room")?,
            Choice::LesserLoaded => writeln!(f, "choice:     lesser-loaded")?,
        }
        writeln!(f, "moves:      {}", self.max_moves)?;
        write!(f, "format:     version {}", self.format_version)
    }
}
