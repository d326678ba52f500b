//! The map's calls that find entries by key.
//!
//! The calls that std has keep its `K: Borrow<Q>` bound. With `Q: Equivalent<K>`
//! the compiler could no longer infer `Q` from `K`, as it must in
//! `map.get(&text.parse()?)`.

use std::borrow::Borrow;
use std::hash::{BuildHasher, Hash};

use super::{Entry, EntryRef, HashMap, OccupiedEntry, VacantEntry, VacantEntryRef};
use crate::Equivalent;
use crate::raw::hash::KeyHash;

impl<K: Eq + Hash, V, S: BuildHasher> HashMap<K, V, S> {
    /// The value of `k`, which may be any borrowed form of the key that hashes
    /// and compares as the key does.
    ///
    /// ```
    /// # use twochoice::HashMap;
    /// let map = HashMap::from([(String::from("tea"), 3)]);
    /// assert_eq!(map.get("tea"), Some(&3));
    /// assert_eq!(map.get("jam"), None);
    /// ```
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn get<Q>(&self, k: &Q) -> Option<&V>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.get_key_value(k).map(|(_, value)| value)
    }

    /// The stored key that equals `k`, and its value.
    ///
    /// ```
    /// # use twochoice::HashMap;
    /// let map = HashMap::from([("tea", 3), ("jam", 5)]);
    /// assert_eq!(map.get_key_value("tea"), Some((&"tea", &3)));
    /// ```
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn get_key_value<Q>(&self, k: &Q) -> Option<(&K, &V)>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        let hash = KeyHash::of(&self.hasher, k);
        let (key, value) = self.table.get(hash, equals(k))?;
        Some((key, value))
    }

    /// Whether the map has an entry for `k`.
    ///
    /// ```
    /// # use twochoice::HashMap;
    /// let map = HashMap::from([("tea", 3), ("jam", 5)]);
    /// assert!(map.contains_key("tea"));
    /// assert!(!map.contains_key("oil"));
    /// ```
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn contains_key<Q>(&self, k: &Q) -> bool
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.get_key_value(k).is_some()
    }

    /// The value of `k`, to change in place.
    ///
    /// ```
    /// # use twochoice::HashMap;
    /// let mut map = HashMap::from([("tea", 3), ("jam", 5)]);
    /// *map.get_mut("tea").unwrap() += 1;
    /// assert_eq!(map["tea"], 4);
    /// ```
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn get_mut<Q>(&mut self, k: &Q) -> Option<&mut V>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        let hash = KeyHash::of(&self.hasher, k);
        self.table.get_mut(hash, equals(k)).map(|(_, value)| value)
    }

    /// The values of several keys, all mutable at once, with `None` for each key
    /// that is absent. The check for repeats takes time quadratic in `N`.
    ///
    /// # Panics
    ///
    /// If two of `ks` name the same entry.
    ///
    /// # Examples
    ///
    /// ```
    /// # use twochoice::HashMap;
    /// let mut map = HashMap::from([("tea", 3), ("jam", 5)]);
    /// let [tea, jam, oil] = map.get_disjoint_mut(["tea", "jam", "oil"]);
    /// assert_eq!(oil, None);
    /// std::mem::swap(tea.unwrap(), jam.unwrap());
    /// assert_eq!(map["tea"], 5);
    /// ```
    #[inline]
    pub fn get_disjoint_mut<Q, const N: usize>(&mut self, ks: [&Q; N]) -> [Option<&mut V>; N]
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        let hashes = ks.map(|k| KeyHash::of(&self.hasher, k));
        self.table
            .get_disjoint_mut(hashes, |index, key| *ks[index] == *key.borrow())
    }

    /// As [`get_disjoint_mut`](Self::get_disjoint_mut). It exists for code
    /// written against std, and at present makes the same check.
    ///
    /// # Safety
    ///
    /// No two of `ks` may name the same entry.
    ///
    /// # Examples
    ///
    /// ```
    /// # use twochoice::HashMap;
    /// let mut map = HashMap::from([("tea", 3), ("jam", 5)]);
    /// // SAFETY: the two keys differ.
    /// let values = unsafe { map.get_disjoint_unchecked_mut(["tea", "jam"]) };
    /// assert_eq!(values, [Some(&mut 3), Some(&mut 5)]);
    /// ```
    #[inline]
    #[allow(unsafe_code, reason = "the signature is std's; the body is safe")]
    pub unsafe fn get_disjoint_unchecked_mut<Q, const N: usize>(
        &mut self,
        ks: [&Q; N],
    ) -> [Option<&mut V>; N]
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.get_disjoint_mut(ks)
    }

    /// Looks up each of `keys` in order, and calls `f` with its index and its
    /// value.
    ///
    /// Later keys are prefetched while earlier ones are read, which pays once the
    /// map has outgrown the cache. To prefetch the text of a `String`, or the like,
    /// it may call `Hash` on stored keys, with a hasher of its own.
    ///
    /// ```
    /// # use twochoice::HashMap;
    /// let map = HashMap::from([("tea", 3), ("jam", 5)]);
    /// let mut found = [None; 3];
    /// map.get_batch(&["tea", "oil", "jam"], |index, value| found[index] = value.copied());
    /// assert_eq!(found, [Some(3), None, Some(5)]);
    /// ```
    #[inline]
    pub fn get_batch<Q>(&self, keys: &[Q], f: impl FnMut(usize, Option<&V>))
    where
        Q: Hash + Equivalent<K>,
    {
        self.table
            .get_batch(keys, |key| KeyHash::of(&self.hasher, key), Q::equivalent, f);
    }

    /// Sets the value of `k`, and returns the value that it replaces. If an equal
    /// key is present, that key stays and `k` is dropped.
    ///
    /// ```
    /// # use twochoice::HashMap;
    /// let mut map = HashMap::new();
    /// assert_eq!(map.insert("tea", 3), None);
    /// assert_eq!(map.insert("tea", 4), Some(3));
    /// ```
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn insert(&mut self, k: K, v: V) -> Option<V> {
        let hash = KeyHash::of(&self.hasher, &k);
        self.table
            .insert(hash, k, v, |key| KeyHash::of(&self.hasher, key))
    }

    /// Finds the place of `key` once, to read, fill, change or empty it.
    ///
    /// ```
    /// # use twochoice::HashMap;
    /// let mut map = HashMap::from([("tea", 3), ("jam", 5)]);
    /// *map.entry("tea").or_insert(0) += 1;
    /// *map.entry("oil").or_insert(0) += 1;
    /// assert_eq!((map["tea"], map["oil"]), (4, 1));
    /// ```
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn entry(&mut self, key: K) -> Entry<'_, K, V> {
        let hash = KeyHash::of(&self.hasher, &key);
        let rehash = |key: &K| KeyHash::of(&self.hasher, key);
        match self.table.entry(hash, |stored| key == *stored, rehash) {
            Ok(slot) => Entry::Occupied(OccupiedEntry { slot }),
            Err(slot) => Entry::Vacant(VacantEntry { key, slot }),
        }
    }

    /// Like [`entry`](Self::entry) for a borrowed key, of which it makes an owned
    /// one only to insert it.
    ///
    /// ```
    /// let mut counts = twochoice::HashMap::<String, u32>::new();
    /// for word in "to be or not to be".split(' ') {
    ///     *counts.entry_ref(word).or_insert(0) += 1;
    /// }
    /// assert_eq!(counts["be"], 2);
    /// ```
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn entry_ref<'a, 'q, Q>(&'a mut self, key: &'q Q) -> EntryRef<'a, 'q, K, Q, V>
    where
        Q: Hash + Equivalent<K> + ?Sized,
    {
        let hash = KeyHash::of(&self.hasher, key);
        let rehash = |key: &K| KeyHash::of(&self.hasher, key);
        match self
            .table
            .entry(hash, |stored| key.equivalent(stored), rehash)
        {
            Ok(slot) => EntryRef::Occupied(OccupiedEntry { slot }),
            Err(slot) => EntryRef::Vacant(VacantEntryRef { key, slot }),
        }
    }

    /// Takes each of `items` in order. If its key is absent, it is inserted.
    /// Otherwise `merge` is given the present value and the new one. A key may repeat.
    ///
    /// Once the map has outgrown the cache, it takes up to 32 items ahead and
    /// prefetches their entries, as [`get_batch`](Self::get_batch) does. If `merge` or a
    /// key's `Eq` panics, those items are dropped. `extend` and `collect` work in the
    /// same way.
    ///
    /// ```
    /// let mut counts = twochoice::HashMap::new();
    /// let words = "to be or not to be".split(' ');
    /// counts.merge_batch(words.map(|word| (word, 1)), |count, more| *count += more);
    /// assert_eq!(counts["be"], 2);
    /// ```
    #[inline]
    pub fn merge_batch(
        &mut self,
        items: impl IntoIterator<Item = (K, V)>,
        merge: impl FnMut(&mut V, V),
    ) {
        let hash = |key: &K| KeyHash::of(&self.hasher, key);
        self.table.merge_all(items.into_iter(), hash, merge);
    }

    /// Removes the entry of `k`, and returns its value.
    ///
    /// ```
    /// # use twochoice::HashMap;
    /// let mut map = HashMap::from([("tea", 3), ("jam", 5)]);
    /// assert_eq!(map.remove("tea"), Some(3));
    /// assert_eq!(map.remove("tea"), None);
    /// ```
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn remove<Q>(&mut self, k: &Q) -> Option<V>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.remove_entry(k).map(|(_, value)| value)
    }

    /// Removes the entry of `k`, and returns the stored key and its value.
    ///
    /// ```
    /// # use twochoice::HashMap;
    /// let mut map = HashMap::from([("tea", 3), ("jam", 5)]);
    /// assert_eq!(map.remove_entry("tea"), Some(("tea", 3)));
    /// ```
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn remove_entry<Q>(&mut self, k: &Q) -> Option<(K, V)>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        let hash = KeyHash::of(&self.hasher, k);
        self.table.remove(hash, equals(k))
    }
}

/// The test for a stored key that equals `wanted`.
#[inline]
fn equals<K: Borrow<Q>, Q: Eq + ?Sized>(wanted: &Q) -> impl Fn(&K) -> bool {
    move |key| *wanted == *key.borrow()
}
