//! The lazy results of set algebra.

use std::fmt::{self, Debug};
use std::hash::{BuildHasher, Hash};
use std::iter::{Chain, FusedIterator};

use super::{HashSet, Iter};

/// The elements of one set that another lacks, from [`HashSet::difference`].
#[must_use = "the iterator is lazy and changes neither set"]
pub struct Difference<'a, T, S> {
    pub(super) candidates: Iter<'a, T>,
    pub(super) other: &'a HashSet<T, S>,
}

impl<'a, T: Eq + Hash, S: BuildHasher> Iterator for Difference<'a, T, S> {
    type Item = &'a T;

    #[inline]
    fn next(&mut self) -> Option<&'a T> {
        self.candidates
            .find(|&element| !self.other.contains(element))
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        (0, Some(self.candidates.len()))
    }

    #[inline]
    fn fold<B, F: FnMut(B, &'a T) -> B>(self, init: B, f: F) -> B {
        self.candidates
            .filter(|&element| !self.other.contains(element))
            .fold(init, f)
    }
}

impl<T: Eq + Hash, S: BuildHasher> FusedIterator for Difference<'_, T, S> {}

impl<T, S> Clone for Difference<'_, T, S> {
    #[inline]
    fn clone(&self) -> Self {
        Self {
            candidates: self.candidates.clone(),
            other: self.other,
        }
    }
}

impl<T: Debug + Eq + Hash, S: BuildHasher> Debug for Difference<'_, T, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.clone()).finish()
    }
}

/// The elements that two sets share, from [`HashSet::intersection`].
#[must_use = "the iterator is lazy and changes neither set"]
pub struct Intersection<'a, T, S> {
    pub(super) candidates: Iter<'a, T>,
    pub(super) other: &'a HashSet<T, S>,
}

impl<'a, T: Eq + Hash, S: BuildHasher> Iterator for Intersection<'a, T, S> {
    type Item = &'a T;

    #[inline]
    fn next(&mut self) -> Option<&'a T> {
        self.candidates
            .find(|&element| self.other.contains(element))
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        (0, Some(self.candidates.len()))
    }

    #[inline]
    fn fold<B, F: FnMut(B, &'a T) -> B>(self, init: B, f: F) -> B {
        self.candidates
            .filter(|&element| self.other.contains(element))
            .fold(init, f)
    }
}

impl<T: Eq + Hash, S: BuildHasher> FusedIterator for Intersection<'_, T, S> {}

impl<T, S> Clone for Intersection<'_, T, S> {
    #[inline]
    fn clone(&self) -> Self {
        Self {
            candidates: self.candidates.clone(),
            other: self.other,
        }
    }
}

impl<T: Debug + Eq + Hash, S: BuildHasher> Debug for Intersection<'_, T, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.clone()).finish()
    }
}

/// The elements that are in exactly one of two sets, from
/// [`HashSet::symmetric_difference`].
#[must_use = "the iterator is lazy and changes neither set"]
pub struct SymmetricDifference<'a, T, S> {
    pub(super) halves: Chain<Difference<'a, T, S>, Difference<'a, T, S>>,
}

impl<'a, T: Eq + Hash, S: BuildHasher> Iterator for SymmetricDifference<'a, T, S> {
    type Item = &'a T;

    #[inline]
    fn next(&mut self) -> Option<&'a T> {
        self.halves.next()
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        self.halves.size_hint()
    }

    #[inline]
    fn fold<B, F: FnMut(B, &'a T) -> B>(self, init: B, f: F) -> B {
        self.halves.fold(init, f)
    }
}

impl<T: Eq + Hash, S: BuildHasher> FusedIterator for SymmetricDifference<'_, T, S> {}

impl<T, S> Clone for SymmetricDifference<'_, T, S> {
    #[inline]
    fn clone(&self) -> Self {
        Self {
            halves: self.halves.clone(),
        }
    }
}

impl<T: Debug + Eq + Hash, S: BuildHasher> Debug for SymmetricDifference<'_, T, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.clone()).finish()
    }
}

/// The elements of two sets, once each, from [`HashSet::union`].
#[must_use = "the iterator is lazy and changes neither set"]
pub struct Union<'a, T, S> {
    pub(super) halves: Chain<Iter<'a, T>, Difference<'a, T, S>>,
}

impl<'a, T: Eq + Hash, S: BuildHasher> Iterator for Union<'a, T, S> {
    type Item = &'a T;

    #[inline]
    fn next(&mut self) -> Option<&'a T> {
        self.halves.next()
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        self.halves.size_hint()
    }

    #[inline]
    fn fold<B, F: FnMut(B, &'a T) -> B>(self, init: B, f: F) -> B {
        self.halves.fold(init, f)
    }
}

impl<T: Eq + Hash, S: BuildHasher> FusedIterator for Union<'_, T, S> {}

impl<T, S> Clone for Union<'_, T, S> {
    #[inline]
    fn clone(&self) -> Self {
        Self {
            halves: self.halves.clone(),
        }
    }
}

impl<T: Debug + Eq + Hash, S: BuildHasher> Debug for Union<'_, T, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.clone()).finish()
    }
}
