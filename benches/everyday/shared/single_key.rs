//! Calls that concern one key.

use std::sync::Arc;

use super::{Entry, Map, View};
use crate::case::{Case, Reach};
use crate::data::{E0, E1K, E3M, E5, E50K, Entries, Record, Subject, Value, hasher, pairs};
use crate::suite::{Setting, Suite, T1, T2, T8};
use crate::support::concurrent::streams::Draw::{Hit, Miss};
use crate::support::keys::Key;

pub fn add(cases: &mut Vec<Case>) {
    let integers = [
        (E5, T1),
        (E1K, T1),
        (E1K, T2),
        (E50K, T1),
        (E50K, T8),
        (E3M, T2),
    ];
    common::<u64, u64>(cases, &integers, &[E5, E1K, E50K, E3M]);
    common::<&str, u64>(cases, &[(E1K, T1)], &[E1K]);
    common::<String, u64>(cases, &[(E1K, T1), (E50K, T2)], &[E50K]);
    common::<u64, Arc<u64>>(cases, &[(E1K, T2)], &[E1K]);
    common::<u64, Record>(cases, &[(E50K, T2)], &[E50K]);
    let suite = &mut Suite::new(cases, Reach::SingleKey);
    reads(suite);
    updates(suite);
    removals(suite);
    other_types(cases);
}

const USUAL: &[Setting] = &[(E1K, T1), (E50K, T2)];
const ALONE: &[Setting] = &[(E1K, T1)];

/// The calls that are timed with every type of key and value.
fn common<K: Key, V: Value>(cases: &mut Vec<Case>, settings: &[Setting], growing: &[Entries]) {
    let mut suite = Suite::<Map<K, V>>::new(cases, Reach::SingleKey);
    let get = |map: &Map<K, V>, key: &K| map.get(key).map_or(0, |value| value.weight());
    suite.shared_keys("get_hit", Hit, settings, get);
    suite.shared_keys("get_miss", Miss, settings, get);
    suite.shared_keys("insert_replace", Hit, settings, |map, key| {
        map.insert(key.clone(), V::of(1))
            .map_or(0, |old| old.weight())
    });
    suite.shared_keys("entry_or_insert_with", Hit, settings, |map, key| {
        map.entry(key.clone()).or_insert_with(|| V::of(1)).weight()
    });
    suite.shared_keys("remove+insert", Hit, settings, |map, key| {
        let removed = map.remove(key);
        removed
            .map(|(key, value)| map.insert(key, value))
            .is_some()
            .into()
    });
    suite.consuming("insert_growing", growing, pairs::<K, V>, |pairs| {
        let map = Map::with_hasher(hasher());
        for (key, value) in pairs {
            map.insert(key, value);
        }
        map
    });
}

fn reads(suite: &mut Suite<Map<u64, u64>>) {
    let get = |map: &Map<u64, u64>, key: &u64| map.get(key).map_or(0, |value| *value);
    suite.shared_keys("get_miss", Miss, &[(E0, T1)], get);
    suite.shared_keys("get_hit", Hit, &[(E5, T2), (E3M, T1)], get);
    suite.shared_keys("contains_key", Hit, USUAL, |map, key| {
        map.contains_key(key).into()
    });
    suite.shared_keys("view", Hit, USUAL, |map, key| {
        map.view(key, |_, value| *value).unwrap_or(0)
    });
    suite.shared_keys("try_get", Hit, ALONE, |map, key| {
        map.try_get(key).try_unwrap().map_or(0, |value| *value)
    });
    suite.shared_keys("get+map", Hit, ALONE, |map, key| {
        map.get(key).map_or(0, |guard| *guard.map(|value| value))
    });
    suite.shared_keys("hash_usize", Hit, ALONE, |map, key| {
        (map.hash_usize(key) == 0).into()
    });
}

/// The `try_` calls run on one thread, since one that gave up would count as done.
fn updates(suite: &mut Suite<Map<u64, u64>>) {
    let settings = &[(E5, T2), (E1K, T1), (E50K, T2), (E50K, T8)];
    suite.shared_keys("get_mut", Hit, settings, |map, key| {
        map.get_mut(key)
            .map(|mut value| *value += 1)
            .is_some()
            .into()
    });
    suite.shared_keys("try_get_mut", Hit, ALONE, |map, key| {
        let guard = map.try_get_mut(key).try_unwrap();
        guard.map(|mut value| *value += 1).is_some().into()
    });
    suite.shared_keys("get_mut+downgrade", Hit, ALONE, |map, key| {
        map.get_mut(key).map_or(0, |guard| *guard.downgrade())
    });
    suite.shared_keys("alter", Hit, USUAL, |map, key| {
        map.alter(key, |_, value| value + 1);
        0
    });
    suite.shared_keys("entry_and_modify", Hit, USUAL, |map, key| {
        *map.entry(*key).and_modify(|value| *value += 1).or_insert(1)
    });
    suite.shared_keys("entry_or_default", Hit, ALONE, |map, key| {
        *map.entry(*key).or_default()
    });
    suite.shared_keys("entry_or_try_insert_with", Hit, ALONE, |map, key| {
        let guard = map.entry(*key).or_try_insert_with(|| Ok::<_, ()>(1));
        guard.map_or(0, |value| *value)
    });
    suite.shared_keys("entry_insert", Hit, ALONE, |map, key| {
        *map.entry(*key).insert(1)
    });
    suite.shared_keys("try_entry", Hit, ALONE, |map, key| {
        map.try_entry(*key).map_or(0, |entry| *entry.or_insert(1))
    });
    suite.consuming(
        "insert_reserved",
        &[E5, E1K, E50K, E3M],
        pairs::<u64, u64>,
        |pairs| {
            let map = Map::with_capacity_and_hasher(pairs.len(), hasher());
            for (key, value) in pairs {
                map.insert(key, value);
            }
            map
        },
    );
}

fn removals(suite: &mut Suite<Map<u64, u64>>) {
    suite.shared_keys("remove_miss", Miss, USUAL, |map, key| {
        map.remove(key).is_some().into()
    });
    suite.shared_keys("remove_if+insert", Hit, USUAL, |map, key| {
        let removed = map.remove_if(key, |_, value| value % 2 == 0);
        removed
            .map(|(key, value)| map.insert(key, value))
            .is_some()
            .into()
    });
    suite.shared_keys("remove_if_mut+insert", Hit, ALONE, |map, key| {
        let removed = map.remove_if_mut(key, |_, value| {
            *value += 1;
            *value % 2 == 0
        });
        removed
            .map(|(key, value)| map.insert(key, value))
            .is_some()
            .into()
    });
    suite.shared_keys("entry_toggle", Hit, USUAL, |map, key| {
        match map.entry(*key) {
            Entry::Occupied(entry) => entry.remove(),
            Entry::Vacant(entry) => *entry.insert(1),
        }
    });
    suite.shared_keys("entry_insert+remove", Miss, ALONE, |map, key| {
        map.entry(*key).insert_entry(1).remove()
    });
    suite.consuming("remove_all", &[E1K, E50K], Map::<u64, u64>::filled, |map| {
        let keys = (0..map.len() as u32).map(u64::nth);
        let sum = keys
            .filter_map(|key| Some(map.remove(&key)?.1))
            .sum::<u64>();
        (map, sum)
    });
}

fn other_types(cases: &mut Vec<Case>) {
    let mut suite = Suite::<Map<String, u64>>::new(cases, Reach::SingleKey);
    suite.shared_keys("get_by_str", Hit, &[(E1K, T2), (E3M, T2)], |map, key| {
        map.get(key.as_str()).map_or(0, |value| *value)
    });
    let mut suite = Suite::<View<u64, u64>>::new(cases, Reach::SingleKey);
    suite.shared_keys("read_only_get", Hit, USUAL, |view, key| {
        view.get(key).copied().unwrap_or(0)
    });
}
