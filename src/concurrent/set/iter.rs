//! Iteration over a set, shared or owned.

use std::fmt::{self, Debug};

use super::{ConcurrentSet, RefMulti};
use crate::RandomState;
use crate::concurrent::map::{self, ConcurrentMap};

impl<K, S> ConcurrentSet<K, S> {
    /// Iterates over guards on the keys, in no particular order.
    ///
    /// Writers go on meanwhile. Each key that is present throughout is yielded
    /// exactly once; one that is inserted or removed meanwhile may or may not
    /// be. The iterator itself holds no key.
    ///
    /// # Panics
    ///
    /// In the closure of [`remove_if`](Self::remove_if) or
    /// [`retain`](Self::retain), the iterator panics on reaching the key that
    /// the closure was given.
    ///
    /// # Examples
    ///
    /// ```
    /// # use twochoice::ConcurrentSet;
    /// let set = ConcurrentSet::<_>::from_iter([1, 2, 3]);
    /// assert_eq!(set.iter().map(|key| *key).sum::<i32>(), 6);
    /// ```
    pub fn iter(&self) -> Iter<'_, K, S> {
        Iter {
            entries: self.map.iter(),
        }
    }
}

impl<'a, K, S> IntoIterator for &'a ConcurrentSet<K, S> {
    type Item = RefMulti<'a, K>;
    type IntoIter = Iter<'a, K, S>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl<K, S> IntoIterator for ConcurrentSet<K, S> {
    type Item = K;
    type IntoIter = OwningIter<K, S>;

    fn into_iter(self) -> Self::IntoIter {
        OwningIter {
            entries: self.map.into_iter(),
        }
    }
}

/// An iterator over guards on the keys, from [`ConcurrentSet::iter`].
///
/// `S` and `M` are unused: they let a type written for `DashSet` stay as it is.
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct Iter<'a, K, S = RandomState, M = ConcurrentMap<K, (), S>> {
    entries: map::Iter<'a, K, (), S, M>,
}

impl<'a, K, S, M> Iterator for Iter<'a, K, S, M> {
    type Item = RefMulti<'a, K>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        self.entries.next().map(RefMulti::new)
    }
}

impl<K, S, M> Debug for Iter<'_, K, S, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.entries.fmt(f)
    }
}

/// An iterator that moves the keys out of a [`ConcurrentSet`].
///
/// `S` is unused, as in [`Iter`].
pub struct OwningIter<K, S = RandomState> {
    entries: map::OwningIter<K, (), S>,
}

impl<K, S> Iterator for OwningIter<K, S> {
    type Item = K;

    #[inline]
    fn next(&mut self) -> Option<K> {
        self.entries.next().map(|(key, ())| key)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.entries.size_hint()
    }
}

impl<K, S> ExactSizeIterator for OwningIter<K, S> {}

impl<K, S> Debug for OwningIter<K, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.entries.fmt(f)
    }
}
