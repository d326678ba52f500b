//! Reading the user's keys, one on each line.

use std::io::BufRead;
use std::path::Path;

use twochoice::lab::available_memory;
use twochoice::lab::probe::Keys;

use crate::failure::Outcome;
use crate::formats::InputError;
use crate::formats::text::{Lines, Text};
use crate::input::Input;
use crate::output::{self, counted};

const MAX_KEY_BYTES: u64 = 1 << 20;
/// The most memory for keys, counting [`KEY_OVERHEAD`] for each.
const MAX_BYTES: u64 = 2 << 30;
const KEY_OVERHEAD: usize = 64;
/// A key may be copied twice: to make an absent one, and to be sent to cachegrind.
const COPIES: u64 = 3;

/// The distinct lines of `path` that are not blank.
pub fn read(path: &Path, encoding: Option<&str>) -> Outcome<Keys> {
    let mut input = Input::open(path)?;
    let (keys, lines) = collect(&mut input, encoding).map_err(|error| input.failure(error))?;
    let has_columns = matches!(input.extension(), Some("csv" | "tsv" | "jsonl" | "ndjson"));
    // That erases its progress bar.
    drop(input);
    if lines > keys.len() {
        let repeats = counted((lines - keys.len()) as u64, "repeated key");
        output::note(format_args!("Skipped {repeats}."));
    }
    if has_columns {
        output::note(
            "Each whole line is a key, with any title, header, quotes and other columns. \
             To measure one column, pass a file with only its values.",
        );
    }
    let padded = keys.iter().filter(|&key| key != key.trim_ascii()).count();
    if padded > 0 {
        let padded = counted(padded as u64, "key");
        output::note(format_args!("Kept the spaces at the ends of {padded}."));
    }
    Ok(keys)
}

/// The keys, and the number of lines that had one.
fn collect(input: impl BufRead, encoding: Option<&str>) -> Result<(Keys, usize), InputError> {
    let mut lines = Lines::new(Text::new(input, encoding)?, MAX_KEY_BYTES);
    let most_bytes = MAX_BYTES.min(available_memory() / COPIES);
    let (mut count, mut bytes) = (0, 0);
    let mut next_key = || {
        while let Some(line) = lines.next_line()? {
            // Blank lines count too, so that no input is read without end.
            bytes += (line.text.len() + KEY_OVERHEAD) as u64;
            if bytes > most_bytes {
                let message = format!(
                    "the keys would take over {} MiB of memory; pass a sample of them",
                    most_bytes >> 20
                );
                return Err(InputError::at(line.number, message));
            }
            if !line.is_blank() {
                count += 1;
                return Ok(Some(line.text.to_owned()));
            }
        }
        Ok(None)
    };
    let keys = std::iter::from_fn(|| next_key().transpose()).collect::<Result<Keys, _>>()?;
    if keys.is_empty() {
        return Err(InputError::Usage("there are no keys in it".into()));
    }
    Ok((keys, count))
}
