//! Samples of each workload, with their results checked.
//!
//! The clock covers a batch of maps at once. Small maps come many to a batch, each with keys and a
//! hash seed of its own, and every batch is built anew, so there is no pattern for a branch
//! predictor to learn. A large map is a batch by itself: it is built once, and a workload that
//! changes it takes a random part of it and puts that back afterwards.
//!
//! An entry's value is the index of its key. Making keys, seeding hashers and dropping maps are
//! outside the timing. Freeing a key that was removed is inside it.

use std::hint::black_box;
use std::time::{Duration, Instant};

use ahash::RandomState;
use fastrand::Rng;

use super::maps::Map;
use crate::support::concurrent::streams::{Found, Lookups};
use crate::support::keys::Key;
use crate::support::timing::Sample;

/// Entries in a batch of small maps. A map with more is large.
const BATCH: u32 = 50_000;
/// Entries of a large map that one sample removes or replaces.
const PART: u32 = 1_000_000;
/// How often churn replaces every entry of a small map: enough for tombstones to take their toll.
const TURNOVERS: u32 = 4;
/// A sample takes batches until this much time has passed, setup included.
const SAMPLE: Duration = Duration::from_millis(40);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Workload {
    Insert,
    Reserved,
    Hit,
    Miss,
    Iterate,
    Clone,
    Remove,
    Churn,
}

impl Workload {
    /// In running order: inserts build the large map, and the two that disturb it come last.
    pub const ALL: [Self; 8] = [
        Self::Insert,
        Self::Reserved,
        Self::Hit,
        Self::Miss,
        Self::Iterate,
        Self::Clone,
        Self::Remove,
        Self::Churn,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Insert => "insert",
            Self::Reserved => "reserved",
            Self::Hit => "hit",
            Self::Miss => "miss",
            Self::Iterate => "iterate",
            Self::Clone => "clone",
            Self::Remove => "remove",
            Self::Churn => "churn",
        }
    }

    /// Whether a sample takes about a second or more, setup included.
    pub fn is_slow(self, entries: u32) -> bool {
        entries > BATCH && !matches!(self, Self::Hit | Self::Miss | Self::Iterate)
    }
}

/// Takes samples of one kind of map at one size.
pub struct Sampler<M> {
    entries: u32,
    /// Maps in a batch.
    maps: u32,
    /// The batch of one large map, once it has been built.
    kept: Option<Vec<M>>,
    rng: Rng,
}

impl<M: Map> Sampler<M> {
    pub fn new(entries: u32) -> Self {
        Sampler {
            entries,
            maps: (BATCH / entries).max(1),
            kept: None,
            rng: Rng::with_seed(3),
        }
    }

    /// Only hits and misses read `stream`.
    pub fn sample(&mut self, workload: Workload, stream: &[Lookups<M::Key>]) -> Sample {
        let mut total = Sample {
            operations: 0,
            elapsed: Duration::ZERO,
        };
        let start = Instant::now();
        while total.operations == 0 || start.elapsed() < SAMPLE {
            let batch = match workload {
                Workload::Insert => self.insert(),
                Workload::Reserved => self.fill(M::reserved).1,
                Workload::Hit | Workload::Miss => self.look_up(stream),
                Workload::Iterate => self.with_batch(Self::iterate),
                Workload::Clone => self.with_batch(Self::copy),
                Workload::Remove => self.with_batch(Self::remove),
                Workload::Churn => self.with_batch(Self::churn),
            };
            total.operations += batch.operations;
            total.elapsed += batch.elapsed;
        }
        total
    }

    fn is_large(&self) -> bool {
        self.entries > BATCH
    }

    /// Entries in a batch.
    fn total(&self) -> u32 {
        self.maps * self.entries
    }

    /// Builds a batch. `new` is timed, or a map could hide the cost of its memory in it.
    fn fill(&self, new: impl Fn(usize, RandomState) -> M) -> (Vec<M>, Sample) {
        let entries = self.entries as usize;
        let hashers: Vec<_> = (0..self.maps).map(|_| RandomState::new()).collect();
        let keys: Vec<_> = (0..self.total()).map(M::Key::nth).collect();
        let mut pairs = keys.into_iter().zip(0..);
        let mut maps = Vec::with_capacity(hashers.len());
        let sample = time(self.total() as usize, || {
            for hasher in &hashers {
                let mut map = new(entries, hasher.clone());
                for (key, value) in pairs.by_ref().take(entries) {
                    assert!(map.insert(key, value).is_none());
                }
                maps.push(map);
            }
            black_box(&mut maps);
        });
        self.check(&maps);
        (maps, sample)
    }

    fn grow(&self) -> (Vec<M>, Sample) {
        self.fill(|_, hasher| M::empty(hasher))
    }

    /// Checks that `maps` hold what a new batch should.
    fn check(&self, maps: &[M]) {
        assert!(
            maps.iter()
                .all(|map| map.entries() == self.entries as usize)
        );
        assert_eq!(maps.iter().map(M::sum).sum::<u64>(), self.value_sum());
    }

    fn value_sum(&self) -> u64 {
        (0..u64::from(self.total())).sum()
    }

    fn with_batch(&mut self, work: impl FnOnce(&mut Self, &mut [M]) -> Sample) -> Sample {
        let mut maps = self.kept.take().unwrap_or_else(|| self.grow().0);
        let sample = work(self, &mut maps);
        if self.is_large() {
            self.kept = Some(maps);
        }
        sample
    }

    fn insert(&mut self) -> Sample {
        let (maps, sample) = self.grow();
        if self.is_large() {
            self.kept.get_or_insert(maps);
        }
        sample
    }

    /// Runs the whole stream on one map. A small map has a new seed each time.
    fn look_up(&mut self, stream: &[Lookups<M::Key>]) -> Sample {
        let run = |map: &M| {
            time(stream.iter().map(|block| block.keys.len()).sum(), || {
                for block in stream {
                    let mut found = Found::default();
                    for key in &block.keys {
                        found.record(map.get(key));
                    }
                    assert_eq!(found, block.expected);
                }
            })
        };
        if self.is_large() {
            return self.with_batch(|_, maps| run(&maps[0]));
        }
        let mut map = M::empty(RandomState::new());
        for index in 0..self.entries {
            map.insert(M::Key::nth(index), index.into());
        }
        run(black_box(&map))
    }

    fn iterate(&mut self, maps: &mut [M]) -> Sample {
        let expected = self.value_sum();
        time(self.total() as usize, || {
            assert_eq!(black_box(maps).iter().map(M::sum).sum::<u64>(), expected);
        })
    }

    fn copy(&mut self, maps: &mut [M]) -> Sample {
        let mut copies = Vec::with_capacity(maps.len());
        let sample = time(self.total() as usize, || {
            copies.extend_from_slice(black_box(maps));
            black_box(&mut copies);
        });
        self.check(&copies);
        sample
    }

    /// The indices to remove from the batch's map number `map`, in random order.
    fn victims(&mut self, map: u32) -> Vec<u32> {
        let mut indices: Vec<u32> = (map * self.entries..(map + 1) * self.entries).collect();
        self.rng.shuffle(&mut indices);
        indices.truncate(PART as usize);
        indices
    }

    fn remove(&mut self, maps: &mut [M]) -> Sample {
        let steps: Vec<(M::Key, u64)> = (0..self.maps)
            .flat_map(|map| self.victims(map))
            .map(|index| (M::Key::nth(index), index.into()))
            .collect();
        let each = steps.len() / maps.len();
        let sample = time(steps.len(), || {
            for (map, steps) in maps.iter_mut().zip(steps.chunks(each)) {
                for (key, value) in steps {
                    assert!(map.remove(key) == Some(*value));
                }
            }
        });
        let left = self.entries as usize - each;
        assert!(maps.iter().all(|map| map.entries() == left));
        if self.is_large() {
            for (key, value) in steps {
                maps[0].insert(key, value);
            }
            self.check(maps);
        }
        sample
    }

    /// One operation removes an entry, then inserts a key that the map does not hold.
    fn churn(&mut self, maps: &mut [M]) -> Sample {
        let turnovers = if self.is_large() { 1 } else { TURNOVERS };
        // The key of index i is replaced by that of i + stride.
        let stride = self.total();
        let mut steps: Vec<(M::Key, u32)> = Vec::new();
        for map in 0..self.maps {
            for turnover in 0..turnovers {
                for victim in self.victims(map) {
                    let index = victim + turnover * stride;
                    steps.push((M::Key::nth(index), index));
                }
            }
        }
        let successor = |index: u32| M::Key::nth(index + stride);
        let new_keys: Vec<_> = steps.iter().map(|step| successor(step.1)).collect();
        let mut new_keys = new_keys.into_iter();
        let each = steps.len() / maps.len();
        let sample = time(steps.len(), || {
            for (map, steps) in maps.iter_mut().zip(steps.chunks(each)) {
                for ((old, index), new) in steps.iter().zip(&mut new_keys) {
                    assert!(map.remove(old) == Some(u64::from(*index)));
                    assert!(map.insert(new, (index + stride).into()).is_none());
                }
            }
        });
        assert!(
            maps.iter()
                .all(|map| map.entries() == self.entries as usize)
        );
        if self.is_large() {
            for (old, index) in steps {
                maps[0].remove(&successor(index));
                maps[0].insert(old, index.into());
            }
            self.check(maps);
        }
        sample
    }
}

#[inline(never)]
fn time(operations: usize, work: impl FnOnce()) -> Sample {
    // glibc puts off merging small freed blocks until the next big request. Make that request
    // here, or one map would pay for the keys that the other dropped.
    drop(black_box(Vec::<u8>::with_capacity(4096)));
    let start = Instant::now();
    work();
    Sample {
        operations,
        elapsed: start.elapsed(),
    }
}
