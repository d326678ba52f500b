//! Finding, adding and removing one element.

use std::borrow::Borrow;
use std::hash::{BuildHasher, Hash};
use std::mem;

use super::HashSet;
use crate::raw::hash::KeyHash;

impl<T: Eq + Hash, S: BuildHasher> HashSet<T, S> {
    /// Returns whether `value` is in the set. A borrowed form must hash and compare
    /// as the element does.
    ///
    /// ```
    /// # use twochoice::HashSet;
    /// let set = HashSet::from([String::from("a")]);
    /// assert!(set.contains("a"));
    /// assert!(!set.contains("b"));
    /// ```
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn contains<Q>(&self, value: &Q) -> bool
    where
        T: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.map.contains_key(value)
    }

    /// Returns the set's own element that equals `value`.
    ///
    /// ```
    /// # use twochoice::HashSet;
    /// let set = HashSet::from([String::from("a")]);
    /// assert_eq!(set.get("a"), Some(&String::from("a")));
    /// assert_eq!(set.get("b"), None);
    /// ```
    #[inline]
    pub fn get<Q>(&self, value: &Q) -> Option<&T>
    where
        T: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.map.get_key_value(value).map(|(element, ())| element)
    }

    /// Adds `value` and returns whether it is new. If the set has an equal element,
    /// that one stays and `value` is dropped.
    ///
    /// ```
    /// # use twochoice::HashSet;
    /// let mut set = HashSet::new();
    /// assert!(set.insert("a"));
    /// assert!(!set.insert("a"));
    /// ```
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn insert(&mut self, value: T) -> bool {
        self.map.insert(value, ()).is_none()
    }

    /// Adds `value`, and returns the equal element whose place it takes, if there
    /// is one.
    ///
    /// ```
    /// # use twochoice::HashSet;
    /// use std::rc::Rc;
    ///
    /// let (old, new) = (Rc::new(1), Rc::new(1));
    /// let mut set = HashSet::new();
    /// assert_eq!(set.replace(old.clone()), None);
    /// assert!(Rc::ptr_eq(&set.replace(new.clone()).unwrap(), &old));
    /// assert!(Rc::ptr_eq(set.get(&1).unwrap(), &new));
    /// ```
    #[inline]
    pub fn replace(&mut self, value: T) -> Option<T> {
        let (table, hasher) = (&mut self.map.table, &self.map.hasher);
        let rehash = |element: &T| KeyHash::of(hasher, element);
        match table.entry(rehash(&value), |element| value == *element, rehash) {
            Ok(occupied) => Some(mem::replace(&mut occupied.into_mut().0, value)),
            Err(vacant) => {
                vacant.insert(value, ());
                None
            }
        }
    }

    /// Drops the element that equals `value`, and returns whether there was one.
    ///
    /// ```
    /// # use twochoice::HashSet;
    /// let mut set = HashSet::from(["a"]);
    /// assert!(set.remove("a"));
    /// assert!(!set.remove("a"));
    /// ```
    #[inline]
    pub fn remove<Q>(&mut self, value: &Q) -> bool
    where
        T: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.map.remove(value).is_some()
    }

    /// Moves the element that equals `value` out of the set.
    ///
    /// ```
    /// # use twochoice::HashSet;
    /// let mut set = HashSet::from([String::from("a")]);
    /// assert_eq!(set.take("a"), Some(String::from("a")));
    /// assert_eq!(set.take("a"), None);
    /// ```
    #[inline]
    pub fn take<Q>(&mut self, value: &Q) -> Option<T>
    where
        T: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.map.remove_entry(value).map(|(element, ())| element)
    }
}
