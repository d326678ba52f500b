//! Regular hashes and unlucky orders cost about the same as random ones.

use std::hash::BuildHasher;

use twochoice::{Config, HashMap};

use crate::support::hashers::Hashing;
use crate::support::keys::Numbered;
use crate::support::probes::{self, Call, Plain};
use crate::{Map, filled};

#[test]
fn distinct_hashes_leave_almost_no_overflow() {
    let strides = (0..=47).map(|shift| (Hashing::Identity, shift));
    for (hashing, shift) in strides.chain([(Hashing::HighBits, 0)]) {
        let mut map: Map = Map::with_hasher(hashing);
        for key in 0..100_000u64 {
            assert_eq!(map.insert(key << shift, key), None);
            if key % 5_000 == 4_999 {
                let stats = map.stats();
                assert!(
                    stats.overflow <= stats.len / 200 && stats.load() > 0.4,
                    "{hashing:?} of k << {shift}: {stats:?}"
                );
            }
        }
    }
}

/// The output of these two hashers is not folded.
#[test]
fn the_default_hashers_spread_regular_keys() {
    fn check<S: BuildHasher + Default>() {
        for shift in [0, 1, 7, 16, 32, 47] {
            let mut map = HashMap::with_hasher(S::default());
            for key in 0..100_000u64 {
                map.insert(key << shift, key);
            }
            let stats = map.stats();
            assert!(
                stats.overflow <= stats.len / 200 && stats.load() > 0.4,
                "{} of k << {shift}: {stats:?}",
                std::any::type_name::<S>()
            );
        }
    }
    check::<ahash::RandomState>();
    check::<std::hash::RandomState>();
}

/// What it costs to insert `keys` in order: calls of `Hash` and `Eq`, bytes, and entries in
/// overflow. The last two are summed over the way, since a lopsided table evens out by the end.
fn cost(hashing: Hashing, keys: &[u64]) -> [usize; 3] {
    let calls = || probes::count(Call::Hash) + probes::count(Call::Eq);
    let (mut map, before) = (Map::<Plain>::with_hasher(hashing), calls());
    let (mut bytes, mut overflow) = (0, 0);
    for part in keys.chunks(keys.len() / 40) {
        for &key in part {
            assert_eq!(map.insert(Plain::of(key), key), None);
        }
        let stats = map.stats();
        bytes += stats.bytes;
        overflow += stats.overflow;
    }
    [(calls() - before) as usize, bytes, overflow]
}

#[test]
fn copying_in_iteration_order_costs_the_same_as_shuffled() {
    for hashing in [Hashing::Good, Hashing::Identity] {
        for len in [3_000, 50_000, 250_000] {
            let source: Map = filled(Config::default(), hashing, len);
            let mut keys = Vec::from_iter(source.into_keys());
            let ordered = cost(hashing, &keys);
            fastrand::Rng::with_seed(7).shuffle(&mut keys);
            let shuffled = cost(hashing, &keys);
            // Shuffled keys may leave no overflow at all, so allow 1% of the entries on average.
            let slack = [0, 0, keys.len() / 5];
            assert!(
                (0..3).all(|i| ordered[i] <= shuffled[i] * 3 / 2 + slack[i]),
                "[calls, bytes, overflow] are {ordered:?} against {shuffled:?}, {len} {hashing:?}"
            );
        }
    }
}

/// A cache that evicts this way empties the front of the table and crowds the back.
#[test]
fn evicting_the_first_key_for_ever_keeps_overflow_and_memory_bounded() {
    for len in [100, 3_000, 20_000, 100_000] {
        let mut map: Map = filled(Config::default(), Hashing::Good, len);
        let bytes = map.stats().bytes;
        // Finding the first key scans the empty front, so large maps evict several at a time.
        let batch = len.div_ceil(1_000) as usize;
        let mut fresh = len..;
        for round in 0..20_000 {
            for key in Vec::from_iter(map.keys().copied().take(batch)) {
                assert!(map.remove(&key).is_some());
                assert_eq!(map.insert(fresh.next().unwrap(), 0), None);
            }
            if round % 500 == 499 {
                let stats = map.stats();
                assert!(
                    stats.overflow <= stats.len / 20 + 16 && stats.bytes <= 3 * bytes,
                    "round {round}, from {bytes} bytes: {stats:?}"
                );
            }
        }
    }
}
