//! The changes that the pages do not have yet.

use super::format::change::{Change, decode_all};
use super::format::key_hash::{KeyHash, Seed};
use crate::Config;
use crate::raw::Table;

/// Every change since the last checkpoint, with an index of the latest for each key.
#[derive(Clone)]
pub(super) struct Buffer {
    /// In order, and encoded as in the log.
    encoded: Vec<u8>,
    latest: Table<Latest, ()>,
}

#[derive(Clone, Copy)]
struct Latest {
    hash: KeyHash,
    offset: usize,
}

impl Latest {
    #[inline]
    fn change(self, encoded: &[u8]) -> Change<'_> {
        Change::decode(&mut &encoded[self.offset..]).expect("the buffer encoded this change")
    }

    #[inline]
    fn is_for(self, hash: KeyHash, key: &[u8], encoded: &[u8]) -> bool {
        self.hash == hash && self.change(encoded).key() == key
    }
}

impl Buffer {
    pub(super) fn new() -> Self {
        Self {
            encoded: Vec::new(),
            latest: Table::new(Config::DEFAULT),
        }
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.encoded.is_empty()
    }

    pub(super) fn memory(&self) -> usize {
        self.encoded.len() + self.latest.len() * size_of::<Latest>()
    }

    pub(super) fn encoded(&self) -> &[u8] {
        &self.encoded
    }

    /// The latest change to `key`.
    #[inline]
    pub(super) fn get(&self, hash: KeyHash, key: &[u8]) -> Option<Change<'_>> {
        if self.is_empty() {
            return None;
        }
        let is_it = |latest: &Latest| latest.is_for(hash, key, &self.encoded);
        let (latest, ()) = self.latest.get(hash.in_memory(), is_it)?;
        Some(latest.change(&self.encoded))
    }

    /// Adds a change, and returns the one that it supersedes.
    pub(super) fn push(&mut self, hash: KeyHash, change: Change<'_>) -> Option<Change<'_>> {
        let offset = self.encoded.len();
        change.encode(&mut self.encoded);
        let new = Latest { hash, offset };
        let is_it = |latest: &Latest| latest.is_for(hash, change.key(), &self.encoded);
        match self
            .latest
            .entry(hash.in_memory(), is_it, |latest| latest.hash.in_memory())
        {
            Ok(entry) => {
                Some(std::mem::replace(&mut entry.into_mut().0, new).change(&self.encoded))
            }
            Err(vacancy) => {
                vacancy.insert(new, ());
                None
            }
        }
    }

    /// Adds encoded changes. `None` if the last is malformed.
    pub(super) fn push_all(&mut self, seed: Seed, mut encoded: &[u8]) -> Option<()> {
        while !encoded.is_empty() {
            let change = Change::decode(&mut encoded)?;
            self.push(seed.hash(change.key()), change);
        }
        Some(())
    }

    /// Adds to `other` those of the `encoded` changes that are the latest here, each once.
    pub(super) fn copy_latest(&self, seed: Seed, encoded: &[u8], other: &mut Self) {
        for change in decode_all(encoded) {
            let (hash, key) = (seed.hash(change.key()), change.key());
            if self.get(hash, key) == Some(change) && other.get(hash, key).is_none() {
                other.push(hash, change);
            }
        }
    }

    /// The latest change to each key, in the order of the segments.
    pub(super) fn sorted(&self) -> Vec<(KeyHash, usize)> {
        let latest = self
            .latest
            .iter()
            .map(|(latest, ())| (latest.hash, latest.offset));
        let mut sorted: Vec<_> = latest.collect();
        sorted.sort_unstable_by_key(|&(hash, _)| hash.order());
        sorted
    }

    /// The change that an entry of [`sorted`](Self::sorted) stands for.
    pub(super) fn change(&self, (hash, offset): (KeyHash, usize)) -> Change<'_> {
        Latest { hash, offset }.change(&self.encoded)
    }
}
