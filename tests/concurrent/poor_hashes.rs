//! Poor hashes and unlucky orders cost neither inserts nor more than linear memory.

use twochoice::Config;

use crate::support::configs::varied;
use crate::support::hashers::Hashing;
use crate::support::keys::Numbered;
use crate::support::probes::{self, Call, Plain};
use crate::support::threads::watchdog;
use crate::{Map, assert_holds, filled};

fn every_insert_succeeds<K: Numbered>() {
    for config in varied() {
        for hashing in Hashing::ALL {
            let len = hashing.affordable(10_000) * 3;
            let map = filled::<K, u64>(config, hashing, len);
            let per_entry = map.stats().bytes / len as usize;
            assert!(
                per_entry <= 16 * size_of::<(K, u64)>(),
                "{per_entry} bytes an entry, {config:?}, {hashing:?}"
            );
            (0..len / 2)
                .for_each(|key| assert_eq!(map.remove(&K::of(key)), Some((K::of(key), key))));
            assert_holds(&map, len / 2..len);
        }
    }
}

#[test]
fn every_insert_of_an_integer_succeeds() {
    let _watchdog = watchdog();
    every_insert_succeeds::<u64>();
}

#[test]
fn every_insert_of_a_string_succeeds() {
    let _watchdog = watchdog();
    every_insert_succeeds::<String>();
}

/// What it costs to insert `keys` in order: calls of `Hash` and `Eq`, and bytes. Memory is summed
/// over the way, since a lopsided table evens out by the end.
fn cost(hashing: Hashing, keys: &[u64]) -> [u64; 2] {
    let calls = || probes::count(Call::Hash) + probes::count(Call::Eq);
    let (map, before) = (Map::<Plain>::with_hasher(hashing), calls());
    let mut bytes = 0;
    for part in keys.chunks(keys.len() / 20) {
        part.iter()
            .for_each(|&key| assert_eq!(map.insert(Plain::of(key), key), None));
        let stats = map.stats();
        assert!(stats.overflow <= stats.len / 20, "{hashing:?}: {stats:?}");
        bytes += stats.bytes as u64;
    }
    [calls() - before, bytes]
}

#[track_caller]
fn assert_comparable(cost: [u64; 2], baseline: [u64; 2]) {
    let within = |index: usize| cost[index] <= baseline[index] * 3 / 2;
    assert!(
        within(0) && within(1),
        "[calls, bytes] are {cost:?} against {baseline:?}"
    );
}

#[test]
fn distinct_hashes_cost_the_same_however_regular() {
    let _watchdog = watchdog();
    let keys: Vec<u64> = (0..100_000).collect();
    let baseline = cost(Hashing::Good, &keys);
    assert_comparable(cost(Hashing::Identity, &keys), baseline);
    assert_comparable(cost(Hashing::HighBits, &keys), baseline);
    let page_aligned: Vec<u64> = keys.iter().map(|key| key << 12).collect();
    assert_comparable(cost(Hashing::Identity, &page_aligned), baseline);
}

#[test]
fn copying_in_iteration_order_costs_the_same_as_shuffled() {
    let _watchdog = watchdog();
    for hashing in [Hashing::Good, Hashing::Identity] {
        let source: Map = filled(Config::default(), hashing, 150_000);
        let mut keys: Vec<u64> = source.iter().map(|entry| *entry.key()).collect();
        let in_order = cost(*source.hasher(), &keys);
        fastrand::Rng::with_seed(7).shuffle(&mut keys);
        assert_comparable(in_order, cost(hashing, &keys));
    }
}
