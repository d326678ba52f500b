//! Conversions between the collections and std's.

use std::collections::{BTreeMap, HashMap as StdMap, HashSet as StdSet};

use twochoice::{ConcurrentMap, ConcurrentSet, HashMap, HashSet};

use crate::support::configs::{cramped, varied};
use crate::support::hashers::Hashing;
use crate::{SIZES, entries};

#[test]
fn maps_keep_entries_and_hasher_in_all_six_directions() {
    // Checks by lookup, which fails if an entry is not where its hash says.
    macro_rules! check {
        ($map:expr, $model:expr) => {{
            let map = $map;
            assert_eq!(
                (map.len(), *map.hasher()),
                ($model.len(), Hashing::Identity)
            );
            for (key, value) in &$model {
                assert_eq!(map.get(key).unwrap().as_str(), value);
            }
            map
        }};
    }
    for model in SIZES.map(entries) {
        let mut map = StdMap::with_hasher(Hashing::Identity);
        map.extend(model.clone());
        let map = check!(HashMap::from(map), model);
        let map = check!(ConcurrentMap::from(map), model);
        let map = check!(StdMap::from(map), model);
        let map = check!(ConcurrentMap::from(map), model);
        let map = check!(HashMap::from(map), model);
        check!(StdMap::from(map), model);
    }
}

#[test]
fn sets_keep_keys_and_hasher_in_all_six_directions() {
    macro_rules! check {
        ($set:expr, $len:expr) => {{
            let set = $set;
            assert_eq!(set.len() as u64, $len);
            assert!((0..$len).all(|key| set.contains(&key)));
            set
        }};
    }
    for len in SIZES {
        let mut set = StdSet::with_hasher(Hashing::Identity);
        set.extend(0..len);
        let set = check!(HashSet::from(set), len);
        let set = check!(ConcurrentSet::from(set), len);
        let set = check!(StdSet::from(set), len);
        let set = check!(ConcurrentSet::from(set), len);
        let set = check!(HashSet::from(set), len);
        assert_eq!(*check!(StdSet::from(set), len).hasher(), Hashing::Identity);
    }
}

#[test]
fn the_config_is_kept() {
    // `cramped` has two slots a group, and so three possible loads.
    let map = ConcurrentMap::from(HashMap::<u64, u64>::with_config(cramped()));
    assert_eq!(map.stats().group_loads.len(), 3);
    assert_eq!(HashMap::from(map).stats().group_loads.len(), 3);
    let set = ConcurrentSet::from(HashSet::<u64>::with_config(cramped()));
    assert_eq!(set.stats().group_loads.len(), 3);
    assert_eq!(HashSet::from(set).stats().group_loads.len(), 3);
}

#[test]
fn a_map_that_becomes_concurrent_gets_smaller_segments() {
    let map = HashMap::<_, _>::from_iter(entries(20_000));
    let before = map.stats().segments;
    assert!(ConcurrentMap::from(map).stats().segments > before);
}

#[test]
fn a_table_that_is_taken_over_goes_on_growing() {
    for config in varied() {
        for kept in [0, 1, 5_000] {
            for shrink in [false, true] {
                let shared = ConcurrentMap::with_config_and_hasher(config, Hashing::Good);
                for key in 0..5_000u64 {
                    shared.insert(key, key);
                }
                shared.retain(|&key, _| key < kept);
                if shrink {
                    shared.shrink_to_fit();
                }
                let mut map = HashMap::from(shared);
                for key in kept..20_000 {
                    assert_eq!(map.insert(key, key), None);
                    assert!(map.capacity() >= map.len());
                }
                assert!((0..20_000).all(|key| map.get(&key) == Some(&key)));
            }
        }
    }
}

#[test]
fn leaked_guards_lose_no_entry_and_add_none() {
    let shared = ConcurrentMap::new();
    std::mem::forget(shared.entry(0).or_insert("0".to_string()));
    std::mem::forget(shared.entry(u64::MAX));
    for (key, value) in entries(5_000).into_iter().skip(1) {
        shared.insert(key, value);
    }
    let map = HashMap::from(shared);
    assert_eq!(map[&0], "0");
    assert_eq!(BTreeMap::from_iter(map), entries(5_000));
}
