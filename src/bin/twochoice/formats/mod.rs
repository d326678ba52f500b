//! The formats that `load` reads and `dump` writes.
//!
//! Everything streams: memory follows the largest record actually present in the input.
//! The module uses nothing from the rest of the crate, so that a fuzz target can include it.

mod cdb;
mod csv;
mod error;
mod hex;
mod mdb;
#[cfg(test)]
mod tests;
pub mod text;
mod tsv;

use std::io::{BufRead, BufWriter, Write};
use std::path::Path;

pub use csv::{Padding, RowParser};
pub use error::{DumpError, InputError, ReadError, excerpt};
use text::{Lines, Text};
pub use tsv::fits_tsv;

/// Bytes in the largest record that a table holds. Readers stop collecting one beyond this.
const MAX_RECORD_BYTES: u64 = (1 << 30) + (1 << 16);

/// A way to write records in a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    /// A key, a tab and a value on each line; no header
    Tsv,
    /// Columns under a header, separated by commas, semicolons, tabs or bars (load only)
    Csv,
    /// The text that `cdb -d` writes and `cdb -c` reads
    Cdb,
    /// The text that `mdb_dump` writes and `mdb_load` reads
    Mdb,
}

impl Format {
    /// The format that the extension names, or else TSV.
    pub fn from_path(path: &Path) -> Self {
        path.extension()
            .and_then(|extension| clap::ValueEnum::from_str(extension.to_str()?, true).ok())
            .unwrap_or(Self::Tsv)
    }
}

/// What a backslash means in TSV.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Escaping {
    /// Itself.
    Literal,
    /// The start of `\\`, `\t`, `\n`, `\r`, `\0`, `\xHH`, or `\&`, which stands for no bytes.
    Backslash,
}

/// How to read an input.
#[derive(Clone, Debug)]
pub struct ReadOptions {
    pub format: Format,
    pub escaping: Escaping,
    /// The name of the text's encoding; detected if `None`.
    pub encoding: Option<String>,
    /// The CSV column of the keys, by name or by number from 1.
    pub key: Option<String>,
    /// The CSV column of the values, likewise.
    pub value: Option<String>,
}

impl ReadOptions {
    /// Refuses options that the format would ignore.
    fn check(&self) -> Result<(), InputError> {
        let message = if self.format != Format::Csv && (self.key.is_some() || self.value.is_some())
        {
            "--key and --value pick columns of a file with a header; add --format csv"
        } else if self.format != Format::Tsv && self.escaping == Escaping::Backslash {
            "--escape applies only to --format tsv"
        } else if self.format == Format::Cdb && self.encoding.is_some() {
            "--encoding does not apply to --format cdb, which holds raw bytes"
        } else {
            return Ok(());
        };
        Err(InputError::Usage(message.into()))
    }
}

/// Passes each key and value of `input` to `sink`, in order, and stops at the first error.
pub fn read_records<E>(
    input: impl BufRead,
    options: &ReadOptions,
    mut sink: impl FnMut(&[u8], &[u8]) -> Result<(), E>,
) -> Result<(), ReadError<E>> {
    options.check()?;
    let emit = |line: u64, key: &[u8], value: &[u8]| {
        sink(key, value).map_err(|source| ReadError::Sink { line, source })
    };
    // `spelling` is the most bytes of text that stand for one byte of a record.
    let lines = |input, spelling: u64| {
        Text::new(input, options.encoding.as_deref())
            .map(|text| Lines::new(text, spelling * MAX_RECORD_BYTES))
    };
    match (options.format, options.escaping) {
        (Format::Tsv, Escaping::Literal) => tsv::read(lines(input, 1)?, Escaping::Literal, emit),
        (Format::Tsv, Escaping::Backslash) => {
            tsv::read(lines(input, 4)?, Escaping::Backslash, emit)
        }
        (Format::Csv, _) => csv::read(lines(input, 2)?, options, emit),
        (Format::Mdb, _) => mdb::read(lines(input, 3)?, emit),
        (Format::Cdb, _) => cdb::read(input, emit),
    }
}

/// Writes records so that [`read_records`] gives them back byte for byte.
pub struct Dumper<W: Write> {
    output: BufWriter<W>,
    layout: Layout,
}

/// The formats that can be written.
enum Layout {
    Tsv(Escaping),
    Cdb,
    Mdb,
}

impl<W: Write> Dumper<W> {
    /// Starts a dump. `size_hint_bytes` is at least the size of all keys and values together;
    /// `mdb_load` reserves its space from it.
    pub fn new(
        output: W,
        format: Format,
        escaping: Escaping,
        size_hint_bytes: u64,
    ) -> Result<Self, DumpError> {
        let mut output = BufWriter::with_capacity(1 << 16, output);
        let layout = match format {
            Format::Tsv => Layout::Tsv(escaping),
            Format::Cdb => Layout::Cdb,
            Format::Mdb => {
                mdb::write_header(&mut output, size_hint_bytes)?;
                Layout::Mdb
            }
            Format::Csv => {
                return Err(DumpError::Refused(
                    "csv can be loaded but not dumped; use --format tsv, cdb or mdb".into(),
                ));
            }
        };
        Ok(Self { output, layout })
    }

    /// Writes one record, or nothing of it if the format cannot carry it.
    pub fn record(&mut self, key: &[u8], value: &[u8]) -> Result<(), DumpError> {
        let output = &mut self.output;
        match self.layout {
            Layout::Tsv(Escaping::Literal) => tsv::write_literal(output, key, value)?,
            Layout::Tsv(Escaping::Backslash) => tsv::write_escaped(output, key, value)?,
            Layout::Cdb => cdb::write(output, key, value)?,
            Layout::Mdb => mdb::write(output, key, value)?,
        }
        Ok(())
    }

    /// Marks the end and flushes. A cdb or mdb dump without that mark does not load.
    pub fn finish(mut self) -> Result<(), DumpError> {
        match self.layout {
            Layout::Tsv(_) => {}
            Layout::Cdb => cdb::write_end(&mut self.output)?,
            Layout::Mdb => mdb::write_end(&mut self.output)?,
        }
        Ok(self.output.flush()?)
    }
}
