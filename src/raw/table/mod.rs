//! A table for one owner, behind a safe interface. It takes no lock.
//!
//! `hash` is always the [`KeyHash`] of a key, and `rehash` computes one.
#![allow(unsafe_code)]

mod capacity;
mod entry;
mod iter;
#[cfg(feature = "lab")]
pub(crate) mod observed;
mod segments;

pub(crate) use entry::{Occupied, Vacant};
pub(crate) use iter::*;

use self::segments::Segments;
use super::hash::{KeyHash, Seed};
use super::key_memory;
use super::observer::Prefetched;
use super::segment::Segment;
use crate::{Config, Stats};

/// The keys of a batch whose cache misses overlap.
pub(crate) const BATCH: usize = 32;

#[derive(Clone)]
pub(crate) struct Table<K, V> {
    segments: Segments<K, V>,
    len: usize,
    /// While `len` is below this, a full segment overflows rather than grows.
    /// It is never less than `len`, and zero only if nothing is allocated.
    capacity: usize,
    seed: Seed,
    config: Config,
}

/// A table taken apart, for the concurrent table to put its locks on.
pub(crate) struct Pieces<K, V> {
    /// Their ranges tile the hash space. There are none if nothing is allocated.
    pub(crate) segments: Vec<Segment<K, V>>,
    pub(crate) capacity: usize,
    pub(crate) seed: Seed,
    pub(crate) config: Config,
}

impl<K, V> Table<K, V> {
    pub(crate) const fn new(config: Config) -> Self {
        Self {
            segments: Segments::EMPTY,
            len: 0,
            capacity: 0,
            seed: Seed::FIXED,
            config,
        }
    }

    pub(crate) fn from_pieces(pieces: Pieces<K, V>) -> Self {
        let len = pieces.segments.iter().map(Segment::len).sum();
        let mut table = Self {
            segments: Segments::from_vec(pieces.segments),
            len,
            capacity: pieces.capacity,
            seed: pieces.seed,
            config: pieces.config,
        };
        table.promise(len);
        table
    }

    pub(crate) fn into_pieces(self) -> Pieces<K, V> {
        let (segments, seed) = match self.capacity {
            0 => (Vec::new(), Seed::fresh()),
            _ => (self.segments.into_vec(), self.seed),
        };
        Pieces {
            segments,
            capacity: self.capacity,
            seed,
            config: self.config,
        }
    }

    pub(crate) fn config(&self) -> Config {
        self.config
    }

    pub(crate) fn stats(&self) -> Stats {
        let mut stats = Stats::new(self.config);
        if self.capacity != 0 {
            self.segments
                .all()
                .iter()
                .for_each(|segment| segment.add_to(&mut stats));
        }
        stats.bytes += self.segments.bytes();
        stats
    }

    /// Looks the keys up in order. Each run of them passes through stages of
    /// prefetching first: the tags, the likely entry, and its key's heap memory.
    pub(crate) fn get_batch<Q>(
        &self,
        keys: &[Q],
        hash: impl Fn(&Q) -> KeyHash,
        eq: impl Fn(&Q, &K) -> bool,
        mut f: impl FnMut(usize, Option<&V>),
    ) where
        K: std::hash::Hash,
    {
        let mut stages = [(self.seed.mix(KeyHash::default()), &self.segments.all()[0]); BATCH];
        for (run, keys) in keys.chunks(BATCH).enumerate() {
            let stages = &mut stages[..keys.len()];
            for (stage, key) in stages.iter_mut().zip(keys) {
                let hash = self.seed.mix(hash(key));
                *stage = (hash, self.segments.get(hash));
                stage.1.prefetch_groups(hash);
            }
            stages
                .iter()
                .for_each(|&(hash, segment)| segment.prefetch_entry(hash));
            if key_memory::is_likely::<K>() {
                stages
                    .iter()
                    .for_each(|&(hash, segment)| segment.prefetch_key(hash));
            }
            for (index, (&(hash, segment), key)) in stages.iter().zip(keys).enumerate() {
                let spot = segment.find(hash, |other| eq(key, other), &Prefetched);
                // SAFETY: the spot is current while `self` is borrowed.
                f(
                    run * BATCH + index,
                    spot.map(|spot| unsafe { &spot.entry.as_ref().1 }),
                );
            }
        }
    }

    #[inline(always)]
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub(crate) fn capacity(&self) -> usize {
        self.capacity
    }

    #[inline(always)]
    pub(crate) fn get(&self, hash: KeyHash, eq: impl FnMut(&K) -> bool) -> Option<&(K, V)> {
        let hash = self.seed.mix(hash);
        let spot = self.segments.get(hash).find(hash, eq, &())?;
        // SAFETY: the spot is current while `self` is borrowed.
        Some(unsafe { spot.entry.as_ref() })
    }
}
