//! The keys that fill the table, and keys that are not in it.

use std::fmt;
use std::hash::Hash;

use hashbrown::HashTable;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

/// Absent keys are drawn from at most this many.
const MAX_ABSENT: usize = 1 << 16;

/// Your own keys for a [`Probe`](super::Probe). Collect them from any byte strings: the order
/// is kept and repeats are dropped.
#[derive(Clone)]
pub struct Keys {
    present: Vec<Box<[u8]>>,
    absent: Vec<Box<[u8]>>,
}

impl Keys {
    /// The number of distinct keys.
    pub fn len(&self) -> usize {
        self.present.len()
    }

    /// Whether there are no keys.
    pub fn is_empty(&self) -> bool {
        self.present.is_empty()
    }

    /// The distinct keys, in the order in which they are inserted.
    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        self.present.iter().map(|key| &**key)
    }
}

impl<B: AsRef<[u8]>> FromIterator<B> for Keys {
    fn from_iter<I: IntoIterator<Item = B>>(keys: I) -> Self {
        let mut present: Vec<Box<[u8]>> = Vec::new();
        let mut seen = HashTable::<usize>::new();
        for key in keys {
            let (key, hash) = (key.as_ref(), xxh3_64(key.as_ref()));
            if seen.find(hash, |&at| *present[at] == *key).is_none() {
                seen.insert_unique(hash, present.len(), |&at| xxh3_64(&present[at]));
                present.push(key.into());
            }
        }
        // A suffix makes an absent key that looks like the real ones.
        let lengthen = |key: &[u8]| {
            let mut key = key.to_vec();
            while seen
                .find(xxh3_64(&key), |&at| *present[at] == *key)
                .is_some()
            {
                key.push(0xFF);
            }
            key.into_boxed_slice()
        };
        let models = present.iter().take(MAX_ABSENT);
        let absent = models.map(|key| lengthen(key)).collect();
        Self { present, absent }
    }
}

impl fmt::Debug for Keys {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Keys")
            .field("len", &self.len())
            .finish_non_exhaustive()
    }
}

/// Numbered keys, and a hash of them that is the same on every machine.
pub(super) trait Source: Copy {
    type Key: Copy + Eq + Hash;

    fn key(self, index: usize) -> Self::Key;

    /// A random key that [`key`](Self::key) never gives.
    fn absent(self, rng: &mut fastrand::Rng) -> Self::Key;

    fn hash(key: Self::Key, seed: u64) -> u64;

    /// A random one of the first `len` keys.
    #[inline(always)]
    fn present(self, len: usize, rng: &mut fastrand::Rng) -> Self::Key {
        self.key(rng.u64(..len as u64) as usize)
    }
}

/// The integers from 0.
#[derive(Clone, Copy)]
pub(super) struct Generated;

impl Source for Generated {
    type Key = u64;

    #[inline(always)]
    fn key(self, index: usize) -> u64 {
        index as u64
    }

    #[inline(always)]
    fn absent(self, rng: &mut fastrand::Rng) -> u64 {
        rng.u64(..) | 1 << 63
    }

    #[inline(always)]
    fn hash(key: u64, seed: u64) -> u64 {
        xxh3_64_with_seed(&key.to_le_bytes(), seed)
    }
}

impl<'a> Source for &'a Keys {
    type Key = &'a [u8];

    #[inline(always)]
    fn key(self, index: usize) -> &'a [u8] {
        &self.present[index]
    }

    #[inline(always)]
    fn absent(self, rng: &mut fastrand::Rng) -> &'a [u8] {
        &self.absent[rng.u64(..self.absent.len() as u64) as usize]
    }

    #[inline(always)]
    fn hash(key: &[u8], seed: u64) -> u64 {
        xxh3_64_with_seed(key, seed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_absent_key_is_never_one_of_the_keys() {
        let keys: Keys = [&b"a"[..], b"a\xFF", b"a"].into_iter().collect();
        assert!(keys.iter().eq([&b"a"[..], b"a\xFF"]));
        assert_eq!(*keys.absent[0], *b"a\xFF\xFF");
    }
}
