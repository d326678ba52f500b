//! Small programs.

use std::hint::black_box;
use std::sync::Arc;

use super::Map;
use crate::case::{Case, Reach};
use crate::data::{E1K, E3M, E5, E50K, Record, Subject, Value, hasher, pairs};
use crate::suite::{Per, Request, Setting, Suite, T1, T2, T8};
use crate::support::concurrent::streams::Draw::{Hit, Zipf};
use crate::support::keys::Key;

const USUAL: &[Setting] = &[(E1K, T1), (E1K, T2), (E50K, T2), (E50K, T8)];

pub fn add(cases: &mut Vec<Case>) {
    counting(cases);
    let small = [
        (E5, T1),
        (E5, T2),
        (E5, T8),
        (E1K, T1),
        (E1K, T2),
        (E1K, T8),
    ];
    in_flight::<u64>(cases, &small);
    in_flight::<Arc<u64>>(cases, &[(E5, T2)]);
    in_flight::<Record>(cases, &[(E1K, T2)]);
    cache(cases);
    upkeep(cases);
    short_lived::<u64>(cases);
    short_lived::<String>(cases);
    work_list(cases);
}

fn counting(cases: &mut Vec<Case>) {
    let mut suite = Suite::<Map<u64, u64>>::new(cases, Reach::SingleKey);
    let settings = [&[(E5, T1), (E5, T2)], USUAL, &[(E3M, T2)]].concat();
    suite.shared_job("count", Hit, &settings, |map, key| {
        let mut count = map.entry(*key).or_insert(0);
        *count += 1;
        *count
    });
    let settings = &[(E1K, T1), (E50K, T2), (E50K, T8)];
    let mut suite = Suite::<Map<&str, u64>>::new(cases, Reach::SingleKey);
    suite.shared_job("word_count", Zipf, settings, |map, word| {
        let mut count = map.entry(*word).or_insert(0);
        *count += 1;
        *count
    });
    let mut suite = Suite::<Map<String, u64>>::new(cases, Reach::SingleKey);
    suite.shared_job("word_count", Zipf, settings, |map, word| {
        let known = map.get_mut(word.as_str());
        let mut count = known.unwrap_or_else(|| map.entry(word.clone()).or_insert(0));
        *count += 1;
        *count
    });
}

#[inline]
fn serve<V: Value>(map: &Map<u64, V>, request: Request) -> u64 {
    map.insert(request.new, V::of(1));
    map.remove(&request.oldest)
        .map_or(0, |(_, value)| value.weight())
}

/// On each thread one request arrives with the next id, and the oldest ends.
fn in_flight<V: Value>(cases: &mut Vec<Case>, settings: &[Setting]) {
    let mut suite = Suite::<Map<u64, V>>::new(cases, Reach::SingleKey);
    suite.shared_requests("in_flight", settings, serve);
}

/// Hands out shared values, makes those that are missing, and evicts on one call in 16.
fn cache(cases: &mut Vec<Case>) {
    let mut suite = Suite::<Map<String, Arc<u64>>>::new(cases, Reach::SingleKey);
    suite.shared_blocks("cache", Zipf, USUAL, |map, keys| {
        let mut sum = 0;
        for (call, key) in keys.iter().enumerate() {
            if call % 16 == 0 {
                map.remove(key);
                continue;
            }
            let cached = map.get(key).map(|value| Arc::clone(&value));
            sum += *black_box(cached.unwrap_or_else(|| {
                Arc::clone(&map.entry(key.clone()).or_insert_with(|| Arc::new(1)))
            }));
        }
        sum
    });
}

/// Calls on the whole map while other threads write to it.
fn upkeep(cases: &mut Vec<Case>) {
    let settings = &[(E1K, T1), (E1K, T2), (E1K, T8)];
    let mut suite = Suite::<Map<u64, u64>>::new(cases, Reach::Wider);
    suite.shared_requests("in_flight+len", settings, |map, request| {
        serve(map, request) + map.len() as u64
    });
    suite.shared_blocks("count+iter", Hit, settings, |map, keys| {
        for key in keys {
            *map.entry(*key).or_insert(0) += 1;
        }
        map.iter().map(|entry| *entry).sum()
    });
    suite.shared_blocks("insert+retain", Hit, settings, |map, keys| {
        for (stamp, key) in (0..).zip(keys) {
            map.insert(*key, stamp);
        }
        map.retain(|_, stamp| *stamp % 4 != 0);
        0
    });
}

/// A map for each request: one that is made and dropped, and one that is cleared and reused.
fn short_lived<K: Key>(cases: &mut Vec<Case>) {
    let fill_and_read = |map: &Map<K, u64>, pairs: &[(K, u64)]| -> u64 {
        for (key, value) in pairs {
            map.insert(key.clone(), *value);
        }
        pairs
            .iter()
            .filter_map(|(key, _)| Some(*map.get(key)?))
            .sum()
    };
    let mut suite = Suite::<Map<K, u64>>::new(cases, Reach::Wider);
    suite.repeated_on("make+fill+drop", Per::Entry, &[E5], pairs, move |pairs| {
        fill_and_read(black_box(&Map::with_hasher(hasher())), pairs)
    });
    let start = |entries| (Map::filled(entries), pairs(entries));
    suite.repeated_on(
        "clear+refill",
        Per::Entry,
        &[E5, E1K],
        start,
        move |(map, pairs): &mut (Map<K, u64>, Vec<_>)| {
            map.clear();
            fill_and_read(map, pairs)
        },
    );
}

/// Takes whichever entry comes first until none is left.
fn work_list(cases: &mut Vec<Case>) {
    let first_key = |map: &Map<u64, u64>| map.iter().next().map(|entry| *entry.key());
    let mut suite = Suite::<Map<u64, u64>>::new(cases, Reach::Wider);
    suite.consuming("take_first", &[E5, E1K], Map::filled, move |map| {
        let mut sum = 0;
        while let Some(key) = first_key(&map) {
            sum += map.remove(&key).map_or(0, |(_, value)| value);
        }
        (map, sum)
    });
}
