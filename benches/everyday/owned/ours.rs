//! The cells compiled for `HashMap`, and its idioms.

#[path = "programs.rs"]
mod programs;
#[path = "single_key.rs"]
mod single_key;
#[path = "whole_map.rs"]
mod whole_map;

use ahash::RandomState;

use crate::case::Case;

type Map<K, V> = twochoice::HashMap<K, V, RandomState>;

pub fn cases() -> Vec<Case> {
    let mut cases = Vec::new();
    single_key::add(&mut cases);
    whole_map::add(&mut cases);
    programs::add(&mut cases);
    cases
}

#[inline]
fn sum_batch(map: &Map<u64, u64>, keys: &[u64]) -> u64 {
    let mut sum = 0;
    map.get_batch(keys, |_, value| sum += value.copied().unwrap_or(0));
    sum
}

#[inline]
fn from_array(pairs: [(u64, u64); 5]) -> Map<u64, u64> {
    Map::from(pairs)
}

#[inline]
fn count_word(map: &mut Map<String, u64>, word: &str) {
    match map.get_mut(word) {
        Some(count) => *count += 1,
        None => _ = map.insert(word.to_owned(), 1),
    }
}

#[inline]
fn insert_and_remove(map: &mut Map<u64, u64>, key: u64) -> u64 {
    map.entry(key).insert_entry(1).remove()
}
