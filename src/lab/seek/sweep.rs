//! Building and measuring a table for each of several settings.

use std::fs;
use std::path::{Path, PathBuf};

use fastrand::Rng;

use super::{DEFAULT_LOOKUPS, DEFAULT_SEED, Findings, UNCONSTRAINED};
use super::{advice, io_error, measure, system};
use crate::Placement;
use crate::disk::trace::{self, PAGE_BYTES};
use crate::disk::{Choice, DiskMap, MAX_KEY_BYTES, MAX_VALUE_BYTES, Options};
use crate::lab::{Error, memory};

/// The builder's buffer, and a segment in the making.
const BUILDER_BYTES: u64 = 160 << 20;

/// Builds and measures a table for every combination of placement, choice and move bound.
///
/// The tables hold the same records. They are built one at a time, in a temporary
/// folder that is removed afterwards. A value that is listed twice counts once.
#[derive(Clone, Debug)]
#[must_use]
pub struct Sweep {
    dir: PathBuf,
    placements: Vec<Placement>,
    choices: Vec<Choice>,
    max_moves: Vec<usize>,
    records: u64,
    key_bytes: usize,
    value_bytes: usize,
    lookups: usize,
    seed: u64,
}

impl Default for Sweep {
    fn default() -> Self {
        let near = Self::DELTAS.iter().map(|&delta| Placement::Near { delta });
        Self {
            dir: ".".into(),
            placements: near.chain([UNCONSTRAINED, Placement::Groups]).collect(),
            choices: vec![Choice::FirstWithRoom, Choice::LesserLoaded],
            max_moves: vec![2],
            records: 200_000,
            key_bytes: 16,
            value_bytes: 48,
            lookups: DEFAULT_LOOKUPS,
            seed: DEFAULT_SEED,
        }
    }
}

impl Sweep {
    /// The values of Δ that are tried by default, beside [`UNCONSTRAINED`].
    #[doc(hidden)] // For the command only.
    pub const DELTAS: &[usize] = &[1, 2, 4, 16, 64];

    /// A folder on the device to measure. Default: the current folder.
    pub fn dir(mut self, dir: impl Into<PathBuf>) -> Self {
        self.dir = dir.into();
        self
    }

    /// The placements to try. Default: Δ of 1, 2, 4, 16 and 64, [`UNCONSTRAINED`] and groups.
    pub fn placements(mut self, placements: impl IntoIterator<Item = Placement>) -> Self {
        self.placements = distinct(placements);
        self
    }

    /// The choice rules to try, which also decide how a lookup reads. Default: both.
    pub fn choices(mut self, choices: impl IntoIterator<Item = Choice>) -> Self {
        self.choices = distinct(choices);
        self
    }

    /// The move bounds to try: each 0 to 16. Default: 2.
    pub fn max_moves(mut self, bounds: impl IntoIterator<Item = usize>) -> Self {
        self.max_moves = distinct(bounds);
        self
    }

    /// Records in each table: 1 or more. Default: 200,000.
    pub fn records(mut self, records: u64) -> Self {
        self.records = records;
        self
    }

    /// The length of each key: 1 to [`MAX_KEY_BYTES`]. Default: 16.
    pub fn key_bytes(mut self, bytes: usize) -> Self {
        self.key_bytes = bytes;
        self
    }

    /// The length of each value: at most [`MAX_VALUE_BYTES`]. Default: 48.
    pub fn value_bytes(mut self, bytes: usize) -> Self {
        self.value_bytes = bytes;
        self
    }

    /// How many hits to make in each table, and how many misses: 1 or more. Default: 1,000.
    pub fn lookups(mut self, lookups: usize) -> Self {
        self.lookups = lookups;
        self
    }

    /// Decides the tables' hash and which keys are looked up. Default: 1.
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    /// Runs the sweep.
    ///
    /// # Errors
    ///
    /// Before any work, if a parameter is meaningless or a table would not fit in memory
    /// or on the disk. Later, if a file cannot be written or read.
    pub fn run(&self) -> Result<Findings, Error> {
        self.run_with_progress(|_, _| {})
    }

    /// Like [`run`](Self::run), and calls `progress` with the lookups done and their total.
    pub fn run_with_progress(&self, progress: impl FnMut(u64, u64)) -> Result<Findings, Error> {
        let settings = self.settings()?;
        self.check_records()?;
        self.check_room()?;
        let folder = tempfile::Builder::new()
            .prefix("twochoice-seek-")
            .tempdir_in(&self.dir)
            .map_err(io_error(&self.dir))?;
        let path = folder.path().join("table.tc");
        let mut step = measure::stepper(settings.len(), self.lookups, progress);
        let mut rows = Vec::new();
        for options in settings {
            self.build(&path, options)?;
            rows.push(measure::table(&path, self.lookups, self.seed, &mut step)?);
            fs::remove_file(&path).map_err(io_error(&path))?;
        }
        folder.close().map_err(io_error(&self.dir))?;
        let alike = rows.chunks(self.placements.len());
        let recommendations = alike.filter_map(advice::recommend).collect();
        Ok(Findings {
            rows,
            recommendations,
        })
    }

    fn settings(&self) -> Result<Vec<Options>, Error> {
        let mut settings = Vec::new();
        for &choice in &self.choices {
            for &moves in &self.max_moves {
                for &placement in &self.placements {
                    let options = Options::default().choice(choice).max_moves(moves);
                    let options = trace::seeded(options.placement(placement), self.seed);
                    settings.push(options.map_err(|error| Error::invalid(error.to_string()))?);
                }
            }
        }
        if settings.is_empty() {
            let message = "a sweep needs at least one placement, one choice and one move bound";
            return Err(Error::invalid(message));
        }
        Ok(settings)
    }

    fn check_records(&self) -> Result<(), Error> {
        let (records, key, value) = (self.records, self.key_bytes, self.value_bytes);
        Err(Error::invalid(if records == 0 {
            "records must be 1 or more, not 0".into()
        } else if !(1..=MAX_KEY_BYTES).contains(&key) {
            format!("a key must have 1 to {MAX_KEY_BYTES} bytes, not {key}")
        } else if value > MAX_VALUE_BYTES {
            format!("a value must have at most {MAX_VALUE_BYTES} bytes, not {value}")
        } else if key < 8 && records > 1 << (8 * key) {
            let keys = 1u64 << (8 * key);
            format!("there are only {keys} distinct {key}-byte keys, too few for {records} records")
        } else {
            return Ok(());
        }))
    }

    fn check_room(&self) -> Result<(), Error> {
        let (key, value) = (self.key_bytes as u64, self.value_bytes as u64);
        let lookups = measure::check_lookups(self.lookups, key, value)?;
        // The scratch file, and a table as little as half full. A large record has whole pages.
        let record = key + value + 16;
        let each = if record > PAGE_BYTES / 2 {
            2 * (record.next_multiple_of(PAGE_BYTES) + 64)
        } else {
            3 * record
        };
        let needed = each.saturating_mul(self.records);
        if let Some(free) = system::free_bytes(&self.dir).filter(|&free| free < needed) {
            return Err(Error::invalid(format!(
                "this would need about {} MiB of disk space, and {} has {} MiB free",
                needed >> 20,
                self.dir.display(),
                free >> 20
            )));
        }
        let builder = needed.min(BUILDER_BYTES) + 3 * value;
        memory::check(builder)?;
        let mapped = (needed / 2).saturating_add(builder.max(lookups));
        if system::can_map(&self.dir, mapped) == Some(false) {
            return Err(Error::invalid(format!(
                "this would map about {} MiB into memory, which is more than this process may",
                mapped >> 20
            )));
        }
        Ok(())
    }

    fn build(&self, path: &Path, options: Options) -> Result<(), Error> {
        let table = DiskMap::open_with(path, options)?;
        let mut builder = table.builder()?;
        let mut rng = Rng::with_seed(self.seed);
        let (mut key, mut value) = (vec![0; self.key_bytes], vec![0; self.value_bytes]);
        let numbered = self.key_bytes.min(size_of::<u64>());
        for number in 0..self.records {
            // Random, so that a file system that compresses gains nothing.
            rng.fill(&mut key);
            rng.fill(&mut value);
            key[..numbered].copy_from_slice(&number.to_le_bytes()[..numbered]);
            builder.insert(&key, &value)?;
        }
        builder.finish()?;
        Ok(table.close()?)
    }
}

fn distinct<T: PartialEq>(values: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut distinct = Vec::new();
    for value in values {
        if !distinct.contains(&value) {
            distinct.push(value);
        }
    }
    distinct
}
