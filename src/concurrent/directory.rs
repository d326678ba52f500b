//! From a position to its shard, without a lock.
//!
//! Shards split but never merge, and the directory only doubles. Neither a shard
//! nor an old directory is freed before the map is, so a stale read is safe: it
//! finds a shard whose range no longer holds the position, and tries again. The
//! old directories together are smaller than the current one.
#![allow(unsafe_code)]

use std::alloc::Layout;
use std::ptr::NonNull;

use super::lock::{Lock, Locks, Summary};
use super::shard::Shard;
use super::sync::{Acquire, AtomicPtr, AtomicU32, AtomicU64, Mutex, Relaxed, Release};
use crate::placement::HashRange;
use crate::raw::block::Allocation;
use crate::raw::hash::Hash;
use crate::raw::segment::Hint;

struct Entry<K, V> {
    shard: AtomicPtr<Shard<K, V>>,
    /// The shard's [`Hint`]. Relaxed throughout: any value is harmless.
    hint: AtomicU64,
}

impl<K, V> Entry<K, V> {
    #[inline(always)]
    fn shard(&self) -> &Shard<K, V> {
        // Acquire: the shard was built before it was published.
        let shard = self.shard.load(Acquire);
        // SAFETY: an entry points to a shard, and its directory frees the two together.
        unsafe { NonNull::new_unchecked(shard).as_ref() }
    }
}

/// What an entry says.
type Target<K, V> = (*mut Shard<K, V>, Hint);

/// A shard for the directory to take, with what must be known of it without its lock.
pub(super) struct Listing<K, V> {
    pub(super) range: HashRange,
    pub(super) hint: Hint,
    pub(super) shard: Shard<K, V>,
}

pub(super) struct Directory<K, V> {
    /// Null, or an array of more than `mask` entries, none of them null.
    current: AtomicPtr<Entry<K, V>>,
    /// One less than a power of two. It is raised after `current` is replaced.
    mask: AtomicU32,
    /// Its lock serialises changes to the directory.
    owned: Mutex<Owned<K, V>>,
}

struct Owned<K, V> {
    /// Each is filled within its capacity, so shards stay put. They lie together
    /// so that finding one does not cost a miss in the TLB.
    shards: Vec<Vec<Shard<K, V>>>,
    arrays: Vec<Allocation>,
}

impl<K, V> Directory<K, V> {
    pub(super) fn new() -> Self {
        Self {
            current: AtomicPtr::new(std::ptr::null_mut()),
            mask: AtomicU32::new(0),
            owned: Mutex::new(Owned {
                shards: Vec::new(),
                arrays: Vec::new(),
            }),
        }
    }

    #[inline(always)]
    fn entries(&self) -> Option<&[Entry<K, V>]> {
        // Acquire, both: the array is at least as new as the mask, and was filled
        // before it was published.
        let mask = self.mask.load(Acquire);
        let array = NonNull::new(self.current.load(Acquire))?;
        // SAFETY: see `current`; the array lives as long as `self`.
        Some(unsafe { std::slice::from_raw_parts(array.as_ptr(), mask as usize + 1) })
    }

    #[inline(always)]
    fn entry(&self, position: u32) -> Option<&Entry<K, V>> {
        let entries = self.entries()?;
        Some(&entries[position as usize & (entries.len() - 1)])
    }

    /// A shard that is likely to hold `position`, unless the map has none.
    #[inline(always)]
    pub(super) fn shard(&self, position: u32) -> Option<&Shard<K, V>> {
        Some(self.entry(position)?.shard())
    }

    /// As [`shard`](Self::shard), and starts to load what a write of `hash` will touch.
    #[inline(always)]
    pub(super) fn shard_to_write(&self, hash: Hash) -> Option<&Shard<K, V>> {
        let entry = self.entry(hash.position)?;
        Hint(entry.hint.load(Relaxed)).prefetch::<K, V>(hash);
        Some(entry.shard())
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
    pub(super) fn initialise(&self, listings: Vec<Listing<K, V>>) {
        let mut owned = self.owned.lock();
        let depth = listings.iter().map(|listing| listing.range.depth()).max();
        if let (Some(depth), None) = (depth, self.entries()) {
            let mut targets = vec![None; 1 << depth];
            for Listing { range, hint, shard } in listings {
                let target = Some((owned.adopt(shard), hint));
                range
                    .directory_entries(depth)
                    .for_each(|index| targets[index] = target);
            }
            self.publish(&mut owned, depth, |index| {
                targets[index].expect("ranges tile")
            });
        }
    }

    /// Sends a range to a new shard. The caller has locked the shard that held it.
    pub(super) fn insert(&self, Listing { range, hint, shard }: Listing<K, V>) {
        let mut owned = self.owned.lock();
        let shard = owned.adopt(shard);
        let entries = self.entries().expect("a shard was split");
        if 1 << range.depth() > entries.len() {
            self.publish(&mut owned, range.depth(), |index| {
                let old = &entries[index % entries.len()];
                // Relaxed: entries change only under the lock that we hold.
                (old.shard.load(Relaxed), Hint(old.hint.load(Relaxed)))
            });
        }
        for entry in self.entries_of(range) {
            entry.hint.store(hint.0, Relaxed);
            // Release: see `Entry::shard`.
            entry.shard.store(shard, Release);
        }
    }

    /// The caller has locked the shard of `range`.
    pub(super) fn set_hint(&self, range: HashRange, hint: Hint) {
        // Or a directory that is doubling could copy the old hint.
        let _owned = self.owned.lock();
        for entry in self.entries_of(range) {
            entry.hint.store(hint.0, Relaxed);
        }
    }

    fn entries_of(&self, range: HashRange) -> impl Iterator<Item = &Entry<K, V>> {
        let entries = self.entries().expect("the map has a shard");
        range
            .directory_entries(entries.len().ilog2() as u8)
            .map(|index| &entries[index])
    }

    fn publish(&self, owned: &mut Owned<K, V>, depth: u8, target: impl Fn(usize) -> Target<K, V>) {
        let layout = Layout::array::<Entry<K, V>>(1 << depth);
        let memory =
            Allocation::new(layout.expect("a bounded depth")).unwrap_or_else(|error| error.raise());
        let array = memory.start().cast::<Entry<K, V>>();
        owned.arrays.push(memory);
        for index in 0..1 << depth {
            let (shard, hint) = target(index);
            let (shard, hint) = (AtomicPtr::new(shard), AtomicU64::new(hint.0));
            // SAFETY: within the new array, which nothing else can see yet.
            unsafe { array.add(index).write(Entry { shard, hint }) };
        }
        // Release, both: see `entries`.
        self.current.store(array.as_ptr(), Release);
        self.mask.store((1 << depth) - 1, Release);
    }

    /// Empties the directory, and returns its shards.
    ///
    /// Shards refer to each other's cells, so all must be kept until the last is used.
    pub(super) fn take_shards(&mut self) -> Vec<Vec<Shard<K, V>>> {
        // Relaxed: `&mut self` rules out any other thread.
        self.current.store(std::ptr::null_mut(), Relaxed);
        self.mask.store(0, Relaxed);
        let mut owned = self.owned.lock();
        owned.arrays = Vec::new();
        std::mem::take(&mut owned.shards)
    }

    pub(super) fn bytes(&self) -> usize {
        let owned = self.owned.lock();
        let arrays: usize = owned.arrays.iter().map(Allocation::size).sum();
        let shards: usize = owned.shards.iter().map(Vec::capacity).sum();
        arrays + shards * size_of::<Shard<K, V>>()
    }
}

impl<K, V> Owned<K, V> {
    fn adopt(&mut self, shard: Shard<K, V>) -> *mut Shard<K, V> {
        if self
            .shards
            .last()
            .is_none_or(|run| run.len() == run.capacity())
        {
            let so_far: usize = self.shards.iter().map(Vec::len).sum();
            self.shards.push(Vec::with_capacity(so_far.clamp(1, 1024)));
        }
        let run = self.shards.last_mut().expect("a run with room");
        run.push(shard);
        // Neither call makes a reference to the other shards, which are in use.
        run.as_mut_ptr().wrapping_add(run.len() - 1)
    }
}

impl<K, V> Locks for Directory<K, V> {
    fn any(&self, test: &dyn Fn(&Lock) -> bool) -> bool {
        self.summaries().any(|(shard, _)| test(&shard.lock))
    }
}

#[cfg(all(test, not(twochoice_loom)))]
mod tests {
    use super::super::table::SharedTable;
    use super::*;
    use crate::Config;
    use crate::raw::hash::KeyHash;

    /// How many entries have a hint, having checked that each is its segment's.
    fn hints<K, V>(table: &SharedTable<K, V>) -> usize {
        let entries = table.directory.entries().unwrap();
        let hints = (0..).zip(entries).map(|(position, entry)| {
            let hint = Hint(entry.hint.load(Relaxed));
            assert_eq!(hint, table.lock(position).unwrap().segment().hint());
            hint
        });
        hints.filter(|&hint| hint != Hint::NONE).count()
    }

    #[test]
    fn hints_follow_splits_growth_and_shrinking() {
        let table = SharedTable::new(Config::DEFAULT);
        let hash = |key: &u64| KeyHash::folded(*key);
        for key in 0..20_000 {
            table.insert(hash(&key), key, [key; 64], hash);
            if key % 100 == 0 {
                hints(&table);
            }
        }
        assert_eq!(hints(&table), table.directory.entries().unwrap().len());

        for key in 0..20_000 {
            table.remove(hash(&key), |other| *other == key);
        }
        table.shrink_to_fit(hash);
        assert_eq!(hints(&table), 0);
    }
}
