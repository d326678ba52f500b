//! `From` between the one-owner collections, the concurrent ones and std's.
//!
//! The hasher always carries over. std gives no way to move one out of its
//! collections, so from those it is cloned.

use std::collections::{HashMap as StdMap, HashSet as StdSet};
use std::hash::{BuildHasher, Hash};

use crate::{ConcurrentMap, ConcurrentSet, HashMap, HashSet};

impl<K: Eq + Hash, V, S: BuildHasher> From<HashMap<K, V, S>> for ConcurrentMap<K, V, S> {
    /// Reinserts the entries, and keeps the hasher and the [`Config`](crate::Config).
    ///
    /// ```
    /// use twochoice::{ConcurrentMap, HashMap};
    ///
    /// let shared = ConcurrentMap::from(HashMap::from([("a", 1)]));
    /// assert_eq!(shared.insert("a", 2), Some(1));
    /// ```
    fn from(HashMap { table, hasher }: HashMap<K, V, S>) -> Self {
        // The table would work as it is, but its segments are so few and large
        // that other threads would wait long for a rebuild.
        let mut map = Self::with_config_and_hasher(table.config(), hasher);
        map.extend(table);
        map
    }
}

impl<K, V, S> From<ConcurrentMap<K, V, S>> for HashMap<K, V, S> {
    /// Copies the table without hashing any key, and keeps the hasher and
    /// the [`Config`](crate::Config).
    ///
    /// ```
    /// use twochoice::{ConcurrentMap, HashMap};
    ///
    /// let shared = ConcurrentMap::new();
    /// shared.insert("a", 1);
    /// assert_eq!(HashMap::from(shared)["a"], 1);
    /// ```
    fn from(map: ConcurrentMap<K, V, S>) -> Self {
        Self {
            table: map.table.into_table().convert(),
            hasher: map.hasher,
        }
    }
}

impl<K: Eq + Hash, V, S: BuildHasher + Clone> From<StdMap<K, V, S>> for HashMap<K, V, S> {
    /// Reinserts the entries under a clone of the hasher.
    ///
    /// The hasher's type stays too. To change it, use `into_iter().collect()`.
    ///
    /// ```
    /// let theirs = std::collections::HashMap::from([("a", 1)]);
    /// let ours: twochoice::HashMap<_, _, std::hash::RandomState> = theirs.into();
    /// assert_eq!(ours["a"], 1);
    /// ```
    fn from(source: StdMap<K, V, S>) -> Self {
        let mut map = Self::with_hasher(source.hasher().clone());
        map.extend(source);
        map
    }
}

impl<K: Eq + Hash, V, S: BuildHasher + Clone> From<StdMap<K, V, S>> for ConcurrentMap<K, V, S> {
    /// Reinserts the entries under a clone of the hasher.
    fn from(source: StdMap<K, V, S>) -> Self {
        let mut map = Self::with_hasher(source.hasher().clone());
        map.extend(source);
        map
    }
}

impl<K: Eq + Hash, V, S: BuildHasher> From<HashMap<K, V, S>> for StdMap<K, V, S> {
    /// Reinserts the entries, and keeps the hasher.
    fn from(HashMap { table, hasher }: HashMap<K, V, S>) -> Self {
        let mut map = Self::with_hasher(hasher);
        map.extend(table);
        map
    }
}

impl<K: Eq + Hash, V, S: BuildHasher> From<ConcurrentMap<K, V, S>> for StdMap<K, V, S> {
    /// Reinserts the entries, and keeps the hasher.
    fn from(map: ConcurrentMap<K, V, S>) -> Self {
        HashMap::from(map).into()
    }
}

impl<T: Eq + Hash, S: BuildHasher> From<HashSet<T, S>> for ConcurrentSet<T, S> {
    /// Reinserts the keys, and keeps the hasher and the [`Config`](crate::Config).
    fn from(set: HashSet<T, S>) -> Self {
        Self {
            map: set.map.into(),
        }
    }
}

impl<T, S> From<ConcurrentSet<T, S>> for HashSet<T, S> {
    /// Copies the table without hashing any key, and keeps the hasher and
    /// the [`Config`](crate::Config).
    fn from(set: ConcurrentSet<T, S>) -> Self {
        Self {
            map: set.map.into(),
        }
    }
}

impl<T: Eq + Hash, S: BuildHasher + Clone> From<StdSet<T, S>> for HashSet<T, S> {
    /// Reinserts the keys under a clone of the hasher.
    fn from(source: StdSet<T, S>) -> Self {
        let mut set = Self::with_hasher(source.hasher().clone());
        set.extend(source);
        set
    }
}

impl<T: Eq + Hash, S: BuildHasher + Clone> From<StdSet<T, S>> for ConcurrentSet<T, S> {
    /// Reinserts the keys under a clone of the hasher.
    fn from(source: StdSet<T, S>) -> Self {
        let mut set = Self::with_hasher(source.hasher().clone());
        set.extend(source);
        set
    }
}

impl<T: Eq + Hash, S: BuildHasher> From<HashSet<T, S>> for StdSet<T, S> {
    /// Reinserts the keys, and keeps the hasher.
    fn from(source: HashSet<T, S>) -> Self {
        let HashMap { table, hasher } = source.map;
        let mut set = Self::with_hasher(hasher);
        set.extend(table.into_iter().map(|(key, ())| key));
        set
    }
}

impl<T: Eq + Hash, S: BuildHasher> From<ConcurrentSet<T, S>> for StdSet<T, S> {
    /// Reinserts the keys, and keeps the hasher.
    fn from(set: ConcurrentSet<T, S>) -> Self {
        HashSet::from(set).into()
    }
}
