//! The cells compiled for `ConcurrentMap`, and its idioms.

#[path = "programs.rs"]
mod programs;
#[path = "single_key.rs"]
mod single_key;
#[path = "whole_map.rs"]
mod whole_map;

use ahash::RandomState;

use crate::case::Case;

type Map<K, V> = twochoice::ConcurrentMap<K, V, RandomState>;
type View<K, V> = twochoice::ReadOnlyView<K, V, RandomState>;
type Entry<'a, K, V> = twochoice::Entry<'a, K, V>;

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
fn add_to_both(map: &Map<u64, u64>, keys: [&u64; 2]) {
    map.update_many(keys, |values| values.map(|value| *value += 1));
}

fn reserve(map: &mut Map<u64, u64>, additional: usize) {
    map.try_reserve(additional).expect("enough memory");
}
