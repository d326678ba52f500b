//! Reading the user's keys, one on each line.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::Path;

use twochoice::lab::probe::Keys;

use crate::failure::{Failure, Outcome};
use crate::formats::InputError;
use crate::formats::text::{Lines, Text};
use crate::output::{self, counted};
use crate::progress::Progress;

const MAX_KEY_BYTES: u64 = 1 << 20;
/// The most memory for keys, counting [`KEY_OVERHEAD`] for each.
const MAX_BYTES: usize = 2 << 30;
const KEY_OVERHEAD: usize = 64;

/// The distinct lines of `path` that are not blank.
pub fn read(path: &Path, encoding: Option<&str>) -> Outcome<Keys> {
    let keys = if path == Path::new("-") {
        collect(io::stdin(), encoding)
    } else {
        let file = File::open(path).map_err(InputError::from);
        let progress = Progress::bytes("Reading", None);
        file.and_then(|file| collect(progress.track(file), encoding))
    };
    keys.map_err(|error| Failure::error(format!("{}: {error}", path.display())))
}

fn collect(input: impl Read, encoding: Option<&str>) -> Result<Keys, InputError> {
    let mut lines = Lines::new(Text::new(BufReader::new(input), encoding)?, MAX_KEY_BYTES);
    let (mut count, mut bytes) = (0, 0);
    let mut next_key = || {
        while let Some(line) = lines.next_line()? {
            if line.is_blank() {
                continue;
            }
            count += 1;
            bytes += line.text.len() + KEY_OVERHEAD;
            if bytes > MAX_BYTES {
                let message = "the keys would take over 2 GiB of memory; pass a sample of them";
                return Err(InputError::at(line.number, message));
            }
            return Ok(Some(line.text.to_owned()));
        }
        Ok(None)
    };
    let keys = std::iter::from_fn(|| next_key().transpose()).collect::<Result<Keys, _>>()?;
    if keys.is_empty() {
        return Err(InputError::Usage("there are no keys in it".into()));
    }
    if count > keys.len() {
        let repeats = counted((count - keys.len()) as u64, "repeated key");
        output::note(format_args!("Skipped {repeats}."));
    }
    Ok(keys)
}
