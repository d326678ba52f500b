//! The shared table, behind a safe interface.
//!
//! `hash` is always the [`KeyHash`] of a key, and `rehash` computes one. Keys are
//! compared and hashed inside a segment; no other user code runs there, not even `Drop`.
#![allow(unsafe_code)]

mod read;
mod write;

use std::panic::{RefUnwindSafe, UnwindSafe};

use super::barrier;
use super::directory::Directory;
use super::readers;
use super::shard::{Locked, Shard};
use super::sync::{self, AtomicUsize, Relaxed};
use super::walk::Walk;
use crate::placement::HashRange;
use crate::raw::hash::{KeyHash, Seed};
use crate::raw::segment::Spot;
use crate::raw::sizing::{Plan, Shape, Sharing};
use crate::raw::{Pieces, Segment, Table, TryReserveError};
use crate::{Config, Stats};

pub(crate) struct SharedTable<K, V> {
    pub(super) directory: Directory<K, V>,
    seed: Seed,
    config: Config,
    /// While the map holds fewer entries than this, a full segment overflows
    /// rather than grows. It drops to zero once the map has outgrown it.
    ///
    /// Relaxed throughout: it steers growth and guards no data.
    promised: AtomicUsize,
}

// SAFETY: the table owns its entries, and its pointers lead only to its own memory.
unsafe impl<K: Send, V: Send> Send for SharedTable<K, V> {}
// SAFETY: through `&self`, threads share entries and also move them in and out.
unsafe impl<K: Send + Sync, V: Send + Sync> Sync for SharedTable<K, V> {}

// A panic in any user code leaves the table whole.
impl<K: UnwindSafe, V: UnwindSafe> UnwindSafe for SharedTable<K, V> {}
impl<K: RefUnwindSafe, V: RefUnwindSafe> RefUnwindSafe for SharedTable<K, V> {}

/// Where to look for a held entry after its segment may have split.
#[derive(Clone, Copy)]
pub(super) struct Origin {
    /// The start of the segment in which it was claimed.
    pub(super) start: u32,
    /// Its position, if that was known; otherwise any in that segment.
    pub(super) position: u32,
}

/// Sixteen segments for each core, from 32 to 1,024.
fn sharing() -> Sharing {
    let segments = (sync::cores().clamp(2, 64) * 16).next_power_of_two();
    let depth = segments.ilog2() as u8;
    Sharing::Shared { depth }
}

impl<K, V> SharedTable<K, V> {
    pub(crate) fn new(config: Config) -> Self {
        Self::from_table(Table::new(config))
    }

    pub(crate) fn with_capacity(config: Config, capacity: usize) -> Self {
        Self::from_table(Table::with_capacity_for(config, capacity, sharing()))
    }

    pub(crate) fn from_table(table: Table<K, V>) -> Self {
        // Asked now, so that the one slow first call does not fall on a lookup.
        barrier::is_available();
        let Pieces {
            segments,
            capacity,
            seed,
            config,
        } = table.into_pieces();
        let directory = Directory::new();
        directory.initialise(
            segments
                .into_iter()
                .map(|segment| Shard::listing(segment, config))
                .collect(),
        );
        Self {
            directory,
            seed,
            config,
            promised: AtomicUsize::new(capacity),
        }
    }

    pub(crate) fn into_table(mut self) -> Table<K, V> {
        let (table, orphans) = self.take_table();
        // Before the table is a return value, which a panic here would leak.
        drop(orphans);
        table
    }

    /// Leaves `self` empty. Also returns the keys of leaked vacant entries, whose
    /// `Drop` is user code.
    fn take_table(&mut self) -> (Table<K, V>, Vec<K>) {
        let shards = self.directory.take_shards();
        let mut orphans = Vec::new();
        // SAFETY: `&mut self` owns the map, and `shards` keeps them all alive.
        let segments = shards
            .iter()
            .flatten()
            .map(|shard| unsafe { shard.dismantle(&mut orphans) })
            .collect();
        let capacity = self.promised.swap(0, Relaxed);
        let capacity = if shards.is_empty() { 0 } else { capacity };
        let table = Table::from_pieces(Pieces {
            segments,
            capacity,
            seed: self.seed,
            config: self.config,
        });
        (table, orphans)
    }

    pub(crate) fn config(&self) -> Config {
        self.config
    }

    pub(crate) fn len(&self) -> usize {
        self.directory
            .summaries()
            .map(|(_, summary)| summary.len())
            .sum()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.directory
            .summaries()
            .all(|(_, summary)| summary.len() == 0)
    }

    pub(crate) fn capacity(&self) -> usize {
        let promised = self.promised.load(Relaxed);
        if promised != 0 && promised >= self.len() {
            return promised;
        }
        let mut capacity = 0;
        self.each_segment(|segment| capacity += segment.limit().max(segment.len()));
        capacity
    }

    pub(crate) fn stats(&self) -> Stats {
        let mut stats = Stats::new(self.config);
        self.each_segment(|segment| segment.add_to(&mut stats));
        // Reserved keys have slots, but are not entries yet.
        stats.len = self.len();
        stats.bytes += self.directory.bytes();
        stats
    }

    pub(crate) fn walk(&self) -> Walk<'_, K, V> {
        Walk::new(self)
    }

    pub(crate) fn try_reserve(
        &mut self,
        additional: usize,
        rehash: impl Fn(&K) -> KeyHash,
    ) -> Result<(), TryReserveError> {
        /// Puts the table back, even if `rehash` panics.
        struct Lent<'a, K, V>(&'a mut SharedTable<K, V>, Table<K, V>);

        impl<K, V> Drop for Lent<'_, K, V> {
            fn drop(&mut self) {
                let empty = Table::new(self.0.config);
                *self.0 = SharedTable::from_table(std::mem::replace(&mut self.1, empty));
            }
        }

        if additional <= self.promised.load(Relaxed).saturating_sub(self.len()) {
            return Ok(());
        }
        // Asked first, because the bookkeeping below cannot report a failure.
        Table::<K, V>::check_possible(additional)?;
        // The orphans are dropped last, when the table is back.
        let (table, _orphans) = self.take_table();
        Lent(self, table)
            .1
            .try_reserve(additional, sharing(), rehash)
    }

    /// Shrinks each segment. Their number stays, at about 200 bytes each.
    pub(crate) fn shrink_to_fit(&self, rehash: impl Fn(&K) -> KeyHash) {
        self.promised.store(0, Relaxed);
        let mut next = Some(0);
        while let Some(mut locked) = next.and_then(|position| self.lock(position)) {
            let segment = locked.segment();
            next = segment.range().end();
            let shape = match segment.len() {
                0 => Shape::NONE,
                len => Shape::holding(len as f64, self.config),
            };
            if shape.slots() < segment.shape().slots() {
                locked.rebuild(Plan::full(0, shape), self.seed, &rehash, &self.directory);
            } else {
                locked.settle();
            }
        }
    }

    /// Locks the segment for `position`, unless the map has none.
    #[inline(always)]
    pub(super) fn lock(&self, position: u32) -> Option<Locked<'_, K, V>> {
        loop {
            let locked = Locked::new(self.directory.shard(position)?, &self.directory);
            if locked.segment().range().contains(position) {
                return Some(locked);
            }
        }
    }

    /// Locks the segment that now has a held entry, and says where in it that is.
    ///
    /// It can have left `spot` only for an overflow, of its segment or of one split
    /// off that. Should its position not lead there, as with a `Hash` that lies,
    /// those segments follow the origin in hash order.
    pub(super) fn lock_held(
        &self,
        origin: Origin,
        spot: Spot<K, V>,
    ) -> (Locked<'_, K, V>, Spot<K, V>) {
        let (mut next, mut fallback) = (Some(origin.position), Some(origin.start));
        loop {
            let locked = next.and_then(|position| self.lock(position));
            let locked = locked.expect("a held entry stays in the map");
            let segment = locked.segment();
            let unmoved = segment
                .at(spot.place())
                .filter(|found| found.address() == spot.address());
            match unmoved.or_else(|| segment.at_address(spot.address())) {
                Some(spot) => return (locked, spot),
                None => next = fallback.take().or(segment.range().end()),
            }
        }
    }

    #[cold]
    fn create_first_shard(&self) {
        let shard = Shard::listing(Segment::unallocated(HashRange::ALL), self.config);
        self.directory.initialise(vec![shard]);
    }

    /// Runs `f` on the segment for `position`, as a reader if that is possible.
    fn inspect<R>(&self, position: u32, f: impl FnOnce(&Segment<K, V>) -> R) -> Option<R> {
        let Some((record, cell)) =
            readers::register().and_then(|record| Some((record, record.free_cell()?)))
        else {
            return Some(f(self.lock(position)?.segment()));
        };
        loop {
            let reading = self
                .directory
                .shard(position)?
                .read(record, cell, &self.directory);
            if reading.segment().range().contains(position) {
                return Some(f(reading.segment()));
            }
        }
    }

    fn each_segment(&self, mut f: impl FnMut(&Segment<K, V>)) {
        let mut next = Some(0);
        while let Some(position) = next {
            let visit = |segment: &Segment<K, V>| {
                f(segment);
                segment.range().end()
            };
            next = self.inspect(position, visit).flatten();
        }
    }
}

impl<K, V> Drop for SharedTable<K, V> {
    fn drop(&mut self) {
        drop(self.take_table());
    }
}
