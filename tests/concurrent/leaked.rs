//! Leaking a guard or a future is safe. A guard's entry stays held, and no other is affected.
//!
//! These tests leak memory on purpose, so `scripts/sanitize` runs them without the leak checker.

use std::mem::forget;

use twochoice::Config;

use crate::support::configs::cramped;
use crate::support::hashers::Hashing;
use crate::support::keys::Numbered;
use crate::support::panics::{PLANNED, assert_panics};
use crate::support::probes::{self, Call, Tracked};
use crate::support::threads::{on_another_thread, watchdog};
use crate::tasks::{OVERTAKINGS, Task, now, overtake};
use crate::{Map, assert_holds, fill, filled, lookup};

const LEN: u64 = 8;

/// Ways to leak something, in a map of `0..LEN`. Only keys 0 and `LEN` may stay held.
fn leaks<V: Numbered>() -> [fn(&Map<u64, V>); 11] {
    [
        |map| forget(map.get(&0)),
        |map| (0..100).for_each(|_| forget(map.get(&0))),
        |map| forget(map.get_mut(&0)),
        |map| forget(map.entry(0)),
        |map| forget(map.entry(LEN)),
        |map| forget(map.iter().find(|entry| *entry.key() == 0)),
        |map| {
            let mut iter = Box::new(map.iter_mut());
            iter.next();
            Box::leak(iter);
        },
        |map| (0..100).for_each(|_| forget(now(map.get_async(&0)))),
        |map| forget(now(map.get_mut_async(&0))),
        |map| forget(now(map.entry_async(LEN))),
        |map| {
            let take = || map.try_get_mut(&0).unwrap();
            let mut tasks = [&0; 3].map(|key| Task::new(map.get_mut_async(key)));
            forget((overtake(take(), take, &mut tasks, OVERTAKINGS), tasks));
        },
    ]
}

/// Takes every key exclusively in a new map, which probably reuses a dropped map's addresses.
fn use_a_new_map<V: Numbered>() {
    let map = filled::<u64, V>(Config::default(), Hashing::Constant, LEN + 1);
    (0..=LEN).for_each(|key| assert!(map.try_get_mut(&key).is_present(), "{key} is held"));
    fill(&map, LEN + 1..100);
    map.clear();
}

#[test]
fn a_leaked_guard_keeps_its_entry_held() {
    let _watchdog = watchdog();
    let map: Map = filled(cramped(), Hashing::Good, 2);
    forget((map.get(&0), map.get_mut(&1), map.entry(2)));
    fill(&map, 3..5_000);
    on_another_thread(|| {
        assert_eq!(lookup(&map, 0), Some(0));
        assert!(map.try_get_mut(&0).is_locked());
        assert!(map.try_get(&1).is_locked());
        assert!(map.try_entry(2).is_none());
    });
}

#[test]
fn the_map_drops_whole_and_the_next_one_is_unaffected() {
    let _watchdog = watchdog();
    for leak in leaks::<Tracked>() {
        for extra in [0, 200] {
            let map = filled(Config::default(), Hashing::Constant, LEN);
            leak(&map);
            fill(&map, 100..100 + extra);
            drop(map);
            assert_eq!(probes::alive(), 0);
            use_a_new_map::<Tracked>();
        }
    }
}

#[test]
fn the_owner_still_gets_every_entry_back() {
    let _watchdog = watchdog();
    for leak in leaks::<Tracked>() {
        let grown_after_leak = || {
            let mut map = filled(cramped(), Hashing::Good, LEN);
            leak(&map);
            fill(&map, 100..300);
            map.try_reserve(2_000).unwrap();
            map
        };
        let expected: Vec<u64> = (0..LEN).chain(100..300).collect();

        let mut values: Vec<u64> = grown_after_leak()
            .into_iter()
            .map(|(_, value)| value.number())
            .collect();
        values.sort_unstable();
        assert_eq!(values, expected);

        let view = grown_after_leak().into_read_only();
        assert_eq!(view.iter().count(), expected.len());
        expected
            .iter()
            .for_each(|key| assert_eq!(view.get(key).map(Tracked::number), Some(*key)));
        drop(view);
        assert_eq!(probes::alive(), 0);
    }
}

#[test]
fn the_leaking_thread_may_exit_or_outlive_the_map() {
    let _watchdog = watchdog();
    for leak in leaks::<String>() {
        let map = filled(Config::default(), Hashing::Constant, LEN);
        on_another_thread(|| leak(&map));
        on_another_thread(|| {
            fill(&map, 100..200);
            (1..LEN).for_each(|key| assert!(map.remove(&key).is_some()));
        });
        drop(map);
        on_another_thread(use_a_new_map::<String>);

        let map = filled(Config::default(), Hashing::Constant, LEN);
        leak(&map);
        on_another_thread(|| {
            drop(map);
            use_a_new_map::<String>();
        });
        use_a_new_map::<String>();
    }
}

#[test]
fn a_leaked_owning_iterator_drops_nothing_twice() {
    let map = filled::<u64, Tracked>(Config::default(), Hashing::Good, 100);
    let mut entries = Box::new(map.into_iter());
    entries.by_ref().take(30).for_each(drop);
    Box::leak(entries);
    assert_eq!(probes::alive(), 70);
    probes::reset();
}

#[test]
fn a_panic_in_dropping_a_leaked_vacant_key_loses_no_entry() {
    let mut map = filled::<Tracked, u64>(Config::default(), Hashing::Good, LEN);
    forget(map.entry(Tracked::of(LEN)));
    probes::arm_panic(Call::Drop, 0);
    assert_panics(PLANNED, || map.try_reserve(1_000));
    assert_holds(&map, 0..LEN);

    forget(map.entry(Tracked::of(LEN)));
    probes::arm_panic(Call::Drop, 0);
    assert_panics(PLANNED, || drop(map));
    assert_eq!(probes::alive(), 0);
}

#[test]
fn a_future_that_is_leaked_in_its_first_wait_holds_nobody_up() {
    let map: Map = filled(Config::default(), Hashing::Good, 1);
    let guard = now(map.get_mut_async(&0));
    forget(Task::new(map.remove_async(&0)).stalled());
    let behind = Task::new(map.insert_async(0, 1)).stalled();
    drop(guard);
    assert_eq!(behind.ready(), Some(0));
    assert_eq!(now(map.remove_async(&0)), Some((0, 1)));
}

#[test]
fn a_future_that_is_leaked_with_a_bar_holds_up_no_thread_and_no_other_key() {
    let _watchdog = watchdog();
    let map: Map = filled(Config::default(), Hashing::Constant, 1);
    let take = || map.try_get_mut(&0).unwrap();
    let mut tasks = [&0; 2].map(|key| Task::new(map.remove_async(key)));
    drop(overtake(take(), take, &mut tasks, OVERTAKINGS));
    forget(tasks);
    (1..LEN).for_each(|key| assert_eq!(now(map.insert_async(key, key)), None));
    assert_eq!(map.insert(0, 1), Some(0));
    assert_eq!(on_another_thread(|| map.insert(0, 0)), Some(1));
    assert_holds(&map, 0..LEN);
}
