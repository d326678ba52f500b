//! `dump`, of a whole table or of what is left of a damaged one.

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use twochoice::disk::{self, Salvaged, Snapshot};

use super::open_to_read;
use crate::failure::{Failure, Outcome};
use crate::formats::{Dialect, DumpError, Dumper, Escaping, Format, Formulas};
use crate::output::{self, counted};
use crate::progress::Progress;

/// Counted for each salvaged record beside its key and value, in place of the file's overhead.
const RECORD_OVERHEAD: usize = 16;

#[derive(Args)]
#[command(after_help = "Examples:
  twochoice dump ports.tc
  twochoice dump ports.tc --format csv > ports.csv
  twochoice dump ports.tc --salvage --format cdb > rescued.cdb")]
pub struct Dump {
    /// The table's file
    table: PathBuf,
    /// The format of the output
    #[arg(long, default_value = "tsv")]
    format: Format,
    /// TSV only: write a tab, a line break or any other byte as an escape such as \t
    #[arg(long)]
    escape: bool,
    /// CSV only: change no cell, even one that a spreadsheet would run as a formula
    #[arg(long)]
    exact: bool,
    /// Recover what a damaged table still holds, and say what was skipped
    #[arg(long)]
    salvage: bool,
}

impl Dump {
    fn dialect(&self) -> Outcome<Dialect> {
        Ok(match (self.format, self.escape, self.exact) {
            (Format::Tsv, false, false) => Dialect::Tsv(Escaping::Literal),
            (Format::Tsv, true, false) => Dialect::Tsv(Escaping::Backslash),
            (Format::Csv, false, false) => Dialect::Csv(Formulas::Disarm),
            (Format::Csv, false, true) => Dialect::Csv(Formulas::Keep),
            (Format::Jsonl, false, false) => Dialect::Jsonl,
            (Format::Cdb, false, false) => Dialect::Cdb,
            (Format::Mdb, false, false) => Dialect::Mdb,
            (Format::Csv, true, _) | (_, true, false) => {
                return Err(Failure::error("--escape applies only to --format tsv"));
            }
            (.., true) => return Err(Failure::error("--exact applies only to --format csv")),
        })
    }
}

impl From<DumpError> for Failure {
    fn from(error: DumpError) -> Self {
        match error {
            DumpError::Io(error) => Self::from_stdout(error),
            DumpError::Refused(reason) => Self::Error(reason),
        }
    }
}

/// All records are checked before any is written, so that the reader of a pipe is not handed half
/// a table.
pub fn dump(args: Dump) -> Outcome {
    let dialect = args.dialect()?;
    let mut out = output::stdout();
    let changed_cells = if args.salvage {
        dump_damaged(&args.table, dialect, &mut out)?
    } else {
        dump_whole(&args.table, dialect, &mut out)?
    };
    out.flush().map_err(Failure::from_stdout)?;
    if changed_cells > 0 {
        output::note(format_args!(
            "note: changed {} by adding an apostrophe where a spreadsheet could run a formula; \
             for a dump that loads back unchanged, add --exact",
            counted(changed_cells, "cell")
        ));
    }
    Ok(())
}

/// Returns the number of cells that it changed, as does [`dump_damaged`].
fn dump_whole(path: &Path, dialect: Dialect, out: impl Write) -> Outcome<u64> {
    let table = open_to_read(path).map_err(advise_salvage)?;
    // Both passes must see the same records, whatever a writer does meanwhile.
    let snapshot = table.snapshot().map_err(advise_salvage)?;
    let stats = table.stats().map_err(advise_salvage)?;
    if let Some(check) = dialect.check() {
        scan(
            &snapshot,
            Progress::steps("Checking", snapshot.len()),
            check,
        )?;
    }
    let mut dumper = Dumper::new(out, dialect, stats.file_bytes + stats.log_bytes)?;
    let progress = beside_output(|| Progress::steps("Dumping", snapshot.len()));
    scan(&snapshot, progress, |key, value| dumper.record(key, value))?;
    Ok(dumper.finish()?)
}

fn scan(
    snapshot: &Snapshot,
    progress: Progress,
    mut visit: impl FnMut(&[u8], &[u8]) -> Result<(), DumpError>,
) -> Outcome {
    for record in snapshot {
        let (key, value) = record.map_err(advise_salvage)?;
        visit(&key, &value)?;
        progress.advance(1);
    }
    Ok(())
}

fn advise_salvage(error: disk::Error) -> Failure {
    match error {
        disk::Error::Damaged { .. } | disk::Error::Truncated { .. } => {
            Failure::Error(format!("{error}; dump --salvage recovers what is left"))
        }
        _ => error.into(),
    }
}

fn dump_damaged(path: &Path, dialect: Dialect, out: impl Write) -> Outcome<u64> {
    // The header's figures may be lost, so the first pass also measures the records.
    let mut bytes = 0;
    scan_damaged(path, Progress::spinner("Checking"), |key, value| {
        bytes += (key.len() + value.len() + RECORD_OVERHEAD) as u64;
        dialect.check().map_or(Ok(()), |check| check(key, value))
    })?;
    let mut dumper = Dumper::new(out, dialect, bytes)?;
    let progress = beside_output(|| Progress::spinner("Salvaging"));
    let salvaged = scan_damaged(path, progress, |key, value| dumper.record(key, value))?;
    let changed_cells = dumper.finish()?;

    for loss in &salvaged.skipped {
        output::note(format_args!("skipped: {loss}"));
    }
    let records = counted(salvaged.records, "record");
    output::note(format_args!("salvaged {records}"));
    Ok(changed_cells)
}

fn scan_damaged(
    path: &Path,
    _progress: Progress,
    mut visit: impl FnMut(&[u8], &[u8]) -> Result<(), DumpError>,
) -> Outcome<Salvaged> {
    // Kept aside, or `salvage` would report it as an error of the table's file.
    let mut dump_error = None;
    let salvaged = disk::salvage(path, |key: &[u8], value: &[u8]| {
        visit(key, value).map_err(|error| {
            dump_error = Some(error);
            io::ErrorKind::Other.into()
        })
    });
    match dump_error {
        Some(error) => Err(error.into()),
        None => Ok(salvaged?),
    }
}

/// Progress, unless it would be drawn over records on the same terminal.
fn beside_output(start: impl FnOnce() -> Progress) -> Progress {
    if io::stdout().is_terminal() {
        Progress::hidden()
    } else {
        start()
    }
}
