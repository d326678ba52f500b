//! Invariants under threads that share nothing but the map, so that the map alone orders them and
//! ThreadSanitizer sees any ordering that it lacks.

mod tasks;

use twochoice::Config;

use crate::support::configs::{cramped, varied};
use crate::support::hashers::Hashing;
use crate::support::keys::Numbered;
use crate::support::threads::{Barrier, in_parallel, watchdog, with_background};
use crate::{Map, assert_holds, contents, fill, filled, lookup};

fn untouched_keys_are_always_found<K: Numbered>() {
    const STABLE: u64 = 200;
    for config in varied() {
        let map = filled::<K, K>(config, Hashing::Good, STABLE);
        let read = |thread, round| {
            let key = round % STABLE;
            if thread == 0 {
                assert_eq!(lookup(&map, key), Some(key));
            } else {
                assert!(map.contains_key(&K::of(key)), "{key} read as absent");
            }
        };
        with_background(2, read, || {
            // The small rounds move the stable keys often; the large one splits their segments.
            for extra in [400; 20].into_iter().chain([40_000]) {
                fill(&map, STABLE..STABLE + extra);
                map.retain(|key, _| key.number() < STABLE);
                map.shrink_to_fit();
            }
        });
        assert_holds(&map, 0..STABLE);
    }
}

#[test]
fn untouched_integers_are_always_found() {
    let _watchdog = watchdog();
    untouched_keys_are_always_found::<u64>();
}

#[test]
fn untouched_strings_are_always_found() {
    let _watchdog = watchdog();
    untouched_keys_are_always_found::<String>();
}

#[test]
fn each_key_has_one_inserter_and_one_remover() {
    const KEYS: u64 = 30_000;
    let _watchdog = watchdog();
    for config in varied() {
        let map: Map = Map::with_config_and_hasher(config, Hashing::Good);
        let inserted = in_parallel(4, |_| {
            (0..KEYS)
                .filter(|&key| map.insert(key, key).is_none())
                .count()
        });
        assert_eq!(inserted.iter().sum::<usize>(), KEYS as usize);
        assert_holds(&map, 0..KEYS);
        let removed = in_parallel(4, |_| (0..KEYS).filter_map(|key| map.remove(&key)).count());
        assert_eq!(removed.iter().sum::<usize>(), KEYS as usize);
        assert_holds(&map, 0..0);
    }
}

#[test]
fn threads_race_to_make_the_first_segment() {
    let _watchdog = watchdog();
    let maps: Vec<Map> = (0..2_000).map(|_| Map::default()).collect();
    in_parallel(3, |thread| {
        maps.iter().for_each(|map| fill(map, thread..thread + 1))
    });
    maps.iter().for_each(|map| assert_holds(map, 0..3));
}

#[test]
fn sixteen_threads_lose_no_increment() {
    const ROUNDS: u64 = 4_000;
    let _watchdog = watchdog();
    for config in [Config::default(), cramped()] {
        let map = Map::<String>::with_config_and_hasher(config, Hashing::Good);
        in_parallel(16, |_| {
            for round in 0..ROUNDS {
                *map.entry(String::of(round + 1)).or_insert(0) += 1;
                *map.entry(String::of(0)).or_insert(0) += 1;
            }
        });
        let mut counts = contents(&map);
        assert_eq!(counts.remove(&0), Some(16 * ROUNDS));
        assert!(counts.into_iter().eq((1..=ROUNDS).map(|key| (key, 16))));
    }
}

#[test]
fn transfers_in_opposite_orders_keep_their_sum() {
    const ACCOUNTS: u64 = 3;
    let _watchdog = watchdog();
    for hashing in [Hashing::Good, Hashing::Constant] {
        let map: Map = Map::with_config_and_hasher(cramped(), hashing);
        for account in 0..ACCOUNTS {
            map.insert(account, 100);
        }
        let audit = || {
            assert_eq!(
                map.update_many([&2, &0, &1], |[a, b, c]| *a + *b + *c),
                Some(300)
            )
        };
        let disturb = |_, _| {
            fill(&map, ACCOUNTS..100);
            audit();
            (ACCOUNTS..100).for_each(|key| assert!(map.remove(&key).is_some()));
            map.shrink_to_fit();
        };
        let transfer = |thread| {
            let mut rng = fastrand::Rng::with_seed(thread);
            for _ in 0..5_000 {
                let from = rng.u64(..ACCOUNTS);
                let to = (from + rng.u64(1..ACCOUNTS)) % ACCOUNTS;
                let moved = map.update_many([&from, &to], |[from, to]| {
                    let amount = rng.u64(..=*from);
                    *from -= amount;
                    *to += amount;
                });
                assert!(moved.is_some());
            }
        };
        with_background(1, disturb, || in_parallel(4, transfer));
        audit();
    }
}

/// A segment that is only read switches to cheaper reads. Each first write must switch it back,
/// while the readers go on.
#[test]
fn long_read_phases_alternate_with_writes() {
    const KEYS: u64 = 16;
    const PHASES: u64 = 12;
    let _watchdog = watchdog();
    let map = Map::<u64, String>::default();
    for key in 0..KEYS {
        map.insert(key, String::of(0));
    }
    let barrier = Barrier::new(3);
    in_parallel(3, |thread| {
        for phase in 0..PHASES {
            for read in 0..40_000 {
                assert_eq!(lookup(&map, read % KEYS), Some(phase));
            }
            barrier.wait();
            if thread == phase % 3 {
                // The first write of a phase is in turn growth, a replacement and an update.
                if phase % 4 == 0 {
                    fill(&map, (phase + 1) * 1_000..(phase + 2) * 1_000);
                }
                for key in 0..KEYS {
                    if phase % 2 == 0 {
                        *map.get_mut(&key).unwrap() = String::of(phase + 1);
                    } else {
                        map.insert(key, String::of(phase + 1));
                    }
                }
            } else {
                while lookup(&map, KEYS - 1) == Some(phase) {
                    for key in 0..KEYS {
                        let guard = map.get(&key).expect("the key is never removed");
                        let value = guard.number();
                        assert!(value == phase || value == phase + 1);
                        assert_eq!(std::hint::black_box(&guard).number(), value);
                    }
                }
            }
            barrier.wait();
        }
    });
}

#[test]
fn whole_map_calls_race_with_single_key_calls() {
    const KEYS: u64 = 500;
    let _watchdog = watchdog();
    for config in varied() {
        let map = Map::<String, String>::with_config_and_hasher(config, Hashing::Good);
        let write = |thread, round: u64| {
            let key = String::of((round * 7 + thread) % KEYS);
            match round % 4 {
                0 => assert!(map.remove(&key).is_none_or(|(key, value)| key == value)),
                1 => assert_eq!(*map.entry(key.clone()).or_insert_with(|| key.clone()), key),
                _ => assert!(
                    map.insert(key.clone(), key.clone())
                        .is_none_or(|old| old == key)
                ),
            }
        };
        let sweep = |thread| {
            for round in 0..120 {
                match (round + thread) % 6 {
                    0 => map.clear(),
                    1 => map.shrink_to_fit(),
                    2 => map.retain(|key, _| key.number() % 3 != 0),
                    3 => map.alter_all(|key, _| key.clone()),
                    4 => assert!(
                        contents(&map.clone())
                            .iter()
                            .all(|(key, value)| key == value)
                    ),
                    _ => assert!(map.iter().all(|entry| entry.key() == entry.value())),
                }
            }
        };
        with_background(2, write, || in_parallel(2, sweep));
        assert!(contents(&map).iter().all(|(key, value)| key == value));
    }
}
