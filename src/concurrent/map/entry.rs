//! A key held for writing, whether or not it is in the map.

use std::fmt::{self, Debug};
use std::mem;

use super::{AsyncRefMut, RefMut};
use crate::shared::{Exclusive, Fixed, RawEntry, Reserved, Roaming};

/// An entry and its two variants, for one kind of hold.
macro_rules! entry_types {
    ($(#[$doc:meta])* $entry:ident, $occupied:ident, $vacant:ident, $ref_mut:ident, $hold:ident) => {
        $(#[$doc])*
        #[derive(Debug)]
        pub enum $entry<'a, K, V> {
            /// The key is in the map.
            Occupied($occupied<'a, K, V>),
            /// The key is not in the map.
            Vacant($vacant<'a, K, V>),
        }

        impl<'a, K, V> $entry<'a, K, V> {
            #[cfg_attr(not(debug_assertions), inline(always))]
            pub(super) fn new(raw: RawEntry<'a, K, V, $hold<'a>>) -> Self {
                match raw {
                    RawEntry::Occupied(held, key) => Self::Occupied($occupied { held, key }),
                    RawEntry::Vacant(reserved) => Self::Vacant($vacant { reserved }),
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
            pub fn or_default(self) -> $ref_mut<'a, K, V>
            where
                V: Default,
            {
                self.or_insert_with(V::default)
            }

            /// Inserts `value` if the key is absent, and returns a write guard.
            #[cfg_attr(not(debug_assertions), inline(always))]
            pub fn or_insert(self, value: V) -> $ref_mut<'a, K, V> {
                self.or_insert_with(|| value)
            }

            /// Inserts `value()` if the key is absent, and returns a write guard. The
            /// key is held while `value` runs, so of several threads that race for it,
            /// only one computes a value.
            #[cfg_attr(not(debug_assertions), inline(always))]
            pub fn or_insert_with(self, value: impl FnOnce() -> V) -> $ref_mut<'a, K, V> {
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
            ) -> Result<$ref_mut<'a, K, V>, E> {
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
            pub fn insert(self, value: V) -> $ref_mut<'a, K, V> {
                match self {
                    Self::Occupied(mut entry) => {
                        entry.insert(value);
                        entry.into_ref()
                    }
                    Self::Vacant(entry) => entry.insert(value),
                }
            }

            /// Like [`insert`](Self::insert), but returns an occupied entry.
            #[inline]
            pub fn insert_entry(self, value: V) -> $occupied<'a, K, V>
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

        #[doc = concat!("A write guard on a key that is in the map. See [`", stringify!($entry), "`].")]
        pub struct $occupied<'a, K, V> {
            held: Exclusive<'a, K, V, $hold<'a>>,
            /// The caller's key, which equals the map's.
            key: K,
        }

        impl<'a, K, V> $occupied<'a, K, V> {
            /// Returns the key that is in the map.
            #[inline]
            pub fn key(&self) -> &K {
                self.held.key()
            }

            /// Releases the entry and returns the caller's key. The map keeps its own.
            #[inline]
            pub fn into_key(self) -> K {
                // Before the key is a return value, which a waker's panic would leak.
                drop(self.held);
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
            pub fn into_ref(self) -> $ref_mut<'a, K, V> {
                // A return value is leaked if a local's `Drop` panics, and a leaked
                // guard would hold the entry for good. So the key goes first.
                drop(self.key);
                $ref_mut::new(self.held)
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

        impl<K: Debug, V: Debug> Debug for $occupied<'_, K, V> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($occupied))
                    .field("key", self.key())
                    .field("value", self.get())
                    .finish()
            }
        }

        #[doc = concat!("A write guard on a key that is not in the map. See [`", stringify!($entry), "`].")]
        pub struct $vacant<'a, K, V> {
            reserved: Reserved<'a, K, V, $hold<'a>>,
        }

        impl<'a, K, V> $vacant<'a, K, V> {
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
            pub fn insert(self, value: V) -> $ref_mut<'a, K, V> {
                $ref_mut::new(self.reserved.fill(value))
            }

            /// Like [`insert`](Self::insert), but returns an occupied entry, which needs a key of
            /// its own.
            #[inline]
            pub fn insert_entry(self, value: V) -> $occupied<'a, K, V>
            where
                K: Clone,
            {
                let key = self.key().clone();
                let held = self.reserved.fill(value);
                $occupied { held, key }
            }
        }

        impl<K: Debug, V> Debug for $vacant<'_, K, V> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_tuple(stringify!($vacant)).field(self.key()).finish()
            }
        }
    };
}

entry_types! {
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
    Entry, OccupiedEntry, VacantEntry, RefMut, Fixed
}

entry_types! {
    /// A key held for writing, from
    /// [`ConcurrentMap::entry_async`](super::ConcurrentMap::entry_async). It is `Send`, and may be
    /// held across an `.await`.
    ///
    /// A vacant one reserves its key. Others who ask for the entry wait until it is filled. If it
    /// is dropped instead, the next of them finds it vacant.
    AsyncEntry, AsyncOccupiedEntry, AsyncVacantEntry, AsyncRefMut, Roaming
}
