//! A key held for writing, whether or not it is in the map.

use std::fmt::{self, Debug};
use std::mem;

use super::RefMut;
use crate::shared::{Exclusive, RawEntry, Reserved};

/// A key held for writing, from [`ConcurrentMap::entry`](super::ConcurrentMap::entry).
///
/// Either variant is a write guard: nobody else can insert, change or remove
/// the key until it is dropped.
///
/// ```
/// use twochoice::{ConcurrentMap, Entry};
///
/// let map = ConcurrentMap::new();
/// let toggle = |key| match map.entry(key) {
///     Entry::Occupied(entry) => drop(entry.remove()),
///     Entry::Vacant(entry) => drop(entry.insert(String::from("on"))),
/// };
/// toggle("lamp");
/// assert!(map.contains_key("lamp"));
/// toggle("lamp");
/// assert!(map.is_empty());
/// ```
#[derive(Debug)]
pub enum Entry<'a, K, V> {
    /// The key is in the map.
    Occupied(OccupiedEntry<'a, K, V>),
    /// The key is not in the map.
    Vacant(VacantEntry<'a, K, V>),
}

impl<'a, K, V> Entry<'a, K, V> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn new(raw: RawEntry<'a, K, V>) -> Self {
        match raw {
            RawEntry::Occupied(held, key) => Self::Occupied(OccupiedEntry { held, key }),
            RawEntry::Vacant(reserved) => Self::Vacant(VacantEntry { reserved }),
        }
    }

    /// Returns the key: the map's own if there is one, or else the caller's.
    #[inline]
    pub fn key(&self) -> &K {
        match self {
            Self::Occupied(entry) => entry.key(),
            Self::Vacant(entry) => entry.key(),
        }
    }

    /// Releases the entry unchanged and returns the caller's key.
    #[inline]
    pub fn into_key(self) -> K {
        match self {
            Self::Occupied(entry) => entry.into_key(),
            Self::Vacant(entry) => entry.into_key(),
        }
    }

    /// Calls `f` on the value, if there is one.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn and_modify(mut self, f: impl FnOnce(&mut V)) -> Self {
        if let Self::Occupied(entry) = &mut self {
            f(entry.get_mut());
        }
        self
    }

    /// Inserts `V::default()` if the key is absent, and returns a write guard.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn or_default(self) -> RefMut<'a, K, V>
    where
        V: Default,
    {
        self.or_insert_with(V::default)
    }

    /// Inserts `value` if the key is absent, and returns a write guard.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn or_insert(self, value: V) -> RefMut<'a, K, V> {
        self.or_insert_with(|| value)
    }

    /// Inserts `value()` if the key is absent, and returns a write guard. The
    /// key is held while `value` runs, so of several threads that race for it,
    /// only one computes a value.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn or_insert_with(self, value: impl FnOnce() -> V) -> RefMut<'a, K, V> {
        match self {
            Self::Occupied(entry) => {
                drop(value); // before the guard is returned: see `into_ref`
                entry.into_ref()
            }
            Self::Vacant(entry) => entry.insert(value()),
        }
    }

    /// Like [`or_insert_with`](Self::or_insert_with), for a `value` that can
    /// fail.
    ///
    /// # Errors
    ///
    /// Whatever `value` returns. The key then stays absent.
    #[inline]
    pub fn or_try_insert_with<E>(
        self,
        value: impl FnOnce() -> Result<V, E>,
    ) -> Result<RefMut<'a, K, V>, E> {
        match self {
            Self::Occupied(entry) => {
                drop(value); // as in `or_insert_with`
                Ok(entry.into_ref())
            }
            Self::Vacant(entry) => Ok(entry.insert(value()?)),
        }
    }

    /// Sets the value, dropping any that was there, and returns a write guard.
    #[inline]
    pub fn insert(self, value: V) -> RefMut<'a, K, V> {
        match self {
            Self::Occupied(mut entry) => {
                entry.insert(value);
                entry.into_ref()
            }
            Self::Vacant(entry) => entry.insert(value),
        }
    }

    /// Like [`insert`](Self::insert), but returns an [`OccupiedEntry`].
    #[inline]
    pub fn insert_entry(self, value: V) -> OccupiedEntry<'a, K, V>
    where
        K: Clone,
    {
        match self {
            Self::Occupied(mut entry) => {
                entry.insert(value);
                entry
            }
            Self::Vacant(entry) => entry.insert_entry(value),
        }
    }
}

/// A write guard on a key that is in the map. See [`Entry`].
pub struct OccupiedEntry<'a, K, V> {
    held: Exclusive<'a, K, V>,
    /// The caller's key, which equals the map's.
    key: K,
}

impl<'a, K, V> OccupiedEntry<'a, K, V> {
    /// Returns the key that is in the map.
    #[inline]
    pub fn key(&self) -> &K {
        self.held.key()
    }

    /// Releases the entry and returns the caller's key. The map keeps its own.
    #[inline]
    pub fn into_key(self) -> K {
        self.key
    }

    /// Returns the value.
    #[inline]
    pub fn get(&self) -> &V {
        self.held.value()
    }

    /// Returns the value, for writing.
    #[inline]
    pub fn get_mut(&mut self) -> &mut V {
        self.held.pair_mut().1
    }

    /// Turns this into a plain write guard.
    #[inline]
    pub fn into_ref(self) -> RefMut<'a, K, V> {
        // A return value is leaked if a local's `Drop` panics, and a leaked
        // guard would hold the entry for good. So the key goes first.
        drop(self.key);
        RefMut::new(self.held)
    }

    /// Sets the value and returns the old one.
    #[inline]
    pub fn insert(&mut self, value: V) -> V {
        mem::replace(self.get_mut(), value)
    }

    /// Removes the entry and returns its value.
    #[inline]
    pub fn remove(self) -> V {
        let (key, value) = self.remove_entry();
        drop(key);
        value
    }

    /// Removes the entry and returns it.
    #[inline]
    pub fn remove_entry(self) -> (K, V) {
        let entry = self.held.remove();
        drop(self.key);
        entry
    }

    /// Puts the caller's key and `value` in the map, and returns the key and
    /// value that were there.
    pub fn replace_entry(mut self, value: V) -> (K, V) {
        let old_key = self.held.replace_key(self.key);
        (old_key, mem::replace(self.held.pair_mut().1, value))
    }
}

impl<K: Debug, V: Debug> Debug for OccupiedEntry<'_, K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OccupiedEntry")
            .field("key", self.key())
            .field("value", self.get())
            .finish()
    }
}

/// A write guard on a key that is not in the map. See [`Entry`].
pub struct VacantEntry<'a, K, V> {
    reserved: Reserved<'a, K, V>,
}

impl<'a, K, V> VacantEntry<'a, K, V> {
    /// Returns the key that would be inserted.
    #[inline]
    pub fn key(&self) -> &K {
        self.reserved.key()
    }

    /// Releases the key without inserting it, and returns it.
    #[inline]
    pub fn into_key(self) -> K {
        self.reserved.into_key()
    }

    /// Inserts the key with `value`, and returns a write guard.
    #[inline]
    pub fn insert(self, value: V) -> RefMut<'a, K, V> {
        RefMut::new(self.reserved.fill(value))
    }

    /// Like [`insert`](Self::insert), but returns an [`OccupiedEntry`], which
    /// needs a key of its own.
    #[inline]
    pub fn insert_entry(self, value: V) -> OccupiedEntry<'a, K, V>
    where
        K: Clone,
    {
        let key = self.key().clone();
        let held = self.reserved.fill(value);
        OccupiedEntry { held, key }
    }
}

impl<K: Debug, V> Debug for VacantEntry<'_, K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("VacantEntry").field(self.key()).finish()
    }
}
