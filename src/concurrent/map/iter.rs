//! Iteration over a map, shared or owned.

use std::fmt::{self, Debug};
use std::marker::PhantomData;

use super::{ConcurrentMap, RefMulti, RefMutMulti};
use crate::shared::{SharedHeader, Walk};
use crate::{RandomState, raw};

impl<K, V, S> ConcurrentMap<K, V, S> {
    /// Iterates over read guards on the entries, in no particular order.
    ///
    /// Writers go on meanwhile. Each entry that is present throughout is yielded
    /// exactly once; one that is inserted or removed meanwhile may or may not
    /// be. The iterator itself holds no entry.
    ///
    /// # Panics
    ///
    /// The iterator panics on reaching an entry that this thread holds a write
    /// guard on.
    ///
    /// # Examples
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// let map = ConcurrentMap::<_, _>::from_iter([("a", 1), ("b", 2)]);
    /// assert_eq!(map.iter().map(|entry| *entry.value()).sum::<i32>(), 3);
    /// ```
    pub fn iter(&self) -> Iter<'_, K, V, S> {
        Iter {
            walk: self.table.walk(),
            map: PhantomData,
        }
    }

    /// Like [`iter`](Self::iter), but yields write guards.
    ///
    /// # Panics
    ///
    /// The iterator panics on reaching an entry that this thread holds a guard
    /// on.
    ///
    /// # Examples
    ///
    /// ```
    /// # use twochoice::ConcurrentMap;
    /// let map = ConcurrentMap::<_, _>::from_iter([("a", 1), ("b", 2)]);
    /// for mut entry in map.iter_mut() {
    ///     *entry *= 10;
    /// }
    /// assert_eq!(*map.get("b").unwrap(), 20);
    /// ```
    pub fn iter_mut(&self) -> IterMut<'_, K, V, S> {
        IterMut {
            walk: self.table.walk(),
            map: PhantomData,
        }
    }
}

impl<'a, K, V, S> IntoIterator for &'a ConcurrentMap<K, V, S> {
    type Item = RefMulti<'a, K, V>;
    type IntoIter = Iter<'a, K, V, S>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl<K, V, S> IntoIterator for ConcurrentMap<K, V, S> {
    type Item = (K, V);
    type IntoIter = OwningIter<K, V, S>;

    fn into_iter(self) -> Self::IntoIter {
        OwningIter {
            entries: self.table.into_table().into_iter(),
            hasher: PhantomData,
        }
    }
}

/// An iterator over read guards, from [`ConcurrentMap::iter`].
///
/// `S` and `M` are unused: they let a type written for `DashMap` stay as it is.
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct Iter<'a, K, V, S = RandomState, M = ConcurrentMap<K, V, S>> {
    walk: Walk<'a, K, V>,
    map: PhantomData<fn() -> (S, M)>,
}

impl<'a, K, V, S, M> Iterator for Iter<'a, K, V, S, M> {
    type Item = RefMulti<'a, K, V>;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn next(&mut self) -> Option<Self::Item> {
        self.walk.next_shared().map(RefMulti::new)
    }
}

impl<K, V, S, M> Clone for Iter<'_, K, V, S, M> {
    /// Returns an iterator that **starts again from the beginning**, as the
    /// clone of `DashMap`'s does.
    fn clone(&self) -> Self {
        Self {
            walk: self.walk.restart(),
            map: PhantomData,
        }
    }
}

impl<K, V, S, M> Debug for Iter<'_, K, V, S, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Iter").finish_non_exhaustive()
    }
}

/// An iterator over write guards, from [`ConcurrentMap::iter_mut`].
///
/// `S` and `M` are unused, as in [`Iter`].
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct IterMut<'a, K, V, S = RandomState, M = ConcurrentMap<K, V, S>> {
    walk: Walk<'a, K, V>,
    map: PhantomData<fn() -> (S, M)>,
}

impl<'a, K, V, S, M> Iterator for IterMut<'a, K, V, S, M> {
    type Item = RefMutMulti<'a, K, V>;

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn next(&mut self) -> Option<Self::Item> {
        self.walk.next_exclusive().map(RefMutMulti::new)
    }
}

impl<K, V, S, M> Debug for IterMut<'_, K, V, S, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("IterMut").finish_non_exhaustive()
    }
}

/// An iterator that moves the entries out of a [`ConcurrentMap`].
///
/// `S` is unused, as in [`Iter`].
pub struct OwningIter<K, V, S = RandomState> {
    entries: raw::IntoIter<K, V, SharedHeader>,
    hasher: PhantomData<fn() -> S>,
}

impl<K, V, S> Iterator for OwningIter<K, V, S> {
    type Item = (K, V);

    #[inline]
    fn next(&mut self) -> Option<(K, V)> {
        self.entries.next()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.entries.size_hint()
    }
}

impl<K, V, S> ExactSizeIterator for OwningIter<K, V, S> {}

impl<K, V, S> Debug for OwningIter<K, V, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OwningIter").finish_non_exhaustive()
    }
}
