//! `load`: every record of the input, or none.

use std::fs::File;
use std::io::{self, BufReader, IsTerminal, Read};
use std::path::{Path, PathBuf};

use clap::Args;
use twochoice::HashMap;
use twochoice::disk::{Batch, Builder, DiskMap, Error, MAX_KEY_BYTES};

use super::EscapeFlag;
use super::creation::{Settings, write_or_create};
use super::oddities::Oddities;
use crate::failure::{Failure, Outcome};
use crate::formats::{Format, ReadOptions, read_records};
use crate::output::{self, counted};
use crate::progress::Progress;

/// The most input that is applied as one batch.
const BATCH_BYTES: usize = 16 << 20;
/// Counted for each record beside its key and value, so that tiny records have a bound too.
const RECORD_OVERHEAD: usize = 16;
const READ_BUFFER_BYTES: usize = 64 << 10;

#[derive(Args)]
pub struct Load {
    /// The table's file
    table: PathBuf,
    /// The records; standard input if this is - or left out
    file: Option<PathBuf>,
    /// The format of the input [default: from FILE's extension, else tsv]
    #[arg(long)]
    format: Option<Format>,
    #[command(flatten)]
    escape: EscapeFlag,
    /// TSV and CSV: the text's encoding, such as windows-1252 or shift_jis
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// CSV: the column of the keys, by name or by number from 1 [default: the first]
    #[arg(long, value_name = "COLUMN")]
    key: Option<String>,
    /// CSV: the column of the values [default: the second]
    #[arg(long, value_name = "COLUMN")]
    value: Option<String>,
    #[command(flatten)]
    settings: Settings,
}

pub fn load(args: Load) -> Outcome {
    let file = args.file.as_deref().filter(|&file| file != Path::new("-"));
    let format = args.format.or(file.map(Format::from_path));
    let format = format.unwrap_or(Format::Tsv);
    let options = ReadOptions {
        format,
        escaping: args.escape.for_format(format)?,
        encoding: args.encoding,
        key: args.key,
        value: args.value,
    };
    let input = file.map_or_else(|| Ok(Input::stdin()), Input::file)?;

    let mut oddities = Oddities::new(format);
    let counts = write_or_create(&args.table, &args.settings, |table| {
        let mut staged = Staged::new(table)?;
        input.read(&options, |key, value| {
            oddities.observe(key, value);
            staged.insert(key, value)
        })?;
        let _progress = Progress::spinner("Writing");
        Ok(staged.commit()?)
    })?;

    let records = counted(counts.records, "record");
    output::note(match counts.duplicates {
        0 => format!("loaded {records}"),
        duplicates => format!(
            "loaded {records}; {} (the last value wins)",
            counted(duplicates, "duplicate key")
        ),
    });
    oddities.report();
    Ok(())
}

struct Input {
    name: String,
    reader: Box<dyn Read>,
    progress: Progress,
}

impl Input {
    fn stdin() -> Self {
        let progress = if io::stdin().is_terminal() {
            Progress::hidden()
        } else {
            Progress::bytes("Reading", None)
        };
        Self {
            name: "standard input".to_owned(),
            reader: Box::new(io::stdin().lock()),
            progress,
        }
    }

    fn file(path: &Path) -> Outcome<Self> {
        let name = path.display().to_string();
        let unreadable = |error| Failure::Error(format!("{name}: {error}"));
        let file = File::open(path).map_err(unreadable)?;
        let metadata = file.metadata().map_err(unreadable)?;
        Ok(Self {
            name,
            reader: Box::new(file),
            progress: Progress::bytes("Reading", metadata.is_file().then_some(metadata.len())),
        })
    }

    fn read(
        self,
        options: &ReadOptions,
        sink: impl FnMut(&[u8], &[u8]) -> Result<(), Error>,
    ) -> Outcome {
        let reader = BufReader::with_capacity(READ_BUFFER_BYTES, self.progress.track(self.reader));
        read_records(reader, options, sink)
            .map_err(|error| Failure::Error(format!("{}: {error}", self.name)))
    }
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
