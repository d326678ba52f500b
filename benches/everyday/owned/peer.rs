//! The cells compiled for hashbrown, and its idioms.

#[path = "programs.rs"]
mod programs;
#[path = "single_key.rs"]
mod single_key;
#[path = "whole_map.rs"]
mod whole_map;

use ahash::RandomState;

use crate::case::Case;

type Map<K, V> = hashbrown::HashMap<K, V, RandomState>;

pub fn cases() -> Vec<Case> {
    let mut cases = Vec::new();
    single_key::add(&mut cases);
    whole_map::add(&mut cases);
    programs::add(&mut cases);
    cases
}

#[inline]
fn sum_batch(map: &Map<u64, u64>, keys: &[u64]) -> u64 {
    keys.iter().filter_map(|key| map.get(key)).sum()
}

/// hashbrown has `From` only for its default hasher, and this is its body.
#[inline]
fn from_array(pairs: [(u64, u64); 5]) -> Map<u64, u64> {
    pairs.into_iter().collect()
}

#[inline]
fn count_word(map: &mut Map<String, u64>, word: &str) {
    *map.entry_ref(word).or_insert(0) += 1;
}

#[inline]
fn insert_and_remove(map: &mut Map<u64, u64>, key: u64) -> u64 {
    map.entry(key).insert(1).remove()
}
