//! The calls that std and dashmap lack, beside the loops that they replace.
//!
//! ```text
//! cargo bench --manifest-path benches/Cargo.toml --bench updates
//! cargo bench --manifest-path benches/Cargo.toml --bench updates -- merge /10m/
//! ```
//!
//! | Cell | The call | Our own loop, and the peer's |
//! |---|---|---|
//! | `merge` | `merge_batch` of keys that are present | `entry` |
//! | `count` | `merge_batch` into an empty map, of each key about three times | `entry` |
//! | `collect` | `extend` of an empty map with different keys | `with_capacity` and `insert`; the peer's `extend` |
//! | `get_or_insert` | `get_or_insert_with` of keys that are present | `get` |
//! | `entry_ref` | `entry_ref` of keys that are present | `get_mut`; hashbrown's `entry_ref` |
//! | `sample` | five entries, with all or a thousandth of the keys left | five of `get` on the same keys |
//!
//! The peer is hashbrown for `owned` cells, and dashmap for `shared` ones.

mod support;

use std::iter::repeat_with;

use ahash::RandomState;
use dashmap::DashMap;
use support::contest::{Contest, time};
use support::keys::{Key, count_label};
use twochoice::ConcurrentMap;

type Owned<K> = twochoice::HashMap<K, u64, RandomState>;
type Hashbrown<K> = hashbrown::HashMap<K, u64, RandomState>;
type Shared<K> = ConcurrentMap<K, u64, RandomState>;
type Dash<K> = DashMap<K, u64, RandomState>;

const CALLS: usize = 1_000_000;
const ROUNDS: usize = 15;

fn draw<K: Key>(count: usize, entries: u32) -> Vec<K> {
    (repeat_with(|| K::nth(fastrand::u32(..entries))).take(count)).collect()
}

fn ones<K: Key>(keys: &[K]) -> impl Iterator<Item = (K, u64)> {
    keys.iter().map(|key| (key.clone(), 1))
}

fn add(count: &mut u64, more: u64) {
    *count += more;
}

/// Counts `$keys` in `$map` with a loop of `entry`.
macro_rules! count {
    ($map:expr, $keys:expr) => {
        for (key, one) in ones($keys) {
            *$map.entry(key).or_insert(0) += one;
        }
    };
}

/// The cells that both kinds of map have.
macro_rules! batches {
    ($name:ident, $kind:literal, $ours:ident, $peer:ident) => {
        #[allow(unused_mut, reason = "only a map with one owner needs it")]
        fn $name<K: Key>(contest: &Contest, entries: u32) {
            let cell = |call| format!("{}/{call}/{}/{}", $kind, K::NAME, count_label(entries));
            let all = || Vec::from_iter((0..entries).map(K::nth));
            if contest.selects(&cell("merge")) {
                let (mut ours, mut peer) = ($ours::<K>::default(), $peer::<K>::default());
                let all = all();
                count!(ours, &all);
                count!(peer, &all);
                let (keys, ours) = (&draw::<K>(CALLS, entries), std::cell::RefCell::new(ours));
                contest.run(
                    &cell("merge"),
                    ROUNDS,
                    [
                        &mut || time(CALLS, || ours.borrow_mut().merge_batch(ones(keys), add)),
                        &mut || {
                            let ours = &mut *ours.borrow_mut();
                            time(CALLS, || count!(ours, keys))
                        },
                        &mut || time(CALLS, || count!(peer, keys)),
                    ],
                );
            }

            // A small map is built many times over, and a large one in fewer rounds.
            let (times, rounds) = match CALLS / entries as usize {
                0 => (1, 3),
                times => (times.div_ceil(3), ROUNDS),
            };
            macro_rules! built {
                ($map:ident, $keys:ident, |$new:ident| $fill:expr) => {
                    &mut || {
                        let build = || {
                            let mut $new = $map::<K>::default();
                            $fill;
                            $new
                        };
                        time(times * $keys.len(), || {
                            Vec::from_iter(repeat_with(build).take(times))
                        })
                    }
                };
            }
            if contest.selects(&cell("count")) {
                let keys = &draw::<K>(3 * entries as usize, entries);
                contest.run(
                    &cell("count"),
                    rounds,
                    [
                        built!($ours, keys, |map| map.merge_batch(ones(keys), add)),
                        built!($ours, keys, |map| count!(map, keys)),
                        built!($peer, keys, |map| count!(map, keys)),
                    ],
                );
            }
            if contest.selects(&cell("collect")) {
                let keys = &all();
                contest.run(
                    &cell("collect"),
                    rounds,
                    [
                        built!($ours, keys, |map| map.extend(ones(keys))),
                        built!($ours, keys, |map| {
                            map = $ours::with_capacity_and_hasher(keys.len(), map.hasher().clone());
                            ones(keys).for_each(|(key, one)| _ = map.insert(key, one));
                        }),
                        built!($peer, keys, |map| map.extend(ones(keys))),
                    ],
                );
            }
        }
    };
}

batches!(owned_batches, "owned", Owned, Hashbrown);
batches!(shared_batches, "shared", Shared, Dash);

/// A contender that evaluates `$call` for each of `$keys`, and adds up the results.
macro_rules! each {
    ($key:ident in $keys:expr => $call:expr) => {
        &mut || time($keys.len(), || $keys.iter().map(|$key| $call).sum::<u64>())
    };
}

fn raise(value: &mut u64) -> u64 {
    *value += 1;
    *value
}

fn single_keys(contest: &Contest) {
    const ENTRIES: u32 = 50_000;
    let all = || (0..ENTRIES).map(|index| (u64::nth(index), 1));
    let (ours, peer) = (Shared::from_iter(all()), Dash::from_iter(all()));
    let keys = draw::<u64>(CALLS, ENTRIES);
    contest.run(
        "shared/get_or_insert/u64/50k",
        ROUNDS,
        [
            each!(key in keys => *ours.get_or_insert_with(*key, || 0)),
            each!(key in keys => *ours.get(key).unwrap()),
            each!(key in keys => *peer.get(key).unwrap()),
        ],
    );

    let all = || (0..ENTRIES).map(|index| (String::nth(index), 1));
    let (ours, peer) = (Shared::from_iter(all()), Dash::from_iter(all()));
    let keys = draw::<String>(CALLS, ENTRIES);
    contest.run(
        "shared/entry_ref/string/50k",
        ROUNDS,
        [
            each!(key in keys => raise(&mut ours.entry_ref(key.as_str()).or_insert(0))),
            each!(key in keys => raise(&mut ours.get_mut(key.as_str()).unwrap())),
            each!(key in keys => raise(&mut peer.get_mut(key.as_str()).unwrap())),
        ],
    );
    let (mut ours, mut twin) = (Owned::from_iter(all()), Owned::from_iter(all()));
    let mut peer = Hashbrown::from_iter(all());
    contest.run(
        "owned/entry_ref/string/50k",
        ROUNDS,
        [
            each!(key in keys => raise(ours.entry_ref(key.as_str()).or_insert(0))),
            each!(key in keys => raise(twin.get_mut(key.as_str()).unwrap())),
            each!(key in keys => raise(peer.entry_ref(key.as_str()).or_insert(0))),
        ],
    );
}

fn sampling(contest: &Contest, entries: u32, left: u32) {
    let cell = format!(
        "shared/sample/u64/{}-of-{}",
        count_label(left),
        count_label(entries)
    );
    if !contest.selects(&cell) {
        return;
    }
    let all = || (0..entries).map(|index| (u64::nth(index), 1));
    let (ours, peer) = (Shared::from_iter(all()), Dash::from_iter(all()));
    for key in (left..entries).map(u64::nth) {
        assert_eq!(ours.remove(&key), peer.remove(&key));
    }
    let keys = draw::<u64>(CALLS / 5, left);
    let fives = Vec::from_iter(keys.chunks(5));
    contest.run(
        &cell,
        ROUNDS,
        [
            each!(_five in fives => {
                let mut sum = 0;
                ours.sample(5, |_, value| sum += value);
                sum
            }),
            each!(five in fives => five.iter().map(|key| *ours.get(key).unwrap()).sum::<u64>()),
            each!(five in fives => five.iter().map(|key| *peer.get(key).unwrap()).sum::<u64>()),
        ],
    );
}

fn main() {
    if !support::args::under_cargo_bench() {
        return;
    }
    let contest = Contest::start("shared/get_or_insert/u64/50k", ["own loop", "peer"]);
    single_keys(&contest);
    for entries in [1_000, 100_000, 10_000_000] {
        owned_batches::<u64>(&contest, entries);
        shared_batches::<u64>(&contest, entries);
    }
    for (entries, left) in [(1_000, 1_000), (1_000_000, 1_000_000), (1_000_000, 1_000)] {
        sampling(&contest, entries, left);
    }
    // Last, because millions of freed strings scatter the heap.
    owned_batches::<String>(&contest, 2_000_000);
    shared_batches::<String>(&contest, 2_000_000);
}
