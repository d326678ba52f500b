//! [`HashMap`], with its entries and iterators.

mod capacity;
mod entry;
mod entry_ref;
mod iter;
mod lookup;
mod traits;
mod whole_map;

/// The hasher that [`RandomState`] builds.
///
/// Unlike std's it has no `new()`, and `default()` gives other hashes in each
/// process. For hashes that every process agrees on, keep
/// [`std::hash::DefaultHasher`], which also works in any of these collections.
///
pub use ahash::AHasher as DefaultHasher;
pub use ahash::RandomState;

pub use self::entry::{Entry, OccupiedEntry, VacantEntry};
pub use self::entry_ref::{EntryRef, VacantEntryRef};
pub use self::iter::{
    Drain, ExtractIf, IntoIter, IntoKeys, IntoValues, Iter, IterMut, Keys, Values, ValuesMut,
};
use crate::Config;
use crate::raw::Table;

/// A hash map with the API of [`std::collections::HashMap`], in less memory.
///
/// A large map runs fuller than std's, and grows one segment at a time. So no
/// insert has to wait while the whole table is copied. With the same hasher,
/// lookups are slower than std's.
///
/// ```
/// use twochoice::HashMap;
///
/// let mut counts = HashMap::new();
/// for word in "to be or not to be".split(' ') {
///     *counts.entry(word).or_insert(0) += 1;
/// }
/// assert_eq!(counts["be"], 2);
/// assert_eq!(counts.get("question"), None);
/// ```
///
/// Equal keys must hash alike, and a key's hash and equality must not change
/// while it is in the map. Breaking either rule can give wrong answers or
/// panics, but never undefined behaviour. The order of iteration is arbitrary.
///
/// # Differences from std
///
/// **The default hasher is aHash**, randomly keyed, where std's is SipHash-1-3.
/// It is faster, but its resistance to keys chosen by an attacker has had less
/// study. `HashMap<K, V, std::hash::RandomState>` hashes as std does.
/// [`DefaultHasher`] is aHash's too. It has no `new()` and differs between
/// processes, so code that calls `DefaultHasher::new()` should go on importing
/// [`std::hash::DefaultHasher`].
///
/// **Whatever the keys and values borrow must outlive the map.** std relaxes the
/// drop check with an attribute that stable Rust does not offer, so it accepts
/// this, and we do not:
///
/// ```compile_fail,E0597
/// let mut map = twochoice::HashMap::new();
/// let name = String::from("tea");
/// map.insert(name.as_str(), 3); // `name` is dropped before `map`
/// ```
///
/// Declare the owner first:
///
/// ```
/// let name = String::from("tea");
/// let mut map = twochoice::HashMap::new();
/// map.insert(name.as_str(), 3);
/// ```
///
/// # Additions
///
/// - [`entry_ref`](Self::entry_ref) takes a borrowed key.
/// - [`get_batch`](Self::get_batch) and [`merge_batch`](Self::merge_batch) overlap the
///   cache misses of many keys.
/// - [`with_config`](Self::with_config) and
///   [`with_config_and_hasher`](Self::with_config_and_hasher) set how keys are placed.
/// - [`stats`](Self::stats) tells how full the table is.
pub struct HashMap<K, V, S = RandomState> {
    pub(crate) table: Table<K, V>,
    pub(crate) hasher: S,
}

impl<K, V> HashMap<K, V, RandomState> {
    /// Creates an empty map, without allocating.
    ///
    /// ```
    /// # use twochoice::HashMap;
    /// let mut map = HashMap::new();
    /// map.insert("tea", 3);
    /// ```
    #[inline]
    #[must_use]
    pub fn new() -> Self {
        Self::with_hasher(RandomState::new())
    }

    /// Creates an empty map that takes `capacity` entries without growing. It
    /// does not allocate if `capacity` is 0.
    ///
    /// # Panics
    ///
    /// If the size of the allocation overflows.
    ///
    /// # Examples
    ///
    /// ```
    /// # use twochoice::HashMap;
    /// let map = HashMap::<u64, u64>::with_capacity(1000);
    /// assert!(map.capacity() >= 1000);
    /// ```
    #[inline]
    #[must_use]
    pub fn with_capacity(capacity: usize) -> Self {
        Self::with_capacity_and_hasher(capacity, RandomState::new())
    }

    /// Creates an empty map that places its entries as `config` says.
    ///
    /// ```
    /// use twochoice::{Config, HashMap};
    ///
    /// let mut map = HashMap::with_config(Config::default().max_moves(1));
    /// map.insert("tea", 3);
    /// ```
    #[inline]
    #[must_use]
    pub fn with_config(config: Config) -> Self {
        Self::with_config_and_hasher(config, RandomState::new())
    }
}

impl<K, V, S> HashMap<K, V, S> {
    /// Creates an empty map that hashes with `hash_builder`, without allocating.
    ///
    /// ```
    /// use std::{hash::BuildHasherDefault, sync::Mutex};
    /// use twochoice::hash_map::{DefaultHasher, HashMap};
    ///
    /// type Fixed = BuildHasherDefault<DefaultHasher>;
    /// static PRICES: Mutex<HashMap<&str, u32, Fixed>> =
    ///     Mutex::new(HashMap::with_hasher(Fixed::new()));
    /// PRICES.lock().unwrap().insert("tea", 3);
    /// ```
    #[inline]
    pub const fn with_hasher(hash_builder: S) -> Self {
        Self::with_config_and_hasher(Config::DEFAULT, hash_builder)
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
    /// # use twochoice::HashMap;
    /// let hasher = std::hash::RandomState::new();
    /// let map = HashMap::<u64, u64, _>::with_capacity_and_hasher(1000, hasher);
    /// assert!(map.capacity() >= 1000);
    /// ```
    #[inline]
    pub fn with_capacity_and_hasher(capacity: usize, hasher: S) -> Self {
        Self {
            table: Table::with_capacity(Config::DEFAULT, capacity),
            hasher,
        }
    }

    /// Creates an empty map that hashes with `hasher` and places its entries as
    /// `config` says, without allocating.
    ///
    /// ```
    /// use twochoice::{Config, HashMap};
    ///
    /// let config = Config::default().group_slots(8);
    /// let mut map = HashMap::with_config_and_hasher(config, std::hash::RandomState::new());
    /// map.insert("tea", 3);
    /// ```
    #[inline]
    pub const fn with_config_and_hasher(config: Config, hasher: S) -> Self {
        Self {
            table: Table::new(config),
            hasher,
        }
    }

    /// The map's [`BuildHasher`](std::hash::BuildHasher).
    ///
    /// ```
    /// # use twochoice::HashMap;
    /// let map = HashMap::from([("tea", 3), ("jam", 5)]);
    /// let twin = HashMap::<&str, u32>::with_hasher(map.hasher().clone());
    /// assert_eq!(twin.hasher().hash_one("tea"), map.hasher().hash_one("tea"));
    /// ```
    #[inline]
    pub fn hasher(&self) -> &S {
        &self.hasher
    }
}
