//! Calls that concern one key.

use std::hint::black_box;
use std::sync::Arc;

use super::{Map, insert_and_remove};
use crate::case::{Case, Reach};
use crate::data::{E0, E1K, E3M, E5, E50K, Entries, Record, Subject, Value, hasher, pairs};
use crate::suite::Suite;
use crate::support::concurrent::streams::Draw::{Hit, Miss};
use crate::support::keys::Key;

pub fn add(cases: &mut Vec<Case>) {
    common::<u64, u64>(cases, &[E5, E1K, E50K, E3M]);
    common::<&str, u64>(cases, &[E1K]);
    common::<String, u64>(cases, &[E5, E50K]);
    common::<u64, Arc<u64>>(cases, &[E1K]);
    common::<u64, Record>(cases, &[E50K]);
    others(cases);
}

/// The calls that are timed with every type of key and value.
fn common<K: Key, V: Value>(cases: &mut Vec<Case>, sizes: &[Entries]) {
    let mut suite = Suite::<Map<K, V>>::new(cases, Reach::SingleKey);
    suite.keys("get_hit", Hit, sizes, |map, key| {
        map.get(key).map_or(0, V::weight)
    });
    suite.keys("get_miss", Miss, sizes, |map, key| {
        map.get(key).map_or(0, V::weight)
    });
    suite.keys("insert_replace", Hit, sizes, |map, key| {
        map.insert(key.clone(), V::of(1))
            .map_or(0, |old| old.weight())
    });
    suite.keys("entry_or_insert_with", Hit, sizes, |map, key| {
        map.entry(key.clone()).or_insert_with(|| V::of(1)).weight()
    });
    suite.keys("remove_entry+insert", Hit, sizes, |map, key| {
        let (key, value) = map.remove_entry(key).expect("a hit");
        map.insert(key, value).is_none().into()
    });
    suite.consuming("insert_growing", sizes, pairs::<K, V>, |pairs| {
        let mut map = Map::with_hasher(hasher());
        for (key, value) in pairs {
            map.insert(key, value);
        }
        map
    });
}

fn others(cases: &mut Vec<Case>) {
    let mut suite = Suite::<Map<u64, u64>>::new(cases, Reach::SingleKey);
    let sizes = &[E1K, E50K];
    suite.keys("get_miss", Miss, &[E0], |map, key| {
        black_box(&*map).get(key).copied().unwrap_or(0)
    });
    suite.keys("contains_key", Hit, sizes, |map, key| {
        map.contains_key(key).into()
    });
    suite.keys("get_key_value", Hit, &[E1K], |map, key| {
        map.get_key_value(key)
            .map_or(0, |(key, value)| (key & 1) + value)
    });
    suite.keys("index", Hit, &[E1K], |map, key| map[key]);
    suite.keys("get_mut", Hit, sizes, |map, key| {
        map.get_mut(key).map(|value| *value += 1).is_some().into()
    });
    suite.keys("entry_and_modify", Hit, sizes, |map, key| {
        *map.entry(*key).and_modify(|value| *value += 1).or_insert(1)
    });
    suite.keys("entry_or_default", Hit, &[E1K], |map, key| {
        *map.entry(*key).or_default()
    });
    suite.keys("entry_or_insert_with_key", Hit, &[E1K], |map, key| {
        *map.entry(*key).or_insert_with_key(|key| key & 1)
    });
    suite.keys("entry_insert+remove", Miss, sizes, |map, key| {
        insert_and_remove(map, *key)
    });
    suite.keys("remove_miss", Miss, sizes, |map, key| {
        map.remove(key).unwrap_or(0)
    });

    let sizes = &[E5, E1K, E50K, E3M];
    suite.consuming("insert_reserved", sizes, pairs::<u64, u64>, |pairs| {
        let mut map = Map::with_capacity_and_hasher(pairs.len(), hasher());
        for (key, value) in pairs {
            map.insert(key, value);
        }
        map
    });
    suite.consuming("remove_all", sizes, Map::<u64, u64>::filled, |mut map| {
        let keys = (0..map.len() as u32).map(u64::nth);
        let sum = keys.filter_map(|key| map.remove(&key)).sum::<u64>();
        (map, sum)
    });

    let mut suite = Suite::<Map<String, u64>>::new(cases, Reach::SingleKey);
    suite.keys("get_by_str", Hit, &[E1K, E3M], |map, key| {
        map.get(key.as_str()).copied().unwrap_or(0)
    });
}
