//! The map's size, and the calls that change its allocation.

use std::collections::TryReserveError;
use std::hash::{BuildHasher, Hash};

use super::HashMap;
use crate::Stats;
use crate::raw::hash::KeyHash;

impl<K, V, S> HashMap<K, V, S> {
    /// The number of entries.
    ///
    /// ```
    /// # use twochoice::HashMap;
    /// let map = HashMap::from([("tea", 3), ("jam", 5)]);
    /// assert_eq!(map.len(), 2);
    /// ```
    #[inline]
    pub fn len(&self) -> usize {
        self.table.len()
    }

    /// Whether the map has no entries.
    ///
    /// ```
    /// # use twochoice::HashMap;
    /// let mut map = HashMap::new();
    /// assert!(map.is_empty());
    /// map.insert("tea", 3);
    /// assert!(!map.is_empty());
    /// ```
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// A number of entries that the map can hold without growing. More may fit.
    ///
    /// ```
    /// # use twochoice::HashMap;
    /// assert!(HashMap::<u64, u64>::with_capacity(100).capacity() >= 100);
    /// ```
    #[inline]
    pub fn capacity(&self) -> usize {
        self.table.capacity()
    }

    /// Measures the table: its load, how full its groups are, its overflow and
    /// its size in bytes. It visits every group.
    ///
    /// ```
    /// # use twochoice::HashMap;
    /// let map: HashMap<u32, u32> = (0..1000).map(|n| (n, n)).collect();
    /// let stats = map.stats();
    /// assert_eq!(stats.len, 1000);
    /// println!("{stats}");
    /// ```
    pub fn stats(&self) -> Stats {
        self.table.stats()
    }
}

impl<K: Eq + Hash, V, S: BuildHasher> HashMap<K, V, S> {
    /// Makes room for at least `additional` more entries.
    ///
    /// # Panics
    ///
    /// If the size of the allocation overflows.
    ///
    /// # Examples
    ///
    /// ```
    /// # use twochoice::HashMap;
    /// let mut map = HashMap::from([("tea", 3), ("jam", 5)]);
    /// map.reserve(100);
    /// assert!(map.capacity() >= 102);
    /// ```
    #[inline]
    pub fn reserve(&mut self, additional: usize) {
        self.table
            .reserve(additional, |key| KeyHash::of(&self.hasher, key));
    }

    /// As [`reserve`](Self::reserve), but reports failure to the caller.
    ///
    /// # Errors
    ///
    /// If the size overflows or the allocator refuses. The map keeps all its
    /// entries.
    ///
    /// # Examples
    ///
    /// ```
    /// # use twochoice::HashMap;
    /// let mut map = HashMap::from([("tea", 3), ("jam", 5)]);
    /// assert!(map.try_reserve(100).is_ok());
    /// assert!(map.try_reserve(usize::MAX).is_err());
    /// ```
    pub fn try_reserve(&mut self, additional: usize) -> Result<(), TryReserveError> {
        self.table
            .try_reserve_std(additional, |key| KeyHash::of(&self.hasher, key))
    }

    /// Gives back as much memory as the entries allow.
    ///
    /// ```
    /// # use twochoice::HashMap;
    /// let mut map = HashMap::with_capacity(1000);
    /// map.insert("tea", 3);
    /// map.shrink_to_fit();
    /// assert!((1..1000).contains(&map.capacity()));
    /// ```
    pub fn shrink_to_fit(&mut self) {
        self.shrink_to(0);
    }

    /// Gives back memory, but keeps room for `min_capacity` entries and for all
    /// that are present. It does nothing to a map whose capacity is already
    /// lower.
    ///
    /// ```
    /// # use twochoice::HashMap;
    /// let mut map = HashMap::<u64, u64>::with_capacity(1000);
    /// map.shrink_to(50);
    /// assert!((50..1000).contains(&map.capacity()));
    /// ```
    pub fn shrink_to(&mut self, min_capacity: usize) {
        self.table
            .shrink_to(min_capacity, |key| KeyHash::of(&self.hasher, key));
    }
}
