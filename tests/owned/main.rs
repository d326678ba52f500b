//! Tests of `HashMap` and `HashSet` through their public API, in one binary to keep link time low.

#![allow(unexpected_cfgs, reason = "set by scripts/sanitize")]

#[path = "../support/mod.rs"]
mod support;

mod layouts;
mod leaked;
mod model;
// It measures costs over millions of calls, on paths that `model` takes too.
#[cfg(not(twochoice_address_sanitizer))]
mod poor_hashes;
mod script;
mod types;
mod unwinding;
mod updates;

use std::collections::BTreeSet;
use std::ops::Range;

use support::hashers::Hashing;
use support::keys::Numbered;
use twochoice::{Config, HashMap};

type Map<K = u64, V = u64> = HashMap<K, V, Hashing>;

/// Maps each of `numbers` to itself.
fn fill<K: Numbered, V: Numbered>(map: &mut Map<K, V>, numbers: Range<u64>) {
    for number in numbers {
        map.insert(K::of(number), V::of(number));
    }
}

/// A map from each of `0..len` to itself.
fn filled<K: Numbered, V: Numbered>(config: Config, hashing: Hashing, len: u64) -> Map<K, V> {
    let mut map = Map::with_config_and_hasher(config, hashing);
    fill(&mut map, 0..len);
    map
}

/// The keys of a map from numbers to themselves, having checked that iteration, lookups and `len`
/// agree.
fn contents<K: Numbered, V: Numbered>(map: &Map<K, V>) -> BTreeSet<u64> {
    let mut numbers = BTreeSet::new();
    for (key, value) in map {
        assert!(numbers.insert(key.number()), "{key:?} was yielded twice");
        assert_eq!(value.number(), key.number());
        assert_eq!(map.get(key).map(V::number), Some(key.number()));
    }
    assert_eq!(map.len(), numbers.len());
    assert_eq!(map.stats().len, numbers.len());
    numbers
}
