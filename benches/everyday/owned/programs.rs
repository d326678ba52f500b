//! Small programs.

use std::hint::black_box;
use std::sync::Arc;

use super::{Map, count_word};
use crate::case::{Case, Reach};
use crate::data::{E1K, E3M, E5, E50K, Entries, Record, Subject, Value, hasher, pairs};
use crate::suite::{Per, Suite};
use crate::support::concurrent::streams::Draw::{Hit, Zipf};
use crate::support::keys::Key;

pub fn add(cases: &mut Vec<Case>) {
    counting(cases);
    in_flight::<u64>(cases, &[E5, E1K, E50K]);
    in_flight::<Record>(cases, &[E1K]);
    cache(cases);
    short_lived::<u64>(cases);
    short_lived::<String>(cases);
    work_list(cases);
}

fn counting(cases: &mut Vec<Case>) {
    let mut suite = Suite::<Map<u64, u64>>::new(cases, Reach::SingleKey);
    suite.job("count", Hit, &[E5, E1K, E50K, E3M], |map, key| {
        let count = map.entry(*key).or_insert(0);
        *count += 1;
        *count
    });
    let mut suite = Suite::<Map<&str, u64>>::new(cases, Reach::SingleKey);
    suite.job("word_count", Zipf, &[E1K, E50K], |map, word| {
        *map.entry(*word).or_insert(0) += 1;
        0
    });
    let mut suite = Suite::<Map<String, u64>>::new(cases, Reach::SingleKey);
    suite.job("word_count", Zipf, &[E1K, E50K], |map, word| {
        count_word(map, word);
        0
    });
}

/// One request arrives with the next id, and the oldest ends.
fn in_flight<V: Value>(cases: &mut Vec<Case>, sizes: &[Entries]) {
    let start = |entries: Entries| {
        let ids = 0..u64::from(entries.0);
        let mut map = Map::with_hasher(hasher());
        for id in ids.clone() {
            map.insert(id, V::of(1));
        }
        (map, ids)
    };
    let mut suite = Suite::<Map<u64, V>>::new(cases, Reach::SingleKey);
    suite.repeated_on("in_flight", Per::Call, sizes, start, |(map, ids)| {
        map.insert(ids.end, V::of(1));
        let ended = map.remove(&ids.start);
        *ids = ids.start + 1..ids.end + 1;
        ended.map_or(0, |value| value.weight())
    });
}

/// Hands out shared values, makes those that are missing, and evicts on one call in 16.
fn cache(cases: &mut Vec<Case>) {
    let mut suite = Suite::<Map<String, Arc<u64>>>::new(cases, Reach::SingleKey);
    suite.blocks("cache", Zipf, &[E1K, E50K], |map, keys| {
        let mut sum = 0;
        for (call, key) in keys.iter().enumerate() {
            if call % 16 == 0 {
                map.remove(key);
            } else if let Some(value) = map.get(key) {
                sum += *black_box(Arc::clone(value));
            } else {
                map.insert(key.clone(), Arc::new(1));
            }
        }
        sum
    });
}

/// A map for each request: one that is made and dropped, and one that is cleared and reused.
fn short_lived<K: Key>(cases: &mut Vec<Case>) {
    let fill_and_read = |map: &mut Map<K, u64>, pairs: &[(K, u64)]| -> u64 {
        for (key, value) in pairs {
            map.insert(key.clone(), *value);
        }
        pairs.iter().filter_map(|(key, _)| map.get(key)).sum()
    };
    let mut suite = Suite::<Map<K, u64>>::new(cases, Reach::Wider);
    suite.repeated_on("make+fill+drop", Per::Entry, &[E5], pairs, move |pairs| {
        fill_and_read(black_box(&mut Map::with_hasher(hasher())), pairs)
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
    let mut suite = Suite::<Map<u64, u64>>::new(cases, Reach::Wider);
    suite.consuming(
        "take_first",
        &[E5, E1K],
        Map::<u64, u64>::filled,
        |mut map| {
            let mut sum = 0;
            while let Some(&key) = map.keys().next() {
                sum += map.remove(&key).unwrap_or(0);
            }
            (map, sum)
        },
    );
}
