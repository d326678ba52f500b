//! [`ConcurrentMap`], with its guards, entries and iterators.

mod asynchronous;
mod entry;
mod entry_ref;
mod guards;
mod iter;
mod many_keys;
mod read_only;
mod shard_amount;
mod single_key;
mod traits;
mod try_result;

use std::hash::{BuildHasher, Hash};

pub use self::entry::{
    AsyncEntry, AsyncOccupiedEntry, AsyncVacantEntry, Entry, OccupiedEntry, VacantEntry,
};
pub use self::entry_ref::EntryRef;
pub use self::guards::{
    AsyncRef, AsyncRefMut, MappedRef, MappedRefMut, Ref, RefMulti, RefMut, RefMutMulti,
};
pub use self::iter::{Iter, IterMut, OwningIter};
pub use self::read_only::ReadOnlyView;
pub use self::try_result::TryResult;
use crate::raw::hash::{KeyHash, hash_key};
use crate::shared::SharedTable;
use crate::{Config, RandomState, Stats, TryReserveError};

/// A hash map that threads share, with the API of `DashMap` 6.
///
/// Reading and writing take `&self`, so the map can be borrowed by scoped
/// threads or put in an [`Arc`](std::sync::Arc).
///
/// ```
/// use twochoice::ConcurrentMap;
///
/// let counts = ConcurrentMap::new();
/// std::thread::scope(|scope| {
///     for line in ["to be or", "not to be"] {
///         let counts = &counts;
///         scope.spawn(move || {
///             for word in line.split(' ') {
///                 *counts.entry(word).or_insert(0) += 1;
///             }
///         });
///     }
/// });
/// assert_eq!(*counts.get("be").unwrap(), 2);
/// ```
///
/// # Guards
///
/// [`get`](Self::get), [`get_mut`](Self::get_mut), [`entry`](Self::entry) and
/// the iterators return guards. **A guard holds one entry and nothing else.**
/// Any number of readers can hold an entry together, or one writer alone. Calls
/// on other keys, [`len`](Self::len), `Debug` and growth all go on meanwhile,
/// from any thread, the guard's own included.
///
/// ```
/// # use twochoice::ConcurrentMap;
/// let map = ConcurrentMap::new();
/// let mut total = map.entry(0).or_insert(0);
/// for key in 1..=100 {
///     map.insert(key, key); // never waits for `total`
///     *total += key;
/// }
/// assert_eq!(*total, 5050);
/// ```
///
/// - A call that needs an entry that another thread holds waits for it. A call
///   that could only wait for the calling thread's own guard panics instead of
///   hanging.
/// - A free entry goes to whoever comes first, until a waiting call has been
///   overtaken several times. Then other calls wait behind that one. Readers wait
///   too, unless their thread already has one of these guards on the map. So do not
///   keep a read guard while you wait for another thread that reads the same key.
/// - These guards are `!Send`. To hold one across an `.await`, use the
///   [async calls](#async).
/// - Leaking a guard is safe. Its entry stays held until the map is dropped.
/// - Two threads can still deadlock by taking two keys in opposite orders, as
///   with any two locks. [`update_many`](Self::update_many) takes several keys
///   without that risk.
///
/// # Async
///
/// [`get_async`](Self::get_async), [`get_mut_async`](Self::get_mut_async),
/// [`entry_async`](Self::entry_async), [`insert_async`](Self::insert_async) and
/// [`remove_async`](Self::remove_async) wait for a guard without blocking their
/// thread. They work on any executor. Their futures and guards are `Send`, so a
/// guard may be held across an `.await` and dropped on another thread.
///
/// ```
/// use twochoice::{AsyncEntry, ConcurrentMap};
///
/// # async fn fetch(_: &str) -> String { String::from("<html>") }
/// // However many tasks miss together, only one of them fetches.
/// async fn page(cache: &ConcurrentMap<String, String>, url: &str) -> String {
///     match cache.entry_async(url.to_owned()).await {
///         AsyncEntry::Occupied(entry) => entry.get().clone(),
///         AsyncEntry::Vacant(entry) => entry.insert(fetch(url).await).clone(),
///     }
/// }
/// # assert_eq!(futures_executor::block_on(page(&ConcurrentMap::new(), "/")), "<html>");
/// ```
///
/// - Threads and tasks can share a key, and neither kind starves.
/// - A future that is dropped before it finishes has changed nothing.
/// - A future that is woken but loses the key to another call joins a queue. If it is
///   then leaked, or neither polled nor dropped, other tasks can wait behind it for ever.
/// - A task that has a read guard should not read that key again with an async call.
///   If other readers have kept a writer waiting, that call can wait for ever.
/// - Nothing knows which task has an async guard. A call that needs its own task's
///   guard to end therefore waits for ever, and does not panic. So does a blocking
///   call on the only thread that could run the guard's task.
/// - Like any call, a poll may do a step of growth. It may also wait on its thread
///   for another thread's `Eq` or `Hash` to return.
///
/// # Consistency
///
/// Calls on a single key are linearizable. Calls on the whole map are not
/// snapshots: iteration yields exactly once each entry that is present
/// throughout, and may or may not yield one that is inserted or removed
/// meanwhile. [`len`](Self::len) sums a count from each thread, so it is exact
/// only while nobody inserts or removes.
///
/// # Calling the map from code that it runs
///
/// A closure, or the `Drop` of a key or value, holds at most the entry that it was
/// given. It may use the map as any holder of a guard may.
///
/// A key's `Eq` runs in the middle of a search, and so does its `Hash` when the map
/// grows. A call from there that looks for any entry of the same map panics.
pub struct ConcurrentMap<K, V, S = RandomState> {
    pub(crate) table: SharedTable<K, V>,
    pub(crate) hasher: S,
    hash_key: HashKey<K, S>,
}

/// `KeyHash::of`, captured where `S: BuildHasher` is known. Only `Clone` calls
/// it: `DashMap`'s asks for no more than `S: Clone`, which is also all that
/// `#[derive(Clone)]` on a generic wrapper provides.
type HashKey<K, S> = fn(&S, &K) -> KeyHash;

impl<K: Eq + Hash, V> ConcurrentMap<K, V> {
    /// Creates an empty map, without allocating.
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// let map = ConcurrentMap::new();
    /// map.insert("a", 1);
    /// ```
    pub fn new() -> Self {
        Self::with_hasher(RandomState::new())
    }

    /// Creates an empty map that takes `capacity` entries without growing.
    ///
    /// # Panics
    ///
    /// If the size of the allocation overflows.
    ///
    /// # Examples
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// let map = ConcurrentMap::<u64, u64>::with_capacity(1000);
    /// assert!(map.capacity() >= 1000);
    /// ```
    pub fn with_capacity(capacity: usize) -> Self {
        Self::with_capacity_and_hasher(capacity, RandomState::new())
    }

    /// Creates an empty map that places its entries as `config` says.
    ///
    /// ```
    /// use twochoice::{ConcurrentMap, Config, Placement};
    ///
    /// let config = Config::default().placement(Placement::Groups).max_moves(1);
    /// let map = ConcurrentMap::with_config(config);
    /// map.insert("a", 1);
    /// ```
    pub fn with_config(config: Config) -> Self {
        Self::with_config_and_hasher(config, RandomState::new())
    }
}

impl<K: Eq + Hash, V, S: BuildHasher> ConcurrentMap<K, V, S> {
    /// Creates an empty map that hashes with `hasher`, without allocating.
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// let map = ConcurrentMap::with_hasher(std::hash::RandomState::new());
    /// map.insert("a", 1);
    /// ```
    pub fn with_hasher(hasher: S) -> Self {
        Self::with_config_and_hasher(Config::default(), hasher)
    }

    /// Creates an empty map that hashes with `hasher` and takes `capacity`
    /// entries without growing.
    ///
    /// # Panics
    ///
    /// If the size of the allocation overflows.
    ///
    /// # Examples
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// let map = ConcurrentMap::with_capacity_and_hasher(10, std::hash::RandomState::new());
    /// map.insert("a", 1);
    /// assert!(map.capacity() >= 10);
    /// ```
    pub fn with_capacity_and_hasher(capacity: usize, hasher: S) -> Self {
        let table = SharedTable::with_capacity(Config::default(), capacity);
        Self::from_parts(table, hasher)
    }

    /// Creates an empty map that hashes with `hasher` and places its entries as
    /// `config` says.
    ///
    /// ```
    /// use twochoice::{ConcurrentMap, Config};
    ///
    /// let config = Config::default().group_slots(8);
    /// let map = ConcurrentMap::with_config_and_hasher(config, std::hash::RandomState::new());
    /// map.insert("a", 1);
    /// ```
    pub fn with_config_and_hasher(config: Config, hasher: S) -> Self {
        Self::from_parts(SharedTable::new(config), hasher)
    }

    fn from_parts(table: SharedTable<K, V>, hasher: S) -> Self {
        Self {
            table,
            hasher,
            hash_key: KeyHash::of,
        }
    }

    /// Makes room for `additional` more entries.
    ///
    /// # Errors
    ///
    /// If the size overflows or the allocator fails. The map keeps its entries.
    ///
    /// # Examples
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// let mut map = ConcurrentMap::<u64, u64>::new();
    /// assert!(map.try_reserve(1000).is_ok());
    /// assert!(map.try_reserve(usize::MAX).is_err());
    /// ```
    pub fn try_reserve(&mut self, additional: usize) -> Result<(), TryReserveError> {
        self.table
            .try_reserve(additional, |key| KeyHash::of(&self.hasher, key))
    }

    /// Gives back the memory that the present entries do not need.
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// let map = ConcurrentMap::with_capacity(1000);
    /// map.insert("a", 1);
    /// map.shrink_to_fit();
    /// assert!(map.capacity() < 1000);
    /// ```
    pub fn shrink_to_fit(&self) {
        self.table.shrink_to_fit(self.rehash());
    }

    /// Hashes `item` with the map's hasher.
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// let map = ConcurrentMap::<String, u64>::new();
    /// assert_eq!(map.hash_usize(&"a"), map.hash_usize(&String::from("a")));
    /// ```
    #[inline]
    pub fn hash_usize<T: Hash>(&self, item: &T) -> usize {
        hash_key(&self.hasher, item) as usize
    }

    #[inline]
    pub(super) fn hash<Q: Hash + ?Sized>(&self, key: &Q) -> KeyHash {
        KeyHash::of(&self.hasher, key)
    }

    /// How the table hashes the keys that it moves.
    #[inline]
    pub(super) fn rehash(&self) -> impl Fn(&K) -> KeyHash + Copy {
        |key| self.hash(key)
    }
}

impl<K, V, S> ConcurrentMap<K, V, S> {
    /// Returns the number of entries. It never waits for a guard.
    ///
    /// This sums a count from each thread that uses the map, so it is exact only
    /// while nobody inserts or removes.
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// let map = ConcurrentMap::<_, _>::from_iter([("a", 1), ("b", 2)]);
    /// assert_eq!(map.len(), 2);
    /// ```
    pub fn len(&self) -> usize {
        self.table.len()
    }

    /// Returns whether the map has no entries. It never waits for a guard.
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// assert!(ConcurrentMap::<u64, u64>::new().is_empty());
    /// ```
    pub fn is_empty(&self) -> bool {
        self.table.is_empty()
    }

    /// Returns how many entries the map has room for. It never waits for a
    /// guard.
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// assert!(ConcurrentMap::<u64, u64>::with_capacity(100).capacity() >= 100);
    /// ```
    pub fn capacity(&self) -> usize {
        self.table.capacity()
    }

    /// Measures the table: its load, how full its groups are, its overflow and
    /// its size in bytes. It visits every group, and never waits for a guard.
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// let map: ConcurrentMap<u32, u32> = (0..1000).map(|n| (n, n)).collect();
    /// println!("{:?}", map.stats());
    /// ```
    pub fn stats(&self) -> Stats {
        self.table.stats()
    }

    /// Returns the map's hasher.
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// let map = ConcurrentMap::<u64, u64>::new();
    /// let twin = ConcurrentMap::<u64, u64>::with_hasher(map.hasher().clone());
    /// assert_eq!(map.hash_usize(&7), twin.hash_usize(&7));
    /// ```
    pub fn hasher(&self) -> &S {
        &self.hasher
    }
}
