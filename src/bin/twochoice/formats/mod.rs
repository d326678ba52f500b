//! The formats that `load` reads and `dump` writes.
//!
//! Everything streams: memory follows the largest record actually present in the input.
//! The module uses nothing from the rest of the crate, so that a fuzz target can include it.

mod cdb;
mod csv;
mod dumper;
mod error;
mod headings;
mod hex;
mod jsonl;
mod lines;
mod mdb;
mod mistaken;
mod notes;
mod options;
pub mod peek;
#[cfg(test)]
mod tests;
pub mod text;
mod tsv;

use std::io::BufRead;

pub use csv::{Formulas, Padding, RowParser};
pub use dumper::{Dialect, Dumper};
pub use error::{DumpError, InputError, ReadError, excerpt};
pub use lines::LeftOut;
use notes::Notes;
pub use options::{Escaping, Format, HeaderPlace, ReadOptions};
use text::{Lines, Text};

/// Bytes in the largest record that a table holds. Readers stop collecting one beyond this.
const MAX_RECORD_BYTES: u64 = (1 << 30) + (1 << 16);

/// Passes each key and value of `input` to `sink`, in order, and stops at the first error.
/// Returns what the user should know about how the input was read.
pub fn read_records<E>(
    input: impl BufRead,
    options: &ReadOptions,
    mut sink: impl FnMut(&[u8], &[u8]) -> Result<(), E>,
) -> Result<Vec<String>, ReadError<E>> {
    options.check()?;
    let emit = |line: u64, key: &[u8], value: &[u8]| {
        sink(key, value).map_err(|source| ReadError::Sink { line, source })
    };
    let lines = |input| {
        let text = Text::new(input, options.encoding.as_deref())?;
        let lines = Lines::new(text, options.longest_line());
        Ok::<_, InputError>(lines.without(options.left_out.clone()))
    };
    let mut notes = Notes::default();
    match options.format {
        Format::Tsv => tsv::read(lines(input)?, options, &mut notes, emit),
        Format::Csv => csv::read(lines(input)?, options, &mut notes, emit),
        Format::Jsonl => jsonl::read(lines(input)?, options, emit),
        Format::Mdb => mdb::read(lines(input)?, emit),
        Format::Cdb => cdb::read(input, options.longest_line(), emit),
    }?;
    Ok(notes.finish())
}
