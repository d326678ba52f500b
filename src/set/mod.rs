//! [`HashSet`] and its iterators.

mod algebra;
mod algebra_iter;
mod capacity;
mod elements;
mod iter;
mod traits;

pub use self::algebra_iter::{Difference, Intersection, SymmetricDifference, Union};
pub use self::iter::{Drain, ExtractIf, IntoIter, Iter};
use crate::map::HashMap;
use crate::{Config, RandomState};

/// A hash set with the API of [`std::collections::HashSet`].
///
/// It is a [`HashMap`] whose values are `()`, and what the map's documentation
/// says of memory, growth and differences from std holds here too.
///
/// Equal elements must have equal hashes, and neither may change while an
/// element is in the set. A set that breaks this rule may give wrong answers or
/// panic, but stays memory-safe.
///
/// ```
/// use twochoice::HashSet;
///
/// let mut open = HashSet::from([22, 80]);
/// assert!(open.insert(443));
/// assert!(!open.insert(80));
///
/// let allowed = HashSet::from([80, 443]);
/// assert_eq!(&open - &allowed, HashSet::from([22]));
/// ```
pub struct HashSet<T, S = RandomState> {
    pub(crate) map: HashMap<T, (), S>,
}

impl<T> HashSet<T, RandomState> {
    /// Creates an empty set, without allocating.
    ///
    /// ```
    /// # use twochoice::HashSet;
    /// let mut set = HashSet::new();
    /// assert!(set.insert("a"));
    /// ```
    #[inline]
    #[must_use]
    pub fn new() -> Self {
        Self::with_hasher(RandomState::new())
    }

    /// Creates an empty set that takes `capacity` elements without growing.
    ///
    /// # Panics
    ///
    /// If the size of the allocation overflows.
    ///
    /// # Examples
    ///
    /// ```
    /// # use twochoice::HashSet;
    /// let set = HashSet::<u64>::with_capacity(1000);
    /// assert!(set.capacity() >= 1000);
    /// ```
    #[inline]
    #[must_use]
    pub fn with_capacity(capacity: usize) -> Self {
        Self::with_capacity_and_hasher(capacity, RandomState::new())
    }

    /// Creates an empty set that places its elements as `config` says.
    ///
    /// ```
    /// use twochoice::{Config, HashSet, Placement};
    ///
    /// let mut set = HashSet::with_config(Config::default().placement(Placement::Groups));
    /// assert!(set.insert("a"));
    /// ```
    #[inline]
    #[must_use]
    pub fn with_config(config: Config) -> Self {
        Self::with_config_and_hasher(config, RandomState::new())
    }
}

impl<T, S> HashSet<T, S> {
    /// Creates an empty set that hashes with `hasher`, without allocating.
    ///
    /// ```
    /// # use twochoice::HashSet;
    /// use std::hash::{BuildHasherDefault, DefaultHasher};
    /// use std::sync::Mutex;
    ///
    /// static SEEN: Mutex<HashSet<u32, BuildHasherDefault<DefaultHasher>>> =
    ///     Mutex::new(HashSet::with_hasher(BuildHasherDefault::new()));
    /// assert!(SEEN.lock().unwrap().insert(7));
    /// ```
    #[inline]
    pub const fn with_hasher(hasher: S) -> Self {
        Self {
            map: HashMap::with_hasher(hasher),
        }
    }

    /// Creates an empty set that hashes with `hasher` and takes `capacity` elements
    /// without growing.
    ///
    /// # Panics
    ///
    /// If the size of the allocation overflows.
    ///
    /// # Examples
    ///
    /// ```
    /// # use twochoice::HashSet;
    /// let mut set = HashSet::with_capacity_and_hasher(10, std::hash::RandomState::new());
    /// set.insert("a");
    /// assert!(set.capacity() >= 10);
    /// ```
    #[inline]
    pub fn with_capacity_and_hasher(capacity: usize, hasher: S) -> Self {
        let map = HashMap::with_capacity_and_hasher(capacity, hasher);
        Self { map }
    }

    /// Creates an empty set that hashes with `hasher` and places its elements as
    /// `config` says.
    ///
    /// ```
    /// use twochoice::{Config, HashSet};
    ///
    /// let config = Config::default().group_slots(8);
    /// let mut set = HashSet::with_config_and_hasher(config, std::hash::RandomState::new());
    /// assert!(set.insert("a"));
    /// ```
    #[inline]
    pub const fn with_config_and_hasher(config: Config, hasher: S) -> Self {
        Self {
            map: HashMap::with_config_and_hasher(config, hasher),
        }
    }

    /// Returns the set's hash builder.
    ///
    /// ```
    /// # use twochoice::HashSet;
    /// let hasher = twochoice::RandomState::new();
    /// let set = HashSet::<u8>::with_hasher(hasher.clone());
    /// assert_eq!(set.hasher().hash_one(7), hasher.hash_one(7));
    /// ```
    #[inline]
    pub fn hasher(&self) -> &S {
        self.map.hasher()
    }
}
