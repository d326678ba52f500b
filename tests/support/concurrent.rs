//! Filling and checking a `ConcurrentMap`.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::support::hashers::Hashing;
use crate::support::keys::Numbered;
use twochoice::{ConcurrentMap, Config};

pub type Map<K = u64, V = u64> = ConcurrentMap<K, V, Hashing>;

/// Maps each of `numbers` to itself. None may be present yet.
pub fn fill<K: Numbered, V: Numbered>(map: &Map<K, V>, numbers: Range<u64>) {
    for number in numbers {
        assert!(
            map.insert(K::of(number), V::of(number)).is_none(),
            "{number} was present"
        );
    }
}

/// A map from each of `0..len` to itself.
pub fn filled<K: Numbered, V: Numbered>(config: Config, hashing: Hashing, len: u64) -> Map<K, V> {
    let map = Map::with_config_and_hasher(config, hashing);
    fill(&map, 0..len);
    map
}

/// The number that `key` maps to.
pub fn lookup<K: Numbered, V: Numbered>(map: &Map<K, V>, key: u64) -> Option<u64> {
    map.get(&K::of(key)).map(|entry| entry.value().number())
}

/// The entries of a map at rest, having checked that iteration, lookups and `len` agree.
pub fn contents<K: Numbered, V: Numbered>(map: &Map<K, V>) -> BTreeMap<u64, u64> {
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
pub fn assert_holds<K: Numbered, V: Numbered>(map: &Map<K, V>, numbers: Range<u64>) {
    assert_eq!(map.len(), numbers.clone().count());
    assert_eq!(map.iter().count(), map.len());
    for number in numbers {
        assert_eq!(lookup(map, number), Some(number));
    }
}
