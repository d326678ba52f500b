//! From a position to its shard, without a lock.
//!
//! Shards split but never merge, and the directory only doubles. Neither a shard
//! nor an old directory is freed before the map is, so a stale read is safe: it
//! finds a shard whose range no longer holds the position, and tries again. The
//! old directories together are smaller than the current one.
#![allow(unsafe_code)]

use std::alloc::Layout;
use std::ptr::NonNull;
use std::sync::PoisonError;

use super::lock::{Lock, Locks, Summary};
use super::shard::Shard;
use super::sync::{Acquire, AtomicPtr, Mutex, Relaxed, Release};
use crate::placement::HashRange;
use crate::raw::block::Allocation;

/// Arrays are aligned to this, so that a pointer's low bits can hold the depth.
const ALIGN: usize = 32;

type Entry<K, V> = AtomicPtr<Shard<K, V>>;

pub(super) struct Directory<K, V> {
    /// Null, or an array of 2^depth entries, none of them null.
    current: AtomicPtr<Entry<K, V>>,
    /// Its lock serialises changes to the directory.
    owned: Mutex<Owned<K, V>>,
}

/// Raw pointers, because a `Box` would claim that nothing else points there.
struct Owned<K, V> {
    shards: Vec<NonNull<Shard<K, V>>>,
    arrays: Vec<Allocation>,
}

impl<K, V> Directory<K, V> {
    pub(super) fn new() -> Self {
        Self {
            current: AtomicPtr::new(std::ptr::null_mut()),
            owned: Mutex::new(Owned {
                shards: Vec::new(),
                arrays: Vec::new(),
            }),
        }
    }

    #[inline(always)]
    fn entries(&self) -> Option<(&[Entry<K, V>], u8)> {
        // Acquire: the array was filled before it was published.
        let tagged = NonNull::new(self.current.load(Acquire))?.as_ptr();
        let depth = tagged.addr() % ALIGN;
        // SAFETY: see `current`; the array lives as long as `self`.
        let entries = unsafe { std::slice::from_raw_parts(tagged.byte_sub(depth), 1 << depth) };
        Some((entries, depth as u8))
    }

    /// The shard that held `position` a moment ago, unless the map has none.
    #[inline(always)]
    pub(super) fn shard(&self, position: u32) -> Option<&Shard<K, V>> {
        let (entries, depth) = self.entries()?;
        let index = HashRange::ALL.part_of(position, depth);
        // Acquire: the shard was built before it was published.
        // SAFETY: the index is below 2^depth, and every entry points to a shard
        // that lives as long as `self`.
        Some(unsafe { &*entries.get_unchecked(index).load(Acquire) })
    }

    /// Shards whose summaries cover each position exactly once, even if some split
    /// meanwhile: a summary from before a split also covers the part split off.
    pub(super) fn summaries(&self) -> impl Iterator<Item = (&Shard<K, V>, Summary)> {
        let mut next = Some(0);
        std::iter::from_fn(move || {
            let start = next?;
            let shard = self.shard(start)?;
            let summary = shard.lock.summary();
            next = HashRange::starting_at(start, summary.depth()).end();
            Some((shard, summary))
        })
    }

    /// Installs shards whose ranges tile the hash space, unless there are some.
    pub(super) fn initialise(&self, shards: Vec<(HashRange, Shard<K, V>)>) {
        let mut owned = self.owned.lock().unwrap_or_else(PoisonError::into_inner);
        let depth = shards.iter().map(|(range, _)| range.depth()).max();
        if let (Some(depth), None) = (depth, self.entries()) {
            let mut entries = vec![None; 1 << depth];
            for (range, shard) in shards {
                entries[range.directory_entries(depth)].fill(Some(owned.adopt(shard)));
            }
            self.publish(&mut owned, depth, |index| {
                entries[index].expect("ranges tile")
            });
        }
    }

    /// Sends `range` to a new shard. The caller has locked the shard that held it.
    pub(super) fn insert(&self, range: HashRange, shard: Shard<K, V>) {
        let mut owned = self.owned.lock().unwrap_or_else(PoisonError::into_inner);
        let shard = owned.adopt(shard);
        let (entries, depth) = self.entries().expect("a shard was split");
        if range.depth() > depth {
            // Relaxed: entries change only under the lock that we hold.
            let old = |index: usize| entries[index >> (range.depth() - depth)].load(Relaxed);
            self.publish(&mut owned, range.depth(), old);
        }
        let (entries, depth) = self.entries().expect("a shard was split");
        for entry in &entries[range.directory_entries(depth)] {
            // Release: see `shard`.
            entry.store(shard, Release);
        }
    }

    fn publish(
        &self,
        owned: &mut Owned<K, V>,
        depth: u8,
        entry: impl Fn(usize) -> *mut Shard<K, V>,
    ) {
        let layout =
            Layout::array::<Entry<K, V>>(1 << depth).and_then(|array| array.align_to(ALIGN));
        let memory =
            Allocation::new(layout.expect("a bounded depth")).unwrap_or_else(|error| error.raise());
        let array = memory.start().cast::<Entry<K, V>>();
        owned.arrays.push(memory);
        for index in 0..1 << depth {
            // SAFETY: within the new array, which nothing else can see yet.
            unsafe { array.add(index).write(AtomicPtr::new(entry(index))) };
        }
        // Release: see `entries`.
        self.current
            .store(array.as_ptr().wrapping_byte_add(depth.into()), Release);
    }

    /// Empties the directory, and returns its shards.
    ///
    /// Shards refer to each other's cells, so all must be kept until the last is used.
    #[expect(clippy::vec_box, reason = "the shards must keep their addresses")]
    pub(super) fn take_shards(&mut self) -> Vec<Box<Shard<K, V>>> {
        // Relaxed: `&mut self` rules out any other thread.
        self.current.store(std::ptr::null_mut(), Relaxed);
        let mut owned = self.owned.lock().unwrap_or_else(PoisonError::into_inner);
        owned.arrays = Vec::new();
        let shards = std::mem::take(&mut owned.shards).into_iter();
        // SAFETY: each came from `Box::into_raw`, and is no longer reachable.
        shards
            .map(|shard| unsafe { Box::from_raw(shard.as_ptr()) })
            .collect()
    }

    pub(super) fn bytes(&self) -> usize {
        let owned = self.owned.lock().unwrap_or_else(PoisonError::into_inner);
        let arrays: usize = owned.arrays.iter().map(Allocation::size).sum();
        arrays + owned.shards.len() * size_of::<Shard<K, V>>() + size_of_val(&*owned.shards)
    }
}

impl<K, V> Owned<K, V> {
    fn adopt(&mut self, shard: Shard<K, V>) -> *mut Shard<K, V> {
        let shard = NonNull::from(Box::leak(Box::new(shard)));
        self.shards.push(shard);
        shard.as_ptr()
    }
}

impl<K, V> Locks for Directory<K, V> {
    fn any(&self, test: &dyn Fn(&Lock) -> bool) -> bool {
        self.summaries().any(|(shard, _)| test(&shard.lock))
    }
}
