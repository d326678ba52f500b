//! Measuring a table that exists.

use std::path::PathBuf;

use super::{DEFAULT_LOOKUPS, DEFAULT_SEED, Row, measure};
use crate::lab::Error;

/// Measures a table of your own. It is opened read-only, and never created or changed.
///
/// Its pages leave the page cache, so its other readers slow down for a while. Changes
/// that a crash left in its log are not counted.
#[derive(Clone, Debug)]
#[must_use]
pub struct Existing {
    path: PathBuf,
    lookups: usize,
    seed: u64,
}

impl Existing {
    /// For the table at `path`.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self {
            path: path.into(),
            lookups: DEFAULT_LOOKUPS,
            seed: DEFAULT_SEED,
        }
    }

    /// How many hits to make, and how many misses: 1 or more. Default: 1,000.
    pub fn lookups(mut self, lookups: usize) -> Self {
        self.lookups = lookups;
        self
    }

    /// Decides which keys are looked up. Default: 1.
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// Measures the table.
    ///
    /// # Errors
    ///
    /// If the table is missing, empty, damaged or open for writing, or if the number
    /// of lookups is 0 or would not fit in memory.
    pub fn run(&self) -> Result<Row, Error> {
        self.run_with_progress(|_, _| {})
    }

    /// Like [`run`](Self::run), and calls `progress` with the lookups done and their total.
    pub fn run_with_progress(&self, progress: impl FnMut(u64, u64)) -> Result<Row, Error> {
        measure::check_lookups(self.lookups, 0, 0)?;
        let mut step = measure::stepper(1, self.lookups, progress);
        measure::table(&self.path, self.lookups, self.seed, &mut step)
    }
}
