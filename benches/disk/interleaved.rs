//! The measures for which the stores take turns, so that a drift in speed favours none.

use std::time::{Duration, Instant};

use anyhow::Result;
use fastrand::Rng;

use crate::files;
use crate::records::{Lookups, Record};
use crate::rounds::{interleave, median};
use crate::stores::{Purpose, Reading, Store};
use crate::subject::Subject;

const LOOKUPS_A_ROUND: usize = 50_000;
const SYNCS_A_ROUND: usize = 50;

/// A page holds 30 records or more, so looking up a quarter of them reaches nearly every page.
const WARMING_SHARE: u64 = 4;

/// Median microseconds a lookup.
pub struct Warm {
    pub one_by_one: f64,
    pub together: f64,
    /// Pages read from the device in the rounds. Unless this is 0, the store was not wholly warm.
    pub device_pages: f64,
}

/// Microseconds for an insert and its sync.
pub struct Synced {
    pub median: f64,
    /// The mean with the final close added, so that work put off until then is paid for.
    pub mean_with_close: f64,
}

struct Turn<'a> {
    subject: &'a mut Subject,
    store: Box<dyn Store>,
    /// Seeded alike for all, so that every store is asked for the same keys.
    rng: Rng,
}

impl Turn<'_> {
    /// Keys are drawn afresh each time: a repeated set would sit in the processor's cache.
    fn time_hits(&mut self, records: u64, reading: Reading) -> Result<f64> {
        let lookups = Lookups::hits(LOOKUPS_A_ROUND, records, &mut self.rng);
        let elapsed = self.subject.ask(&*self.store, &lookups, reading)?;
        Ok(micros_each(elapsed, LOOKUPS_A_ROUND))
    }

    fn time_syncs(&mut self) -> Result<Duration> {
        let indices = self.subject.records..;
        let records: Vec<Record> = indices.take(SYNCS_A_ROUND).map(Record::nth).collect();
        self.subject.records += SYNCS_A_ROUND as u64;
        let start = Instant::now();
        for record in records {
            self.store.commit(&[record])?;
        }
        Ok(start.elapsed())
    }
}

fn open_all(subjects: &mut [Subject], purpose: Purpose) -> Result<Vec<Turn<'_>>> {
    let mut turns = Vec::new();
    for subject in subjects {
        turns.push(Turn {
            store: subject.open_cached(purpose)?,
            subject,
            rng: Rng::with_seed(4),
        });
    }
    Ok(turns)
}

fn micros_each(elapsed: Duration, operations: usize) -> f64 {
    elapsed.as_secs_f64() * 1e6 / operations as f64
}

pub fn warm_lookups(subjects: &mut [Subject], records: u64, rounds: usize) -> Result<Vec<Warm>> {
    let mut turns = open_all(subjects, Purpose::WarmReads)?;
    for turn in &mut turns {
        for _ in 0..records.div_ceil(WARMING_SHARE * LOOKUPS_A_ROUND as u64) {
            turn.time_hits(records, Reading::Together)?;
        }
    }
    let samples = interleave(&mut turns, rounds, |turn| {
        files::pages_read(|| {
            // Untimed: it brings back to the processor's cache what the other stores pushed out.
            turn.time_hits(records, Reading::Together)?;
            let one_by_one = turn.time_hits(records, Reading::OneByOne)?;
            Ok((one_by_one, turn.time_hits(records, Reading::Together)?))
        })
    });
    let mut results = Vec::new();
    for (turn, samples) in turns.into_iter().zip(samples) {
        turn.store.close()?;
        let samples = samples.into_iter().collect::<Result<Vec<_>>>()?;
        results.push(Warm {
            one_by_one: median(samples.iter().map(|((one_by_one, _), _)| *one_by_one)),
            together: median(samples.iter().map(|((_, together), _)| *together)),
            device_pages: samples.iter().filter_map(|(_, pages)| *pages).sum(),
        });
    }
    Ok(results)
}

pub fn synced_inserts(subjects: &mut [Subject], rounds: usize) -> Result<Vec<Synced>> {
    let mut turns = open_all(subjects, Purpose::Writes)?;
    let samples = interleave(&mut turns, rounds, Turn::time_syncs);
    let mut results = Vec::new();
    for (turn, samples) in turns.into_iter().zip(samples) {
        let samples = samples.into_iter().collect::<Result<Vec<_>>>()?;
        let start = Instant::now();
        turn.store.close()?;
        let total = start.elapsed() + samples.iter().sum();
        turn.subject.check()?;
        results.push(Synced {
            median: median(samples.iter().map(|&time| micros_each(time, SYNCS_A_ROUND))),
            mean_with_close: micros_each(total, rounds * SYNCS_A_ROUND),
        });
    }
    Ok(results)
}
