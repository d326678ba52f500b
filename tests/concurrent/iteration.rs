//! An entry that is present throughout an iteration is yielded exactly once.

use crate::support::configs::varied;
use crate::support::hashers::Hashing;
use crate::support::keys::Numbered;
use crate::support::threads::{on_another_thread, watchdog, with_background};
use crate::{Map, assert_holds, fill, filled};

/// Checks that `keys` has each of `0..stable` once. It may have any others.
#[track_caller]
fn assert_each_once(stable: u64, keys: impl IntoIterator<Item = u64>) {
    let mut times = vec![0; stable as usize];
    keys.into_iter()
        .filter(|&key| key < stable)
        .for_each(|key| times[key as usize] += 1);
    let wrong: Vec<_> = times
        .iter()
        .enumerate()
        .filter(|&(_, &times)| times != 1)
        .collect();
    assert!(wrong.is_empty(), "(key, times yielded): {wrong:?}");
}

fn paused_during_growth_and_shrinking<K: Numbered>() {
    const STABLE: u64 = 600;
    const LEN: u64 = 40_000;
    for config in varied() {
        let map = filled::<K, u64>(config, Hashing::Good, STABLE);
        let pause_after = |count| {
            let mut keys = map.iter().map(|entry| entry.key().number());
            let seen: Vec<u64> = keys.by_ref().take(count).collect();
            seen.into_iter().chain(keys)
        };
        let [unstarted, early, midway, late] = [0, 1, 300, 599].map(pause_after);
        let across_both = pause_after(200);

        fill(&map, STABLE..LEN / 2);
        on_another_thread(|| fill(&map, LEN / 2..LEN));
        for keys in [unstarted, early, midway, late] {
            assert_each_once(STABLE, keys);
        }

        let in_the_large_map = [1, 13_000, 39_000].map(pause_after);
        (STABLE..LEN).for_each(|key| assert!(map.remove(&K::of(key)).is_some()));
        map.shrink_to_fit();
        for keys in in_the_large_map.into_iter().chain([across_both]) {
            assert_each_once(STABLE, keys);
        }
    }
}

#[test]
fn paused_iterators_over_integers_survive_growth_and_shrinking() {
    let _watchdog = watchdog();
    paused_during_growth_and_shrinking::<u64>();
}

#[test]
fn paused_iterators_over_strings_survive_growth_and_shrinking() {
    let _watchdog = watchdog();
    paused_during_growth_and_shrinking::<String>();
}

#[test]
fn the_loop_body_may_insert_and_remove() {
    let _watchdog = watchdog();
    for config in varied() {
        for hashing in Hashing::ALL {
            let stable = hashing.affordable(8_000) / 4;
            let map: Map = filled(config, hashing, stable);
            let mut next = stable;
            let keys = map
                .iter()
                .map(|entry| *entry.key())
                .filter(|&key| key < stable)
                .inspect(|_| {
                    fill(&map, next..next + 4);
                    assert!(map.remove(&next).is_some());
                    next += 4;
                });
            assert_each_once(stable, keys);
        }
    }
}

#[test]
fn the_loop_body_may_remove_the_key_just_yielded() {
    let _watchdog = watchdog();
    for config in varied() {
        for hashing in Hashing::ALL {
            let len = hashing.affordable(5_000);
            let map: Map = filled(config, hashing, len);
            let keys = map.iter().map(|entry| *entry.key());
            assert_each_once(len, keys.inspect(|key| assert!(map.remove(key).is_some())));
            assert_holds(&map, 0..0);
        }
    }
}

#[test]
fn every_kind_of_sweep_visits_once_while_writers_go_on() {
    const STABLE: u64 = 200;
    const SWEEPS: u64 = 40;
    let _watchdog = watchdog();
    for config in varied() {
        for hashing in [Hashing::Good, Hashing::FewValues] {
            let map: Map = filled(config, hashing, STABLE);
            let churn = |thread, _| {
                let keys = (thread + 1) * 1_000..(thread + 1) * 1_000 + 300;
                fill(&map, keys.clone());
                keys.for_each(|key| assert!(map.remove(&key).is_some()));
                map.shrink_to_fit();
            };
            with_background(2, churn, || {
                for sweep in 1..=SWEEPS {
                    assert_each_once(STABLE, map.iter().map(|entry| *entry.key()));
                    map.iter_mut().for_each(|mut entry| *entry += 1);
                    map.alter_all(|_, value| value + 1);
                    map.retain(|_, value| {
                        *value += 1;
                        true
                    });
                    let copy = map.clone();
                    (0..STABLE).for_each(|key| {
                        assert_eq!(copy.remove(&key), Some((key, key + 3 * sweep)))
                    });
                }
            });
        }
    }
}

#[test]
fn replacing_a_value_does_not_make_its_entry_new() {
    const LEN: u64 = 300;
    let _watchdog = watchdog();
    for config in varied() {
        let map: Map = filled(config, Hashing::Good, LEN);
        let replace = |_, round| assert!(map.insert(round % LEN, round).is_some());
        with_background(1, replace, || {
            for _ in 0..100 {
                assert_each_once(LEN, map.iter().map(|entry| *entry.key()));
            }
        });
    }
}
