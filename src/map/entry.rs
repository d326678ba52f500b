//! The entry API: the place of one key, found once.

use std::fmt::{self, Debug};
use std::mem;

use crate::raw;

/// The place of one key, from [`HashMap::entry`](super::HashMap::entry).
pub enum Entry<'a, K: 'a, V: 'a> {
    /// The key is in the map.
    Occupied(OccupiedEntry<'a, K, V>),
    /// The key is not in the map.
    Vacant(VacantEntry<'a, K, V>),
}

/// The [`Entry`] of a key that is in the map.
pub struct OccupiedEntry<'a, K: 'a, V: 'a> {
    pub(super) slot: raw::Occupied<'a, K, V>,
}

/// The [`Entry`] of a key that is not in the map.
pub struct VacantEntry<'a, K: 'a, V: 'a> {
    pub(super) key: K,
    pub(super) slot: raw::Vacant<'a, K, V>,
}

impl<'a, K, V> Entry<'a, K, V> {
    /// The value, after inserting `default` if there was none.
    ///
    /// ```
    /// # use twochoice::HashMap;
    /// let mut map = HashMap::from([("tea", 3), ("jam", 5)]);
    /// assert_eq!(*map.entry("tea").or_insert(9), 3);
    /// assert_eq!(*map.entry("oil").or_insert(9), 9);
    /// ```
    #[inline]
    pub fn or_insert(self, default: V) -> &'a mut V {
        match self {
            Self::Occupied(entry) => entry.into_mut(),
            Self::Vacant(entry) => entry.insert(default),
        }
    }

    /// The value, after inserting `default()` if there was none.
    ///
    /// ```
    /// # use twochoice::HashMap;
    /// let mut map = HashMap::new();
    /// map.entry("tea").or_insert_with(|| vec![3]).push(4);
    /// assert_eq!(map["tea"], [3, 4]);
    /// ```
    #[inline]
    pub fn or_insert_with<F: FnOnce() -> V>(self, default: F) -> &'a mut V {
        self.or_insert_with_key(|_| default())
    }

    /// The value, after inserting `default(&key)` if there was none.
    ///
    /// ```
    /// # use twochoice::HashMap;
    /// let mut map = HashMap::new();
    /// assert_eq!(*map.entry("honey").or_insert_with_key(|name| name.len()), 5);
    /// ```
    #[inline]
    pub fn or_insert_with_key<F: FnOnce(&K) -> V>(self, default: F) -> &'a mut V {
        match self {
            Self::Occupied(entry) => entry.into_mut(),
            Self::Vacant(entry) => {
                let value = default(entry.key());
                entry.insert(value)
            }
        }
    }

    /// The stored key if there is one, or else the key that was looked up.
    ///
    /// ```
    /// # use twochoice::HashMap;
    /// let mut map = HashMap::from([("tea", 3), ("jam", 5)]);
    /// assert_eq!(map.entry("oil").key(), &"oil");
    /// ```
    #[inline]
    pub fn key(&self) -> &K {
        match self {
            Self::Occupied(entry) => entry.key(),
            Self::Vacant(entry) => entry.key(),
        }
    }

    /// Calls `f` on the value, if there is one.
    ///
    /// ```
    /// # use twochoice::HashMap;
    /// let mut map = HashMap::from([("tea", 3), ("jam", 5)]);
    /// map.entry("tea").and_modify(|price| *price += 1).or_insert(0);
    /// assert_eq!(map["tea"], 4);
    /// ```
    #[inline]
    pub fn and_modify<F>(mut self, f: F) -> Self
    where
        F: FnOnce(&mut V),
    {
        if let Self::Occupied(entry) = &mut self {
            f(entry.get_mut());
        }
        self
    }

    /// Sets the value, dropping any old one, and returns the occupied entry.
    ///
    /// ```
    /// # use twochoice::HashMap;
    /// let mut map = HashMap::from([("tea", 3), ("jam", 5)]);
    /// let entry = map.entry("tea").insert_entry(4);
    /// assert_eq!((entry.key(), entry.get()), (&"tea", &4));
    /// ```
    #[inline]
    pub fn insert_entry(self, value: V) -> OccupiedEntry<'a, K, V> {
        match self {
            Self::Occupied(mut entry) => {
                entry.insert(value);
                entry
            }
            Self::Vacant(entry) => entry.insert_entry(value),
        }
    }
}

impl<'a, K, V: Default> Entry<'a, K, V> {
    /// The value, after inserting `V::default()` if there was none.
    ///
    /// ```
    /// # use twochoice::HashMap;
    /// let mut map = HashMap::from([("tea", 3), ("jam", 5)]);
    /// assert_eq!(*map.entry("oil").or_default(), 0);
    /// ```
    #[inline]
    pub fn or_default(self) -> &'a mut V {
        self.or_insert_with(V::default)
    }
}

impl<'a, K, V> OccupiedEntry<'a, K, V> {
    /// The stored key.
    ///
    /// ```
    /// # use twochoice::hash_map::{Entry, HashMap};
    /// let mut map = HashMap::from([("tea", 3), ("jam", 5)]);
    /// let Entry::Occupied(entry) = map.entry("tea") else { panic!() };
    /// assert_eq!(entry.key(), &"tea");
    /// ```
    #[inline]
    pub fn key(&self) -> &K {
        &self.slot.get().0
    }

    /// The value.
    ///
    /// ```
    /// # use twochoice::hash_map::{Entry, HashMap};
    /// let mut map = HashMap::from([("tea", 3), ("jam", 5)]);
    /// let Entry::Occupied(entry) = map.entry("tea") else { panic!() };
    /// assert_eq!(entry.get(), &3);
    /// ```
    #[inline]
    pub fn get(&self) -> &V {
        &self.slot.get().1
    }

    /// The value, mutable for as long as this entry is borrowed.
    ///
    /// ```
    /// # use twochoice::hash_map::{Entry, HashMap};
    /// let mut map = HashMap::from([("tea", 3), ("jam", 5)]);
    /// let Entry::Occupied(mut entry) = map.entry("tea") else { panic!() };
    /// *entry.get_mut() += 1;
    /// assert_eq!(entry.get(), &4);
    /// ```
    #[inline]
    pub fn get_mut(&mut self) -> &mut V {
        &mut self.slot.get_mut().1
    }

    /// The value, mutable for as long as the map is borrowed.
    ///
    /// ```
    /// # use twochoice::hash_map::{Entry, HashMap};
    /// let mut map = HashMap::from([("tea", 3), ("jam", 5)]);
    /// let Entry::Occupied(entry) = map.entry("tea") else { panic!() };
    /// *entry.into_mut() += 1;
    /// assert_eq!(map["tea"], 4);
    /// ```
    #[inline]
    pub fn into_mut(self) -> &'a mut V {
        &mut self.slot.into_mut().1
    }

    /// Sets the value, and returns the old one.
    ///
    /// ```
    /// # use twochoice::hash_map::{Entry, HashMap};
    /// let mut map = HashMap::from([("tea", 3), ("jam", 5)]);
    /// let Entry::Occupied(mut entry) = map.entry("tea") else { panic!() };
    /// assert_eq!(entry.insert(4), 3);
    /// assert_eq!(map["tea"], 4);
    /// ```
    #[inline]
    pub fn insert(&mut self, value: V) -> V {
        mem::replace(self.get_mut(), value)
    }

    /// Removes the entry, and returns its value.
    ///
    /// ```
    /// # use twochoice::hash_map::{Entry, HashMap};
    /// let mut map = HashMap::from([("tea", 3), ("jam", 5)]);
    /// let Entry::Occupied(entry) = map.entry("tea") else { panic!() };
    /// assert_eq!(entry.remove(), 3);
    /// assert!(!map.contains_key("tea"));
    /// ```
    #[inline]
    pub fn remove(self) -> V {
        self.remove_entry().1
    }

    /// Removes the entry, and returns the stored key and its value.
    ///
    /// ```
    /// # use twochoice::hash_map::{Entry, HashMap};
    /// let mut map = HashMap::from([("tea", 3), ("jam", 5)]);
    /// let Entry::Occupied(entry) = map.entry("tea") else { panic!() };
    /// assert_eq!(entry.remove_entry(), ("tea", 3));
    /// ```
    #[inline]
    pub fn remove_entry(self) -> (K, V) {
        self.slot.remove()
    }
}

impl<'a, K: 'a, V: 'a> VacantEntry<'a, K, V> {
    /// The key that was looked up.
    ///
    /// ```
    /// # use twochoice::hash_map::{Entry, HashMap};
    /// let mut map = HashMap::from([("tea", 3), ("jam", 5)]);
    /// let Entry::Vacant(entry) = map.entry("oil") else { panic!() };
    /// assert_eq!(entry.key(), &"oil");
    /// ```
    #[inline]
    pub fn key(&self) -> &K {
        &self.key
    }

    /// Gives the key back, and inserts nothing.
    ///
    /// ```
    /// # use twochoice::hash_map::{Entry, HashMap};
    /// let mut map = HashMap::from([("tea", 3), ("jam", 5)]);
    /// let Entry::Vacant(entry) = map.entry("oil") else { panic!() };
    /// assert_eq!(entry.into_key(), "oil");
    /// assert_eq!(map.len(), 2);
    /// ```
    #[inline]
    pub fn into_key(self) -> K {
        self.key
    }

    /// Inserts the key with `value`, and returns the value in its place.
    ///
    /// ```
    /// # use twochoice::hash_map::{Entry, HashMap};
    /// let mut map = HashMap::from([("tea", 3), ("jam", 5)]);
    /// let Entry::Vacant(entry) = map.entry("oil") else { panic!() };
    /// *entry.insert(8) += 1;
    /// assert_eq!(map["oil"], 9);
    /// ```
    #[inline]
    pub fn insert(self, value: V) -> &'a mut V {
        self.insert_entry(value).into_mut()
    }

    /// Inserts the key with `value`, and returns the occupied entry.
    ///
    /// ```
    /// # use twochoice::hash_map::{Entry, HashMap};
    /// let mut map = HashMap::from([("tea", 3), ("jam", 5)]);
    /// let Entry::Vacant(entry) = map.entry("oil") else { panic!() };
    /// assert_eq!(entry.insert_entry(9).remove_entry(), ("oil", 9));
    /// ```
    #[inline]
    pub fn insert_entry(self, value: V) -> OccupiedEntry<'a, K, V> {
        OccupiedEntry {
            slot: self.slot.insert(self.key, value),
        }
    }
}

impl<K: Debug, V: Debug> Debug for Entry<'_, K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let entry: &dyn Debug = match self {
            Self::Occupied(entry) => entry,
            Self::Vacant(entry) => entry,
        };
        f.debug_tuple("Entry").field(entry).finish()
    }
}

impl<K: Debug, V: Debug> Debug for OccupiedEntry<'_, K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OccupiedEntry")
            .field("key", self.key())
            .field("value", self.get())
            .finish_non_exhaustive()
    }
}

impl<K: Debug, V> Debug for VacantEntry<'_, K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("VacantEntry").field(self.key()).finish()
    }
}
