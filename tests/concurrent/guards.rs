//! A guard holds one entry and nothing else.

use std::future::poll_fn;
use std::ops::Range;
use std::pin::pin;
use std::task::{Context, Poll, Waker};

use twochoice::Config;

use crate::support::configs::{cramped, varied};
use crate::support::hashers::Hashing;
use crate::support::keys::Numbered;
use crate::support::panics::assert_panics;
use crate::support::threads::{on_another_thread, watchdog};
use crate::{Map, assert_holds, fill, filled, lookup};

fn insert_read_and_remove<K: Numbered>(map: &Map<K>, keys: Range<u64>) {
    fill(map, keys.clone());
    for key in keys {
        assert_eq!(lookup(map, key), Some(key));
        assert_eq!(map.remove(&K::of(key)), Some((K::of(key), key)));
    }
}

fn other_keys_go_on<K: Numbered>(config: Config, hashing: Hashing, others: u64) {
    let map = filled::<K, u64>(config, hashing, 2);
    let mut exclusive = map.get_mut(&K::of(0)).unwrap();
    let shared = map.get(&K::of(1)).unwrap();
    let vacant = map.entry(K::of(2));
    // Borrowed across the growth, so that a sanitizer notices if the entries are freed.
    let (written, read) = (exclusive.value_mut(), shared.pair());

    insert_read_and_remove(&map, 3..3 + others);
    map.shrink_to_fit();
    on_another_thread(|| insert_read_and_remove(&map, 3..3 + others));

    *written = 70;
    assert_eq!(read, (&K::of(1), &1));
    vacant.or_insert(72);
    drop((exclusive, shared));
    assert_eq!(
        [0, 1, 2].map(|key| lookup(&map, key)),
        [Some(70), Some(1), Some(72)]
    );
    assert_eq!(map.len(), 3);
}

#[test]
fn calls_on_other_keys_go_on() {
    let _watchdog = watchdog();
    other_keys_go_on::<u64>(Config::default(), Hashing::Good, 100_000);
    other_keys_go_on::<String>(Config::default(), Hashing::Good, 100_000);
    other_keys_go_on::<u64>(cramped(), Hashing::Good, 20_000);
}

#[test]
fn calls_on_other_keys_with_the_same_hash_go_on() {
    let _watchdog = watchdog();
    for config in varied() {
        other_keys_go_on::<u64>(config, Hashing::Constant, 300);
        other_keys_go_on::<String>(config, Hashing::Constant, 300);
    }
}

#[test]
fn summaries_return_while_guards_are_held() {
    let _watchdog = watchdog();
    let map: Map = filled(Config::default(), Hashing::Good, 3);
    let _guards = (map.get_mut(&0), map.get(&1), map.entry(9));
    let summarise = || {
        assert_eq!((map.len(), map.is_empty(), map.stats().len), (3, false, 3));
        assert!(map.capacity() >= 3);
        assert_eq!(
            [0, 1, 9].map(|key| map.contains_key(&key)),
            [true, true, false]
        );
        let text = format!("{map:?}");
        for part in ["<locked>", "1: 1", "2: 2"] {
            assert!(text.contains(part), "{part} in {text}");
        }
        assert_eq!(text.split(", ").count(), 3, "{text}");
    };
    summarise();
    on_another_thread(summarise);
}

/// Calls that need key 0 to themselves.
const WRITES: [fn(&Map); 13] = [
    |map| _ = map.insert(0, 9),
    |map| _ = map.remove(&0),
    |map| _ = map.remove_if(&0, |_, _| true),
    |map| _ = map.remove_if_mut(&0, |_, _| true),
    |map| _ = map.get_mut(&0),
    |map| _ = map.entry(0),
    |map| map.alter(&0, |_, value| value),
    |map| _ = map.update_many([&1, &0], |_| ()),
    |map| _ = map.update_many([&0, &1], |_| ()),
    |map| map.alter_all(|_, value| value),
    |map| map.retain(|_, _| true),
    |map| map.iter_mut().for_each(drop),
    |map| map.retain(|&key, _| key != 0),
];

/// Calls that read the value of key 0.
const READS: [fn(&Map); 5] = [
    |map| _ = map.get(&0),
    |map| _ = map.view(&0, |_, _| ()),
    |map| map.get_batch(&[1, 0], |_, _| ()),
    |map| map.iter().for_each(drop),
    |map| _ = map.clone(),
];

#[test]
fn waiting_for_an_own_guard_panics_and_harms_nothing() {
    let _watchdog = watchdog();
    // Growth leaves a held entry behind, where the calls must still recognise the holder.
    for len in [4, 2_000] {
        let map: Map = filled(Config::default(), Hashing::Good, 4);
        let guard = map.get_mut(&0).unwrap();
        fill(&map, 4..len);
        for call in WRITES.iter().chain(&READS) {
            assert_panics("own guard", || call(&map));
        }
        let guard = guard.downgrade();
        WRITES
            .iter()
            .for_each(|call| assert_panics("own guard", || call(&map)));
        READS.iter().for_each(|call| call(&map));
        drop(guard);

        let guard = map.get(&0);
        WRITES
            .iter()
            .for_each(|call| assert_panics("own guard", || call(&map)));
        drop(guard);
        assert_holds(&map, 0..len);

        let guard = map.get(&0);
        assert_panics("own guard", || map.clear());
        drop(guard);
        on_another_thread(|| map.clear());
        assert!(map.is_empty());
    }
}

#[test]
fn waiting_for_an_own_vacant_entry_panics() {
    let _watchdog = watchdog();
    let map: Map = Map::default();
    let vacant = map.entry(0);
    assert_panics("own guard", || map.insert(0, 1));
    assert_panics("own guard", || map.entry(0));
    assert_eq!(lookup(&map, 0), None);
    vacant.or_insert(0);
    assert_holds(&map, 0..1);
}

#[test]
fn a_second_task_on_the_thread_panics_instead_of_hanging() {
    let _watchdog = watchdog();
    let map: Map = filled(Config::default(), Hashing::Good, 1);
    let increment_across_await = || async {
        let mut guard = map.get_mut(&0).unwrap();
        let mut polls = [Poll::Pending, Poll::Ready(())].into_iter();
        poll_fn(|_| polls.next().unwrap()).await;
        *guard += 1;
    };
    let mut context = Context::from_waker(Waker::noop());
    let (mut first, second) = (
        pin!(increment_across_await()),
        pin!(increment_across_await()),
    );
    assert!(first.as_mut().poll(&mut context).is_pending());
    assert_panics("own guard", || second.poll(&mut context));
    assert!(first.poll(&mut context).is_ready());
    assert_eq!(lookup(&map, 0), Some(1));
}

#[test]
fn a_guard_on_one_map_says_nothing_about_another() {
    let _watchdog = watchdog();
    let first: Map = filled(Config::default(), Hashing::Good, 4);
    let second = first.clone();
    let _guard = first.get_mut(&0);
    READS.iter().chain(&WRITES).for_each(|call| call(&second));
}

#[test]
fn an_entry_stays_held_until_its_last_shared_guard_goes() {
    let _watchdog = watchdog();
    let map: Map = filled(cramped(), Hashing::Good, 1);
    let mut guards = Vec::new();
    for key in 1..1_000 {
        guards.push(map.get(&0).unwrap());
        map.insert(key, key);
    }
    let mut rng = fastrand::Rng::with_seed(5);
    while !guards.is_empty() {
        assert!(
            map.try_get_mut(&0).is_locked(),
            "{} guards are left",
            guards.len()
        );
        assert_eq!(*guards.swap_remove(rng.usize(..guards.len())), 0);
    }
    assert!(map.try_get_mut(&0).is_present());
}

#[test]
fn the_map_grows_while_every_entry_is_held() {
    const HELD: u64 = 1_500;
    const LEN: u64 = 30_000;
    let _watchdog = watchdog();
    for config in varied() {
        let map = filled::<String, String>(config, Hashing::Good, HELD);
        let guards: Vec<_> = map.iter().collect();
        fill(&map, HELD..LEN / 2);
        on_another_thread(|| fill(&map, LEN / 2..LEN));
        assert_eq!(guards.len() as u64, HELD);
        assert!(guards.iter().all(|guard| guard.key() == guard.value()));
        assert_holds(&map, 0..LEN);
        drop(guards);
        assert_holds(&map, 0..LEN);

        let map: Map = filled(config, Hashing::Good, HELD);
        let guards: Vec<_> = map.iter_mut().collect();
        on_another_thread(|| fill(&map, HELD..LEN / 2));
        fill(&map, LEN / 2..LEN);
        guards.into_iter().for_each(|mut guard| *guard += LEN);
        for key in 0..HELD {
            assert_eq!(map.remove(&key), Some((key, key + LEN)));
        }
        assert_holds(&map, HELD..LEN);
    }
}

/// Dropping a map ends the read guards that were leaked on it, and finds them by address. Here a
/// live guard's entry lies just below the dropped map's memory, if the allocator obliges.
#[test]
fn dropping_a_map_leaves_the_guards_of_its_neighbours_alone() {
    let pairs: Vec<(Map, Map<u64, [u8; 4096]>)> = (0..64)
        .map(|_| {
            let small = filled(Config::default(), Hashing::Good, 1);
            let large = Map::default();
            (0..4).for_each(|key| assert!(large.insert(key, [0; 4096]).is_none()));
            assert!(large.contains_key(&0));
            (small, large)
        })
        .collect();
    for (small, large) in pairs {
        let _guard = small.get(&0).unwrap();
        drop(large);
        assert!(small.try_get_mut(&0).is_locked());
    }
}
