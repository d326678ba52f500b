//! Who waits for whom, and how.

use std::hash::{Hash, Hasher};
use std::thread;
use std::time::Duration;

use twochoice::concurrent_map::Entry;
use twochoice::{Config, Equivalent};

use crate::support::configs::cramped;
use crate::support::hashers::Hashing;
use crate::support::threads::{
    Flag, assert_waits_for, in_parallel, join, let_others_run, on_another_thread, watchdog,
    with_background,
};
use crate::{Map, fill, filled, lookup};

#[test]
fn readers_share_an_entry_and_writers_wait() {
    let _watchdog = watchdog();
    let map: Map = filled(Config::default(), Hashing::Good, 1);
    let guard = map.get(&0);
    assert_eq!(on_another_thread(|| lookup(&map, 0)), Some(0));
    assert_eq!(assert_waits_for(guard, || map.insert(0, 1)), Some(0));
    assert_eq!(
        assert_waits_for(map.get_mut(&0), || lookup(&map, 0)),
        Some(1)
    );
    assert_eq!(
        assert_waits_for(map.iter().next(), || map.insert(0, 2)),
        Some(1)
    );
    assert_eq!(
        assert_waits_for(map.get(&0).unwrap().map(|value| value), || map.insert(0, 3)),
        Some(2)
    );
    assert_eq!(assert_waits_for(map.get_mut(&0), || map.iter().count()), 1);
    assert_waits_for(map.get(&0), || map.clear());
    assert!(map.is_empty());
}

#[test]
fn a_guard_taken_after_a_long_read_phase_still_stops_writers() {
    let _watchdog = watchdog();
    let map: Map = filled(Config::default(), Hashing::Good, 1);
    for value in 0..3 {
        (0..100_000).for_each(|_| assert_eq!(lookup(&map, 0), Some(value)));
        assert_eq!(
            assert_waits_for(map.get(&0), || map.insert(0, value + 1)),
            Some(value)
        );
    }
    (0..100_000).for_each(|_| assert_eq!(lookup(&map, 0), Some(3)));
    let guard = map.get(&0).unwrap();
    on_another_thread(|| fill(&map, 1..5_000));
    assert_eq!(assert_waits_for(guard, || map.remove(&0)), Some((0, 3)));
}

#[test]
fn a_vacant_entry_reserves_its_key() {
    let _watchdog = watchdog();
    let map: Map = Map::default();
    let vacant = map.entry(0);
    on_another_thread(|| {
        assert_eq!(lookup(&map, 0), None);
        assert!(!map.contains_key(&0));
        assert!(map.try_entry(0).is_none());
        assert_eq!(map.iter().count(), 0);
    });
    assert_eq!(assert_waits_for(vacant, || map.insert(0, 1)), None);

    thread::scope(|scope| {
        let vacant = map.entry(1);
        let rival = scope.spawn(|| *map.entry(1).or_insert(20));
        let_others_run();
        vacant.or_insert(10);
        assert_eq!(join(rival), 10);
    });
}

#[test]
fn a_removal_waits_for_a_read_closure() {
    let _watchdog = watchdog();
    type Read = fn(&Map<u64, String>, &dyn Fn(&str));
    let reads: [Read; 2] = [
        |map, pause| map.view(&0, |_, value| pause(value)).unwrap(),
        |map, pause| map.get_batch(&[0], |_, value| pause(value.unwrap())),
    ];
    for read in reads {
        let map = filled::<u64, String>(Config::default(), Hashing::Good, 1);
        let (reading, removed) = (Flag::default(), Flag::default());
        thread::scope(|scope| {
            let remover = scope.spawn(|| {
                reading.wait();
                assert!(map.remove(&0).is_some());
                removed.raise();
            });
            read(&map, &|value| {
                reading.raise();
                let_others_run();
                assert!(!removed.is_raised());
                assert_eq!(value, "0");
            });
            join(remover);
        });
    }
}

#[test]
fn waiters_follow_their_entry_through_growth_and_removal() {
    let _watchdog = watchdog();
    for remove in [false, true] {
        let map: Map = filled(cramped(), Hashing::Good, 1);
        thread::scope(|scope| {
            let Entry::Occupied(mut entry) = map.entry(0) else {
                panic!("the key is present")
            };
            let reader = scope.spawn(|| lookup(&map, 0));
            let writer = scope.spawn(|| map.get_mut(&0).map(|value| *value));
            let_others_run();
            fill(&map, 1..10_000);
            entry.insert(7);
            if remove {
                entry.remove();
            } else {
                drop(entry);
            }
            let expected = (!remove).then_some(7);
            assert_eq!((join(reader), join(writer)), (expected, expected));
        });
    }
}

#[test]
fn a_waiting_writer_holds_up_neither_other_keys_nor_the_reader_it_waits_for() {
    let _watchdog = watchdog();
    let map: Map = filled(Config::default(), Hashing::Constant, 1);
    thread::scope(|scope| {
        let guard = map.get(&0);
        let writer = scope.spawn(|| map.insert(0, 1));
        let_others_run();
        assert_eq!(lookup(&map, 0), Some(0));
        on_another_thread(|| fill(&map, 1..200));
        assert_eq!(lookup(&map, 0), Some(0));
        drop(guard);
        assert_eq!(join(writer), Some(0));
    });
}

#[test]
fn a_writer_behind_one_long_guard_stops_no_reader() {
    let _watchdog = watchdog();
    let map: Map = filled(Config::default(), Hashing::Good, 1);
    thread::scope(|scope| {
        let guard = map.get(&0);
        let writer = scope.spawn(|| map.insert(0, 1));
        for _ in 0..10 {
            let_others_run();
            on_another_thread(|| (0..1_000).for_each(|_| assert_eq!(lookup(&map, 0), Some(0))));
        }
        drop(guard);
        assert_eq!(join(writer), Some(0));
    });
}

/// At any moment some reader is comparing the key, though none takes a guard.
#[test]
fn slow_comparisons_do_not_starve_a_writer() {
    struct Slow(u64);

    impl Hash for Slow {
        fn hash<H: Hasher>(&self, hasher: &mut H) {
            self.0.hash(hasher);
        }
    }

    impl Equivalent<u64> for Slow {
        fn equivalent(&self, key: &u64) -> bool {
            thread::sleep(Duration::from_micros(200));
            self.0 == *key
        }
    }

    let _watchdog = watchdog();
    let map: Map = filled(Config::default(), Hashing::Good, 1);
    let read = |_, _| assert!(map.contains_key(&Slow(0)));
    with_background(6, read, || {
        for value in 0..5 {
            assert_eq!(map.insert(0, value + 1), Some(value));
            let_others_run();
        }
    });
}

/// The readers' guards overlap, so the entry is never free unless new readers give way.
#[test]
fn readers_do_not_starve_a_writer() {
    let _watchdog = watchdog();
    let map: Map = filled(Config::default(), Hashing::Good, 1);
    let read = |thread, _| {
        let _guard = map.get(&0);
        thread::sleep(Duration::from_micros(1_000 + 370 * thread));
    };
    with_background(8, read, || {
        for value in 0..20 {
            assert_eq!(map.insert(0, value + 1), Some(value));
            let_others_run();
        }
    });
}

#[test]
fn a_crowd_of_waiters_all_get_their_turn() {
    let _watchdog = watchdog();
    let map: Map = filled(Config::default(), Hashing::Good, 1);
    let take_turns = |_| {
        for _ in 0..100 {
            let mut guard = map.get_mut(&0).unwrap();
            let before = *guard;
            thread::yield_now();
            *guard = before + 1;
            let guard = guard.downgrade();
            thread::yield_now();
            assert_eq!(*guard, before + 1);
        }
    };
    assert_waits_for(map.get_mut(&0), || in_parallel(16, take_turns));
    assert_eq!(lookup(&map, 0), Some(1_600));
}

/// A thread that spins or yields stays runnable, which the kernel shows as state `R`.
#[cfg(target_os = "linux")]
#[test]
fn waiters_park() {
    use std::sync::atomic::AtomicU32;
    use std::sync::atomic::Ordering::Relaxed;

    use crate::support::threads::wait_until;

    fn assert_parks<G>(held: G, call: impl FnOnce() + Send) {
        let id = AtomicU32::new(0);
        thread::scope(|scope| {
            let waiter = scope.spawn(|| {
                let task = std::fs::read_link("/proc/thread-self").unwrap();
                id.store(
                    task.file_name().unwrap().to_str().unwrap().parse().unwrap(),
                    Relaxed,
                );
                call();
            });
            wait_until(|| id.load(Relaxed) != 0);
            let path = format!("/proc/self/task/{}/status", id.load(Relaxed));
            let asleep = || {
                std::fs::read_to_string(&path)
                    .unwrap()
                    .contains("State:\tS")
            };
            wait_until(|| (0..50).all(|_| asleep()));
            drop(held);
            join(waiter);
        });
    }

    let _watchdog = watchdog();
    let map: Map = filled(Config::default(), Hashing::Good, 1);
    assert_parks(map.get_mut(&0), || _ = map.get(&0));
    assert_parks(map.get_mut(&0), || _ = map.insert(0, 1));
    assert_parks(map.get(&0), || _ = map.remove(&0));
    assert_parks(map.entry(0), || _ = map.entry(0));
}
