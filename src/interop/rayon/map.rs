//! The parallel methods that hashbrown's map has beside rayon's traits.

use std::hash::{BuildHasher, Hash};

use rayon::prelude::*;

use crate::HashMap;

impl<K, V, S> HashMap<K, V, S> {
    /// Like [`keys`](Self::keys), but on rayon's workers. Needs the feature `rayon`.
    pub fn par_keys(&self) -> impl ParallelIterator<Item = &K>
    where
        K: Sync,
    {
        Vec::from_iter(self.keys()).into_par_iter()
    }

    /// Like [`values`](Self::values), but on rayon's workers. Needs the feature `rayon`.
    pub fn par_values(&self) -> impl ParallelIterator<Item = &V>
    where
        V: Sync,
    {
        Vec::from_iter(self.values()).into_par_iter()
    }

    /// Like [`values_mut`](Self::values_mut), but on rayon's workers. Needs the feature `rayon`.
    ///
    /// ```
    /// use rayon::prelude::*;
    ///
    /// let mut prices = twochoice::HashMap::from([("tea", 3), ("jam", 5)]);
    /// prices.par_values_mut().for_each(|price| *price *= 2);
    /// assert_eq!(prices.par_values().sum::<i32>(), 16);
    /// ```
    pub fn par_values_mut(&mut self) -> impl ParallelIterator<Item = &mut V>
    where
        V: Send,
    {
        Vec::from_iter(self.values_mut()).into_par_iter()
    }

    /// Like `==`, but looks the keys up on rayon's workers. Needs the feature `rayon`.
    pub fn par_eq(&self, other: &Self) -> bool
    where
        K: Eq + Hash + Sync,
        V: PartialEq + Sync,
        S: BuildHasher + Sync,
    {
        let is_in_other = |(key, value): (&K, &V)| Some(value) == other.get(key);
        self.len() == other.len() && self.par_iter().all(is_in_other)
    }
}
