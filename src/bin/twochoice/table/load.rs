//! `load`: every record of the input, or none.

use std::path::PathBuf;

use clap::Args;
use twochoice::HashMap;
use twochoice::disk::{Batch, Builder, DiskMap, Error, MAX_KEY_BYTES};

use super::creation::{Settings, write_or_create};
use super::reading::Reading;
use crate::failure::Outcome;
use crate::formats::read_records;
use crate::input::Input;
use crate::output::{self, counted};
use crate::progress::Progress;

/// The most input that is applied as one batch.
const BATCH_BYTES: usize = 16 << 20;
/// Counted for each record beside its key and value, so that tiny records have a bound too.
const RECORD_OVERHEAD: usize = 16;

#[derive(Args)]
#[command(after_help = "Examples:
  twochoice load ports.tc ports.tsv
  twochoice load prices.tc prices.csv --key name --value price
  twochoice load users.tc users.jsonl.gz --key id --value email")]
pub struct Load {
    /// The table's file
    table: PathBuf,
    /// The records, which may be compressed with gzip or zstd; - is standard input
    #[arg(default_value = "-")]
    file: PathBuf,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    settings: Settings,
}

pub fn load(args: Load) -> Outcome {
    let (counts, notes) = write_or_create(&args.table, &args.settings, |table| {
        // Opening waits for a pipe's first bytes. The table is locked before, as it is after.
        let mut input = Input::open(&args.file)?;
        let options = args.reading.into_options(&input);
        let mut staged = Staged::new(table)?;
        let notes = read_records(&mut input, &options, |key, value| staged.insert(key, value))
            .map_err(|error| input.failure(error))?;
        drop(input);
        let _progress = Progress::spinner("Writing");
        Ok((staged.commit()?, notes))
    })?;

    let records = counted(counts.records, "record");
    output::note(match counts.duplicates {
        0 => format!("loaded {records}"),
        duplicates => format!(
            "loaded {records}; {} (the last value wins)",
            counted(duplicates, "duplicate key")
        ),
    });
    for note in notes {
        output::note(format_args!("note: {note}"));
    }
    Ok(())
}

struct Counts {
    /// Distinct keys in the input.
    records: u64,
    /// Records whose key came earlier in the input.
    duplicates: u64,
}

/// Records that the table does not show until [`commit`](Self::commit).
///
/// The builder packs pages tightly in bounded memory, but it rewrites the whole table. So a small
/// addition to a table that has records waits in memory instead, and is applied as one batch.
struct Staged<'a> {
    table: &'a DiskMap,
    /// Once this exists it has all the records, and `held` is empty.
    builder: Option<Builder<'a>>,
    held: HashMap<Vec<u8>, Vec<u8>>,
    held_bytes: usize,
    /// Duplicates that `held` absorbed, which a builder never sees.
    held_duplicates: u64,
}

impl<'a> Staged<'a> {
    fn new(table: &'a DiskMap) -> Result<Self, Error> {
        Ok(Self {
            table,
            builder: table.is_empty().then(|| table.builder()).transpose()?,
            held: HashMap::new(),
            held_bytes: 0,
            held_duplicates: 0,
        })
    }

    fn insert(&mut self, key: &[u8], value: &[u8]) -> Result<(), Error> {
        if let Some(builder) = &mut self.builder {
            return builder.insert(key, value);
        }
        // The table refuses such a key at once. A batch would do so too late to name the line.
        if key.len() > MAX_KEY_BYTES {
            return self.table.insert(key, value);
        }
        self.held_bytes += key.len() + value.len() + RECORD_OVERHEAD;
        if self.held_bytes > BATCH_BYTES {
            let builder = self.builder.insert(self.table.builder()?);
            for (key, value) in std::mem::take(&mut self.held) {
                builder.insert(key, value)?;
            }
            return builder.insert(key, value);
        }
        if self.held.insert(key.to_vec(), value.to_vec()).is_some() {
            self.held_duplicates += 1;
        }
        Ok(())
    }

    fn commit(self) -> Result<Counts, Error> {
        if let Some(builder) = self.builder {
            let loaded = builder.finish()?;
            return Ok(Counts {
                records: loaded.records,
                duplicates: loaded.duplicates + self.held_duplicates,
            });
        }
        let counts = Counts {
            records: self.held.len() as u64,
            duplicates: self.held_duplicates,
        };
        let mut batch = Batch::new();
        for (key, value) in self.held {
            batch.insert(key, value);
        }
        self.table.apply(batch)?;
        Ok(counts)
    }
}
