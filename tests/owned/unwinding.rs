//! User code that panics or lies leaves the map whole, and nothing drops twice.

use std::cell::Cell;
use std::hash::{Hash, Hasher};

use twochoice::Config;

use crate::support::configs::{cramped, varied};
use crate::support::hashers::Hashing;
use crate::support::keys::Numbered;
use crate::support::panics::{PLANNED, attempt};
use crate::support::probes::{self, Call, Plain, Tracked};
use crate::{Map, contents, fill, filled};

const LEN: u64 = 40;

/// A name, how many of the first keys it must never lose, and a call on a map of `0..LEN`.
type Action<K> = (&'static str, u64, fn(&mut Map<K, Tracked>));

/// Closures clone a value, so that a panic in `Clone` is also one in the closure.
fn actions<K: Numbered>() -> [Action<K>; 13] {
    fn early(value: &Tracked) -> bool {
        value.clone().number() < 10
    }
    [
        ("insert", LEN, |map| fill(map, LEN - 5..3 * LEN)),
        ("entry", LEN, |map| {
            for n in LEN - 5..2 * LEN {
                let entry = map
                    .entry(K::of(n))
                    .and_modify(|value| *value = value.clone());
                entry.or_insert_with(|| Tracked::of(n).clone());
            }
        }),
        ("remove", 10, |map| {
            (10..LEN).for_each(|n| drop(map.remove(&K::of(n))))
        }),
        ("reserve", LEN, |map| map.reserve(500)),
        ("shrink", 10, |map| {
            map.retain(|key, _| key.number() < 10);
            map.shrink_to_fit();
        }),
        ("retain", 10, |map| map.retain(|_, value| early(value))),
        ("extract_if", 10, |map| {
            map.extract_if(|_, value| !early(value)).for_each(drop)
        }),
        ("clone", LEN, |map| drop(map.clone())),
        ("clone_from", 0, |map| {
            map.clone_from(&filled(cramped(), Hashing::Identity, 20))
        }),
        ("clear", 0, |map| map.clear()),
        ("drain", 0, |map| map.drain().take(5).for_each(drop)),
        ("fold a drain", 0, |map| {
            map.drain().for_each(|(_, value)| drop(value.clone()))
        }),
        ("into_iter", 0, |map| {
            std::mem::take(map).into_iter().take(5).for_each(drop)
        }),
    ]
}

/// Panics in each call of this kind that each action makes, one at a time.
fn panic_at_every(calls: &[Call]) {
    fn sweep<K: Numbered>(config: Config, hashing: Hashing, call: Call) -> u64 {
        let mut panics = 0;
        for (name, kept, action) in actions::<K>() {
            // Equal hashes make thousands of calls, so the later ones are sampled.
            for skip in std::iter::successors(Some(0), |skip| Some(skip + 1 + skip / 64)) {
                probes::reset();
                let mut map = filled(config, hashing, LEN);
                probes::arm_panic(call, skip);
                let outcome = attempt(|| action(&mut map));
                let fired = probes::disarm();
                let case = format!("{name}, {call:?} {skip}, {config:?}, {hashing:?}");
                assert_eq!(outcome.err().as_deref(), fired.then_some(PLANNED), "{case}");
                assert_eq!(contents(&map).range(..kept).count() as u64, kept, "{case}");
                fill(&mut map, 0..3 * LEN);
                assert_eq!(contents(&map).len() as u64, 3 * LEN, "{case}");
                drop(map);
                // As in std, a panic in `Drop` may leak other entries.
                assert!(
                    probes::alive() == 0 || (fired && call == Call::Drop),
                    "{case}"
                );
                if !fired {
                    break;
                }
                panics += 1;
            }
        }
        panics
    }
    for &call in calls {
        for (config, hashing) in [
            (Config::default(), Hashing::Good),
            (cramped(), Hashing::Good),
            (cramped(), Hashing::FewValues),
        ] {
            assert!(sweep::<Plain>(config, hashing, call) > 0);
            assert!(sweep::<Tracked>(config, hashing, call) > 0);
        }
    }
}

#[test]
fn a_panic_in_hash_or_eq() {
    panic_at_every(&[Call::Hash, Call::Eq]);
}

#[test]
fn a_panic_in_clone_or_a_closure() {
    panic_at_every(&[Call::Clone]);
}

#[test]
fn a_panic_in_drop() {
    panic_at_every(&[Call::Drop]);
}

thread_local! {
    static HASHES: Cell<u64> = const { Cell::new(0) };
}

/// A key whose hash changes with every seventh call on any key.
#[derive(Clone, PartialEq, Eq)]
struct Fickle<K>(K);

impl<K: Hash> Hash for Fickle<K> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(HASHES.replace(HASHES.get() + 1) / 7);
        self.0.hash(state);
    }
}

fn survive_changing_hashes<K: Numbered>(config: Config, hashing: Hashing, len: u64) {
    let mut map = Map::with_config_and_hasher(config, hashing);
    let mut expected = 0;
    for n in 0..len {
        assert!(map.insert(Fickle(K::of(n)), Tracked::of(n)).is_none());
        expected += 1;
        if n % 3 == 0 && map.remove(&Fickle(K::of(n))).is_some() {
            expected -= 1;
        }
    }
    map.reserve(len as usize);
    map.shrink_to_fit();
    assert_eq!((map.len(), map.iter().count()), (expected, expected));
    assert!(
        map.iter()
            .all(|(key, value)| key.0.number() == value.number())
    );
    assert_eq!(map.drain().count(), expected);
    assert_eq!(probes::alive(), 0);
}

#[test]
fn a_hash_that_changes_its_answer() {
    for config in varied() {
        for hashing in [Hashing::Good, Hashing::FewValues] {
            survive_changing_hashes::<u64>(config, hashing, 2_000);
            survive_changing_hashes::<Tracked>(config, hashing, 2_000);
        }
    }
    // Enough to split a segment.
    survive_changing_hashes::<u64>(Config::default(), Hashing::Good, 150_000);
}

#[test]
fn a_batch_hashes_stored_keys_only_in_a_large_map() {
    for (capacity, prefetches) in [(100, false), (100_000, true)] {
        let mut map = Map::with_capacity_and_hasher(capacity, Hashing::Good);
        fill::<Tracked, u64>(&mut map, 0..10);
        let (keys, mut found) = ([3, 7].map(Tracked::of), [None; 2]);
        probes::arm_panic(Call::Hash, 2);
        let outcome = attempt(|| map.get_batch(&keys, |_, _| ()));
        assert_eq!(
            (probes::disarm(), outcome.is_err()),
            (prefetches, prefetches)
        );

        map.get_batch(&keys, |index, value| found[index] = value.copied());
        assert_eq!(found, [Some(3), Some(7)]);
    }
}
