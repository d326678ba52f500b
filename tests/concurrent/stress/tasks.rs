//! Threads and tasks on a few keys, while tasks are cancelled and the map grows and shrinks.
//!
//! Each value is a count. Each call returns what it has added to their sum, and changes nothing
//! before its last await. So the sum is known however many calls are cancelled.

use std::sync::Mutex;
use std::task::Poll;
use std::thread;

use fastrand::Rng;
use twochoice::{AsyncEntry, Config};

use crate::support::configs::cramped;
use crate::support::hashers::Hashing;
use crate::support::keys::Numbered;
use crate::support::threads::{in_parallel, watchdog};
use crate::tasks::{Task, now, yield_now};
use crate::{Map, contents, fill};

type Counts = Map<u64, String>;

const KEYS: u64 = 4;
const TASKS: usize = 16;
const CALLS_PER_THREAD: usize = 4_000;

fn raise(count: &mut String) -> i64 {
    *count = String::of(count.number() + 1);
    1
}

fn lost(count: Option<String>) -> i64 {
    count.map_or(0, |count| -(count.number() as i64))
}

async fn assert_stays(count: &String) {
    let before = count.number();
    yield_now().await;
    assert_eq!(count.number(), before);
}

async fn async_call(map: &Counts, key: u64, kind: u8) -> i64 {
    match kind {
        0 => lost(map.insert_async(key, String::of(0)).await),
        1 => lost(map.remove_async(&key).await.map(|(_, count)| count)),
        2 | 3 => {
            if let Some(count) = map.get_async(&key).await {
                assert_stays(&count).await;
            }
            0
        }
        4 => {
            if let Some(count) = map.get_mut_async(&key).await {
                assert_stays(&count.downgrade()).await;
            }
            0
        }
        _ => match map.entry_async(key).await {
            AsyncEntry::Occupied(mut entry) => {
                assert_stays(entry.get()).await;
                match kind {
                    5 => lost(Some(entry.remove())),
                    _ => raise(entry.get_mut()),
                }
            }
            AsyncEntry::Vacant(entry) => {
                yield_now().await;
                raise(&mut entry.insert(String::of(0)))
            }
        },
    }
}

fn blocking_call(map: &Counts, rng: &mut Rng, thread: u64) -> i64 {
    let key = rng.u64(..KEYS);
    match rng.u8(..100) {
        0 => {
            let extra = 100 * (thread + 1)..100 * (thread + 1) + rng.u64(..100);
            fill(map, extra.clone());
            extra.for_each(|key| assert!(map.remove(&key).is_some()));
            map.shrink_to_fit();
            0
        }
        1..15 => lost(map.remove(&key).map(|(_, count)| count)),
        15..50 => map.get(&key).map_or(0, |count| {
            assert!(count.number() < 1 << 20);
            0
        }),
        _ => raise(&mut map.entry(key).or_insert_with(|| String::of(0))),
    }
}

/// Starts, polls and cancels tasks at random. Other threads do so too, so the tasks move about.
fn execute<'a>(map: &'a Counts, rng: &mut Rng, tasks: &[Mutex<Option<Task<'a, i64>>>]) -> i64 {
    let (mut sum, mut calls, mut left) = (0, 0, true);
    while calls < CALLS_PER_THREAD || left {
        let (start, mut idle) = (rng.usize(..TASKS), true);
        left = false;
        for index in (start..TASKS).chain(0..start) {
            // ThreadSanitizer sees `try_lock`. A thread that has the lock goes round again.
            let Ok(mut place) = tasks[index].try_lock() else {
                continue;
            };
            if place.is_none() && calls < CALLS_PER_THREAD {
                *place = Some(Task::new(async_call(map, rng.u64(..KEYS), rng.u8(..9))));
                calls += 1;
            }
            // The other half are never cancelled, so a wake-up that they lose is a hang.
            place.take_if(|_| index % 2 == 0 && rng.u8(..8) == 0);
            if let Some(task) = place.as_mut().filter(|task| task.is_woken()) {
                idle = false;
                if let Poll::Ready(added) = task.poll() {
                    sum += added;
                    *place = None;
                }
            }
            left |= place.is_some();
        }
        if idle {
            thread::yield_now();
        }
    }
    sum
}

#[test]
fn threads_and_tasks_keep_their_sum() {
    let _watchdog = watchdog();
    let settings = [
        (Config::default(), Hashing::Good),
        (cramped(), Hashing::Good),
        (Config::default(), Hashing::Constant),
    ];
    for (seed, (config, hashing)) in (0..).step_by(4).zip(settings) {
        let map = Counts::with_config_and_hasher(config, hashing);
        let tasks = [(); TASKS].map(|()| Mutex::new(None));
        let sums = in_parallel(4, |thread| {
            let rng = &mut Rng::with_seed(seed + thread);
            match thread % 2 {
                0 => execute(&map, rng, &tasks),
                _ => (0..CALLS_PER_THREAD)
                    .map(|_| blocking_call(&map, rng, thread))
                    .sum(),
            }
        });
        let sum: u64 = contents(&map).values().sum();
        assert_eq!(sum as i64, sums.iter().sum::<i64>());
        (0..KEYS).for_each(|key| drop(now(map.entry_async(key))));
    }
}
