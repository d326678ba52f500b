//! Calling the map from code that the map called works, or panics clearly. It never hangs.

use std::rc::Rc;
use std::sync::Arc;

use twochoice::Config;

use crate::support::configs::cramped;
use crate::support::hashers::Hashing;
use crate::support::keys::Numbered;
use crate::support::panics::{assert_panics, attempt};
use crate::support::probes::{self, Call, Plain, Tracked};
use crate::support::threads::{watchdog, with_background};
use crate::{Map, assert_holds, contents, fill, filled, lookup};

/// Calls that run a closure while they hold key 0, in a map of `0..2`. None changes the map.
type WithClosure = fn(&Map, &dyn Fn());
const WITH_CLOSURE: [WithClosure; 8] = [
    |map, inner| _ = map.view(&0, |_, _| inner()),
    |map, inner| map.get_batch(&[0], |_, _| inner()),
    |map, inner| _ = map.update_many([&0, &1], |_| inner()),
    |map, inner| _ = map.entry(0).and_modify(|_| inner()),
    |map, inner| {
        map.remove_if(&0, |_, _| {
            inner();
            false
        });
    },
    |map, inner| {
        map.alter(&0, |_, value| {
            inner();
            value
        });
    },
    |map, inner| {
        map.alter_all(|&key, value| {
            (key == 0).then(inner);
            value
        });
    },
    |map, inner| {
        map.retain(|&key, _| {
            (key == 0).then(inner);
            true
        });
    },
];

#[test]
fn a_closure_may_use_other_keys_and_grow_the_map() {
    let _watchdog = watchdog();
    for hashing in [Hashing::Good, Hashing::Constant] {
        let len = hashing.affordable(3_000);
        for call in WITH_CLOSURE {
            let map = filled(cramped(), hashing, 2);
            call(&map, &|| {
                fill(&map, 2..len + 1);
                assert_eq!(map.remove(&len), Some((len, len)));
                assert_eq!(map.len() as u64, len);
            });
            assert_holds(&map, 0..len);
        }
    }
}

#[test]
fn a_closure_that_writes_its_own_key_panics() {
    let _watchdog = watchdog();
    for call in WITH_CLOSURE {
        let map = filled(Config::default(), Hashing::Good, 2);
        call(&map, &|| assert_panics("own guard", || map.remove(&0)));
        assert_holds(&map, 0..2);
    }
}

#[test]
fn a_memoised_function_may_recurse() {
    fn triangle(memo: &Map, n: u64) -> u64 {
        *memo
            .entry(n)
            .or_insert_with(|| if n == 0 { 0 } else { n + triangle(memo, n - 1) })
    }

    let _watchdog = watchdog();
    for hashing in Hashing::ALL {
        let memo = Map::with_config_and_hasher(cramped(), hashing);
        assert_eq!(triangle(&memo, 200), 20_100);
        assert!(
            contents(&memo)
                .into_iter()
                .eq((0..=200).map(|n| (n, n * (n + 1) / 2)))
        );
    }
}

/// Keys from here up belong to the inner calls.
const INNER: u64 = 1_000;

/// Makes `inner` from inside the first `call`, then the second and so on, of a fixed workload.
fn reenter_at_every<K: Numbered>(call: Call, hashing: Hashing, inner: fn(&Map<K, Tracked>)) {
    const LEN: u64 = 16;
    for skip in 0.. {
        let map = Rc::new(Map::<K, Tracked>::with_config_and_hasher(
            cramped(),
            hashing,
        ));
        let reentered = Rc::clone(&map);
        probes::arm(call, skip, move || {
            if let Err(message) = attempt(|| inner(&reentered)) {
                assert!(
                    message.contains("re-entered") || message.contains("own guard"),
                    "{message}"
                );
            }
        });
        for key in 0..LEN {
            fill(&map, key..key + 1);
            assert_eq!(lookup(&map, key), Some(key));
            map.entry(K::of(key / 2)).insert(Tracked::of(key / 2));
        }
        (0..4).for_each(|key| assert!(map.remove(&K::of(key)).is_some()));
        drop(map.as_ref().clone());
        map.retain(|key, _| key.number() >= 8);
        map.shrink_to_fit();
        let ran = probes::disarm();

        let entries = contents(&map);
        assert!(entries.iter().all(|(key, value)| key == value));
        assert!(
            entries.into_keys().filter(|&key| key < INNER).eq(8..LEN),
            "{call:?} number {skip}"
        );
        drop(map);
        assert_eq!(probes::alive(), 0);
        probes::reset();
        if !ran {
            assert!(skip > 0, "the workload never calls {call:?}");
            return;
        }
    }
}

fn reenter_from<K: Numbered>(call: Call) {
    let inners: [fn(&Map<K, Tracked>); 5] = [
        |map| assert!(lookup(map, 9).is_none_or(|value| value == 9)),
        |map| fill(map, INNER..INNER + 30),
        |map| assert!(map.remove(&K::of(INNER)).is_none()),
        |map| {
            assert!(
                map.iter()
                    .all(|entry| entry.key().number() == entry.value().number())
            )
        },
        |map| {
            map.shrink_to_fit();
            assert_eq!(map.stats().len, map.len());
        },
    ];
    for inner in inners {
        for hashing in [Hashing::Good, Hashing::Constant] {
            reenter_at_every(call, hashing, inner);
        }
    }
}

#[test]
fn from_hash() {
    let _watchdog = watchdog();
    reenter_from::<Plain>(Call::Hash);
    reenter_from::<Tracked>(Call::Hash);
}

#[test]
fn from_eq() {
    let _watchdog = watchdog();
    reenter_from::<Plain>(Call::Eq);
    reenter_from::<Tracked>(Call::Eq);
}

#[test]
fn an_eq_that_reads_its_map_fails_alike_with_and_without_a_writer() {
    let _watchdog = watchdog();
    for writers in [0, 2] {
        let map = Arc::new(filled::<Plain, u64>(Config::default(), Hashing::Good, 2));
        let write = |_, round| _ = map.insert(Plain::of(1), round);
        with_background(writers, write, || {
            for _ in 0..200 {
                let inner = Arc::clone(&map);
                probes::arm(Call::Eq, 0, move || _ = lookup(&inner, 0));
                assert_panics("re-entered", || lookup(&map, 0));
                assert!(probes::disarm());
            }
        });
        assert_eq!(lookup(&map, 0), Some(0));
    }
}

#[test]
fn from_clone() {
    let _watchdog = watchdog();
    reenter_from::<Tracked>(Call::Clone);
}

#[test]
fn from_drop() {
    let _watchdog = watchdog();
    reenter_from::<Tracked>(Call::Drop);
}
