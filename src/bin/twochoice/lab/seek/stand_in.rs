//! Temporary tables with records like those of the user's table, whose own settings cannot change.

use std::path::Path;

use twochoice::lab::Error;
use twochoice::lab::seek::{Row, Sweep};

use super::race::{Basis, Race};
use super::setting::Setting;
use crate::lab::advice::Verdict;

/// A placement works within a segment, so a few segments show all that it does.
const MOST_RECORDS: u64 = 200_000;
const MOST_BYTES: u64 = 64 << 20;
/// Enough for [`MOST_RECORDS`] distinct keys.
const LEAST_KEY_BYTES: usize = 3;

#[derive(Clone, Copy)]
pub struct StandIn {
    records: u64,
    key_bytes: usize,
    value_bytes: usize,
}

impl StandIn {
    pub fn like(row: &Row) -> Self {
        let key_bytes = (row.key_bytes.round() as usize).max(LEAST_KEY_BYTES);
        let value_bytes = row.value_bytes.round() as usize;
        let fitting = MOST_BYTES.div_ceil((key_bytes + value_bytes) as u64);
        Self {
            records: row.stats.len.min(MOST_RECORDS).min(fitting),
            key_bytes,
            value_bytes,
        }
    }

    /// The flags of a sweep over such tables.
    pub fn flags(self) -> String {
        let (records, key, value) = (self.records, self.key_bytes, self.value_bytes);
        format!("--records {records} --key-bytes {key} --value-bytes {value}")
    }
}

/// Compares the setting of the table at `path` with the default, on the table's own device.
pub fn race(row: &Row, path: &Path, lookups: usize, seed: u64) -> Result<Race, Error> {
    let setting = Setting::of(row);
    if setting == Setting::DEFAULT {
        return Ok(Race {
            default: row.clone(),
            basis: (row.hits.measured()).map_or(Basis::Modelled, |_| Basis::Measured),
            verdict: Verdict::Alone,
        });
    }
    // A link may lead to another device.
    let mut folder = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    folder.pop();
    let like = StandIn::like(row);
    let sweep = Sweep::default()
        .dir(folder)
        .records(like.records)
        .key_bytes(like.key_bytes)
        .value_bytes(like.value_bytes)
        .lookups(lookups)
        .seed(seed);
    Race::run(&sweep, &setting.alone(&sweep).run()?.rows, seed)
}
