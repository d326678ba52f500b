//! Tests of `ConcurrentMap` and `ConcurrentSet` through their public API, in one binary to keep
//! link time low.

#![allow(unexpected_cfgs, reason = "set by scripts/sanitize")]

#[path = "../support/mod.rs"]
mod support;

#[cfg(twochoice_under_thread)]
mod harness_thread;

mod checker;
mod linearizability;
mod stress;
mod tasks;

#[cfg(not(twochoice_stress_only))]
mod asynchronous;
#[cfg(not(twochoice_stress_only))]
mod capacity;
#[cfg(not(twochoice_stress_only))]
mod guards;
#[cfg(not(twochoice_stress_only))]
mod iteration;
#[cfg(not(twochoice_stress_only))]
mod leaked;
#[cfg(not(twochoice_stress_only))]
mod thread_lifecycle;
#[cfg(not(twochoice_stress_only))]
mod waiting;

// ThreadSanitizer is given only the modules above, which race threads against each other.
#[cfg(not(any(twochoice_stress_only, twochoice_thread_sanitizer)))]
mod extras;
#[cfg(not(any(twochoice_stress_only, twochoice_thread_sanitizer)))]
mod layouts;
#[cfg(not(any(twochoice_stress_only, twochoice_thread_sanitizer)))]
mod model;
#[cfg(not(any(twochoice_stress_only, twochoice_thread_sanitizer)))]
mod poor_hashes;
#[cfg(not(any(twochoice_stress_only, twochoice_thread_sanitizer)))]
mod reentry;
#[cfg(not(any(twochoice_stress_only, twochoice_thread_sanitizer)))]
mod sampling;
#[cfg(not(any(twochoice_stress_only, twochoice_thread_sanitizer)))]
mod script;
#[cfg(not(any(twochoice_stress_only, twochoice_thread_sanitizer)))]
mod unwinding;
#[cfg(not(any(twochoice_stress_only, twochoice_thread_sanitizer)))]
mod updates;

// Slow to compile, and about the safe layer.
#[cfg(not(any(
    twochoice_stress_only,
    twochoice_address_sanitizer,
    twochoice_thread_sanitizer
)))]
mod dashmap_api;

use std::collections::BTreeMap;
use std::ops::Range;

use support::hashers::Hashing;
use support::keys::Numbered;
use twochoice::{ConcurrentMap, Config};

type Map<K = u64, V = u64> = ConcurrentMap<K, V, Hashing>;

/// Maps each of `numbers` to itself. None may be present yet.
fn fill<K: Numbered, V: Numbered>(map: &Map<K, V>, numbers: Range<u64>) {
    for number in numbers {
        assert!(
            map.insert(K::of(number), V::of(number)).is_none(),
            "{number} was present"
        );
    }
}

/// A map from each of `0..len` to itself.
fn filled<K: Numbered, V: Numbered>(config: Config, hashing: Hashing, len: u64) -> Map<K, V> {
    let map = Map::with_config_and_hasher(config, hashing);
    fill(&map, 0..len);
    map
}

/// The number that `key` maps to.
fn lookup<K: Numbered, V: Numbered>(map: &Map<K, V>, key: u64) -> Option<u64> {
    map.get(&K::of(key)).map(|entry| entry.value().number())
}

/// The entries of a map at rest, having checked that iteration, lookups and `len` agree.
fn contents<K: Numbered, V: Numbered>(map: &Map<K, V>) -> BTreeMap<u64, u64> {
    let mut entries = BTreeMap::new();
    for entry in map {
        let (key, value) = (entry.key().number(), entry.value().number());
        assert_eq!(entries.insert(key, value), None, "{key} was yielded twice");
    }
    for (&key, &value) in &entries {
        assert_eq!(lookup(map, key), Some(value), "{key} was yielded");
    }
    assert_eq!(map.len(), entries.len());
    entries
}

/// Checks that the map takes each of `numbers` to itself, and holds nothing else.
#[track_caller]
fn assert_holds<K: Numbered, V: Numbered>(map: &Map<K, V>, numbers: Range<u64>) {
    assert_eq!(map.len(), numbers.clone().count());
    assert_eq!(map.iter().count(), map.len());
    for number in numbers {
        assert_eq!(lookup(map, number), Some(number));
    }
}
