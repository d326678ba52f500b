//! An entry that is named by a borrowed key.

use std::fmt::{self, Debug};
use std::hash::{BuildHasher, Hash};

use super::{ConcurrentMap, Entry, RefMut};
use crate::Equivalent;

/// A borrowed key, from [`ConcurrentMap::entry_ref`]. If the key is in the map, this is a write
/// guard on its entry.
///
/// Reserving an absent key would take an owned one, so it has no vacant variant to match on. It
/// makes the key when it is told to insert, and then does as [`Entry`] does. Each chain of calls is
/// still one atomic step: if another thread has inserted the key meanwhile, its value is used.
///
/// `F` is the closure that [`and_modify`](Self::and_modify) keeps for that case.
pub struct EntryRef<'a, 'q, K, Q: ?Sized, V, S, F = fn(&mut V)> {
    map: &'a ConcurrentMap<K, V, S>,
    key: &'q Q,
    held: Option<RefMut<'a, K, V>>,
    modify: Option<F>,
}

impl<'a, 'q, K: Eq + Hash, Q: ?Sized, V, S: BuildHasher> EntryRef<'a, 'q, K, Q, V, S> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn new(map: &'a ConcurrentMap<K, V, S>, key: &'q Q) -> Self
    where
        Q: Hash + Equivalent<K>,
    {
        Self {
            map,
            key,
            held: map.get_mut(key),
            modify: None,
        }
    }
}

impl<'a, 'q, K, Q: ?Sized, V, S, F: FnOnce(&mut V)> EntryRef<'a, 'q, K, Q, V, S, F> {
    /// Returns the caller's key.
    #[inline]
    pub fn key(&self) -> &'q Q {
        self.key
    }

    /// Calls `f` on the value, if there is one.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn and_modify<G: FnOnce(&mut V)>(
        mut self,
        f: G,
    ) -> EntryRef<'a, 'q, K, Q, V, S, impl FnOnce(&mut V) + use<K, Q, V, S, F, G>> {
        let earlier = self.modify;
        let mut modify = Some(move |value: &mut V| {
            earlier.into_iter().for_each(|earlier| earlier(value));
            f(value);
        });
        if let Some(held) = &mut self.held {
            modify.take().into_iter().for_each(|modify| modify(held));
        }
        EntryRef {
            map: self.map,
            key: self.key,
            held: self.held,
            modify,
        }
    }
}

impl<'a, K, Q, V, S, F> EntryRef<'a, '_, K, Q, V, S, F>
where
    K: Eq + Hash,
    Q: ToOwned<Owned: Into<K>> + ?Sized,
    S: BuildHasher,
    F: FnOnce(&mut V),
{
    /// For a key that was absent.
    #[inline(never)]
    fn owned(map: &'a ConcurrentMap<K, V, S>, key: &Q, modify: Option<F>) -> Entry<'a, K, V> {
        let entry = map.entry(key.to_owned().into());
        match modify {
            Some(modify) => entry.and_modify(modify),
            None => entry,
        }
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

    /// Inserts `value()` if the key is absent, and returns a write guard. Of several threads that
    /// race for the key, only one computes a value.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn or_insert_with(self, value: impl FnOnce() -> V) -> RefMut<'a, K, V> {
        match self.held {
            Some(held) => {
                // A return value is leaked if a local's `Drop` panics, so this goes first.
                drop(value);
                held
            }
            None => Self::owned(self.map, self.key, self.modify).or_insert_with(value),
        }
    }

    /// Like [`or_insert_with`](Self::or_insert_with), for a `value` that can fail.
    ///
    /// # Errors
    ///
    /// Whatever `value` returns. The key then stays absent.
    #[inline]
    pub fn or_try_insert_with<E>(
        self,
        value: impl FnOnce() -> Result<V, E>,
    ) -> Result<RefMut<'a, K, V>, E> {
        match self.held {
            Some(held) => {
                drop(value); // as in `or_insert_with`
                Ok(held)
            }
            None => Self::owned(self.map, self.key, self.modify).or_try_insert_with(value),
        }
    }

    /// Sets the value, dropping any that was there, and returns a write guard.
    #[inline]
    pub fn insert(self, value: V) -> RefMut<'a, K, V> {
        match self.held {
            Some(mut held) => {
                *held = value;
                held
            }
            None => Self::owned(self.map, self.key, self.modify).insert(value),
        }
    }
}

impl<K, Q: Debug + ?Sized, V: Debug, S, F> Debug for EntryRef<'_, '_, K, Q, V, S, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("EntryRef")
            .field("key", &self.key)
            .field("value", &self.held.as_deref())
            .finish()
    }
}
