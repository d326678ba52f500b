//! One store's files, and the measures that are taken of a store alone.

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use fastrand::Rng;
use tempfile::TempDir;

use crate::files;
use crate::records::{Lookups, RECORD_BYTES, Record};
use crate::stores::{Engine, Purpose, Reading, Store};

const BATCH: u64 = 100_000;
const COLD_LOOKUPS: usize = 2_000;
const SPOT_CHECKS: usize = 2_000;

/// The order of the records within each batch of a load.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum BatchOrder {
    Random,
    /// Sorted by key, on the clock.
    Sorted,
}

/// Pages read from the device, starting from an empty page cache.
pub struct ColdReads {
    pub to_open: f64,
    pub per_lookup: f64,
}

pub struct Subject {
    pub engine: &'static dyn Engine,
    /// The store holds the records with an index below this.
    pub records: u64,
    dir: TempDir,
}

impl Subject {
    /// An empty directory under `parent`, which is deleted on drop.
    pub fn new(engine: &'static dyn Engine, parent: &Path) -> Result<Self> {
        Ok(Subject {
            engine,
            records: 0,
            dir: TempDir::with_prefix_in("twochoice-bench-", parent)?,
        })
    }

    pub fn open(&self, purpose: Purpose) -> Result<Box<dyn Store>> {
        self.engine.open(self.dir.path(), purpose)
    }

    /// Opens the store with its files in the page cache.
    pub fn open_cached(&self, purpose: Purpose) -> Result<Box<dyn Store>> {
        files::cache(self.dir.path())?;
        self.open(purpose)
    }

    /// Commits batches until there are `count` records, or a batch ends after `limit`.
    ///
    /// The time returned includes creating and closing the store, but not making up the records.
    pub fn load(&mut self, count: u64, order: BatchOrder, limit: Duration) -> Result<Duration> {
        let start = Instant::now();
        let store = self.open(Purpose::Writes)?;
        let mut elapsed = start.elapsed();
        loop {
            let end = count.min(self.records + BATCH);
            let mut batch: Vec<Record> = (self.records..end).map(Record::nth).collect();
            let start = Instant::now();
            if order == BatchOrder::Sorted {
                batch.sort_unstable_by_key(|record| u128::from_be_bytes(record.key));
            }
            store.commit(&batch)?;
            elapsed += start.elapsed();
            self.records = end;
            if end == count || elapsed >= limit {
                break;
            }
        }
        let start = Instant::now();
        store.close()?;
        elapsed += start.elapsed();
        self.check()?;
        Ok(elapsed)
    }

    pub fn compact(&self) -> Result<()> {
        files::cache(self.dir.path())?;
        self.engine.compact(self.dir.path())?;
        self.check()
    }

    pub fn bulk_build(&mut self, count: u64) -> Result<()> {
        self.engine.bulk_build(self.dir.path(), count)?;
        self.records = count;
        self.check()
    }

    pub fn file_over_data(&self) -> Result<f64> {
        Ok(files::total_bytes(self.dir.path())? as f64 / (self.records * RECORD_BYTES) as f64)
    }

    pub fn cold_hits(&self, records: u64) -> Result<Option<ColdReads>> {
        let mut rng = Rng::with_seed(1);
        self.cold(&Lookups::hits(COLD_LOOKUPS, records, &mut rng))
    }

    pub fn cold_misses(&self) -> Result<Option<ColdReads>> {
        self.cold(&Lookups::misses(COLD_LOOKUPS, &mut Rng::with_seed(2)))
    }

    /// `None` if no read was counted, as on a file system in memory.
    fn cold(&self, lookups: &Lookups) -> Result<Option<ColdReads>> {
        files::evict(self.dir.path())?;
        let (store, to_open) = files::pages_read(|| self.open(Purpose::ColdReads))?;
        let (_, pages) = files::pages_read(|| self.ask(&*store, lookups, Reading::OneByOne))?;
        store.close()?;
        Ok(to_open
            .zip(pages)
            .filter(|(to_open, pages)| to_open + pages > 0.0)
            .map(|(to_open, pages)| ColdReads {
                to_open,
                per_lookup: pages / lookups.keys.len() as f64,
            }))
    }

    /// Times `lookups`, and fails if any answer is wrong.
    pub fn ask(&self, store: &dyn Store, lookups: &Lookups, reading: Reading) -> Result<Duration> {
        let mut marker = lookups.marker();
        let start = Instant::now();
        store.look_up(&lookups.keys, reading, &mut marker)?;
        let elapsed = start.elapsed();
        marker.finish().context(self.engine.name())?;
        Ok(elapsed)
    }

    /// Reopens the store, and checks its count and a sample of keys.
    pub fn check(&self) -> Result<()> {
        let store = self.open(Purpose::ColdReads)?;
        let (name, held, given) = (self.engine.name(), store.count()?, self.records);
        ensure!(held == given, "{name} holds {held} of {given} records");
        let mut rng = Rng::with_seed(3);
        let hits = Lookups::hits(SPOT_CHECKS, given, &mut rng);
        for lookups in [hits, Lookups::misses(SPOT_CHECKS, &mut rng)] {
            self.ask(&*store, &lookups, Reading::OneByOne)?;
        }
        store.close()
    }
}
