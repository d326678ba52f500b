//! Writing records in any of the formats.

use std::io::{BufWriter, Write};

use super::csv::{self, Formulas};
use super::{DumpError, Escaping, cdb, jsonl, mdb, tsv};

/// A format, with the choices that it leaves to its writer.
#[derive(Clone, Copy, Debug)]
pub enum Dialect {
    Tsv(Escaping),
    Csv(Formulas),
    Jsonl,
    Cdb,
    Mdb,
}

/// Refuses a record that would not load back.
type Check = fn(&[u8], &[u8]) -> Result<(), DumpError>;

impl Dialect {
    /// `None` if the dialect carries any record.
    pub fn check(self) -> Option<Check> {
        match self {
            Self::Tsv(Escaping::Literal) => Some(tsv::check),
            Self::Csv(_) => Some(csv::check),
            Self::Jsonl => Some(jsonl::check),
            Self::Tsv(Escaping::Backslash) | Self::Cdb | Self::Mdb => None,
        }
    }
}

/// Writes records so that reading gives them back byte for byte, but for disarmed formulas.
pub struct Dumper<W: Write> {
    output: BufWriter<W>,
    dialect: Dialect,
    changed_cells: u64,
}

impl<W: Write> Dumper<W> {
    /// Starts a dump. `size_hint_bytes` is at least the size of all keys and values together;
    /// `mdb_load` reserves its space from it.
    pub fn new(output: W, dialect: Dialect, size_hint_bytes: u64) -> Result<Self, DumpError> {
        let mut output = BufWriter::with_capacity(1 << 16, output);
        match dialect {
            Dialect::Csv(_) => csv::write_header(&mut output)?,
            Dialect::Mdb => mdb::write_header(&mut output, size_hint_bytes)?,
            Dialect::Tsv(_) | Dialect::Jsonl | Dialect::Cdb => {}
        }
        Ok(Self {
            output,
            dialect,
            changed_cells: 0,
        })
    }

    /// Writes one record, or nothing of it if the format cannot carry it.
    pub fn record(&mut self, key: &[u8], value: &[u8]) -> Result<(), DumpError> {
        let output = &mut self.output;
        match self.dialect {
            Dialect::Tsv(Escaping::Literal) => tsv::write_literal(output, key, value)?,
            Dialect::Tsv(Escaping::Backslash) => tsv::write_escaped(output, key, value)?,
            Dialect::Csv(formulas) => {
                self.changed_cells += csv::write(output, key, value, formulas)?;
            }
            Dialect::Jsonl => jsonl::write(output, key, value)?,
            Dialect::Cdb => cdb::write(output, key, value)?,
            Dialect::Mdb => mdb::write(output, key, value)?,
        }
        Ok(())
    }

    /// Marks the end and flushes. A cdb or mdb dump without that mark does not load.
    /// Returns the number of cells that were changed to disarm a formula.
    pub fn finish(mut self) -> Result<u64, DumpError> {
        match self.dialect {
            Dialect::Cdb => cdb::write_end(&mut self.output)?,
            Dialect::Mdb => mdb::write_end(&mut self.output)?,
            Dialect::Tsv(_) | Dialect::Csv(_) | Dialect::Jsonl => {}
        }
        self.output.flush()?;
        Ok(self.changed_cells)
    }
}
