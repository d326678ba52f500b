//! The map's calls on one key. All of them are linearizable.

use std::hash::{BuildHasher, Hash};

use super::{ConcurrentMap, Entry, EntryRef, Ref, RefMut, TryResult};
use crate::Equivalent;
use crate::shared::{Caller, Exclusive, never_busy};

impl<K: Eq + Hash, V, S: BuildHasher> ConcurrentMap<K, V, S> {
    /// Sets the value of `key` and returns the value that it had. A key that is
    /// already in the map is not replaced.
    ///
    /// # Panics
    ///
    /// If this thread holds a guard on `key`.
    ///
    /// # Examples
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// let map = ConcurrentMap::new();
    /// assert_eq!(map.insert("a", 1), None);
    /// assert_eq!(map.insert("a", 2), Some(1));
    /// ```
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn insert(&self, key: K, value: V) -> Option<V> {
        let hash = self.hash(&key);
        never_busy((self.table).insert(hash, key, value, self.rehash(), Caller::Thread))
    }

    /// Returns a read guard on the entry of `key`, waiting for any writer that
    /// holds it.
    ///
    /// # Panics
    ///
    /// If this thread holds a write guard on `key`.
    ///
    /// # Examples
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// let map = ConcurrentMap::<_, _>::from_iter([(String::from("a"), 1)]);
    /// assert_eq!(*map.get("a").unwrap(), 1);
    /// assert!(map.get("b").is_none());
    /// ```
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn get<Q>(&self, key: &Q) -> Option<Ref<'_, K, V>>
    where
        Q: Hash + Equivalent<K> + ?Sized,
    {
        let eq = |k: &K| key.equivalent(k);
        never_busy(self.table.read(self.hash(key), eq, Caller::Thread)).map(Ref::new)
    }

    /// Returns a write guard on the entry of `key`, waiting for any other guard
    /// on it.
    ///
    /// # Panics
    ///
    /// If this thread holds a guard on `key`.
    ///
    /// # Examples
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// let map = ConcurrentMap::<_, _>::from_iter([("a", 1)]);
    /// *map.get_mut("a").unwrap() += 1;
    /// assert_eq!(*map.get("a").unwrap(), 2);
    /// ```
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn get_mut<Q>(&self, key: &Q) -> Option<RefMut<'_, K, V>>
    where
        Q: Hash + Equivalent<K> + ?Sized,
    {
        self.hold(key).map(RefMut::new)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn hold<Q>(&self, key: &Q) -> Option<Exclusive<'_, K, V>>
    where
        Q: Hash + Equivalent<K> + ?Sized,
    {
        let eq = |k: &K| key.equivalent(k);
        never_busy((self.table).write(self.hash(key), eq, self.rehash(), Caller::Thread))
    }

    /// Like [`get`](Self::get), but returns [`TryResult::Locked`] rather than
    /// wait for a guard, even one of this thread's.
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// let map = ConcurrentMap::<_, _>::from_iter([("a", 1), ("b", 2)]);
    /// let _writer = map.get_mut("a");
    /// assert!(map.try_get("a").is_locked());
    /// assert!(map.try_get("b").is_present());
    /// assert!(map.try_get("c").is_absent());
    /// ```
    #[inline]
    pub fn try_get<Q>(&self, key: &Q) -> TryResult<Ref<'_, K, V>>
    where
        Q: Hash + Equivalent<K> + ?Sized,
    {
        let eq = |k: &K| key.equivalent(k);
        let attempt = self.table.read(self.hash(key), eq, Caller::Impatient);
        TryResult::from_attempt(attempt, Ref::new)
    }

    /// Like [`get_mut`](Self::get_mut), but returns [`TryResult::Locked`] rather
    /// than wait for a guard, even one of this thread's.
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// let map = ConcurrentMap::<_, _>::from_iter([("a", 1)]);
    /// let reader = map.get("a");
    /// assert!(map.try_get_mut("a").is_locked());
    /// drop(reader);
    /// assert!(map.try_get_mut("a").is_present());
    /// ```
    #[inline]
    pub fn try_get_mut<Q>(&self, key: &Q) -> TryResult<RefMut<'_, K, V>>
    where
        Q: Hash + Equivalent<K> + ?Sized,
    {
        let eq = |k: &K| key.equivalent(k);
        let attempt = (self.table).write(self.hash(key), eq, self.rehash(), Caller::Impatient);
        TryResult::from_attempt(attempt, RefMut::new)
    }

    /// Returns whether `key` is in the map. It never waits for a guard.
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// let map = ConcurrentMap::<_, _>::from_iter([("a", 1)]);
    /// assert!(map.contains_key("a"));
    /// assert!(!map.contains_key("b"));
    /// ```
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn contains_key<Q>(&self, key: &Q) -> bool
    where
        Q: Hash + Equivalent<K> + ?Sized,
    {
        self.table.contains(self.hash(key), |k| key.equivalent(k))
    }

    /// Calls `f` on the entry of `key`, holding it for reading until `f`
    /// returns.
    ///
    /// # Panics
    ///
    /// If this thread holds a write guard on `key`.
    ///
    /// # Examples
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// let map = ConcurrentMap::<_, _>::from_iter([("a", vec![1, 2, 3])]);
    /// assert_eq!(map.view("a", |_, list| list.len()), Some(3));
    /// ```
    #[inline]
    pub fn view<Q, R>(&self, key: &Q, f: impl FnOnce(&K, &V) -> R) -> Option<R>
    where
        Q: Hash + Equivalent<K> + ?Sized,
    {
        self.get(key).map(|held| f(held.key(), held.value()))
    }

    /// Replaces the value of `key`, if it has one, with what `f` makes of it.
    /// If `f` panics, it has consumed the value and the entry is removed.
    ///
    /// # Panics
    ///
    /// If this thread holds a guard on `key`.
    ///
    /// # Examples
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// let map = ConcurrentMap::<_, _>::from_iter([("a", String::from("two"))]);
    /// map.alter("a", |_, text| text + " choices");
    /// assert_eq!(*map.get("a").unwrap(), "two choices");
    /// ```
    #[inline]
    pub fn alter<Q>(&self, key: &Q, f: impl FnOnce(&K, V) -> V)
    where
        Q: Hash + Equivalent<K> + ?Sized,
    {
        if let Some(held) = self.hold(key) {
            held.replace_with(f);
        }
    }

    /// Removes the entry of `key` and returns it.
    ///
    /// # Panics
    ///
    /// If this thread holds a guard on `key`.
    ///
    /// # Examples
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// let map = ConcurrentMap::<_, _>::from_iter([("a", 1)]);
    /// assert_eq!(map.remove("a"), Some(("a", 1)));
    /// assert_eq!(map.remove("a"), None);
    /// ```
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn remove<Q>(&self, key: &Q) -> Option<(K, V)>
    where
        Q: Hash + Equivalent<K> + ?Sized,
    {
        let eq = |k: &K| key.equivalent(k);
        never_busy((self.table).remove(self.hash(key), eq, self.rehash(), Caller::Thread))
    }

    /// Removes the entry of `key` and returns it, if `f` returns `true` for it.
    /// Nobody can change the entry between the test and the removal.
    ///
    /// # Panics
    ///
    /// If this thread holds a guard on `key`.
    ///
    /// # Examples
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// let map = ConcurrentMap::<_, _>::from_iter([("a", 1)]);
    /// assert_eq!(map.remove_if("a", |_, &n| n == 0), None);
    /// assert_eq!(map.remove_if("a", |_, &n| n == 1), Some(("a", 1)));
    /// ```
    #[inline]
    pub fn remove_if<Q>(&self, key: &Q, f: impl FnOnce(&K, &V) -> bool) -> Option<(K, V)>
    where
        Q: Hash + Equivalent<K> + ?Sized,
    {
        self.remove_if_mut(key, |key, value| f(key, value))
    }

    /// Like [`remove_if`](Self::remove_if), but `f` may change the value. The
    /// change stands even if the entry stays.
    ///
    /// # Panics
    ///
    /// If this thread holds a guard on `key`.
    ///
    /// # Examples
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// let users = ConcurrentMap::<_, _>::from_iter([("a", 2)]);
    /// let release = |_: &&str, count: &mut u32| {
    ///     *count -= 1;
    ///     *count == 0
    /// };
    /// assert_eq!(users.remove_if_mut("a", release), None);
    /// assert_eq!(users.remove_if_mut("a", release), Some(("a", 0)));
    /// ```
    #[inline]
    pub fn remove_if_mut<Q>(&self, key: &Q, f: impl FnOnce(&K, &mut V) -> bool) -> Option<(K, V)>
    where
        Q: Hash + Equivalent<K> + ?Sized,
    {
        let mut held = self.hold(key)?;
        let (key, value) = held.pair_mut();
        f(key, value).then(|| held.remove())
    }

    /// Holds `key` for writing, whether or not it is in the map, so that it can
    /// be examined and then inserted, changed or removed in one step.
    ///
    /// # Panics
    ///
    /// If this thread holds a guard on `key`.
    ///
    /// # Examples
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// let counts = ConcurrentMap::new();
    /// for letter in "banana".chars() {
    ///     *counts.entry(letter).or_insert(0) += 1;
    /// }
    /// assert_eq!(*counts.get(&'a').unwrap(), 3);
    /// ```
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn entry(&self, key: K) -> Entry<'_, K, V> {
        let entry = (self.table).entry(self.hash(&key), key, self.rehash(), Caller::Thread);
        Entry::new(never_busy(entry))
    }

    /// Like [`entry`](Self::entry) for a borrowed key, of which it makes an owned
    /// one only to insert it.
    ///
    /// # Panics
    ///
    /// If this thread holds a guard on `key`.
    ///
    /// # Examples
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// let counts = ConcurrentMap::<String, u32>::new();
    /// for word in "to be or not to be".split(' ') {
    ///     *counts.entry_ref(word).or_insert(0) += 1;
    /// }
    /// assert_eq!(*counts.get("be").unwrap(), 2);
    /// ```
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn entry_ref<'a, 'q, Q>(&'a self, key: &'q Q) -> EntryRef<'a, 'q, K, Q, V, S>
    where
        Q: Hash + Equivalent<K> + ?Sized,
    {
        EntryRef::new(self, key)
    }

    /// Returns a read guard on the entry of `key`, inserting `value()` first if the
    /// key is absent.
    ///
    /// A hit is a [`get`](Self::get), and never waits for another reader. The key is
    /// held while `value` runs, so of several threads that miss together, only one
    /// computes a value.
    ///
    /// # Panics
    ///
    /// If this thread holds a write guard on `key`.
    ///
    /// # Examples
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// let squares = ConcurrentMap::new();
    /// assert_eq!(*squares.get_or_insert_with(7, || 7 * 7), 49);
    /// assert_eq!(*squares.get_or_insert_with(7, || unreachable!()), 49);
    /// ```
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn get_or_insert_with(&self, key: K, value: impl FnOnce() -> V) -> Ref<'_, K, V> {
        let hash = self.hash(&key);
        let held = match never_busy(self.table.read(hash, |k| key == *k, Caller::Thread)) {
            Some(held) => {
                // A return value is leaked if a local's `Drop` panics, so these go first.
                drop((key, value));
                held
            }
            None => (self.table).read_or_insert(hash, key, value, self.rehash()),
        };
        Ref::new(held)
    }

    /// Like [`entry`](Self::entry), but returns `None` rather than wait for a
    /// guard, even one of this thread's.
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// let map = ConcurrentMap::new();
    /// let _writer = map.entry("a").or_insert(1);
    /// assert!(map.try_entry("a").is_none());
    /// assert!(map.try_entry("b").is_some());
    /// ```
    #[inline]
    pub fn try_entry(&self, key: K) -> Option<Entry<'_, K, V>> {
        let attempt = (self.table).entry(self.hash(&key), key, self.rehash(), Caller::Impatient);
        attempt.ok().map(Entry::new)
    }
}
