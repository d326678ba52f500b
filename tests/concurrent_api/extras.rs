//! The calls that DashMap lacks: settings, batches, updates of several keys and statistics.

use std::hash::{Hash, Hasher};

use equivalent::Equivalent;
use twochoice::{ConcurrentMap, Config, Placement};

use crate::support::configs::{config, varied};
use crate::support::hashers::Hashing;
use crate::support::panics::{assert_panics, attempt};
use crate::support::threads::watchdog;
use crate::{Map, assert_holds, filled};

#[test]
fn a_meaningless_setting_is_refused_with_its_range() {
    assert_panics("1..=15", || Config::default().group_slots(0));
    assert_panics("1..=15", || Config::default().group_slots(16));
    assert_panics("0..=16", || Config::default().max_moves(17));
    assert_panics("delta", || {
        Config::default().placement(Placement::Near { delta: 0 })
    });
}

#[test]
fn stats_describe_the_table() {
    let _watchdog = watchdog();
    for placement in [Placement::Groups, Placement::Near { delta: 8 }] {
        for width in [1, 4, 8, 15] {
            let map: Map = filled(config(placement, width, 2), Hashing::Good, 10_000);
            let stats = map.stats();
            let loads = || stats.group_loads.iter().enumerate();
            assert_eq!(stats.len, 10_000);
            assert_eq!(stats.slots, stats.groups * width);
            assert_eq!(stats.group_loads.iter().sum::<usize>(), stats.groups);
            assert_eq!(
                loads().map(|(load, groups)| load * groups).sum::<usize>() + stats.overflow,
                stats.len
            );
            assert!(loads().all(|(load, &groups)| load <= width || groups == 0));
            assert!(stats.segments >= 1 && stats.bytes >= stats.slots * 16);
            assert!(
                (stats.load() * stats.slots as f64 - 10_000.0).abs() <= stats.overflow as f64 + 0.5
            );
        }
    }
}

#[test]
fn stats_of_an_empty_and_of_an_overflowing_table() {
    let empty = Map::<u64>::default().stats();
    assert_eq!(
        (empty.len, empty.slots, empty.overflow, empty.load()),
        (0, 0, 0, 0.0)
    );

    // Equal hashes share two groups.
    let map: Map = filled(Config::default().group_slots(4), Hashing::Constant, 100);
    assert!(
        (92..100).contains(&map.stats().overflow),
        "{:?}",
        map.stats()
    );
    map.clear();
    assert_eq!(map.stats().overflow, 0);
}

#[test]
fn get_batch_answers_in_order_at_any_length() {
    let _watchdog = watchdog();
    let mut rng = fastrand::Rng::with_seed(8);
    for config in varied() {
        for present in [0, 500] {
            let map: Map = filled(config, Hashing::Good, present);
            for len in (0..70).chain([3_000]) {
                let keys: Vec<u64> = (0..len).map(|_| rng.u64(..1_000)).collect();
                let mut answers = Vec::new();
                map.get_batch(&keys, |index, value| answers.push((index, value.copied())));
                let expected = keys
                    .iter()
                    .map(|&key| (key < present).then_some(key))
                    .enumerate();
                assert_eq!(answers, expected.collect::<Vec<_>>());
            }
        }
    }
}

#[test]
fn update_many_passes_values_in_the_order_of_the_keys() {
    let _watchdog = watchdog();
    for hashing in Hashing::ALL {
        let map: Map = filled(Config::default(), hashing, 10);
        assert_eq!(
            map.update_many([&7, &2, &9, &0], |values| values.map(|value| *value)),
            Some([7, 2, 9, 0])
        );
        assert_eq!(map.update_many([&1, &10, &2], |[a, _, _]| *a = 99), None);
        assert!(attempt(|| map.update_many([&1, &2, &1], |[a, _, _]| *a = 99)).is_err());
        assert_eq!(map.iter_mut().count(), 10);
        assert_holds(&map, 0..10);
    }
}

#[test]
fn lookups_take_any_equivalent_key() {
    struct Borrowed<'a>(&'a str, u8);

    impl Hash for Borrowed<'_> {
        fn hash<H: Hasher>(&self, state: &mut H) {
            (self.0, self.1).hash(state);
        }
    }

    impl Equivalent<(String, u8)> for Borrowed<'_> {
        fn equivalent(&self, key: &(String, u8)) -> bool {
            self.0 == key.0 && self.1 == key.1
        }
    }

    let map = ConcurrentMap::new();
    map.insert(("a".to_owned(), 1), 10);
    assert!(!map.contains_key(&Borrowed("a", 2)));
    *map.get_mut(&Borrowed("a", 1)).unwrap() += 1;
    assert_eq!(map.get(&Borrowed("a", 1)).as_deref(), Some(&11));
    assert_eq!(
        map.remove(&Borrowed("a", 1)),
        Some((("a".to_owned(), 1), 11))
    );
}
