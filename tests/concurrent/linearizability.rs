//! Threads race on a few keys while moves, growth and shrinking go on around them. Their
//! recorded calls must be linearizable.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use twochoice::Config;
use twochoice::concurrent_map::Entry;

use crate::checker::{Did, Event, Saw, is_linearizable};
use crate::support::configs::varied;
use crate::support::hashers::Hashing;
use crate::support::keys::Numbered;
use crate::support::threads::{in_parallel, watchdog};
use crate::{Map, lookup};

const THREADS: usize = 4;
const KEYS: usize = 6;
/// Fewer in the short run of the sanitizers.
const CALLS: u64 = if cfg!(twochoice_stress_only) {
    1_000
} else {
    3_000
};

/// Makes one random call on `key`. No other call stores `new`.
fn random_call<K: Numbered>(
    map: &Map<K, K>,
    rng: &mut fastrand::Rng,
    key: K,
    new: u64,
) -> (Saw, Did) {
    let store_if_present = |old: Option<u64>| (old, old.map_or(Did::Nothing, |_| Did::Store(new)));
    // Yielding with a guard in hand makes calls overlap even on one core.
    let dawdle = |rng: &mut fastrand::Rng| {
        if rng.u8(..16) == 0 {
            std::thread::yield_now();
        }
    };
    let (old, did) = match rng.u8(..12) {
        0 => return (Saw::Presence(map.contains_key(&key)), Did::Nothing),
        1 | 2 => {
            let guard = map.get(&key);
            dawdle(rng);
            (guard.map(|entry| entry.value().number()), Did::Nothing)
        }
        3 => {
            let mut found = None;
            map.get_batch(&[key], |_, value| found = value.map(K::number));
            (found, Did::Nothing)
        }
        4 | 5 => (
            map.insert(key, K::of(new)).map(|old| old.number()),
            Did::Store(new),
        ),
        6 => (map.remove(&key).map(|(_, old)| old.number()), Did::Remove),
        7 => {
            let mut seen = None;
            let removed = map.remove_if(&key, |_, old| seen.insert(old.number()).is_multiple_of(2));
            (seen, removed.map_or(Did::Nothing, |_| Did::Remove))
        }
        8 => store_if_present(map.get_mut(&key).map(|mut entry| {
            let old = entry.value().number();
            dawdle(rng);
            *entry = K::of(new);
            old
        })),
        9 => store_if_present(map.update_many([&key], |[value]| {
            std::mem::replace(value, K::of(new)).number()
        })),
        _ => {
            let entry = map.entry(key);
            dawdle(rng);
            match entry {
                Entry::Occupied(entry) => (Some(entry.remove().number()), Did::Remove),
                Entry::Vacant(_) if rng.u8(..4) == 0 => (None, Did::Nothing),
                Entry::Vacant(entry) => {
                    entry.insert(K::of(new));
                    (None, Did::Store(new))
                }
            }
        }
    };
    (Saw::Value(old), did)
}

/// Fills and empties a range of keys that is this thread's own, one key a step.
fn churn<K: Numbered>(map: &Map<K, K>, thread: u64, step: u64) {
    const SPAN: u64 = 100;
    let key = K::of((thread + 1) * 1_000 + step % SPAN);
    if (step / SPAN).is_multiple_of(2) {
        assert_eq!(map.insert(key.clone(), key), None);
    } else {
        assert_eq!(map.remove(&key), Some((key.clone(), key)));
    }
    if step.is_multiple_of(2 * SPAN) {
        map.shrink_to_fit();
    }
}

fn race<K: Numbered>(config: Config, hashing: Hashing) {
    let map = Map::<K, K>::with_config_and_hasher(config, hashing);
    let clock = AtomicU64::new(0);
    let tick = || clock.fetch_add(1, SeqCst);
    let logs = in_parallel(THREADS, |thread| {
        let mut rng = fastrand::Rng::with_seed(thread);
        let mut log: [Vec<Event>; KEYS] = Default::default();
        for step in 0..CALLS {
            let key = rng.usize(..KEYS);
            let start = tick();
            let (saw, did) = random_call(&map, &mut rng, K::of(key as u64), thread * CALLS + step);
            log[key].push(Event {
                start,
                end: tick(),
                saw,
                did,
            });
            churn(&map, thread, step);
        }
        log
    });
    for key in 0..KEYS {
        let saw = Saw::Value(lookup(&map, key as u64));
        let last = [Event {
            start: tick(),
            end: tick(),
            saw,
            did: Did::Nothing,
        }];
        let history: Vec<&[Event]> = logs
            .iter()
            .map(|log| &log[key][..])
            .chain([&last[..]])
            .collect();
        assert!(
            is_linearizable(&history),
            "{config:?}, {hashing:?}, key {key}: {history:?}"
        );
    }
}

fn race_in_varied_tables<K: Numbered>() {
    for config in varied() {
        for hashing in [Hashing::Good, Hashing::FewValues, Hashing::Constant] {
            race::<K>(config, hashing);
        }
    }
}

#[test]
fn integers() {
    let _watchdog = watchdog();
    race_in_varied_tables::<u64>();
}

#[test]
fn strings() {
    let _watchdog = watchdog();
    race_in_varied_tables::<String>();
}
