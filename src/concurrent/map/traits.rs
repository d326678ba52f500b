//! The map's standard traits, and `DashMap`'s operators.

use std::fmt::{self, Debug};
use std::hash::{BuildHasher, Hash};
use std::ops::{BitAnd, BitOr, Shl, Shr, Sub};

use super::{ConcurrentMap, Ref, RefMut};
use crate::Equivalent;
use crate::raw::hash::KeyHash;
use crate::shared::Busy;

impl<K: Eq + Hash, V, S: BuildHasher + Default> Default for ConcurrentMap<K, V, S> {
    fn default() -> Self {
        Self::with_hasher(S::default())
    }
}

impl<K: Eq + Clone, V: Clone, S: Clone> Clone for ConcurrentMap<K, V, S> {
    /// Copies the entries that [`iter`](Self::iter) would yield into a map with
    /// the same [`Config`](crate::Config) and hasher.
    ///
    /// Entries that need no `Drop` are copied a segment at a time, and other calls
    /// on that segment wait meanwhile.
    ///
    /// # Panics
    ///
    /// If this thread holds a write guard on an entry of the map, or if the `Clone`
    /// of an entry that needs no `Drop` uses the map.
    fn clone(&self) -> Self {
        let hasher = self.hasher.clone();
        Self {
            table: self.table.copy(|key| (self.hash_key)(&hasher, key)),
            hasher,
            hash_key: self.hash_key,
        }
    }
}

impl<K: Debug, V: Debug, S> Debug for ConcurrentMap<K, V, S> {
    /// Never waits for a guard: an entry that a writer holds is shown as
    /// `<locked>: <locked>`.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let locked = format_args!("<locked>");
        let mut map = f.debug_map();
        let mut walk = self.table.walk();
        while let Some(step) = walk.next_unless_busy() {
            match step {
                Ok(held) => map.entry(held.key(), held.value()),
                Err(Busy) => map.entry(&locked, &locked),
            };
        }
        map.finish()
    }
}

impl<K: Eq + Hash, V, S: BuildHasher> Extend<(K, V)> for ConcurrentMap<K, V, S> {
    fn extend<I: IntoIterator<Item = (K, V)>>(&mut self, entries: I) {
        let (entries, hasher) = (entries.into_iter(), &self.hasher);
        let (hint, len) = (entries.size_hint().0, self.len());
        let hash = |key: &K| KeyHash::of(hasher, key);
        // Doing without locks costs a visit to each segment, which a few entries do not repay.
        if hint < 32 + len / 256 {
            return entries.for_each(|(key, value)| _ = self.insert(key, value));
        }
        self.table.unshared(|table| {
            // A map that has entries may have these keys already. The hint is only a hint, too: if
            // it cannot be met, the inserts grow the map as needed.
            if len == 0 {
                let _ = table.try_reserve(hint, hash);
            }
            table.merge_all(entries, hash, |old, new| *old = new);
        });
    }
}

impl<K: Eq + Hash, V, S: BuildHasher + Default> FromIterator<(K, V)> for ConcurrentMap<K, V, S> {
    fn from_iter<I: IntoIterator<Item = (K, V)>>(entries: I) -> Self {
        let mut map = Self::default();
        map.extend(entries);
        map
    }
}

/// `&map << (key, value)` is [`insert`](ConcurrentMap::insert).
impl<K: Eq + Hash, V, S: BuildHasher> Shl<(K, V)> for &ConcurrentMap<K, V, S> {
    type Output = Option<V>;

    #[inline]
    fn shl(self, (key, value): (K, V)) -> Option<V> {
        self.insert(key, value)
    }
}

/// `&map >> &key` is [`get`](ConcurrentMap::get), and panics if the key is
/// absent.
impl<'a, K: Eq + Hash, V, S: BuildHasher, Q> Shr<&Q> for &'a ConcurrentMap<K, V, S>
where
    Q: Hash + Equivalent<K> + ?Sized,
{
    type Output = Ref<'a, K, V>;

    #[inline]
    #[track_caller]
    fn shr(self, key: &Q) -> Self::Output {
        self.get(key).expect("the key is not in the map")
    }
}

/// `&map | &key` is [`get_mut`](ConcurrentMap::get_mut), and panics if the key
/// is absent.
impl<'a, K: Eq + Hash, V, S: BuildHasher, Q> BitOr<&Q> for &'a ConcurrentMap<K, V, S>
where
    Q: Hash + Equivalent<K> + ?Sized,
{
    type Output = RefMut<'a, K, V>;

    #[inline]
    #[track_caller]
    fn bitor(self, key: &Q) -> Self::Output {
        self.get_mut(key).expect("the key is not in the map")
    }
}

/// `&map - &key` is [`remove`](ConcurrentMap::remove).
impl<K: Eq + Hash, V, S: BuildHasher, Q> Sub<&Q> for &ConcurrentMap<K, V, S>
where
    Q: Hash + Equivalent<K> + ?Sized,
{
    type Output = Option<(K, V)>;

    #[inline]
    fn sub(self, key: &Q) -> Option<(K, V)> {
        self.remove(key)
    }
}

/// `&map & &key` is [`contains_key`](ConcurrentMap::contains_key).
impl<K: Eq + Hash, V, S: BuildHasher, Q> BitAnd<&Q> for &ConcurrentMap<K, V, S>
where
    Q: Hash + Equivalent<K> + ?Sized,
{
    type Output = bool;

    #[inline]
    fn bitand(self, key: &Q) -> bool {
        self.contains_key(key)
    }
}
