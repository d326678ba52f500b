//! Calls that concern several keys, or the whole map.

use std::hint::black_box;
use std::sync::Arc;

use super::{Map, from_array, sum_batch};
use crate::case::{Case, Reach};
use crate::data::{E0, E1K, E3M, E5, E50K, Entries, Record, Subject, Value, hasher, pairs};
use crate::suite::{Per, Suite};
use crate::support::concurrent::streams::Draw::Hit;
use crate::support::keys::Key;

type Plain = Map<u64, u64>;

pub fn add(cases: &mut Vec<Case>) {
    common::<u64, u64>(cases, &[E0, E5, E1K, E50K, E3M]);
    common::<String, u64>(cases, &[E1K]);
    common::<u64, Arc<u64>>(cases, &[E1K]);
    common::<u64, Record>(cases, &[E50K]);
    let suite = &mut Suite::new(cases, Reach::Wider);
    several_keys(suite);
    visits(suite);
    removals(suite);
    capacity(suite);
    construction(suite);
}

/// The calls that are timed with every type of value, and with keys that own memory.
fn common<K: Key, V: Value>(cases: &mut Vec<Case>, sizes: &[Entries]) {
    let mut suite = Suite::<Map<K, V>>::new(cases, Reach::Wider);
    let filled = Map::<K, V>::filled;
    suite.repeated("iter", Per::Entry, sizes, |map| {
        let mut sum = 0;
        for (_, value) in map.iter() {
            sum += value.weight();
        }
        sum
    });
    suite.repeated("clone+drop", Per::Entry, sizes, |map| {
        black_box(map.clone()).len() as u64
    });
    suite.consuming("retain_half", sizes, filled, |mut map| {
        map.retain(|_, value| value.weight() % 2 == 0);
        map
    });
    suite.consuming("clear", sizes, filled, |mut map| {
        map.clear();
        map
    });
    suite.consuming("into_iter", sizes, filled, |map| {
        map.into_iter()
            .map(|(_, value)| value.weight())
            .sum::<u64>()
    });
    suite.consuming("collect", sizes, pairs::<K, V>, Map::<K, V>::from_iter);
}

fn several_keys(suite: &mut Suite<Plain>) {
    suite.blocks("get_batch", Hit, &[E1K, E50K, E3M], |map, keys| {
        sum_batch(map, keys)
    });
    suite.blocks("get_disjoint_mut", Hit, &[E1K], |map, keys| {
        let mut found = 0;
        for pair in keys.chunks_exact(2).filter(|pair| pair[0] != pair[1]) {
            for value in map
                .get_disjoint_mut([&pair[0], &pair[1]])
                .into_iter()
                .flatten()
            {
                *value += 1;
                found += 1;
            }
        }
        found
    });
}

fn visits(suite: &mut Suite<Plain>) {
    let sizes = &[E5, E1K, E50K];
    suite.repeated("iter_mut", Per::Entry, sizes, |map| {
        for (key, value) in map.iter_mut() {
            *value ^= key;
        }
        0
    });
    suite.repeated("keys", Per::Entry, &[E1K], |map| {
        map.keys().map(|key| key & 1).sum()
    });
    suite.repeated("values", Per::Entry, sizes, |map| map.values().sum());
    suite.repeated("values_mut", Per::Entry, &[E1K], |map| {
        map.values_mut().for_each(|value| *value += 1);
        0
    });
    suite.repeated("iter_first", Per::Call, &[E0, E5, E50K], |map| {
        black_box(map.iter().next()).is_some().into()
    });
    suite.repeated("retain_all", Per::Entry, sizes, |map| {
        map.retain(|_, value| *value != u64::MAX);
        0
    });
    let twice = |entries| (Plain::filled(entries), Plain::filled(entries));
    suite.repeated_on("eq", Per::Entry, &[E5, E1K], twice, |(a, b)| {
        (a == b).into()
    });
    suite.repeated("debug", Per::Entry, &[E5], |map| {
        format!("{map:?}").len() as u64
    });
}

fn removals(suite: &mut Suite<Plain>) {
    let sizes = &[E5, E1K, E50K];
    suite.consuming("drain", sizes, Plain::filled, |mut map| {
        let sum = map.drain().map(|(_, value)| value).sum::<u64>();
        (map, sum)
    });
    suite.consuming("extract_if", sizes, Plain::filled, |mut map| {
        let count = map.extract_if(|_, value| *value % 2 == 0).count();
        (map, count as u64)
    });
    suite.consuming("into_keys", &[E1K], Plain::filled, |map| {
        map.into_keys().map(|key| key & 1).sum::<u64>()
    });
    suite.consuming("into_values", &[E1K], Plain::filled, |map| {
        map.into_values().sum::<u64>()
    });
    suite.consuming("drop", &[E5, E1K], Plain::filled, |map| {
        drop(map);
        0
    });
    let emptied = |entries| {
        let mut map = Plain::filled(entries);
        map.retain(|_, _| false);
        map
    };
    suite.repeated_on("clear_emptied", Per::Call, &[E1K, E50K], emptied, |map| {
        map.clear();
        0
    });
    suite.repeated_on("iter_emptied", Per::Call, &[E50K], emptied, |map| {
        map.values().sum()
    });
}

fn capacity(suite: &mut Suite<Plain>) {
    suite.repeated("len", Per::Call, &[E5, E50K], |map| map.len() as u64);
    suite.repeated("is_empty", Per::Call, &[E0, E50K], |map| {
        map.is_empty().into()
    });
    suite.repeated("capacity", Per::Call, &[E50K], |map| {
        (black_box(map.capacity()) > 0).into()
    });
    let sizes = &[E1K, E50K];
    suite.consuming("reserve", sizes, Plain::filled, |mut map| {
        map.reserve(2 * map.len());
        map
    });
    suite.consuming("try_reserve", &[E1K], Plain::filled, |mut map| {
        map.try_reserve(2 * map.len()).expect("enough memory");
        map
    });
    let thinned = |entries| {
        let mut map = Plain::filled(entries);
        map.retain(|_, value| *value % 8 == 0);
        map
    };
    suite.consuming("shrink_to_fit", sizes, thinned, |mut map| {
        map.shrink_to_fit();
        map
    });
    suite.consuming("shrink_to", &[E1K], thinned, |mut map| {
        map.shrink_to(2 * map.len());
        map
    });
}

fn construction(suite: &mut Suite<Plain>) {
    let sizes = &[E5, E1K, E50K];
    suite.repeated_on(
        "with_capacity+drop",
        Per::Call,
        sizes,
        Entries::count,
        |capacity| black_box(Plain::with_capacity_and_hasher(*capacity, hasher())).len() as u64,
    );
    suite.repeated("default+drop", Per::Call, &[E0], |_| {
        black_box(Plain::default()).len() as u64
    });
    let array = |_| [0, 1, 2, 3, 4].map(|n| (u64::nth(n), 0));
    suite.repeated_on("from_array+drop", Per::Entry, &[E5], array, |pairs| {
        black_box(from_array(*pairs)).len() as u64
    });
    let half_new = |entries: Entries| {
        (
            Plain::filled(Entries(entries.0 / 2)),
            pairs::<u64, u64>(entries),
        )
    };
    suite.consuming("extend", sizes, half_new, |(mut map, pairs)| {
        map.extend(pairs);
        map
    });
    let twice = |entries| (Plain::filled(entries), Plain::filled(entries));
    suite.repeated_on("clone_from", Per::Entry, &[E1K], twice, |(copy, source)| {
        copy.clone_from(source);
        copy.len() as u64
    });
}
