//! The entry API for a borrowed key.

use std::fmt::{self, Debug};

use super::OccupiedEntry;
use crate::raw;

/// The place of a borrowed key, from [`HashMap::entry_ref`](super::HashMap::entry_ref).
#[derive(Debug)]
pub enum EntryRef<'a, 'q, K, Q: ?Sized, V> {
    /// The key is in the map.
    Occupied(OccupiedEntry<'a, K, V>),
    /// The key is not in the map.
    Vacant(VacantEntryRef<'a, 'q, K, Q, V>),
}

/// The place of a borrowed key that is not in the map. See [`EntryRef`].
pub struct VacantEntryRef<'a, 'q, K, Q: ?Sized, V> {
    pub(super) key: &'q Q,
    pub(super) slot: raw::Vacant<'a, K, V>,
}

impl<K, Q: ?Sized, V> EntryRef<'_, '_, K, Q, V> {
    /// Calls `f` on the value, if there is one.
    #[inline]
    pub fn and_modify(mut self, f: impl FnOnce(&mut V)) -> Self {
        if let Self::Occupied(entry) = &mut self {
            f(entry.get_mut());
        }
        self
    }
}

impl<'a, K, Q: ToOwned<Owned: Into<K>> + ?Sized, V> EntryRef<'a, '_, K, Q, V> {
    /// Inserts `V::default()` if the key is absent, and returns the value.
    #[inline]
    pub fn or_default(self) -> &'a mut V
    where
        V: Default,
    {
        self.or_insert_with(V::default)
    }

    /// Inserts `default` if the key is absent, and returns the value.
    #[inline]
    pub fn or_insert(self, default: V) -> &'a mut V {
        self.or_insert_with_key(|_| default)
    }

    /// Inserts `default()` if the key is absent, and returns the value.
    #[inline]
    pub fn or_insert_with(self, default: impl FnOnce() -> V) -> &'a mut V {
        self.or_insert_with_key(|_| default())
    }

    /// Like [`or_insert_with`](Self::or_insert_with), but `default` is given the borrowed key.
    #[inline]
    pub fn or_insert_with_key(self, default: impl FnOnce(&Q) -> V) -> &'a mut V {
        match self {
            Self::Occupied(entry) => entry.into_mut(),
            Self::Vacant(entry) => {
                let value = default(entry.key);
                entry.insert(value)
            }
        }
    }

    /// Sets the value, dropping any that was there, and returns the occupied entry.
    #[inline]
    pub fn insert(self, value: V) -> OccupiedEntry<'a, K, V> {
        match self {
            Self::Occupied(mut entry) => {
                entry.insert(value);
                entry
            }
            Self::Vacant(entry) => entry.insert_entry(value),
        }
    }
}

impl<'a, 'q, K, Q: ?Sized, V> VacantEntryRef<'a, 'q, K, Q, V> {
    /// Returns the borrowed key.
    #[inline]
    pub fn key(&self) -> &'q Q {
        self.key
    }

    /// Inserts an owned copy of the key with `value`, and returns the value.
    #[inline]
    pub fn insert(self, value: V) -> &'a mut V
    where
        Q: ToOwned<Owned: Into<K>>,
    {
        self.insert_entry(value).into_mut()
    }

    /// Like [`insert`](Self::insert), but returns the occupied entry.
    #[inline]
    pub fn insert_entry(self, value: V) -> OccupiedEntry<'a, K, V>
    where
        Q: ToOwned<Owned: Into<K>>,
    {
        let slot = self.slot.insert(self.key.to_owned().into(), value);
        OccupiedEntry { slot }
    }
}

impl<K, Q: Debug + ?Sized, V> Debug for VacantEntryRef<'_, '_, K, Q, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("VacantEntryRef").field(&self.key).finish()
    }
}
