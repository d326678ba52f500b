//! A map that nobody can write, and so needs no guards.

use std::fmt::{self, Debug};
use std::hash::{BuildHasher, Hash};

use super::{ConcurrentMap, HashKey};
use crate::raw::hash::KeyHash;
use crate::shared::{SharedTable, Unshared};
use crate::{Equivalent, RandomState};

impl<K, V, S> ConcurrentMap<K, V, S> {
    /// Freezes the map into a view whose reads return plain references and do
    /// no synchronization.
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// let view = ConcurrentMap::<_, _>::from_iter([("a", 1)]).into_read_only();
    /// assert_eq!(view.get("a"), Some(&1));
    ///
    /// let map = view.into_inner();
    /// map.insert("b", 2);
    /// ```
    pub fn into_read_only(self) -> ReadOnlyView<K, V, S> {
        ReadOnlyView {
            table: self.table.into_table(),
            hasher: self.hasher,
            hash_key: self.hash_key,
        }
    }
}

/// A frozen map, from [`ConcurrentMap::into_read_only`]. Its reads return plain
/// references.
#[derive(Clone)]
pub struct ReadOnlyView<K, V, S = RandomState> {
    table: Unshared<K, V>,
    hasher: S,
    hash_key: HashKey<K, S>,
}

impl<K, V, S> ReadOnlyView<K, V, S> {
    /// Turns the view back into a map that can be written.
    pub fn into_inner(self) -> ConcurrentMap<K, V, S> {
        ConcurrentMap {
            table: SharedTable::from_table(self.table),
            hasher: self.hasher,
            hash_key: self.hash_key,
        }
    }

    /// Returns the number of entries.
    pub fn len(&self) -> usize {
        self.table.len()
    }

    /// Returns whether there are no entries.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Returns how many entries the map has room for.
    pub fn capacity(&self) -> usize {
        self.table.capacity()
    }

    /// Iterates over the entries, in no particular order.
    pub fn iter(&self) -> impl Iterator<Item = (&K, &V)> {
        self.table.iter().map(|(key, value)| (key, value))
    }

    /// Iterates over the keys, in no particular order.
    pub fn keys(&self) -> impl Iterator<Item = &K> {
        self.iter().map(|(key, _)| key)
    }

    /// Iterates over the values, in no particular order.
    pub fn values(&self) -> impl Iterator<Item = &V> {
        self.iter().map(|(_, value)| value)
    }
}

impl<K, V, S: BuildHasher> ReadOnlyView<K, V, S> {
    /// Returns whether `key` is in the map.
    #[inline]
    pub fn contains_key<Q>(&self, key: &Q) -> bool
    where
        Q: Hash + Equivalent<K> + ?Sized,
    {
        self.get_key_value(key).is_some()
    }

    /// Returns the value of `key`.
    #[inline]
    pub fn get<Q>(&self, key: &Q) -> Option<&V>
    where
        Q: Hash + Equivalent<K> + ?Sized,
    {
        self.get_key_value(key).map(|(_, value)| value)
    }

    /// Returns the map's own copy of `key`, and its value.
    #[inline]
    pub fn get_key_value<Q>(&self, key: &Q) -> Option<(&K, &V)>
    where
        Q: Hash + Equivalent<K> + ?Sized,
    {
        self.table
            .get(KeyHash::of(&self.hasher, key), |k| key.equivalent(k))
            .map(|(key, value)| (key, value))
    }
}

impl<K: Debug, V: Debug, S> Debug for ReadOnlyView<K, V, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.iter()).finish()
    }
}
