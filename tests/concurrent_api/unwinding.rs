//! When values are dropped, and what a panic in the user's code leaves behind.

use std::collections::BTreeMap;

use twochoice::Config;

use crate::support::configs::{cramped, varied};
use crate::support::hashers::Hashing;
use crate::support::keys::Numbered;
use crate::support::panics::{PLANNED, assert_panics, attempt, blow_up};
use crate::support::probes::{self, Call, Plain, Tracked};
use crate::support::threads::{on_another_thread, watchdog};
use crate::{Map, assert_holds, contents, fill, filled};

#[derive(Clone, Copy, Debug)]
enum Step {
    Insert(u64),
    InsertByEntry(u64),
    /// Inserts the key while holding key 0, so that growth has to leave an entry behind.
    InsertWhileHolding(u64),
    Remove(u64),
    Read(u64),
    KeepBelow(u64),
    Clone,
    Shrink,
    Reserve,
    Clear,
}

impl Step {
    fn workload() -> Vec<Self> {
        let mut steps = Vec::new();
        steps.extend((0..20).map(Self::Insert));
        steps.extend((15..35).map(Self::InsertByEntry));
        steps.extend((30..60).map(Self::InsertWhileHolding));
        steps.extend((5..10).flat_map(|key| [Self::Read(key), Self::Remove(key)]));
        steps.extend([
            Self::Clone,
            Self::KeepBelow(25),
            Self::Shrink,
            Self::Reserve,
            Self::Clear,
        ]);
        steps.extend((0..10).map(Self::Insert));
        steps
    }

    fn on_map<K: Numbered>(self, map: &mut Map<K, Tracked>, value: u64) {
        match self {
            Self::Insert(key) => _ = map.insert(K::of(key), Tracked::of(value)),
            Self::InsertByEntry(key) => _ = map.entry(K::of(key)).insert(Tracked::of(value)),
            Self::InsertWhileHolding(key) => {
                let _guard = map.get(&K::of(0));
                map.insert(K::of(key), Tracked::of(value));
            }
            Self::Remove(key) => _ = map.remove(&K::of(key)),
            Self::Read(key) => {
                map.get_batch(&[K::of(key), K::of(0)], |_, _| ());
                map.update_many([&K::of(key), &K::of(0)], |_| ());
            }
            Self::KeepBelow(limit) => map.retain(|key, _| key.number() < limit),
            Self::Clone => drop(map.clone()),
            Self::Shrink => map.shrink_to_fit(),
            Self::Reserve => map.try_reserve(200).unwrap(),
            Self::Clear => map.clear(),
        }
    }

    fn on_model(self, model: &mut BTreeMap<u64, u64>, value: u64) {
        match self {
            Self::Insert(key) | Self::InsertByEntry(key) | Self::InsertWhileHolding(key) => {
                _ = model.insert(key, value)
            }
            Self::Remove(key) => _ = model.remove(&key),
            Self::KeepBelow(limit) => model.retain(|&key, _| key < limit),
            Self::Clear => model.clear(),
            Self::Read(_) | Self::Clone | Self::Shrink | Self::Reserve => {}
        }
    }
}

/// Runs the workload with a panic in one call, and tells whether it made that many calls.
fn survives_panic<K: Numbered>(config: Config, hashing: Hashing, call: Call, skip: u64) -> bool {
    let mut map = Map::<K, Tracked>::with_config_and_hasher(config, hashing);
    let mut model = BTreeMap::new();
    probes::arm_panic(call, skip);
    for (step, value) in Step::workload().into_iter().zip(100..) {
        let Err(message) = attempt(|| step.on_map(&mut map, value)) else {
            step.on_model(&mut model, value);
            continue;
        };
        let context =
            format!("{step:?} panicked in {call:?} number {skip}, {config:?}, {hashing:?}");
        assert_eq!(message, PLANNED, "{context}");
        // Each key is as it was before the step, or as the step would have left it.
        let (before, found) = (model.clone(), contents(&map));
        step.on_model(&mut model, value);
        for key in before.keys().chain(found.keys()) {
            assert!(
                [before.get(key), model.get(key)].contains(&found.get(key)),
                "key {key}: {context}"
            );
        }
        assert!(map.iter_mut().count() == found.len(), "{context}");
        model = found;
    }
    let _ = attempt(move || map.into_iter().take(3).count());
    // As with std's collections, a destructor that panics may leak other values.
    let leaked = probes::alive();
    assert!(
        leaked == 0 || call == Call::Drop,
        "{leaked} leaked after {call:?} number {skip}"
    );
    probes::reset();
    probes::disarm()
}

fn panic_in_every(call: Call) {
    let tables = [
        (Config::default(), Hashing::Good),
        (cramped(), Hashing::Good),
        (cramped(), Hashing::FewValues),
    ];
    for (config, hashing) in tables {
        let plain = (0..).take_while(|&skip| survives_panic::<Plain>(config, hashing, call, skip));
        assert!(plain.count() > 20);
        let tracked =
            (0..).take_while(|&skip| survives_panic::<Tracked>(config, hashing, call, skip));
        assert!(tracked.count() > 20);
    }
}

#[test]
fn a_panic_in_any_hash_leaves_the_map_whole() {
    let _watchdog = watchdog();
    panic_in_every(Call::Hash);
}

#[test]
fn a_panic_in_any_eq_leaves_the_map_whole() {
    let _watchdog = watchdog();
    panic_in_every(Call::Eq);
}

#[test]
fn a_panic_in_any_clone_leaves_the_map_whole() {
    let _watchdog = watchdog();
    panic_in_every(Call::Clone);
}

#[test]
fn a_panic_in_any_drop_leaves_the_map_whole() {
    let _watchdog = watchdog();
    panic_in_every(Call::Drop);
}

/// The workload above is too small to split a segment.
#[test]
fn a_panic_in_hash_during_a_split_loses_nothing() {
    const LEN: u64 = 80_000;
    let _watchdog = watchdog();
    let mut rng = fastrand::Rng::with_seed(6);
    for config in [Config::default(), cramped()] {
        let map = Map::<Plain>::with_config_and_hasher(config, Hashing::Good);
        let mut panics = 0;
        for key in 0..LEN {
            probes::arm_panic(Call::Hash, rng.u64(2..1_000));
            let outcome = attempt(|| map.insert(Plain::of(key), key));
            assert_eq!(outcome.is_err(), probes::disarm());
            if outcome.is_err() {
                panics += 1;
                map.insert(Plain::of(key), key);
            }
        }
        assert!(panics > 0 && map.stats().segments > 1);
        assert_holds(&map, 0..LEN);
    }
}

#[test]
fn a_panic_in_a_closure_releases_its_entries() {
    let _watchdog = watchdog();
    let calls: [fn(&Map); 9] = [
        |map| _ = map.view(&0, |_, _| -> u8 { blow_up() }),
        |map| map.get_batch(&[0, 1], |_, _| blow_up()),
        |map| _ = map.update_many([&0, &1], |_| -> u8 { blow_up() }),
        |map| _ = map.remove_if(&0, |_, _| blow_up()),
        |map| _ = map.remove_if_mut(&0, |_, _| blow_up()),
        |map| _ = map.entry(0).and_modify(|_| blow_up()),
        |map| _ = map.entry(2).or_insert_with(|| blow_up()),
        |map| _ = map.get_mut(&0).unwrap().map(|_| -> &mut u8 { blow_up() }),
        |map| map.retain(|_, _| blow_up()),
    ];
    for call in calls {
        let map = filled(Config::default(), Hashing::Good, 2);
        assert_panics(PLANNED, || call(&map));
        on_another_thread(|| (0..3).for_each(|key| assert!(map.try_entry(key).is_some())));
        assert_holds(&map, 0..2);
    }
}

#[test]
fn a_panic_in_alter_removes_the_entry_whose_value_it_took() {
    let _watchdog = watchdog();
    let map = filled::<Tracked, Tracked>(Config::default(), Hashing::Good, 10);
    assert_panics(PLANNED, || map.alter(&Tracked::of(0), |_, _| blow_up()));
    assert_holds(&map, 1..10);
    assert_panics(PLANNED, || {
        map.alter_all(|key, value| if key.number() == 9 { blow_up() } else { value })
    });
    assert_holds(&map, 1..9);
    assert_eq!(probes::alive(), 2 * 8);
    drop(map);
    assert_eq!(probes::alive(), 0);
}

#[test]
fn the_call_that_removes_an_entry_returns_or_drops_it() {
    let _watchdog = watchdog();
    for config in varied() {
        let map = filled::<Tracked, Tracked>(config, Hashing::Good, 1);
        let assert_only_entries_alive = || assert_eq!(probes::alive(), 2 * map.len());
        // A reader elsewhere in the map must not delay the drops.
        let guard = map.get(&Tracked::of(0));
        fill(&map, 1..1_000);
        assert_only_entries_alive();

        let removed = map.remove(&Tracked::of(1));
        assert_eq!(probes::alive(), 2 * map.len() + 2);
        drop(removed);
        map.insert(Tracked::of(2), Tracked::of(20));
        map.alter(&Tracked::of(3), |_, _| Tracked::of(30));
        drop(map.entry(Tracked::of(5_000)));
        assert_only_entries_alive();

        drop(guard);
        assert!(map.remove(&Tracked::of(0)).is_some());
        assert_only_entries_alive();
        map.retain(|key, _| key.number() < 500);
        assert_only_entries_alive();
        map.shrink_to_fit();
        assert_only_entries_alive();
        map.clear();
        assert_eq!(probes::alive(), 0);
    }
}

#[test]
fn a_large_map_outlives_a_panic_in_the_hash_that_a_batch_prefetches_with() {
    let _watchdog = watchdog();
    let map = Map::with_capacity_and_hasher(100_000, Hashing::Good);
    fill::<Tracked, u64>(&map, 0..10);
    let keys = [3, 10, 7].map(Tracked::of);
    let batch = || {
        let mut found = [None; 3];
        map.get_batch(&keys, |index, value| found[index] = value.copied());
        found
    };
    assert_eq!(batch(), [Some(3), None, Some(7)]);

    // The three keys that were asked for are hashed first.
    probes::arm_panic(Call::Hash, 3);
    assert_panics(PLANNED, batch);
    assert_eq!(batch(), [Some(3), None, Some(7)]);
    fill(&map, 10..1_000);
    assert_holds(&map, 0..1_000);
}

#[test]
fn an_iterator_outlives_a_panic_in_a_rebuild() {
    let _watchdog = watchdog();
    let map = Map::<Plain>::with_config_and_hasher(Config::default(), Hashing::Good);
    fill(&map, 0..20);
    let mut iter = map.iter();
    let mut seen = vec![*iter.next().unwrap().value()];

    // Only a rebuild hashes this many keys.
    assert!((20..200).any(|key| {
        probes::arm_panic(Call::Hash, 10);
        let panicked = attempt(|| map.insert(Plain::of(key), key)).is_err();
        probes::disarm();
        panicked
    }));
    seen.extend(iter.map(|entry| *entry.value()).filter(|&value| value < 20));
    seen.sort_unstable();
    assert_eq!(seen, Vec::from_iter(0..20));
}
