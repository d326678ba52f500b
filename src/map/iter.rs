//! The map's iterators.

use std::fmt::{self, Debug};
use std::iter::FusedIterator;

use crate::raw;

/// The entries of a map, from [`HashMap::iter`](super::HashMap::iter).
pub struct Iter<'a, K: 'a, V: 'a> {
    pub(super) inner: raw::Iter<'a, K, V>,
}

/// The entries of a map with mutable values, from
/// [`HashMap::iter_mut`](super::HashMap::iter_mut).
pub struct IterMut<'a, K: 'a, V: 'a> {
    pub(super) inner: raw::IterMut<'a, K, V>,
}

/// The entries of a consumed map, from [`IntoIterator::into_iter`].
pub struct IntoIter<K, V> {
    pub(super) inner: raw::IntoIter<K, V>,
}

/// The keys of a map, from [`HashMap::keys`](super::HashMap::keys).
pub struct Keys<'a, K: 'a, V: 'a> {
    pub(super) inner: raw::Iter<'a, K, V>,
}

/// The keys of a consumed map, from
/// [`HashMap::into_keys`](super::HashMap::into_keys).
pub struct IntoKeys<K, V> {
    pub(super) inner: raw::IntoIter<K, V>,
}

/// The values of a map, from [`HashMap::values`](super::HashMap::values).
pub struct Values<'a, K: 'a, V: 'a> {
    pub(super) inner: raw::Iter<'a, K, V>,
}

/// The mutable values of a map, from
/// [`HashMap::values_mut`](super::HashMap::values_mut).
pub struct ValuesMut<'a, K: 'a, V: 'a> {
    pub(super) inner: raw::IterMut<'a, K, V>,
}

/// The values of a consumed map, from
/// [`HashMap::into_values`](super::HashMap::into_values).
pub struct IntoValues<K, V> {
    pub(super) inner: raw::IntoIter<K, V>,
}

/// The entries moved out of a map, from [`HashMap::drain`](super::HashMap::drain).
pub struct Drain<'a, K: 'a, V: 'a> {
    pub(super) inner: raw::Drain<'a, K, V>,
}

/// The entries that a predicate picks out of a map, from
/// [`HashMap::extract_if`](super::HashMap::extract_if).
#[must_use = "nothing is removed until the iterator is advanced; `retain` removes at once"]
pub struct ExtractIf<'a, K, V, F> {
    pub(super) inner: raw::Extract<'a, K, V>,
    pub(super) pred: F,
}

/// Implements the iterator traits by passing each item of `inner` through `$project`.
macro_rules! iterator {
    ($name:ident $(<$life:lifetime>)?, $item:ty, $project:expr) => {
        impl<$($life,)? K, V> Iterator for $name<$($life,)? K, V> {
            type Item = $item;

            #[inline]
            fn next(&mut self) -> Option<$item> {
                self.inner.next().map($project)
            }

            #[inline]
            fn size_hint(&self) -> (usize, Option<usize>) {
                self.inner.size_hint()
            }

            #[inline]
            fn count(self) -> usize {
                self.inner.len()
            }

            #[inline]
            fn fold<B, F: FnMut(B, $item) -> B>(self, init: B, f: F) -> B {
                self.inner.map($project).fold(init, f)
            }
        }

        impl<$($life,)? K, V> ExactSizeIterator for $name<$($life,)? K, V> {
            #[inline]
            fn len(&self) -> usize {
                self.inner.len()
            }
        }

        impl<$($life,)? K, V> FusedIterator for $name<$($life,)? K, V> {}
    };
}

iterator!(Iter<'a>, (&'a K, &'a V), |(key, value)| (key, value));
iterator!(IterMut<'a>, (&'a K, &'a mut V), |entry| entry);
iterator!(IntoIter, (K, V), |entry| entry);
iterator!(Keys<'a>, &'a K, |(key, _)| key);
iterator!(IntoKeys, K, |(key, _)| key);
iterator!(Values<'a>, &'a V, |(_, value)| value);
iterator!(ValuesMut<'a>, &'a mut V, |(_, value)| value);
iterator!(IntoValues, V, |(_, value)| value);
iterator!(Drain<'a>, (K, V), |entry| entry);

impl<K, V, F: FnMut(&K, &mut V) -> bool> Iterator for ExtractIf<'_, K, V, F> {
    type Item = (K, V);

    #[inline]
    fn next(&mut self) -> Option<(K, V)> {
        self.inner.next(&mut self.pred)
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        (0, Some(self.inner.unvisited()))
    }
}

impl<K, V, F: FnMut(&K, &mut V) -> bool> FusedIterator for ExtractIf<'_, K, V, F> {}

/// Implements `Default` as an empty iterator. Deriving it would put bounds on `K` and `V`.
macro_rules! empty_by_default {
    ($($iter:ty),*) => {$(
        impl<K, V> Default for $iter {
            #[inline]
            fn default() -> Self {
                Self { inner: Default::default() }
            }
        }
    )*};
}

empty_by_default!(Iter<'_, K, V>, IterMut<'_, K, V>, IntoIter<K, V>);
empty_by_default!(Keys<'_, K, V>, IntoKeys<K, V>);
empty_by_default!(Values<'_, K, V>, ValuesMut<'_, K, V>, IntoValues<K, V>);

/// Implements `Clone`, likewise without bounds.
macro_rules! cloneable {
    ($($iter:ty),*) => {$(
        impl<K, V> Clone for $iter {
            #[inline]
            fn clone(&self) -> Self {
                Self { inner: self.inner.clone() }
            }
        }
    )*};
}

cloneable!(Iter<'_, K, V>, Keys<'_, K, V>, Values<'_, K, V>);

impl<K: Debug, V: Debug> Debug for Iter<'_, K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.clone()).finish()
    }
}

impl<K: Debug, V: Debug> Debug for IterMut<'_, K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.inner.remaining()).finish()
    }
}

impl<K: Debug, V: Debug> Debug for IntoIter<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.inner.remaining()).finish()
    }
}

impl<K: Debug, V> Debug for Keys<'_, K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.clone()).finish()
    }
}

impl<K: Debug, V> Debug for IntoKeys<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let keys = self.inner.remaining().map(|(key, _)| key);
        f.debug_list().entries(keys).finish()
    }
}

impl<K, V: Debug> Debug for Values<'_, K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.clone()).finish()
    }
}

impl<K, V: Debug> Debug for ValuesMut<'_, K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let values = self.inner.remaining().map(|(_, value)| value);
        f.debug_list().entries(values).finish()
    }
}

impl<K, V: Debug> Debug for IntoValues<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let values = self.inner.remaining().map(|(_, value)| value);
        f.debug_list().entries(values).finish()
    }
}

impl<K: Debug, V: Debug> Debug for Drain<'_, K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.inner.remaining()).finish()
    }
}

impl<K: Debug, V: Debug, F> Debug for ExtractIf<'_, K, V, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ExtractIf").finish_non_exhaustive()
    }
}
