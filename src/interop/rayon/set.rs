//! The set's algebra, with its lookups on rayon's workers.

use std::hash::{BuildHasher, Hash};

use rayon::prelude::*;

use crate::HashSet;

impl<T: Eq + Hash + Sync, S: BuildHasher + Sync> HashSet<T, S> {
    /// Like [`difference`](Self::difference), but on rayon's workers. Needs the feature `rayon`.
    pub fn par_difference<'a>(&'a self, other: &'a Self) -> impl ParallelIterator<Item = &'a T> {
        self.par_iter().filter(|&key| !other.contains(key))
    }

    /// Like [`symmetric_difference`](Self::symmetric_difference), but on rayon's workers. Needs
    /// the feature `rayon`.
    pub fn par_symmetric_difference<'a>(
        &'a self,
        other: &'a Self,
    ) -> impl ParallelIterator<Item = &'a T> {
        self.par_difference(other).chain(other.par_difference(self))
    }

    /// Like [`intersection`](Self::intersection), but on rayon's workers. Needs the feature
    /// `rayon`.
    pub fn par_intersection<'a>(&'a self, other: &'a Self) -> impl ParallelIterator<Item = &'a T> {
        let (smaller, larger) = self.smaller_and_larger(other);
        smaller.par_iter().filter(|&key| larger.contains(key))
    }

    /// Like [`union`](Self::union), but on rayon's workers. Needs the feature `rayon`.
    pub fn par_union<'a>(&'a self, other: &'a Self) -> impl ParallelIterator<Item = &'a T> {
        let (smaller, larger) = other.smaller_and_larger(self);
        larger.par_iter().chain(smaller.par_difference(larger))
    }

    /// Like [`is_disjoint`](Self::is_disjoint), but on rayon's workers. Needs the feature `rayon`.
    pub fn par_is_disjoint(&self, other: &Self) -> bool {
        !self.par_intersection(other).any(|_| true)
    }

    /// Like [`is_subset`](Self::is_subset), but on rayon's workers. Needs the feature `rayon`.
    pub fn par_is_subset(&self, other: &Self) -> bool {
        self.len() <= other.len() && !self.par_difference(other).any(|_| true)
    }

    /// Like [`is_superset`](Self::is_superset), but on rayon's workers. Needs the feature `rayon`.
    pub fn par_is_superset(&self, other: &Self) -> bool {
        other.par_is_subset(self)
    }

    /// Like `==`, but on rayon's workers. Needs the feature `rayon`.
    pub fn par_eq(&self, other: &Self) -> bool {
        self.map.par_eq(&other.map)
    }

    /// Walking the smaller set takes the fewest lookups. On a tie `self` is the smaller.
    fn smaller_and_larger<'a>(&'a self, other: &'a Self) -> (&'a Self, &'a Self) {
        match self.len() <= other.len() {
            true => (self, other),
            false => (other, self),
        }
    }
}
