//! What an async guard holds, and what other threads can do with it.

use std::ops::Range;
use std::sync::Mutex;

use twochoice::concurrent_map::{AsyncOccupiedEntry, AsyncRef, AsyncRefMut, AsyncVacantEntry};
use twochoice::{AsyncEntry, Config, Entry, concurrent_set};

use super::{getting, one_key, overtaken};
use crate::support::configs::{cramped, varied};
use crate::support::hashers::Hashing;
use crate::support::threads::{assert_waits_for, in_parallel, on_another_thread, watchdog};
use crate::tasks::{OVERTAKINGS, Task, now, overtake, run_all};
use crate::{Map, assert_holds, contents, fill, filled, lookup};

// `Task::new` asks the same of each future.
const _: () = {
    const fn is_send_and_sync<T: Send + Sync>() {}
    is_send_and_sync::<AsyncRef<'_, String, String>>();
    is_send_and_sync::<AsyncRefMut<'_, String, String>>();
    is_send_and_sync::<AsyncEntry<'_, String, String>>();
    is_send_and_sync::<AsyncOccupiedEntry<'_, String, String>>();
    is_send_and_sync::<AsyncVacantEntry<'_, String, String>>();
    is_send_and_sync::<concurrent_set::AsyncRef<'_, String>>();
};

#[test]
fn calls_that_meet_no_guard_finish_in_one_poll() {
    let map: Map = Map::default();
    assert!(now(map.get_async(&0)).is_none());
    assert!(now(map.get_mut_async(&0)).is_none());
    assert_eq!(now(map.remove_async(&0)), None);
    for key in 0..2_000 {
        assert_eq!(now(map.insert_async(key, 0)), None);
        assert_eq!(now(map.insert_async(key, 1)), Some(0));
        *now(map.get_mut_async(&key)).unwrap() += 1;
        assert_eq!(getting(&map, key).ready(), Some(2));
        assert_eq!(now(map.remove_async(&key)), Some((key, 2)));
        now(map.entry_async(key)).or_insert(key);
    }
    assert_holds(&map, 0..2_000);
}

/// Fills, gives up, removes, downgrades or changes an entry. Returns the value that it leaves.
fn settle(entry: AsyncEntry<'_, u64, u64>) -> Option<u64> {
    let way = entry.key() / 2 % 3;
    match (entry, way) {
        (AsyncEntry::Vacant(_), 0) => None,
        (AsyncEntry::Occupied(entry), 0) => {
            let (key, value) = entry.remove_entry();
            assert_eq!(key, value);
            None
        }
        (entry, 1) => Some(*entry.insert(7).downgrade()),
        (entry, _) => Some(*entry.and_modify(|value| *value += 1).or_insert(8)),
    }
}

#[test]
fn entries_are_settled_on_another_thread() {
    const KEYS: u64 = 24;
    let _watchdog = watchdog();
    for first_thread_ends in [false, true] {
        let map: Map = Map::default();
        (0..KEYS / 2).for_each(|half| fill(&map, 2 * half..2 * half + 1));
        let take = || Vec::from_iter((0..KEYS).map(|key| now(map.entry_async(key))));
        let entries = match first_thread_ends {
            true => on_another_thread(take),
            false => take(),
        };
        assert_eq!(map.len() as u64, KEYS / 2);
        let mut expected = Vec::new();
        for (key, entry) in (0..).zip(entries) {
            assert!(map.try_entry(key).is_none());
            // A new thread is likely to get the index of one that has ended.
            let left = match first_thread_ends && key % 4 == 0 {
                true => settle(entry),
                false => on_another_thread(|| settle(entry)),
            };
            assert!(map.try_entry(key).is_some());
            expected.extend(left.map(|value| (key, value)));
        }
        assert_eq!(expected.len(), 16);
        assert_eq!(Vec::from_iter(contents(&map)), expected);
    }
}

#[test]
fn len_is_exact_after_threads_fill_and_remove_the_entries_of_one_seat_together() {
    const EACH: u64 = 2_000;
    let _watchdog = watchdog();
    let map: Map = filled(Config::default(), Hashing::Good, EACH);
    let share = |keys: Range<u64>| {
        let entries = Vec::from_iter(keys.map(|key| now(map.entry_async(key))));
        Mutex::new(entries)
    };
    let shares = [0, 1, 2].map(|index| share(index * EACH..(index + 1) * EACH));
    in_parallel(3, |thread| {
        for entry in shares[thread as usize].try_lock().unwrap().drain(..) {
            let key = *entry.key();
            match entry {
                AsyncEntry::Occupied(entry) => assert_eq!(entry.remove(), key),
                AsyncEntry::Vacant(entry) => drop(entry.insert(key)),
            }
        }
    });
    assert_holds(&map, EACH..3 * EACH);
}

#[test]
fn many_guards_last_through_growth_and_shrinking() {
    const EACH: u64 = 20;
    let _watchdog = watchdog();
    for config in varied() {
        let map: Map = filled(config, Hashing::Good, 2 * EACH);
        let read = |key| now(map.get_async(&(key % EACH))).unwrap();
        let readers = Vec::from_iter((0..2 * EACH).map(read));
        let write = |key| now(map.get_mut_async(&key)).unwrap();
        let writers = Vec::from_iter((EACH..2 * EACH).map(write));
        let vacant = Vec::from_iter((2 * EACH..3 * EACH).map(|key| now(map.entry_async(key))));
        let churn = || {
            fill(&map, 100..3_000);
            (100..3_000).for_each(|key| assert!(map.remove(&key).is_some()));
            map.shrink_to_fit();
            assert!((0..3 * EACH).all(|key| map.try_entry(key).is_none()));
            assert_eq!(map.len() as u64, 2 * EACH);
        };
        churn();
        on_another_thread(churn);
        on_another_thread(|| {
            assert!(readers.into_iter().all(|guard| *guard == *guard.key()));
            assert!(writers.into_iter().all(|guard| *guard == *guard.key()));
            for entry in vacant {
                let key = *entry.key();
                entry.or_insert(key);
            }
        });
        map.shrink_to_fit();
        assert_holds(&map, 0..3 * EACH);
        assert!((0..3 * EACH).all(|key| map.try_entry(key).is_some()));
    }
}

#[test]
fn clear_waits_for_each_of_many_guards() {
    let _watchdog = watchdog();
    for last in [0, 9] {
        let map: Map = filled(cramped(), Hashing::Good, 100);
        let mut guards = Vec::from_iter((0..10).map(|key| now(map.get_async(&key)).unwrap()));
        let (last, vacant) = (guards.remove(last), now(map.entry_async(100)));
        on_another_thread(|| drop(guards));
        assert_waits_for(last, || map.clear());
        assert!(map.is_empty());
        vacant.or_insert(100);
        assert_holds(&map, 100..101);
    }
}

#[test]
fn a_guard_and_its_waiters_hold_up_no_other_key() {
    for hashing in [Hashing::Good, Hashing::Constant] {
        let map: Map = filled(Config::default(), hashing, 1);
        let (guard, tasks) = overtaken(&map, 3, OVERTAKINGS);
        let vacant = now(map.entry_async(1));
        for key in 2..100 {
            assert_eq!(now(map.insert_async(key, key)), None);
            *now(map.get_mut_async(&key)).unwrap() += 1;
            assert_eq!(getting(&map, key).ready(), Some(key + 1));
            if key % 2 == 0 {
                assert_eq!(now(map.remove_async(&key)), Some((key, key + 1)));
            }
        }
        assert!(!tasks.iter().any(Task::is_woken));
        drop((guard, vacant));
        assert_eq!(run_all(tasks).0, [0, 1, 2]);
    }
}

#[test]
fn a_waiter_does_not_wait_for_the_next_key_in_its_slot() {
    for times in [0, 1, OVERTAKINGS] {
        let map: Map = filled(Config::default(), Hashing::Constant, 1);
        let take = || map.try_get_mut(&0).unwrap();
        let mut tasks = [getting(&map, 0), getting(&map, 0)];
        drop(overtake(take(), take, &mut tasks, times));
        let Some(Entry::Occupied(entry)) = map.try_entry(0) else {
            panic!("the key is present and free")
        };
        entry.remove();
        let _successor = map.try_entry(1).unwrap().or_insert(1);
        assert_eq!(run_all(tasks.into()).0, [None, None]);
    }
}

#[test]
fn a_bar_does_not_stop_the_next_key_in_its_slot() {
    let map = one_key();
    let take = || map.try_entry(0).unwrap();
    let mut tasks = [getting(&map, 0)];
    let Entry::Occupied(entry) = overtake(take(), take, &mut tasks, OVERTAKINGS) else {
        panic!("the key is present")
    };
    entry.remove();
    assert_eq!(now(map.insert_async(1, 1)), None);
    assert_eq!(getting(&map, 1).ready(), Some(1));
    assert_eq!(run_all(tasks.into()).0, [None]);
}

#[test]
fn a_reserved_key_is_absent_to_all_but_those_who_would_insert_it() {
    let map = one_key();
    let vacant = now(map.entry_async(1));
    assert_eq!(getting(&map, 1).ready(), None);
    assert!(now(map.get_mut_async(&1)).is_none());
    assert_eq!(now(map.remove_async(&1)), None);
    assert_eq!((lookup(&map, 1), map.len()), (None, 1));
    let insert = Task::new(map.insert_async(1, 6)).stalled();
    vacant.or_insert(5);
    assert_eq!(insert.ready(), Some(5));
}
