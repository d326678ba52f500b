//! Inserting or updating many keys.

use std::hash::Hash;

use crate::raw::batch::{in_runs, suits_runs};
use crate::raw::hash::KeyHash;
use crate::raw::header::Header;
use crate::raw::key_memory;
use crate::raw::table::Table;
use crate::raw::table::directory::Segments;

impl<K: Eq + Hash, V, H: Header> Table<K, V, H> {
    /// Inserts each item in order, or gives its value to `merge` if its key is present.
    #[inline]
    pub(crate) fn merge_all(
        &mut self,
        mut items: impl Iterator<Item = (K, V)>,
        hash: impl Fn(&K) -> KeyHash + Copy,
        mut merge: impl FnMut(&mut V, V),
    ) {
        while !(suits_runs::<(K, V)>() && matches!(self.segments, Segments::Many(_))) {
            let Some((key, value)) = items.next() else {
                return;
            };
            let key_hash = hash(&key);
            let found = self.entry(key_hash, |other| key == *other, hash);
            Self::merge_at(found, key, value, &mut merge);
        }
        self.merge_runs(items, hash, merge);
    }

    #[inline(always)]
    fn merge_at(found: super::Entry<'_, K, V, H>, key: K, value: V, merge: impl FnOnce(&mut V, V)) {
        match found {
            Ok(occupied) => merge(&mut occupied.into_mut().1, value),
            Err(vacant) => _ = vacant.insert(key, value),
        }
    }

    /// The stages are those of [`get_batch`](Self::get_batch). An insert can move any entry, so no
    /// stage relies on another.
    #[inline(never)]
    fn merge_runs(
        &mut self,
        items: impl Iterator<Item = (K, V)>,
        hash: impl Fn(&K) -> KeyHash + Copy,
        mut merge: impl FnMut(&mut V, V),
    ) {
        in_runs(items.map(|item| (hash(&item.0), item)), |run| {
            let hashes = || run.iter().flatten().map(|item| self.seed.mix(item.0));
            hashes().for_each(|hash| self.first(hash.position, |_| ()).group.prefetch_header());
            hashes().for_each(|hash| self.segments.get(hash.position).prefetch_place(hash));
            if key_memory::is_likely::<K>() {
                hashes().for_each(|hash| self.prefetch_key_memory(hash));
            }
            for (key_hash, (key, value)) in run.iter_mut().filter_map(Option::take) {
                let found = self.entry_with(key_hash, |other| key == *other, hash, |_| ());
                Self::merge_at(found, key, value, &mut merge);
            }
        });
    }
}
