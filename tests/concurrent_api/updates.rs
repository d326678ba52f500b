//! `merge_batch`, `entry_ref` and `get_or_insert_with`.

use std::collections::BTreeMap;
use std::sync::Barrier;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use twochoice::Config;

use crate::support::hashers::Hashing;
use crate::support::keys::Numbered;
use crate::support::panics::{PLANNED, assert_panics, blow_up};
use crate::support::probes::{self, Call, Plain};
use crate::support::threads::{in_parallel, let_others_run, on_another_thread, watchdog};
use crate::{Map, assert_holds, contents, filled, lookup};

/// A map with room for this many takes the items of a batch ahead.
const LARGE: usize = 600_000;

fn with_room<K: Numbered>(capacity: usize) -> Map<K> {
    Map::with_capacity_and_hasher(capacity, Hashing::Good)
}

/// The result depends on the order of the values.
fn append(old: &mut u64, new: u64) {
    *old = old.wrapping_mul(31).wrapping_add(new);
}

fn a_batch_is_a_loop_of_entries<K: Numbered>() {
    let mut random = fastrand::Rng::with_seed(1);
    for capacity in [0, LARGE] {
        let (map, mut model) = (with_room::<K>(capacity), BTreeMap::new());
        for (len, keys) in [(0, 1), (1, 1), (31, 5), (32, 99), (33, 5), (5_000, 2_000)] {
            let items = Vec::from_iter((0..len).map(|value| (random.u64(..keys), value)));
            for &(key, value) in &items {
                (model.entry(key).and_modify(|old| append(old, value))).or_insert(value);
            }
            map.merge_batch(
                items.iter().map(|&(key, value)| (K::of(key), value)),
                append,
            );
        }
        assert_eq!(contents(&map), model);
    }
}

#[test]
fn merge_batch_keeps_the_order_of_each_key() {
    a_batch_is_a_loop_of_entries::<u64>();
    a_batch_is_a_loop_of_entries::<String>();
}

#[test]
fn batches_from_many_threads_lose_nothing_as_the_map_grows() {
    const KEYS: u64 = 170_000;
    let _watchdog = watchdog();
    let map: Map<String> = Map::default();
    let items = || (0..KEYS).map(|key| (String::of(key), 1));
    in_parallel(3, |_| map.merge_batch(items(), |old, new| *old += new));
    assert_eq!(map.len(), KEYS as usize);
    assert!(map.iter().all(|entry| *entry == 3));
}

#[test]
fn a_batch_keeps_the_items_that_came_before_a_panic() {
    for capacity in [0, LARGE] {
        let map = with_room::<u64>(capacity);
        let items = (0..).map(|key| if key < 45 { (key, key) } else { blow_up() });
        assert_panics(PLANNED, || map.merge_batch(items, append));
        assert_holds(&map, 0..45);
        assert_panics(PLANNED, || map.merge_batch([(7, 0)], |_, _| blow_up()));
        assert_eq!(map.insert(7, 7), Some(7));
    }
}

#[test]
fn a_merge_holds_only_its_own_entry() {
    let _watchdog = watchdog();
    let map: Map = filled(Config::default(), Hashing::Constant, 2);
    map.merge_batch([(0, 5)], |old, new| {
        assert!(map.try_get(&0).is_locked());
        *old = new + map.insert(1, 9).unwrap();
    });
    assert_eq!((lookup(&map, 0), lookup(&map, 1)), (Some(6), Some(9)));
}

#[test]
fn entry_ref_makes_a_key_only_to_insert_it() {
    let (map, key): (Map<Plain>, _) = (Map::default(), Plain::of(1));
    let before = probes::count(Call::Clone);
    let clones = || probes::count(Call::Clone) - before;
    drop(map.entry_ref(&key).and_modify(|_| panic!("it is absent")));
    assert_eq!((clones(), map.len()), (0, 0));
    assert_eq!(*map.entry_ref(&key).or_insert(5), 5);
    let raised = map.entry_ref(&key).and_modify(|value| *value += 1);
    assert_eq!(*raised.and_modify(|value| *value *= 2).or_default(), 12);
    assert_eq!(*map.entry_ref(&key).insert(3), 3);
    assert_eq!(clones(), 1);
    let other = Plain::of(2);
    let failed = map.entry_ref(&other).or_try_insert_with(|| Err("no"));
    assert_eq!((failed.err(), map.len()), (Some("no"), 1));
}

#[test]
fn entry_ref_modifies_a_key_that_another_thread_has_just_inserted() {
    let map: Map = Map::default();
    let entry = map.entry_ref(&1).and_modify(|value| *value += 1);
    let entry = entry.and_modify(|value| *value *= 2);
    on_another_thread(|| map.insert(1, 10));
    assert_eq!(*entry.or_insert(0), 22);
}

/// Each keeps its guard until all have one, so none may wait for a reader.
#[test]
fn threads_that_miss_together_compute_one_value() {
    let _watchdog = watchdog();
    let (map, computed, all_in): (Map, _, _) = (Map::default(), AtomicU64::new(0), Barrier::new(4));
    in_parallel(4, |_| {
        for key in 0..5 {
            let guard = map.get_or_insert_with(key, || {
                let_others_run();
                computed.fetch_add(1, Relaxed)
            });
            all_in.wait();
            assert_eq!(*guard, key);
        }
    });
    assert_holds(&map, 0..5);
}

#[test]
fn a_value_that_panics_leaves_its_key_absent() {
    let _watchdog = watchdog();
    let map: Map = Map::default();
    assert_panics(PLANNED, || map.get_or_insert_with(1, || blow_up()));
    assert!(map.is_empty());
    let guard = map.get_or_insert_with(1, || 2);
    assert_eq!(*map.get_or_insert_with(1, || 3), *guard);
}
