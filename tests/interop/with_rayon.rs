//! The feature `rayon`.

use rayon::prelude::*;
use twochoice::{ConcurrentMap, ConcurrentSet, HashMap, HashSet};

use crate::support::panics::{attempt, blow_up};
use crate::support::threads::watchdog;
use crate::{SIZES, entries};

#[test]
fn all_four_collect_extend_and_give_back() {
    macro_rules! check {
        ($collection:ty, $items:expr) => {{
            let (first, second) = $items.split_at($items.len() / 2);
            let mut collection: $collection = first.par_iter().cloned().collect();
            collection.par_extend(second.to_vec());
            let mut items: Vec<_> = collection.into_par_iter().collect();
            items.sort();
            assert_eq!(items, $items);
        }};
    }
    for len in SIZES {
        let (pairs, keys) = (Vec::from_iter(entries(len)), Vec::from_iter(0..len));
        check!(HashMap<_, _>, pairs);
        check!(ConcurrentMap<_, _>, pairs);
        check!(HashSet<_>, keys);
        check!(ConcurrentSet<_>, keys);
    }
}

#[test]
fn a_repeated_key_keeps_its_last_value() {
    let map: HashMap<_, _> = (0..10_000).into_par_iter().map(|n| (n % 2, n)).collect();
    assert_eq!(map, HashMap::from([(0, 9_998), (1, 9_999)]));
}

#[test]
fn borrowed_collections_iterate_and_extend() {
    let mut map = HashMap::<u64, u64>::from_iter((0..1_000).map(|key| (key, 1)));
    map.par_iter_mut().for_each(|(key, value)| *value += key);
    let mut copy = HashMap::<u64, u64>::new();
    copy.par_extend(&map);
    assert_eq!(copy, (0..1_000).map(|key| (key, key + 1)).collect());

    let shared = ConcurrentMap::new();
    (&shared).par_extend(copy);
    let view = shared.into_read_only();
    assert_eq!(view.par_iter().map(|(k, v)| v - k).sum::<u64>(), 1_000);
    assert_eq!(view.into_par_iter().collect::<HashMap<_, _>>(), map);

    let (set, mut copy) = (HashSet::<u64>::from_iter(0..1_000), HashSet::<u64>::new());
    copy.par_extend(&set);
    assert_eq!(copy, set);
}

#[test]
fn for_each_visits_every_entry_once() {
    let _watchdog = watchdog();
    for len in SIZES {
        let map = ConcurrentMap::<u64, u64>::from_iter((0..len).map(|key| (key, 1)));
        map.par_for_each_mut(|key, value| *value += key);
        let (values, keys) = (ConcurrentSet::new(), ConcurrentSet::new());
        map.par_for_each(|_, &value| assert!(values.insert(value)));
        values.par_for_each(|value| assert!(keys.insert(value - 1)));
        assert_eq!(
            std::collections::BTreeSet::from_iter(keys),
            (0..len).collect()
        );
    }
}

#[test]
fn for_each_runs_on_all_workers_at_once() {
    let _watchdog = watchdog();
    let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build();
    let map = ConcurrentMap::<_, _>::from_iter([(1, 0), (2, 0), (3, 0)]);
    let all_three = std::sync::Barrier::new(3);
    pool.unwrap()
        .install(|| map.par_for_each_mut(|_, _| _ = all_three.wait()));
}

#[test]
fn a_panic_in_for_each_leaves_no_entry_held() {
    let _watchdog = watchdog();
    let map = ConcurrentMap::<_, _>::from_iter(entries(100));
    assert!(attempt(|| map.par_for_each_mut(|_, _| blow_up())).is_err());
    assert!((0..100).all(|key| map.try_get_mut(&key).is_present()));
}

/// The items in order, with any repeats.
fn sorted<T: Ord + Send>(items: impl ParallelIterator<Item = T>) -> Vec<T> {
    let mut items: Vec<T> = items.collect();
    items.sort();
    items
}

#[test]
fn keys_and_values_are_visited_once() {
    for len in SIZES {
        let mut map = HashMap::<_, _>::from_iter((0..len).map(|key| (key, key)));
        map.par_values_mut().for_each(|value| *value += 7);
        assert_eq!(sorted(map.par_keys().copied()), Vec::from_iter(0..len));
        assert_eq!(
            sorted(map.par_values().copied()),
            Vec::from_iter(7..len + 7)
        );
    }
}

#[test]
fn draining_empties_and_keeps_the_memory() {
    let mut map = HashMap::<_, _>::from_iter(entries(1_000));
    assert_eq!(sorted(map.par_drain()), Vec::from_iter(entries(1_000)));
    assert!(map.is_empty() && map.capacity() >= 1_000);
    map.extend(entries(10));
    drop(map.par_drain());
    assert!(map.is_empty());

    let mut set = HashSet::<_>::from_iter(0..1_000);
    assert_eq!(sorted(set.par_drain()), Vec::from_iter(0..1_000));
    assert!(set.is_empty() && set.capacity() >= 1_000);
}

#[test]
fn maps_differ_by_a_key_a_value_or_their_length() {
    let map = HashMap::from([(1, 'a'), (2, 'b')]);
    assert!(map.par_eq(&HashMap::from([(2, 'b'), (1, 'a')])));
    assert!(!map.par_eq(&HashMap::from([(1, 'a'), (3, 'b')])));
    assert!(!map.par_eq(&HashMap::from([(1, 'a'), (2, 'c')])));
    assert!(!map.par_eq(&HashMap::from([(1, 'a'), (2, 'b'), (3, 'c')])));
}

#[test]
fn the_algebra_is_that_of_ordered_sets() {
    let ranges = [0..0, 0..300, 0..900, 200..500, 900..901];
    let sets = ranges.map(|keys| {
        let model = std::collections::BTreeSet::from_iter(keys.clone());
        (HashSet::<u32>::from_iter(keys), model)
    });
    for (a, x) in &sets {
        for (b, y) in &sets {
            assert!(x.union(y).eq(sorted(a.par_union(b))));
            assert!(x.intersection(y).eq(sorted(a.par_intersection(b))));
            assert!(x.difference(y).eq(sorted(a.par_difference(b))));
            assert!(
                x.symmetric_difference(y)
                    .eq(sorted(a.par_symmetric_difference(b)))
            );
            assert_eq!(a.par_is_disjoint(b), x.is_disjoint(y));
            assert_eq!(a.par_is_subset(b), x.is_subset(y));
            assert_eq!(a.par_is_superset(b), x.is_superset(y));
            assert_eq!(a.par_eq(b), x == y);
        }
    }
}

/// The largest has enough segments for each worker to take its own.
#[test]
fn a_live_map_yields_each_untouched_entry_once_while_it_grows() {
    let _watchdog = watchdog();
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(3)
        .build()
        .unwrap();
    for len in [0, 1, 100, 60_000] {
        let map = ConcurrentMap::<u64, u64>::from_iter((0..len).map(|key| (key, 0)));
        pool.install(|| {
            let old = map.par_iter_mut().filter(|entry| *entry.key() < len);
            old.for_each(|mut entry| {
                *entry += entry.key() + 1;
                assert_eq!(map.insert(entry.key() + len, 0), None);
            });
            let mut guards: Vec<_> = map.par_iter().filter(|entry| **entry != 0).collect();
            guards.sort_by_key(|entry| *entry.key());
            assert!(guards.iter().map(|entry| **entry).eq(1..=len));
        });
        assert_eq!(map.iter_mut().count() as u64, 2 * len);
        let set = ConcurrentSet::<u64>::from_iter(1..=len);
        assert_eq!(
            set.par_iter().map(|key| *key).sum::<u64>(),
            len * (len + 1) / 2
        );
    }
}

#[test]
fn a_chain_that_stops_early_leaves_no_entry_held() {
    let _watchdog = watchdog();
    let map = ConcurrentMap::<u64, u64>::from_iter((0..20_000).map(|key| (key, key)));
    let found = map.par_iter_mut().find_any(|entry| **entry == 77);
    assert_eq!(found.map(|entry| *entry.key()), Some(77));
    assert!(attempt(|| map.par_iter_mut().for_each(|_| blow_up())).is_err());
    assert!((0..20_000).all(|key| map.try_get_mut(&key).is_present()));
}
