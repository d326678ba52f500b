//! The cells compiled for dashmap, and its idioms.

#[path = "programs.rs"]
mod programs;
#[path = "single_key.rs"]
mod single_key;
#[path = "whole_map.rs"]
mod whole_map;

use std::sync::LazyLock;

use ahash::RandomState;

use crate::case::Case;
use crate::support::timing::cores;

type Map<K, V> = dashmap::DashMap<K, V, RandomState>;
type View<K, V> = dashmap::ReadOnlyView<K, V, RandomState>;
type Entry<'a, K, V> = dashmap::Entry<'a, K, V>;

pub fn cases() -> Vec<Case> {
    let mut cases = Vec::new();
    single_key::add(&mut cases);
    whole_map::add(&mut cases);
    programs::add(&mut cases);
    cases
}

#[inline]
fn sum_batch(map: &Map<u64, u64>, keys: &[u64]) -> u64 {
    keys.iter().filter_map(|key| Some(*map.get(key)?)).sum()
}

/// Two guards at once could deadlock, so dashmap is let off making the change atomic.
#[inline]
fn add_to_both(map: &Map<u64, u64>, keys: [&u64; 2]) {
    for key in keys {
        if let Some(mut value) = map.get_mut(key) {
            *value += 1;
        }
    }
}

/// dashmap reserves the whole amount in every shard, so it is asked for one shard's part.
fn reserve(map: &mut Map<u64, u64>, additional: usize) {
    static SHARDS: LazyLock<usize> = LazyLock::new(|| (cores() * 4).next_power_of_two());
    map.try_reserve(additional.div_ceil(*SHARDS))
        .expect("enough memory");
}
