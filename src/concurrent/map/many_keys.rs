//! The map's calls on several keys, or on all of them.

use std::hash::{BuildHasher, Hash};

use super::ConcurrentMap;
use crate::Equivalent;

impl<K: Eq + Hash, V, S: BuildHasher> ConcurrentMap<K, V, S> {
    /// Looks up each of `keys` in order, and calls `f` with its index and its
    /// value.
    ///
    /// Later keys are prefetched while earlier ones are read, which pays once
    /// the map has outgrown the cache. Each lookup is a separate
    /// [`get`](Self::get) that holds its entry until `f` returns: the batch is
    /// not a snapshot.
    ///
    /// To prefetch the text of a `String`, or the like, it may call `Hash` on stored
    /// keys, with a hasher of its own.
    ///
    /// # Panics
    ///
    /// If this thread holds a write guard on one of `keys`.
    ///
    /// # Examples
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// let map = ConcurrentMap::<_, _>::from_iter([(1, 'a'), (3, 'c')]);
    /// let mut found = [None; 3];
    /// map.get_batch(&[1, 2, 3], |index, value| found[index] = value.copied());
    /// assert_eq!(found, [Some('a'), None, Some('c')]);
    /// ```
    pub fn get_batch<Q>(&self, keys: &[Q], f: impl FnMut(usize, Option<&V>))
    where
        Q: Hash + Equivalent<K>,
    {
        self.table
            .read_batch(keys, |key| self.hash(key), Q::equivalent, f);
    }

    /// Takes each of `items` in order. If its key is absent, it is inserted.
    /// Otherwise `merge` is given the present value, which it holds for writing, and
    /// the new one. A key may repeat. Each item is one atomic step, but the batch is
    /// not.
    ///
    /// Once the map has outgrown the cache, it takes up to 32 items ahead and
    /// prefetches their entries, as [`get_batch`](Self::get_batch) does. So an item
    /// may not be in the map until the iterator has yielded that many more, or ended.
    ///
    /// # Panics
    ///
    /// If this thread holds a guard on one of the keys. After that or a panic in
    /// `merge`, the items that were taken ahead are dropped.
    ///
    /// # Examples
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// let counts = ConcurrentMap::new();
    /// let words = "to be or not to be".split(' ');
    /// counts.merge_batch(words.map(|word| (word, 1)), |count, more| *count += more);
    /// assert_eq!(*counts.get("be").unwrap(), 2);
    /// ```
    #[inline]
    pub fn merge_batch(
        &self,
        items: impl IntoIterator<Item = (K, V)>,
        merge: impl FnMut(&mut V, V),
    ) {
        (self.table).merge_all(items.into_iter(), self.rehash(), merge);
    }

    /// Calls `f` on `count` different entries, picked uniformly at random. If the map
    /// has fewer, it calls `f` on all of them.
    ///
    /// Each entry is held for reading while `f` runs. It never waits for a guard,
    /// and leaves out entries that are held for writing. An entry may come twice if
    /// another call moves it meanwhile, as an insert can.
    ///
    /// A pick takes constant time on average. To keep that so, repeated sampling of a
    /// map that is less than a quarter full [shrinks](Self::shrink_to_fit) it, even if
    /// the room was reserved. A map that was once large keeps an empty slot for
    /// every few thousand entries that it had.
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// // Evict the least recently used of five.
    /// let last_used: ConcurrentMap<u32, u64> = (0..1000).map(|key| (key, key.into())).collect();
    /// let mut candidates = Vec::new();
    /// last_used.sample(5, |&key, &time| candidates.push((time, key)));
    /// let (_, oldest) = candidates.into_iter().min().unwrap();
    /// last_used.remove(&oldest);
    /// assert_eq!(last_used.len(), 999);
    /// ```
    pub fn sample(&self, count: usize, f: impl FnMut(&K, &V)) {
        self.table.sample(count, self.rehash(), f);
    }

    /// Calls `f` on the values of all of `keys` at once, as one atomic update.
    /// If any key is absent, it returns `None` and changes nothing.
    ///
    /// Calls to this method cannot deadlock with each other, in whatever order
    /// they name their keys. Guards that the caller already holds, or that `f`
    /// takes, are outside that promise.
    ///
    /// # Panics
    ///
    /// If two of `keys` name the same entry, or this thread holds a guard on one
    /// of them.
    ///
    /// # Examples
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// let accounts = ConcurrentMap::<_, _>::from_iter([("ann", 10), ("bob", 0)]);
    /// let left = accounts.update_many(["ann", "bob"], |[from, to]| {
    ///     *from -= 3;
    ///     *to += 3;
    ///     *from
    /// });
    /// assert_eq!(left, Some(7));
    /// assert_eq!(accounts.update_many(["ann", "eve"], |_| ()), None);
    /// ```
    pub fn update_many<Q, R, const N: usize>(
        &self,
        keys: [&Q; N],
        f: impl FnOnce([&mut V; N]) -> R,
    ) -> Option<R>
    where
        Q: Hash + Equivalent<K> + ?Sized,
    {
        let hashes = keys.map(|key| self.hash(key));
        let mut held = self
            .table
            .write_many(hashes, |index, k| keys[index].equivalent(k))?;
        Some(f(held.each_mut().map(|entry| entry.pair_mut().1)))
    }
}

impl<K, V, S> ConcurrentMap<K, V, S> {
    /// Removes the entries for which `f` returns `false`. It visits them as
    /// [`iter_mut`](Self::iter_mut) does, holding one at a time.
    ///
    /// # Panics
    ///
    /// If this thread holds a guard on an entry of the map.
    ///
    /// # Examples
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// let map = ConcurrentMap::<_, _>::from_iter([("a", 1), ("b", 2), ("c", 3)]);
    /// map.retain(|_, n| *n % 2 == 1);
    /// assert_eq!(map.len(), 2);
    /// ```
    pub fn retain(&self, f: impl FnMut(&K, &mut V) -> bool) {
        self.table.walk().retain(f);
    }

    /// Removes every entry, and keeps the capacity. Entries that
    /// other threads insert meanwhile may stay.
    ///
    /// # Panics
    ///
    /// If this thread holds a guard on an entry of the map.
    ///
    /// # Examples
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// let map = ConcurrentMap::<_, _>::from_iter([("a", 1), ("b", 2)]);
    /// map.clear();
    /// assert!(map.is_empty());
    /// ```
    pub fn clear(&self) {
        self.table.clear();
    }

    /// Replaces each value with what `f` makes of it. It visits the entries as
    /// [`iter_mut`](Self::iter_mut) does, holding one at a time. If `f` panics,
    /// it has consumed a value and that entry is removed.
    ///
    /// # Panics
    ///
    /// If this thread holds a guard on an entry of the map.
    ///
    /// # Examples
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// let map = ConcurrentMap::<_, _>::from_iter([("a", 1), ("b", 2)]);
    /// map.alter_all(|_, n| n * 10);
    /// assert_eq!(*map.get("b").unwrap(), 20);
    /// ```
    pub fn alter_all(&self, f: impl FnMut(&K, V) -> V) {
        self.table.walk().alter_all(f);
    }
}
