//! The set's standard traits.

use std::fmt::{self, Debug};
use std::hash::{BuildHasher, Hash};

use super::ConcurrentSet;
use crate::shared::Busy;

impl<K: Eq + Hash, S: BuildHasher + Default> Default for ConcurrentSet<K, S> {
    fn default() -> Self {
        Self::with_hasher(S::default())
    }
}

impl<K: Eq + Clone, S: Clone> Clone for ConcurrentSet<K, S> {
    /// Copies the keys that [`iter`](Self::iter) would yield into a set with the
    /// same [`Config`](crate::Config) and hasher.
    fn clone(&self) -> Self {
        Self {
            map: self.map.clone(),
        }
    }
}

impl<K: Debug, S> Debug for ConcurrentSet<K, S> {
    /// Never waits for a guard: a key that a writer holds is shown as
    /// `<locked>`.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut set = f.debug_set();
        let mut walk = self.map.table.walk();
        while let Some(step) = walk.next_unless_busy() {
            match step {
                Ok(held) => set.entry(held.key()),
                Err(Busy) => set.entry(&format_args!("<locked>")),
            };
        }
        set.finish()
    }
}

impl<K: Eq + Hash, S: BuildHasher> Extend<K> for ConcurrentSet<K, S> {
    fn extend<I: IntoIterator<Item = K>>(&mut self, keys: I) {
        self.map.extend(keys.into_iter().map(|key| (key, ())));
    }
}

impl<K: Eq + Hash, S: BuildHasher + Default> FromIterator<K> for ConcurrentSet<K, S> {
    fn from_iter<I: IntoIterator<Item = K>>(keys: I) -> Self {
        let mut set = Self::default();
        set.extend(keys);
        set
    }
}
