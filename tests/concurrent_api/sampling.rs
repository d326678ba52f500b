//! `sample`.

use std::collections::{BTreeMap, BTreeSet};

use twochoice::Config;

use crate::support::configs::cramped;
use crate::support::hashers::Hashing;
use crate::support::threads::{watchdog, with_background};
use crate::{Map, assert_holds, contents, fill, filled};

/// The keys of one sample, which are all different.
fn sample(map: &Map, count: usize) -> BTreeSet<u64> {
    let mut keys = BTreeSet::new();
    map.sample(count, |&key, &value| {
        assert!(key == value && keys.insert(key))
    });
    keys
}

/// Puts the keys into at most 50 classes, each a run in the order of iteration, and compares how
/// often each is drawn. An even draw fails less than once in a billion times.
fn assert_uniform(map: &Map, count: usize) {
    let (len, classes) = (map.len(), map.len().min(50));
    let class_of = (map.iter().enumerate()).map(|(at, entry)| (*entry.key(), at * classes / len));
    let class_of = BTreeMap::from_iter(class_of);
    let (mut sizes, mut drawn) = (vec![0.0; classes], vec![0.0; classes]);
    class_of.values().for_each(|&class| sizes[class] += 1.0);
    for _ in 0..20_000 / count {
        let keys = sample(map, count);
        assert_eq!(keys.len(), count);
        keys.iter().for_each(|key| drawn[class_of[key]] += 1.0);
    }
    let each = drawn.iter().sum::<f64>() / len as f64;
    let squares = sizes.iter().zip(&drawn);
    let chi_square: f64 = squares
        .map(|(size, drawn)| (drawn - size * each).powi(2) / (size * each))
        .sum();
    assert!(chi_square < 140.0, "{chi_square} from {drawn:?}");
}

#[test]
fn every_entry_is_as_likely_as_any_other() {
    for len in [1, 7, 300, 40_000] {
        assert_uniform(&filled(Config::default(), Hashing::Good, len), 1);
    }
    // Many of these are in overflow.
    assert_uniform(&filled(cramped(), Hashing::Good, 500), 5);
    assert_uniform(&filled(Config::default(), Hashing::FewValues, 500), 5);
    // So many of so few are found by a pass over the table.
    assert_uniform(&filled(Config::default(), Hashing::Good, 50), 48);
}

#[test]
fn the_census_follows_growth() {
    let map: Map = filled(Config::default(), Hashing::Good, 10);
    assert_uniform(&map, 2);
    fill(&map, 10..30_000);
    assert_uniform(&map, 2);
}

#[test]
fn a_map_that_has_lost_most_entries_stays_even_and_becomes_dense() {
    // The first leaves a few entries in every segment, and the second leaves them all in one.
    let survivors: [fn(u64, u64) -> bool; 2] = [|key, _| key < 200, |_, place| place < 200];
    for survives in survivors {
        let (map, mut places): (Map, _) = (filled(Config::default(), Hashing::Good, 60_000), 0..);
        map.retain(|&key, _| survives(key, places.next().unwrap()));
        let before = contents(&map);
        assert_uniform(&map, 5);
        assert!(map.stats().slots < 1_000, "{}", map.stats());
        assert_eq!(contents(&map), before);
    }
}

#[test]
fn a_full_map_or_one_sample_gives_up_no_room() {
    let map: Map = Map::with_capacity_and_hasher(100_000, Hashing::Good);
    (0..1_000).for_each(|_| assert!(sample(&map, 1).is_empty()));
    fill(&map, 0..1_000);
    assert_eq!(sample(&map, 1).len(), 1);
    fill(&map, 1_000..50_000);
    assert_uniform(&map, 1);
    assert!(map.capacity() >= 100_000);
}

#[test]
fn too_large_a_sample_is_the_whole_map() {
    for len in [0, 1, 3, 1_000] {
        let map: Map = filled(Config::default(), Hashing::Good, len);
        assert!(sample(&map, 0).is_empty());
        for count in [len as usize, len as usize + 1, usize::MAX] {
            assert_eq!(sample(&map, count), BTreeSet::from_iter(0..len));
        }
    }
}

#[test]
fn entries_that_are_held_for_writing_are_left_out() {
    let _watchdog = watchdog();
    let map: Map = filled(Config::default(), Hashing::Good, 3);
    let guards = (map.get_mut(&0), map.get(&1), map.entry(3));
    assert_eq!(sample(&map, 2), BTreeSet::from([1, 2]));
    assert_eq!(sample(&map, 4), BTreeSet::from([1, 2]));
    drop(guards);
    assert_holds(&map, 0..3);
}

#[test]
fn samples_are_whole_while_other_threads_grow_and_empty_the_map() {
    let _watchdog = watchdog();
    let map: Map = filled(Config::default(), Hashing::Good, 20);
    let churn = |thread: u64, _| {
        let keys = (thread + 1) << 32..((thread + 1) << 32) + 5_000;
        fill(&map, keys.clone());
        keys.for_each(|key| assert!(map.remove(&key).is_some()));
    };
    with_background(2, churn, || {
        for _ in 0..20_000 {
            let mut calls = 0;
            map.sample(3, |key, value| calls += u32::from(key == value));
            assert!((1..=3).contains(&calls));
        }
    });
    assert_holds(&map, 0..20);
}
