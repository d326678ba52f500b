//! The async calls and their guards.

mod cancelling;
mod fairness;
mod holding;
// ThreadSanitizer cannot see how these executors order their threads.
#[cfg(not(twochoice_thread_sanitizer))]
mod executors;
mod set;
mod wakers;
mod waking;

use twochoice::Config;
use twochoice::concurrent_map::RefMut;

use crate::support::hashers::Hashing;
use crate::tasks::{Task, overtake, yield_now};
use crate::{Map, filled};

/// A map from 0 to 0.
fn one_key() -> Map {
    filled(Config::default(), Hashing::Good, 1)
}

fn getting(map: &Map, key: u64) -> Task<'_, Option<u64>> {
    Task::new(async move { map.get_async(&key).await.map(|value| *value) })
}

/// Adds one to the value of key 0 under a guard that lasts over an await. Returns what it was.
async fn increment(map: &Map) -> u64 {
    let mut guard = map.get_mut_async(&0).await.unwrap();
    let before = *guard;
    yield_now().await;
    *guard = before + 1;
    before
}

/// A guard on key 0, and so many increments that it has overtaken so many `times`.
fn overtaken(map: &Map, tasks: usize, times: usize) -> (RefMut<'_, u64, u64>, Vec<Task<'_, u64>>) {
    let mut tasks: Vec<_> = (0..tasks).map(|_| Task::new(increment(map))).collect();
    let take = || map.try_get_mut(&0).unwrap();
    (overtake(take(), take, &mut tasks, times), tasks)
}
