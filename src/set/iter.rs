//! Visiting a set's elements, and removing them on the way.

use std::fmt::{self, Debug};
use std::iter::FusedIterator;

use super::HashSet;
use crate::raw;

impl<T, S> HashSet<T, S> {
    /// Iterates over the elements, in no particular order. The time it takes
    /// follows the capacity, not the length.
    ///
    /// ```
    /// # use twochoice::HashSet;
    /// let set = HashSet::from([1, 2, 4]);
    /// assert_eq!(set.iter().sum::<i32>(), 7);
    /// ```
    #[inline]
    pub fn iter(&self) -> Iter<'_, T> {
        Iter {
            inner: self.map.table.iter(),
        }
    }

    /// Moves every element out and keeps the memory. Dropping the iterator drops
    /// the elements it has not yielded.
    ///
    /// ```
    /// # use twochoice::HashSet;
    /// let mut set = HashSet::from([1, 2, 4]);
    /// assert_eq!(set.drain().sum::<i32>(), 7);
    /// assert!(set.is_empty());
    /// ```
    #[inline]
    pub fn drain(&mut self) -> Drain<'_, T> {
        Drain {
            inner: self.map.table.drain(),
        }
    }

    /// Moves out the elements for which `pred` returns `true`, as the iterator
    /// reaches them. Those it has not reached when it is dropped stay in the set,
    /// and so does one for which `pred` panics.
    ///
    /// ```
    /// # use twochoice::HashSet;
    /// let mut set = HashSet::from([5, 50, 500]);
    /// assert_eq!(set.extract_if(|&n| n > 10).sum::<i32>(), 550);
    /// assert_eq!(set, HashSet::from([5]));
    /// ```
    #[inline]
    pub fn extract_if<F>(&mut self, pred: F) -> ExtractIf<'_, T, F>
    where
        F: FnMut(&T) -> bool,
    {
        ExtractIf {
            inner: self.map.table.extract(),
            pred,
        }
    }

    /// Drops the elements for which `f` returns `false`. It calls `f` once for each
    /// element, in no particular order.
    ///
    /// ```
    /// # use twochoice::HashSet;
    /// let mut set = HashSet::from([5, 50, 500]);
    /// set.retain(|&n| n > 10);
    /// assert_eq!(set, HashSet::from([50, 500]));
    /// ```
    #[inline]
    pub fn retain<F>(&mut self, mut f: F)
    where
        F: FnMut(&T) -> bool,
    {
        self.map.retain(|element, ()| f(element));
    }
}

impl<'a, T, S> IntoIterator for &'a HashSet<T, S> {
    type Item = &'a T;
    type IntoIter = Iter<'a, T>;

    #[inline]
    fn into_iter(self) -> Iter<'a, T> {
        self.iter()
    }
}

impl<T, S> IntoIterator for HashSet<T, S> {
    type Item = T;
    type IntoIter = IntoIter<T>;

    /// Turns the set into its elements, in no particular order.
    ///
    /// ```
    /// # use twochoice::HashSet;
    /// let set = HashSet::from([String::from("a")]);
    /// assert_eq!(set.into_iter().collect::<Vec<String>>(), ["a"]);
    /// ```
    #[inline]
    fn into_iter(self) -> IntoIter<T> {
        IntoIter {
            inner: self.map.table.into_iter(),
        }
    }
}

/// References to a set's elements, from [`HashSet::iter`].
pub struct Iter<'a, T> {
    inner: raw::Iter<'a, T, ()>,
}

impl<'a, T> Iterator for Iter<'a, T> {
    type Item = &'a T;

    #[inline]
    fn next(&mut self) -> Option<&'a T> {
        self.inner.next().map(|(element, ())| element)
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        self.inner.size_hint()
    }

    #[inline]
    fn count(self) -> usize {
        self.len()
    }

    #[inline]
    fn fold<B, F: FnMut(B, &'a T) -> B>(self, init: B, mut f: F) -> B {
        self.inner.fold(init, |acc, (element, ())| f(acc, element))
    }
}

impl<T> ExactSizeIterator for Iter<'_, T> {}

impl<T> FusedIterator for Iter<'_, T> {}

impl<T> Clone for Iter<'_, T> {
    #[inline]
    fn clone(&self) -> Self {
        Self {
            inner: self.inner.clone(),
        }
    }
}

impl<T> Default for Iter<'_, T> {
    #[inline]
    fn default() -> Self {
        Self {
            inner: raw::Iter::default(),
        }
    }
}

impl<T: Debug> Debug for Iter<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.clone()).finish()
    }
}

/// The elements of a consumed set, from [`HashSet::into_iter`].
pub struct IntoIter<T> {
    inner: raw::IntoIter<T, ()>,
}

impl<T> Iterator for IntoIter<T> {
    type Item = T;

    #[inline]
    fn next(&mut self) -> Option<T> {
        self.inner.next().map(|(element, ())| element)
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        self.inner.size_hint()
    }

    #[inline]
    fn fold<B, F: FnMut(B, T) -> B>(self, init: B, mut f: F) -> B {
        self.inner.fold(init, |acc, (element, ())| f(acc, element))
    }
}

impl<T> ExactSizeIterator for IntoIter<T> {}

impl<T> FusedIterator for IntoIter<T> {}

impl<T> Default for IntoIter<T> {
    #[inline]
    fn default() -> Self {
        Self {
            inner: raw::IntoIter::default(),
        }
    }
}

impl<T: Debug> Debug for IntoIter<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let inner = self.inner.remaining();
        Iter { inner }.fmt(f)
    }
}

/// The elements leaving a set, from [`HashSet::drain`].
pub struct Drain<'a, T> {
    inner: raw::Drain<'a, T, ()>,
}

impl<T> Iterator for Drain<'_, T> {
    type Item = T;

    #[inline]
    fn next(&mut self) -> Option<T> {
        self.inner.next().map(|(element, ())| element)
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        self.inner.size_hint()
    }

    #[inline]
    fn fold<B, F: FnMut(B, T) -> B>(self, init: B, mut f: F) -> B {
        self.inner.fold(init, |acc, (element, ())| f(acc, element))
    }
}

impl<T> ExactSizeIterator for Drain<'_, T> {}

impl<T> FusedIterator for Drain<'_, T> {}

impl<T: Debug> Debug for Drain<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let inner = self.inner.remaining();
        Iter { inner }.fmt(f)
    }
}

/// The elements that a predicate picks out of a set, from
/// [`HashSet::extract_if`].
#[must_use = "nothing is removed until the iterator runs; `retain` removes at once"]
pub struct ExtractIf<'a, T, F> {
    inner: raw::Extract<'a, T, ()>,
    pred: F,
}

impl<T, F: FnMut(&T) -> bool> Iterator for ExtractIf<'_, T, F> {
    type Item = T;

    #[inline]
    fn next(&mut self) -> Option<T> {
        let (element, ()) = self.inner.next(|element, ()| (self.pred)(element))?;
        Some(element)
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        (0, Some(self.inner.unvisited()))
    }
}

impl<T, F: FnMut(&T) -> bool> FusedIterator for ExtractIf<'_, T, F> {}

impl<T: Debug, F> Debug for ExtractIf<'_, T, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ExtractIf").finish_non_exhaustive()
    }
}
