//! When the table grows, and by how much work at a time.

use std::fmt::Debug;

use twochoice::{ConcurrentSet, Config};

use crate::support::configs::{matrix, varied};
use crate::support::hashers::Hashing;
use crate::support::keys::Numbered;
use crate::support::probes::{self, Call, Plain};
use crate::support::threads::{in_parallel, watchdog};
use crate::{Map, assert_holds, fill, filled};

/// Fills an empty map to `len`, replaces its keys three times over, clears it and fills it again.
fn keeps_its_size<K: Numbered>(map: &Map<K>, len: u64) -> bool {
    let size = || (map.capacity(), map.stats().slots);
    let reserved = size();
    assert!(reserved.0 as u64 >= len, "{reserved:?} for {len} entries");
    fill(map, 0..len);
    let full = size();
    for key in 0..3 * len {
        assert!(map.remove(&K::of(key)).is_some());
        map.insert(K::of(key + len), key + len);
    }
    assert_holds(map, 3 * len..4 * len);
    map.clear();
    fill(map, 0..len);
    full == reserved && size() == reserved
}

/// With about one seed in 1,000, [`Hashing::HighBits`] swamps a segment, which must then grow. So
/// that hash alone gets a second map.
fn assert_never_grows<K: Numbered>(new: impl Fn() -> Map<K>, len: u64, context: &dyn Debug) {
    let map = new();
    let may_retry = *map.hasher() == Hashing::HighBits;
    let holds = keeps_its_size(&map, len) || (may_retry && keeps_its_size(&new(), len));
    assert!(holds, "{len} entries, {context:?}");
}

#[test]
fn with_capacity_takes_that_many_through_churn() {
    let _watchdog = watchdog();
    for hashing in Hashing::ALL {
        for len in (0..70)
            .chain([100, 1_000, 40_000])
            .map(|len| hashing.affordable(len))
        {
            let new = || -> Map { Map::with_capacity_and_hasher(len as usize, hashing) };
            assert_never_grows(new, len, &hashing);
        }
    }
    assert_never_grows(
        || Map::<String>::with_capacity_and_hasher(40_000, Hashing::Good),
        40_000,
        &"strings",
    );
}

#[test]
fn a_reservation_holds_under_every_setting() {
    let _watchdog = watchdog();
    let check = |config, hashing: Hashing, len| {
        let len = hashing.affordable(len);
        let new = || {
            let mut map: Map = Map::with_config_and_hasher(config, hashing);
            map.try_reserve(len as usize).unwrap();
            map
        };
        assert_never_grows(new, len, &(config, hashing));
    };
    for config in matrix() {
        check(config, Hashing::Good, 600);
    }
    for config in varied() {
        Hashing::ALL
            .into_iter()
            .for_each(|hashing| check(config, hashing, 10_000));
    }
}

#[test]
fn with_capacity_holds_under_concurrent_churn() {
    const EACH: u64 = 10_000;
    let _watchdog = watchdog();
    let map: Map = Map::with_capacity_and_hasher(4 * EACH as usize, Hashing::Good);
    let reserved = (map.capacity(), map.stats().slots);
    in_parallel(4, |thread| {
        let first = thread << 32;
        fill(&map, first..first + EACH);
        for key in first..first + 2 * EACH {
            assert!(map.remove(&key).is_some());
            map.insert(key + EACH, 0);
        }
    });
    assert_eq!((map.capacity(), map.stats().slots), reserved);
}

#[test]
fn a_set_with_capacity_takes_that_many() {
    let set = ConcurrentSet::with_capacity(5_000);
    let reserved = set.capacity();
    assert!((0..5_000u64).all(|key| set.insert(key)));
    assert!(reserved >= 5_000 && set.capacity() == reserved);
}

#[test]
fn reserving_counts_the_entries_already_there() {
    let _watchdog = watchdog();
    for config in varied() {
        let mut map: Map = filled(config, Hashing::Good, 10_000);
        map.try_reserve(40_000).unwrap();
        let slots = map.stats().slots;
        fill(&map, 10_000..50_000);
        assert_eq!(map.stats().slots, slots, "{config:?}");
        assert_holds(&map, 0..50_000);
    }
}

#[test]
fn an_impossible_reservation_is_an_error() {
    let _watchdog = watchdog();
    let mut map: Map = filled(Config::default(), Hashing::Good, 100);
    for additional in [
        usize::MAX,
        usize::MAX - 100,
        usize::MAX / 2,
        usize::MAX / 16,
    ] {
        assert!(map.try_reserve(additional).is_err());
    }
    fill(&map, 100..200);
    assert_holds(&map, 0..200);
}

#[test]
fn no_insert_rehashes_more_than_a_segment() {
    let _watchdog = watchdog();
    let map = Map::<Plain>::default();
    let hashes_to_insert = |key| {
        let before = probes::count(Call::Hash);
        map.insert(Plain::of(key), key);
        probes::count(Call::Hash) - before
    };
    let most = (0..1_000_000).map(hashes_to_insert).max().unwrap();
    assert!(most <= 65_536, "one insert hashed {most} keys");
}

/// Growth moves entries from slot to slot, and never by way of the stack. Unoptimised code makes
/// copies of its own, so this is not with the other tests of layouts.
#[test]
fn huge_values_need_little_stack() {
    let run = || {
        let map = Map::with_hasher(Hashing::Good);
        for key in 0..300u64 {
            map.insert(key, [1u8; 60_000]);
        }
        map.len()
    };
    let thread = std::thread::Builder::new().stack_size(1 << 20);
    assert_eq!(thread.spawn(run).unwrap().join().unwrap(), 300);
}
