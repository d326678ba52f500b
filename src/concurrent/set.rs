//! [`ConcurrentSet`], with its guards and iterators.

mod asynchronous;
mod guards;
mod iter;
mod traits;

use std::hash::{BuildHasher, Hash};

pub use self::guards::{AsyncRef, Ref, RefMulti};
pub use self::iter::{Iter, OwningIter};
use super::map::ConcurrentMap;
use crate::shared::{Caller, never_busy};
use crate::{Config, Equivalent, RandomState, Stats};

/// A hash set that threads share, with the API of `DashSet` 6.
///
/// It is a [`ConcurrentMap`] whose values are `()`, and what the map's
/// documentation says of guards and consistency holds here too. The set's guards
/// are read guards: while one lives, its key cannot be removed.
///
/// ```
/// use twochoice::ConcurrentSet;
///
/// let seen = ConcurrentSet::new();
/// std::thread::scope(|scope| {
///     scope.spawn(|| seen.insert("a"));
///     scope.spawn(|| seen.insert("a"));
/// });
/// assert_eq!(seen.len(), 1);
/// ```
pub struct ConcurrentSet<K, S = RandomState> {
    pub(crate) map: ConcurrentMap<K, (), S>,
}

impl<K: Eq + Hash> ConcurrentSet<K> {
    /// Creates an empty set, without allocating.
    ///
    /// ```
    /// # use twochoice::ConcurrentSet;
    /// let set = ConcurrentSet::new();
    /// set.insert("a");
    /// ```
    pub fn new() -> Self {
        Self::with_hasher(RandomState::new())
    }

    /// Creates an empty set that takes `capacity` keys without growing.
    ///
    /// # Panics
    ///
    /// If the size of the allocation overflows.
    ///
    /// # Examples
    ///
    /// ```
    /// # use twochoice::ConcurrentSet;
    /// let set = ConcurrentSet::<u64>::with_capacity(1000);
    /// assert!(set.capacity() >= 1000);
    /// ```
    pub fn with_capacity(capacity: usize) -> Self {
        Self::with_capacity_and_hasher(capacity, RandomState::new())
    }

    /// Creates an empty set that places its keys as `config` says.
    ///
    /// ```
    /// use twochoice::{ConcurrentSet, Config, Placement};
    ///
    /// let set = ConcurrentSet::with_config(Config::default().placement(Placement::Groups));
    /// set.insert("a");
    /// ```
    pub fn with_config(config: Config) -> Self {
        Self::with_config_and_hasher(config, RandomState::new())
    }
}

impl<K: Eq + Hash, S: BuildHasher> ConcurrentSet<K, S> {
    /// Creates an empty set that hashes with `hasher`, without allocating.
    ///
    /// ```
    /// # use twochoice::ConcurrentSet;
    /// let set = ConcurrentSet::with_hasher(std::hash::RandomState::new());
    /// set.insert("a");
    /// ```
    pub fn with_hasher(hasher: S) -> Self {
        Self::with_config_and_hasher(Config::default(), hasher)
    }

    /// Creates an empty set that hashes with `hasher` and takes `capacity` keys
    /// without growing.
    ///
    /// # Panics
    ///
    /// If the size of the allocation overflows.
    ///
    /// # Examples
    ///
    /// ```
    /// # use twochoice::ConcurrentSet;
    /// let set = ConcurrentSet::with_capacity_and_hasher(10, std::hash::RandomState::new());
    /// set.insert("a");
    /// assert!(set.capacity() >= 10);
    /// ```
    pub fn with_capacity_and_hasher(capacity: usize, hasher: S) -> Self {
        let map = ConcurrentMap::with_capacity_and_hasher(capacity, hasher);
        Self { map }
    }

    /// Creates an empty set that hashes with `hasher` and places its keys as
    /// `config` says.
    ///
    /// ```
    /// use twochoice::{ConcurrentSet, Config};
    ///
    /// let config = Config::default().group_slots(8);
    /// let set = ConcurrentSet::with_config_and_hasher(config, std::hash::RandomState::new());
    /// set.insert("a");
    /// ```
    pub fn with_config_and_hasher(config: Config, hasher: S) -> Self {
        let map = ConcurrentMap::with_config_and_hasher(config, hasher);
        Self { map }
    }

    /// Adds `key` and returns whether it is new. A key that is already in the
    /// set is not replaced, and a guard that this thread holds on it is no
    /// obstacle.
    ///
    /// ```
    /// # use twochoice::ConcurrentSet;
    /// let set = ConcurrentSet::new();
    /// assert!(set.insert("a"));
    /// let _reader = set.get("a");
    /// assert!(!set.insert("a"));
    /// ```
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn insert(&self, key: K) -> bool {
        never_busy(self.insert_as(key, Caller::Thread))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn insert_as<'a>(&'a self, key: K, caller: Caller<'_, 'a>) -> Result<bool, K> {
        let (table, hash) = (&self.map.table, self.map.hash(&key));
        // The table's insert would wait for the key's readers, only to
        // overwrite `()`.
        if table.contains(hash, |k| *k == key) {
            caller.finish();
            return Ok(false);
        }
        let old = table.insert(hash, key, (), self.map.rehash(), caller);
        old.map(|old| old.is_none()).map_err(|(key, ())| key)
    }

    /// Returns whether `key` is in the set. It never waits for a guard.
    ///
    /// ```
    /// # use twochoice::ConcurrentSet;
    /// let set = ConcurrentSet::<_>::from_iter(["a"]);
    /// assert!(set.contains("a"));
    /// assert!(!set.contains("b"));
    /// ```
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn contains<Q>(&self, key: &Q) -> bool
    where
        Q: Hash + Equivalent<K> + ?Sized,
    {
        self.map.contains_key(key)
    }

    /// Returns a guard on the set's own copy of `key`.
    ///
    /// # Panics
    ///
    /// If called from the closure of [`remove_if`](Self::remove_if) or
    /// [`retain`](Self::retain), for the key that the closure was given.
    ///
    /// # Examples
    ///
    /// ```
    /// # use twochoice::ConcurrentSet;
    /// let set = ConcurrentSet::<_>::from_iter([String::from("a")]);
    /// assert_eq!(*set.get("a").unwrap(), "a");
    /// ```
    #[inline]
    pub fn get<Q>(&self, key: &Q) -> Option<Ref<'_, K>>
    where
        Q: Hash + Equivalent<K> + ?Sized,
    {
        self.map.get(key).map(Ref::new)
    }

    /// Removes `key` and returns the set's copy of it.
    ///
    /// # Panics
    ///
    /// If this thread holds a guard on `key`.
    ///
    /// # Examples
    ///
    /// ```
    /// # use twochoice::ConcurrentSet;
    /// let set = ConcurrentSet::<_>::from_iter(["a"]);
    /// assert_eq!(set.remove("a"), Some("a"));
    /// assert_eq!(set.remove("a"), None);
    /// ```
    #[inline]
    pub fn remove<Q>(&self, key: &Q) -> Option<K>
    where
        Q: Hash + Equivalent<K> + ?Sized,
    {
        self.map.remove(key).map(|(key, ())| key)
    }

    /// Removes `key` and returns the set's copy of it, if `f` returns `true` for
    /// that copy.
    ///
    /// # Panics
    ///
    /// If this thread holds a guard on `key`.
    ///
    /// # Examples
    ///
    /// ```
    /// use std::sync::Arc;
    /// use twochoice::ConcurrentSet;
    ///
    /// let name: Arc<str> = Arc::from("a");
    /// let interned = ConcurrentSet::<_>::from_iter([name.clone()]);
    /// let unused = |name: &Arc<str>| Arc::strong_count(name) == 1;
    /// assert!(interned.remove_if("a", unused).is_none());
    /// drop(name);
    /// assert!(interned.remove_if("a", unused).is_some());
    /// ```
    #[inline]
    pub fn remove_if<Q>(&self, key: &Q, f: impl FnOnce(&K) -> bool) -> Option<K>
    where
        Q: Hash + Equivalent<K> + ?Sized,
    {
        let removed = self.map.remove_if(key, |key, ()| f(key));
        removed.map(|(key, ())| key)
    }

    /// Gives back the memory that the present keys do not need.
    ///
    /// ```
    /// # use twochoice::ConcurrentSet;
    /// let set = ConcurrentSet::with_capacity(1000);
    /// set.insert("a");
    /// set.shrink_to_fit();
    /// assert!(set.capacity() < 1000);
    /// ```
    pub fn shrink_to_fit(&self) {
        self.map.shrink_to_fit();
    }

    /// Hashes `item` with the set's hasher.
    ///
    /// ```
    /// # use twochoice::ConcurrentSet;
    /// let set = ConcurrentSet::<String>::new();
    /// assert_eq!(set.hash_usize(&"a"), set.hash_usize(&String::from("a")));
    /// ```
    #[inline]
    pub fn hash_usize<T: Hash>(&self, item: &T) -> usize {
        self.map.hash_usize(item)
    }
}

impl<K, S> ConcurrentSet<K, S> {
    /// Removes the keys for which `f` returns `false`. It visits them as
    /// [`iter`](Self::iter) does, holding one at a time.
    ///
    /// # Panics
    ///
    /// If this thread holds a guard on a key of the set.
    ///
    /// # Examples
    ///
    /// ```
    /// # use twochoice::ConcurrentSet;
    /// let set = ConcurrentSet::<_>::from_iter(0..10);
    /// set.retain(|n| n % 2 == 0);
    /// assert_eq!(set.len(), 5);
    /// ```
    pub fn retain(&self, mut f: impl FnMut(&K) -> bool) {
        self.map.retain(|key, ()| f(key));
    }

    /// Removes every key, and keeps the capacity. Keys that other
    /// threads insert meanwhile may stay.
    ///
    /// # Panics
    ///
    /// If this thread holds a guard on a key of the set.
    ///
    /// # Examples
    ///
    /// ```
    /// # use twochoice::ConcurrentSet;
    /// let set = ConcurrentSet::<_>::from_iter(0..10);
    /// set.clear();
    /// assert!(set.is_empty());
    /// ```
    pub fn clear(&self) {
        self.map.clear();
    }

    /// Returns the number of keys, as [`ConcurrentMap::len`] does.
    ///
    /// ```
    /// # use twochoice::ConcurrentSet;
    /// let set = ConcurrentSet::<_>::from_iter(["a", "b", "a"]);
    /// assert_eq!(set.len(), 2);
    /// ```
    pub fn len(&self) -> usize {
        self.map.len()
    }

    /// Returns whether the set has no keys. It never waits for a guard.
    ///
    /// ```
    /// # use twochoice::ConcurrentSet;
    /// assert!(ConcurrentSet::<u64>::new().is_empty());
    /// ```
    pub fn is_empty(&self) -> bool {
        self.map.is_empty()
    }

    /// Returns how many keys the set has room for. It never waits for a guard.
    ///
    /// ```
    /// # use twochoice::ConcurrentSet;
    /// assert!(ConcurrentSet::<u64>::with_capacity(100).capacity() >= 100);
    /// ```
    pub fn capacity(&self) -> usize {
        self.map.capacity()
    }

    /// Measures the table, as [`ConcurrentMap::stats`] does.
    ///
    /// ```
    /// # use twochoice::ConcurrentSet;
    /// let set = ConcurrentSet::<_>::from_iter(0..1000);
    /// println!("{:?}", set.stats());
    /// ```
    pub fn stats(&self) -> Stats {
        self.map.stats()
    }
}
