//! The command line.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::{Parser, ValueEnum, value_parser};

/// Measures DiskMap beside LMDB and redb, and prints a Markdown table.
#[derive(Parser)]
pub struct Args {
    /// The measures to take [default: all]
    measures: Vec<Measure>,

    /// How many records to load
    #[arg(long, default_value_t = 4_000_000, value_parser = value_parser!(u64).range(1..1 << 40))]
    pub records: u64,

    /// Where to put the files, which are deleted at the end; it should be on a real disk
    #[arg(long, default_value_os_t = std::env::temp_dir())]
    pub dir: PathBuf,

    /// The stores to run beside twochoice
    #[arg(long, value_delimiter = ',', default_value = "lmdb,redb")]
    pub peers: Vec<Peer>,

    /// Stop a store's load at the first batch to end after this long, and skip its other measures
    #[arg(long, value_name = "N")]
    pub load_seconds: Option<u64>,

    /// Let the peers sort each batch of the load, on the clock, as suits a B-tree
    #[arg(long)]
    pub sort_batches: bool,

    /// Interleaved rounds of warm lookups and of synced inserts
    #[arg(long, default_value = "7")]
    pub rounds: NonZeroUsize,
}

impl Args {
    pub fn wants(&self, measure: Measure) -> bool {
        self.measures.is_empty() || self.measures.contains(&measure)
    }

    /// Every measure but one is taken of the loaded stores.
    pub fn needs_load(&self) -> bool {
        self.measures.is_empty()
            || self
                .measures
                .iter()
                .any(|&measure| measure != Measure::Bulk)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Measure {
    /// Only the load and the size of its file, which every measure but `bulk` also prints
    Load,
    /// Random lookups with everything in memory
    Warm,
    /// Pages read from the device per lookup, from an empty page cache
    Cold,
    /// One insert and a sync, repeated; again after compacting, if `compact` is chosen
    Sync,
    /// File size after compacting
    Compact,
    /// File size after a bulk build
    Bulk,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Peer {
    Lmdb,
    Redb,
    /// Run twochoice alone
    None,
}
