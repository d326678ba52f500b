//! The async calls of `ConcurrentMap` beside their blocking twins and scc's async calls.
//!
//! ```text
//! cargo bench --manifest-path benches/Cargo.toml --bench tasks
//! ```
//!
//! One task makes all the calls, so none of them waits. `churn` is a removal and an insert.

mod support;

use std::pin::pin;
use std::task::{Context, Poll, Waker};

use ahash::RandomState;
use support::contest::{Contest, time};
use support::keys::{Key, count_label};
use twochoice::ConcurrentMap;

const CALLS: usize = 300_000;
const ROUNDS: usize = 21;

fn finish<T>(future: impl Future<Output = T>) -> T {
    match pin!(future).poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(output) => output,
        Poll::Pending => unreachable!("nothing contends"),
    }
}

/// A contender that evaluates `$call` for each of `$keys` in one task, and adds up the results.
macro_rules! each {
    ($key:ident in $keys:expr => $call:expr) => {
        &mut || {
            time(CALLS, || {
                finish(async {
                    let mut sum = 0u64;
                    for $key in $keys {
                        sum = sum.wrapping_add($call);
                    }
                    sum
                })
            })
        }
    };
}

fn raise(value: &mut u64) -> u64 {
    *value += 1;
    *value
}

fn measure<K: Key>(contest: &Contest, entries: u32) {
    let cell = |call: &str| format!("{call}/{}/{}", K::NAME, count_label(entries));
    let calls = ["get", "miss", "get_mut", "entry", "insert", "churn"];
    if !calls.iter().any(|call| contest.selects(&cell(call))) {
        return;
    }
    let hasher = RandomState::new();
    let ours = ConcurrentMap::with_hasher(hasher.clone());
    let scc = scc::HashMap::with_hasher(hasher);
    for index in 0..entries {
        ours.insert(K::nth(index), 0u64);
        _ = scc.insert_sync(K::nth(index), 0u64);
    }
    let draw =
        |from: u32| Vec::from_iter((0..CALLS).map(|_| K::nth(from + fastrand::u32(..entries))));
    let (present, absent) = (&draw(0), &draw(entries));

    for (call, keys) in [("get", present), ("miss", absent)] {
        contest.run(
            &cell(call),
            ROUNDS,
            [
                each!(key in keys => ours.get_async(key).await.map_or(0, |value| *value)),
                each!(key in keys => ours.get(key).map_or(0, |value| *value)),
                // `get_async` would take the bucket's lock exclusively.
                each!(key in keys => scc.read_async(key, |_, value| *value).await.unwrap_or(0)),
            ],
        );
    }
    contest.run(
        &cell("get_mut"),
        ROUNDS,
        [
            each!(key in present => raise(&mut ours.get_mut_async(key).await.unwrap())),
            each!(key in present => raise(&mut ours.get_mut(key).unwrap())),
            each!(key in present => scc.update_async(key, |_, value| raise(value)).await.unwrap()),
        ],
    );
    contest.run(
        &cell("entry"),
        ROUNDS,
        [
            each!(key in present => raise(&mut ours.entry_async(key.clone()).await.or_insert(0))),
            each!(key in present => raise(&mut ours.entry(key.clone()).or_insert(0))),
            each!(key in present => raise(&mut scc.entry_async(key.clone()).await.or_insert(0))),
        ],
    );
    contest.run(
        &cell("insert"),
        ROUNDS,
        [
            each!(key in present => ours.insert_async(key.clone(), 1).await.unwrap()),
            each!(key in present => ours.insert(key.clone(), 1).unwrap()),
            each!(key in present => scc.upsert_async(key.clone(), 1).await.unwrap()),
        ],
    );
    contest.run(
        &cell("churn"),
        ROUNDS,
        [
            each!(key in present => {
                let (key, value) = ours.remove_async(key).await.unwrap();
                ours.insert_async(key, value).await.is_none().into()
            }),
            each!(key in present => {
                let (key, value) = ours.remove(key).unwrap();
                ours.insert(key, value).is_none().into()
            }),
            each!(key in present => {
                let (key, value) = scc.remove_async(key).await.unwrap();
                scc.insert_async(key, value).await.is_ok().into()
            }),
        ],
    );
}

fn main() {
    if !support::args::under_cargo_bench() {
        return;
    }
    let contest = Contest::start("get_mut/string/50k", ["blocking", "scc"]);
    for entries in [1_000, 50_000] {
        measure::<u64>(&contest, entries);
        measure::<String>(&contest, entries);
    }
    measure::<u64>(&contest, 10_000_000);
}
