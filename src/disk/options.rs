//! How to open a table, and the settings of a new one.

use super::format::header::Settings;
use super::format::key_hash::Seed;
use super::{Choice, Error, Result};
use crate::Placement;

/// What a handle may do to its table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Access {
    /// Read and write, creating the table if its file is missing.
    Create,
    /// Read and write a table that exists.
    Write,
    /// Only read. Nothing is written to the disk, even after a crash.
    ReadOnly,
    /// Only read, beside a writer in this or another process, or with none.
    ///
    /// Each call sees every write that was synced before the call began. It sees writes in
    /// their order, and never part of a batch or a transaction.
    ///
    /// The handle carries on when the writer compacts the table, dies or starts again. It keeps
    /// no writer of this release out, and needs no right to write.
    ///
    /// This needs 64-bit Linux and a local file system. Open it after any `fork`.
    Follow,
}

/// Options for [`DiskMap::open_with`](super::DiskMap::open_with).
///
/// A table records its placement, choice and move bound when it is created. For
/// a table that exists, those given here are ignored.
///
/// ```
/// use twochoice::Placement;
/// use twochoice::disk::{Choice, DiskMap, Options};
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("table.tc");
/// let options = Options::default()
///     .placement(Placement::Near { delta: 4 })
///     .choice(Choice::LesserLoaded);
/// let table = DiskMap::open_with(&path, options)?;
/// assert_eq!(table.stats()?.choice, Choice::LesserLoaded);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Options {
    pub(super) settings: Settings,
    pub(super) access: Access,
    pub(super) limits: Limits,
    /// Random unless a run has to be repeatable.
    pub(super) seed: Option<Seed>,
}

/// Bounds on the writer's work. The format does not depend on them.
#[derive(Clone, Copy, Debug)]
pub(super) struct Limits {
    /// Bytes of changes, in memory or in the log, that call for a checkpoint.
    pub(super) write_buffer: usize,
    /// A segment that would have more pages is split.
    pub(super) segment_pages: u32,
    /// A checkpoint writes at least this many pages between commits.
    pub(super) step_pages: u64,
    /// The most bytes of changes in one frame of the log, unless it has only one change.
    pub(super) frame_bytes: usize,
    /// A smaller write buffer is merged by the call that finds it full.
    pub(super) least_frozen: usize,
    pub(super) merger: Merger,
}

/// Who merges a frozen write buffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Merger {
    Thread,
    /// The calls that fill the next, as when there can be no thread. That is repeatable.
    #[cfg(test)]
    Writers,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            settings: Settings {
                placement: Placement::Near { delta: 16 },
                choice: Choice::FirstWithRoom,
                max_moves: 2,
            },
            access: Access::Create,
            limits: Limits {
                write_buffer: 64 << 20,
                segment_pages: 1024,
                step_pages: 4096,
                frame_bytes: 1 << 20,
                least_frozen: 4 << 20,
                merger: Merger::Thread,
            },
            seed: None,
        }
    }
}

impl Options {
    /// Which pairs of pages may be a key's candidates. Default: `Near { delta: 16 }`.
    pub fn placement(mut self, placement: Placement) -> Self {
        self.settings.placement = placement;
        self
    }

    /// Which of its pages a new key goes to. Default: [`Choice::FirstWithRoom`].
    ///
    /// With [`Choice::LesserLoaded`] a lookup asks the system for both pages at
    /// once, as one request if they are near. That costs a system call even when
    /// they are cached.
    pub fn choice(mut self, choice: Choice) -> Self {
        self.settings.choice = choice;
        self
    }

    /// The most records moved to make room for one: 0 to 16. Default: 2.
    pub fn max_moves(mut self, max_moves: usize) -> Self {
        self.settings.max_moves = max_moves;
        self
    }

    /// Whether to create, write, only read or follow. Default: [`Access::Create`].
    pub fn access(mut self, access: Access) -> Self {
        self.access = access;
        self
    }

    /// How many bytes of changes are held in memory, and in the log, before they
    /// are merged into the pages: at least 1. Default: 64 MiB.
    ///
    /// One buffer is merged while the next fills, so a writer takes up to twice this much
    /// memory, and recovery replays up to twice this much. More makes loading faster.
    pub fn write_buffer(mut self, bytes: usize) -> Self {
        self.limits.write_buffer = bytes;
        self
    }

    pub(super) fn check(&self) -> Result<()> {
        let message = match self.settings.fault() {
            Some(message) => message,
            None if self.limits.write_buffer == 0 => "write_buffer must be 1 byte or more".into(),
            None => return Ok(()),
        };
        Err(Error::InvalidOption { message })
    }
}
