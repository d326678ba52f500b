//! Calls that concern several keys, or the whole map.

use std::hint::black_box;
use std::sync::Arc;

use super::{Map, View, add_to_both, reserve, sum_batch};
use crate::case::{Case, Reach};
use crate::data::{E0, E1K, E3M, E5, E50K, Entries, Record, Subject, Value, hasher, pairs};
use crate::suite::{Per, Suite, T1, T2, T8};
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
    emptied(suite);
    capacity(suite);
    construction(suite);
    let mut suite = Suite::<View<u64, u64>>::new(cases, Reach::Wider);
    suite.repeated("read_only_iter", Per::Entry, &[E1K], |view| {
        view.iter().map(|(_, value)| value).sum()
    });
}

fn sum<K: Key, V: Value>(map: &Map<K, V>) -> u64 {
    let mut sum = 0;
    for entry in map {
        sum += entry.value().weight();
    }
    sum
}

/// The calls that are timed with every type of value, and with keys that own memory.
fn common<K: Key, V: Value>(cases: &mut Vec<Case>, sizes: &[Entries]) {
    let mut suite = Suite::<Map<K, V>>::new(cases, Reach::Wider);
    let filled = Map::<K, V>::filled;
    suite.repeated("iter", Per::Entry, sizes, |map| sum(map));
    suite.repeated("clone+drop", Per::Entry, sizes, |map| {
        black_box(&map.clone());
        0
    });
    suite.consuming("retain_half", sizes, filled, |map| {
        map.retain(|_, value| value.weight() % 2 == 0);
        map
    });
    suite.consuming("clear", sizes, filled, |map| {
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
    suite.shared_blocks(
        "get_batch",
        Hit,
        &[(E1K, T1), (E50K, T2), (E3M, T1)],
        sum_batch,
    );
    suite.shared_blocks("update_many", Hit, &[(E1K, T1), (E50K, T2)], |map, keys| {
        for pair in keys.chunks_exact(2).filter(|pair| pair[0] != pair[1]) {
            add_to_both(map, [&pair[0], &pair[1]]);
        }
        0
    });
}

fn visits(suite: &mut Suite<Plain>) {
    let settings = &[(E5, T1), (E1K, T1), (E50K, T1), (E50K, T2)];
    suite.shared_repeated("iter", Per::Entry, &[(E1K, T2), (E50K, T8)], sum);
    suite.shared_repeated("iter_mut", Per::Entry, settings, |map| {
        for mut entry in map.iter_mut() {
            *entry += 1;
        }
        0
    });
    suite.shared_repeated("alter_all", Per::Entry, settings, |map| {
        map.alter_all(|_, value| value + 1);
        0
    });
    suite.shared_repeated("retain_all", Per::Entry, settings, |map| {
        map.retain(|_, value| *value != u64::MAX);
        0
    });
    suite.repeated("iter_first", Per::Call, &[E0, E5, E50K], |map| {
        black_box(map.iter().next()).is_some().into()
    });
    suite.repeated("debug", Per::Entry, &[E5], |map| {
        format!("{map:?}").len() as u64
    });
}

/// Calls on a map that was once of the given size.
fn emptied(suite: &mut Suite<Plain>) {
    let emptied = |entries| {
        let map = Plain::filled(entries);
        map.retain(|_, _| false);
        map
    };
    suite.repeated_on("clear_emptied", Per::Call, &[E1K, E50K], emptied, |map| {
        map.clear();
        0
    });
    suite.repeated_on("iter_emptied", Per::Call, &[E50K], emptied, |map| sum(map));
    suite.repeated_on("is_empty_emptied", Per::Call, &[E50K], emptied, |map| {
        map.is_empty().into()
    });
}

fn capacity(suite: &mut Suite<Plain>) {
    let settings = &[(E5, T1), (E1K, T2), (E50K, T1), (E3M, T1)];
    suite.shared_repeated("len", Per::Call, settings, |map| map.len() as u64);
    suite.repeated("is_empty", Per::Call, &[E0, E50K], |map| {
        map.is_empty().into()
    });
    suite.repeated("capacity", Per::Call, &[E50K], |map| {
        (black_box(map.capacity()) > 0).into()
    });
    let counted = |entries: Entries| (Plain::filled(entries), entries.count());
    suite.consuming("try_reserve", &[E1K, E50K], counted, |(mut map, len)| {
        reserve(&mut map, 2 * len);
        map
    });
    let thinned = |entries| {
        let map = Plain::filled(entries);
        map.retain(|_, value| *value % 8 == 0);
        map
    };
    suite.consuming("shrink_to_fit", &[E1K, E50K], thinned, |map| {
        map.shrink_to_fit();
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
        |capacity| {
            black_box(&Plain::with_capacity_and_hasher(*capacity, hasher()));
            0
        },
    );
    suite.repeated("default+drop", Per::Call, &[E0], |_| {
        black_box(&Plain::default());
        0
    });
    suite.consuming("drop", &[E5, E1K], Plain::filled, |map| {
        drop(map);
        0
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
    suite.consuming("into_read_only+into_inner", &[E1K], Plain::filled, |map| {
        black_box(map.into_read_only()).into_inner()
    });
}
