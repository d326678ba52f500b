//! A set's size, and the room it has.

use std::collections::TryReserveError;
use std::hash::{BuildHasher, Hash};

use super::HashSet;
use crate::Stats;

impl<T, S> HashSet<T, S> {
    /// Returns the number of elements.
    ///
    /// ```
    /// # use twochoice::HashSet;
    /// assert_eq!(HashSet::from(["a", "b", "a"]).len(), 2);
    /// ```
    #[inline]
    pub fn len(&self) -> usize {
        self.map.len()
    }

    /// Returns whether the set has no elements.
    ///
    /// ```
    /// # use twochoice::HashSet;
    /// let mut set = HashSet::new();
    /// assert!(set.is_empty());
    /// set.insert("a");
    /// assert!(!set.is_empty());
    /// ```
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.map.is_empty()
    }

    /// Returns how many elements the set can hold before it has to grow. See
    /// [`HashMap::capacity`](crate::HashMap::capacity).
    ///
    /// ```
    /// # use twochoice::HashSet;
    /// assert_eq!(HashSet::<u64>::new().capacity(), 0);
    /// assert!(HashSet::<u64>::with_capacity(50).capacity() >= 50);
    /// ```
    #[inline]
    pub fn capacity(&self) -> usize {
        self.map.capacity()
    }

    /// Reports how full the set is and how much memory it holds.
    ///
    /// ```
    /// # use twochoice::HashSet;
    /// let set: HashSet<u32> = (0..100).collect();
    /// assert_eq!(set.stats().len, 100);
    /// ```
    pub fn stats(&self) -> Stats {
        self.map.stats()
    }

    /// Drops every element and keeps the memory.
    ///
    /// ```
    /// # use twochoice::HashSet;
    /// let mut set = HashSet::from([1, 2]);
    /// set.clear();
    /// assert!(set.is_empty());
    /// assert!(set.capacity() >= 2);
    /// ```
    #[inline]
    pub fn clear(&mut self) {
        self.map.clear();
    }
}

impl<T: Eq + Hash, S: BuildHasher> HashSet<T, S> {
    /// Makes room for `additional` more elements.
    ///
    /// # Panics
    ///
    /// If the size of the allocation overflows.
    ///
    /// # Examples
    ///
    /// ```
    /// # use twochoice::HashSet;
    /// let mut set = HashSet::from([1]);
    /// set.reserve(100);
    /// assert!(set.capacity() >= 101);
    /// ```
    #[inline]
    pub fn reserve(&mut self, additional: usize) {
        self.map.reserve(additional);
    }

    /// Makes room for `additional` more elements, or says why it cannot.
    ///
    /// # Errors
    ///
    /// If the size overflows or the allocator refuses. The set keeps its elements.
    ///
    /// # Examples
    ///
    /// ```
    /// # use twochoice::HashSet;
    /// let mut set = HashSet::from([1]);
    /// assert!(set.try_reserve(100).is_ok());
    /// assert!(set.try_reserve(usize::MAX).is_err());
    /// ```
    #[inline]
    pub fn try_reserve(&mut self, additional: usize) -> Result<(), TryReserveError> {
        self.map.try_reserve(additional)
    }

    /// Gives back the memory that the elements do not need.
    ///
    /// ```
    /// # use twochoice::HashSet;
    /// let mut set = HashSet::with_capacity(1000);
    /// set.insert(1);
    /// set.shrink_to_fit();
    /// assert!(set.capacity() < 1000);
    /// ```
    #[inline]
    pub fn shrink_to_fit(&mut self) {
        self.map.shrink_to_fit();
    }

    /// Gives back memory, but keeps room for `min_capacity` elements. A set with
    /// less room than that is left as it is.
    ///
    /// ```
    /// # use twochoice::HashSet;
    /// let mut set = HashSet::<u64>::with_capacity(1000);
    /// set.shrink_to(100);
    /// assert!((100..1000).contains(&set.capacity()));
    /// ```
    #[inline]
    pub fn shrink_to(&mut self, min_capacity: usize) {
        self.map.shrink_to(min_capacity);
    }
}
