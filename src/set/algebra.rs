//! Comparing and combining two sets.
//!
//! Equal elements can still be told apart, so it matters which set an element is
//! taken from. Every choice here, ties included, is the one std makes.

use std::hash::{BuildHasher, Hash};
use std::ops::{BitAnd, BitOr, BitXor, Sub};

use super::{Difference, HashSet, Intersection, SymmetricDifference, Union};

impl<T: Eq + Hash, S: BuildHasher> HashSet<T, S> {
    /// Iterates over the elements of `self` that `other` lacks.
    ///
    /// ```
    /// # use twochoice::HashSet;
    /// let (a, b) = (HashSet::from([1, 2]), HashSet::from([2, 3]));
    /// let found: HashSet<_> = a.difference(&b).copied().collect();
    /// assert_eq!(found, HashSet::from([1]));
    /// ```
    #[inline]
    pub fn difference<'a>(&'a self, other: &'a Self) -> Difference<'a, T, S> {
        Difference {
            candidates: self.iter(),
            other,
        }
    }

    /// Iterates over the elements that are in exactly one of the two sets.
    ///
    /// ```
    /// # use twochoice::HashSet;
    /// let (a, b) = (HashSet::from([1, 2]), HashSet::from([2, 3]));
    /// let found: HashSet<_> = a.symmetric_difference(&b).copied().collect();
    /// assert_eq!(found, HashSet::from([1, 3]));
    /// ```
    #[inline]
    pub fn symmetric_difference<'a>(&'a self, other: &'a Self) -> SymmetricDifference<'a, T, S> {
        SymmetricDifference {
            halves: self.difference(other).chain(other.difference(self)),
        }
    }

    /// Iterates over the elements that are in both sets. It walks the smaller set,
    /// so the references may point into either.
    ///
    /// ```
    /// # use twochoice::HashSet;
    /// let (a, b) = (HashSet::from([1, 2]), HashSet::from([2, 3]));
    /// let found: HashSet<_> = a.intersection(&b).copied().collect();
    /// assert_eq!(found, HashSet::from([2]));
    /// ```
    #[inline]
    pub fn intersection<'a>(&'a self, other: &'a Self) -> Intersection<'a, T, S> {
        let (smaller, larger) = if self.len() <= other.len() {
            (self, other)
        } else {
            (other, self)
        };
        Intersection {
            candidates: smaller.iter(),
            other: larger,
        }
    }

    /// Iterates over the elements that are in either set, once each. A reference to
    /// a shared element may point into either.
    ///
    /// ```
    /// # use twochoice::HashSet;
    /// let (a, b) = (HashSet::from([1, 2]), HashSet::from([2, 3]));
    /// let found: HashSet<_> = a.union(&b).copied().collect();
    /// assert_eq!(found, HashSet::from([1, 2, 3]));
    /// ```
    #[inline]
    pub fn union<'a>(&'a self, other: &'a Self) -> Union<'a, T, S> {
        // Only the smaller set's elements are looked up.
        let (larger, smaller) = if self.len() >= other.len() {
            (self, other)
        } else {
            (other, self)
        };
        Union {
            halves: larger.iter().chain(smaller.difference(larger)),
        }
    }

    /// Returns whether the two sets share no element.
    ///
    /// ```
    /// # use twochoice::HashSet;
    /// let set = HashSet::from([1, 2]);
    /// assert!(set.is_disjoint(&HashSet::from([3])));
    /// assert!(!set.is_disjoint(&HashSet::from([2, 3])));
    /// ```
    pub fn is_disjoint(&self, other: &Self) -> bool {
        self.intersection(other).next().is_none()
    }

    /// Returns whether `other` has every element of `self`.
    ///
    /// ```
    /// # use twochoice::HashSet;
    /// let set = HashSet::from([1, 2]);
    /// assert!(set.is_subset(&HashSet::from([1, 2, 3])));
    /// assert!(!set.is_subset(&HashSet::from([2, 3])));
    /// ```
    pub fn is_subset(&self, other: &Self) -> bool {
        self.len() <= other.len() && self.difference(other).next().is_none()
    }

    /// Returns whether `self` has every element of `other`.
    ///
    /// ```
    /// # use twochoice::HashSet;
    /// let set = HashSet::from([1, 2]);
    /// assert!(set.is_superset(&HashSet::from([2])));
    /// assert!(!set.is_superset(&HashSet::from([2, 3])));
    /// ```
    #[inline]
    pub fn is_superset(&self, other: &Self) -> bool {
        other.is_subset(self)
    }
}

impl<T, S> BitAnd<&HashSet<T, S>> for &HashSet<T, S>
where
    T: Eq + Hash + Clone,
    S: BuildHasher + Default,
{
    type Output = HashSet<T, S>;

    /// Clones the elements that are in both sets into a new set.
    ///
    /// ```
    /// # use twochoice::HashSet;
    /// let (a, b) = (HashSet::from([1, 2]), HashSet::from([2, 3]));
    /// assert_eq!(&a & &b, HashSet::from([2]));
    /// ```
    fn bitand(self, rhs: &HashSet<T, S>) -> HashSet<T, S> {
        self.intersection(rhs).cloned().collect()
    }
}

impl<T, S> BitOr<&HashSet<T, S>> for &HashSet<T, S>
where
    T: Eq + Hash + Clone,
    S: BuildHasher + Default,
{
    type Output = HashSet<T, S>;

    /// Clones the elements that are in either set into a new set.
    ///
    /// ```
    /// # use twochoice::HashSet;
    /// let (a, b) = (HashSet::from([1, 2]), HashSet::from([2, 3]));
    /// assert_eq!(&a | &b, HashSet::from([1, 2, 3]));
    /// ```
    fn bitor(self, rhs: &HashSet<T, S>) -> HashSet<T, S> {
        self.union(rhs).cloned().collect()
    }
}

impl<T, S> BitXor<&HashSet<T, S>> for &HashSet<T, S>
where
    T: Eq + Hash + Clone,
    S: BuildHasher + Default,
{
    type Output = HashSet<T, S>;

    /// Clones the elements that are in exactly one of the sets into a new set.
    ///
    /// ```
    /// # use twochoice::HashSet;
    /// let (a, b) = (HashSet::from([1, 2]), HashSet::from([2, 3]));
    /// assert_eq!(&a ^ &b, HashSet::from([1, 3]));
    /// ```
    fn bitxor(self, rhs: &HashSet<T, S>) -> HashSet<T, S> {
        self.symmetric_difference(rhs).cloned().collect()
    }
}

impl<T, S> Sub<&HashSet<T, S>> for &HashSet<T, S>
where
    T: Eq + Hash + Clone,
    S: BuildHasher + Default,
{
    type Output = HashSet<T, S>;

    /// Clones the elements that are in `self` and not in `rhs` into a new set.
    ///
    /// ```
    /// # use twochoice::HashSet;
    /// let (a, b) = (HashSet::from([1, 2]), HashSet::from([2, 3]));
    /// assert_eq!(&a - &b, HashSet::from([1]));
    /// ```
    fn sub(self, rhs: &HashSet<T, S>) -> HashSet<T, S> {
        self.difference(rhs).cloned().collect()
    }
}
