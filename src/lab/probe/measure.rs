//! Filling tables, and counting and timing operations on them.

use std::hint::black_box;
use std::ops::Range;
use std::time::Instant;

use fastrand::Rng;

use super::keys::Source;
use super::trace::{Sample, Tally, Trace};
use super::{AtLoad, Report};
use crate::Config;
use crate::lab::{Error, Spread, memory};
use crate::raw::block::Entries;
use crate::raw::header::Plain;
use crate::raw::observed::FixedTable;
use crate::raw::sizing::Plan;

/// The hits, the misses and the most inserts that one trial counts.
const OPERATIONS: usize = 10_000;

/// The memory that the samples of one trial take, in vectors that may be half empty.
const TRIAL_BYTES: u64 = (2 * 3 * OPERATIONS * size_of::<Sample>()) as u64;

/// A map that has just grown has this many times the room that it needs, with the holes that it
/// has left in the heap.
const GROWTH_ROOM: f64 = 2.0;

/// A key in overflow has a block of its own, and a place in an index.
const OVERFLOW_BYTES: f64 = 320.0;

/// Parameters that have been checked.
pub(super) struct Setup {
    pub(super) config: Config,
    pub(super) plan: Plan,
    pub(super) trials: usize,
    pub(super) seed: u64,
}

impl Setup {
    pub(super) fn slots(&self) -> usize {
        self.plan.slots() as usize
    }

    pub(super) fn keys_at(&self, load: f64) -> usize {
        (self.slots() as f64 * load).round() as usize
    }

    pub(super) fn growth_load(&self) -> f64 {
        let shape = self.plan.shape;
        f64::from(shape.limit(self.config)) / shape.slots() as f64
    }

    /// The most memory that a run takes, or a map that grows to hold a key for each slot.
    pub(super) fn bytes<S: Source>(&self) -> u64 {
        let width = self.plan.shape.width;
        let group = Entries::<S::Key, u64>::pitch(width) + size_of::<Plain>();
        let (slot, load) = (group as f64 / f64::from(width), self.growth_load());
        // The keys beyond the load at which a map would grow may all be in overflow.
        let each = slot * GROWTH_ROOM / load + OVERFLOW_BYTES * (1.0 - load);
        (self.slots() as f64 * each) as u64 + self.trials as u64 * TRIAL_BYTES
    }

    /// The hash seed of each trial.
    pub(super) fn seeds(&self) -> impl Iterator<Item = u64> + use<> {
        let mut rng = Rng::with_seed(self.seed);
        (0..self.trials).map(move |_| rng.u64(..))
    }
}

/// A table with its keys and its hash.
pub(super) struct Trial<S: Source> {
    table: FixedTable<S::Key, u64>,
    source: S,
    seed: u64,
}

impl<S: Source> Trial<S> {
    /// A table that holds the first `len` keys.
    pub(super) fn filled(setup: &Setup, source: S, seed: u64, len: usize) -> Result<Self, Error> {
        let table = FixedTable::new(setup.plan, setup.config).map_err(|_| Error::TooLarge {
            needed: setup.bytes::<S>(),
            available: memory::available(),
        })?;
        let mut trial = Self {
            table,
            source,
            seed,
        };
        trial.insert_all(0..len);
        Ok(trial)
    }

    #[inline(always)]
    pub(super) fn get(&self, key: S::Key) -> Option<u64> {
        self.table.get(S::hash(key, self.seed), &key, &()).copied()
    }

    /// Whether the key went to overflow.
    #[inline(always)]
    fn insert(&mut self, index: usize) -> bool {
        let key = self.source.key(index);
        let hash = S::hash(key, self.seed);
        self.table.insert(hash, key, index as u64, &())
    }

    fn insert_all(&mut self, indices: Range<usize>) {
        for index in indices {
            self.insert(index);
        }
    }

    fn trace() -> Trace {
        Trace::new(size_of::<(S::Key, u64)>())
    }

    fn count_inserts(&mut self, indices: Range<usize>, tally: &mut Tally) {
        let mut trace = Self::trace();
        for index in indices {
            let key = self.source.key(index);
            let hash = S::hash(key, self.seed);
            self.table.insert(hash, key, index as u64, &trace);
            tally.samples.push(trace.finish(&self.table.extent(hash)));
        }
    }

    fn count_lookups(&self, draw: impl Fn(&mut Rng) -> S::Key, tally: &mut Tally) {
        let (mut trace, mut rng) = (Self::trace(), Rng::with_seed(self.seed));
        for _ in 0..OPERATIONS {
            let key = draw(&mut rng);
            let hash = S::hash(key, self.seed);
            self.table.get(hash, &key, &trace);
            tally.samples.push(trace.finish(&self.table.extent(hash)));
        }
    }

    fn time_lookups(&self, draw: impl Fn(&mut Rng) -> S::Key, tally: &mut Tally) {
        let (mut rng, start) = (Rng::with_seed(self.seed), Instant::now());
        for _ in 0..OPERATIONS {
            black_box(self.get(draw(&mut rng)));
        }
        tally.times.push(start.elapsed());
    }
}

pub(super) fn run<S: Source>(
    setup: &Setup,
    source: S,
    loads: &[f64],
    step: &mut dyn FnMut(),
) -> Result<Report, Error> {
    let slots = setup.slots();
    let mut first_overflows = Vec::new();
    for seed in setup.seeds() {
        let mut trial = Trial::filled(setup, source, seed, 0)?;
        let placed = (0..slots).find(|&index| trial.insert(index));
        first_overflows.push(placed.unwrap_or(slots) as f64 / slots as f64);
        step();
    }
    let loads = loads.iter().map(|&load| at_load(setup, source, load, step));
    Ok(Report {
        slots,
        segments: 1 << setup.plan.split,
        growth_load: setup.growth_load(),
        first_overflow: Spread::of(first_overflows),
        loads: loads.collect::<Result<_, _>>()?,
    })
}

fn at_load<S: Source>(
    setup: &Setup,
    source: S,
    load: f64,
    step: &mut dyn FnMut(),
) -> Result<AtLoad, Error> {
    let keys = setup.keys_at(load);
    let last = keys.saturating_sub(setup.slots().div_ceil(100).min(OPERATIONS))..keys;
    let present = |rng: &mut Rng| source.present(keys, rng);
    let absent = |rng: &mut Rng| source.absent(rng);
    let [mut hits, mut misses, mut inserts] = <[Tally; 3]>::default();
    let mut overflow = 0;
    for seed in setup.seeds() {
        let mut counted = Trial::filled(setup, source, seed, last.start)?;
        counted.count_inserts(last.clone(), &mut inserts);
        counted.count_lookups(present, &mut hits);
        counted.count_lookups(absent, &mut misses);
        overflow += counted.table.overflow_len();
        drop(counted);

        let mut timed = Trial::filled(setup, source, seed, last.start)?;
        let start = Instant::now();
        timed.insert_all(last.clone());
        inserts.times.push(start.elapsed());
        timed.time_lookups(present, &mut hits);
        timed.time_lookups(absent, &mut misses);
        step();
    }
    Ok(AtLoad {
        load,
        keys,
        overflow: overflow as f64 / setup.trials as f64,
        hits: hits.costs(),
        misses: misses.costs(),
        inserts: inserts.costs(),
    })
}
