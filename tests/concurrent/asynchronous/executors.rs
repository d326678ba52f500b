//! The async calls on real executors.

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::task::Poll;
use std::time::Duration;

use futures_executor::LocalPool;
use tokio::runtime::{Builder, Runtime};
use tokio::time::timeout;
use twochoice::AsyncEntry;

use super::{increment, one_key};
use crate::support::threads::{watchdog, with_background};
use crate::tasks::yield_now;
use crate::{Map, lookup};

type Job = Pin<Box<dyn Future<Output = ()> + Send>>;

fn runtimes() -> [Runtime; 2] {
    [Builder::new_current_thread(), Builder::new_multi_thread()]
        .map(|mut builder| builder.worker_threads(3).enable_time().build().unwrap())
}

fn spawn_all(runtime: &Runtime, jobs: Vec<Job>) {
    for handle in Vec::from_iter(jobs.into_iter().map(|job| runtime.spawn(job))) {
        runtime.block_on(handle).unwrap();
    }
}

/// The jobs share one waker, so each is often polled when it has not been woken.
fn join_on_a_local_pool(mut jobs: Vec<Job>) {
    LocalPool::new().run_until(poll_fn(|context| {
        jobs.retain_mut(|job| job.as_mut().poll(context).is_pending());
        match jobs.is_empty() {
            true => Poll::Ready(()),
            false => Poll::Pending,
        }
    }));
}

fn on_each_executor(test: impl Fn(&dyn Fn(Vec<Job>))) {
    for runtime in runtimes() {
        test(&|jobs| spawn_all(&runtime, jobs));
    }
    test(&join_on_a_local_pool);
}

fn jobs<T, F>(count: usize, shared: &Arc<T>, job: impl Fn(Arc<T>, usize) -> F) -> Vec<Job>
where
    F: Future<Output = ()> + Send + 'static,
{
    Vec::from_iter((0..count).map(|index| Box::pin(job(Arc::clone(shared), index)) as Job))
}

#[test]
fn guards_on_borrowed_keys_last_over_awaits() {
    let _watchdog = watchdog();
    on_each_executor(|run| {
        let map = Arc::new(Map::<String>::default());
        run(jobs(100, &map, async |map, index| {
            let own = index.to_string();
            let own: &str = &own;
            assert_eq!(map.insert_async(own.into(), 1).await, None);
            let one = map.get_async(own).await.unwrap();
            map.entry_async("sum".into()).await.or_default();
            let mut sum = map.get_mut_async("sum").await.unwrap();
            let before = *sum;
            yield_now().await;
            *sum = before + *one;
            let sum = sum.downgrade();
            yield_now().await;
            assert_eq!(*sum, before + 1);
            drop(one);
            assert_eq!(map.remove_async(own).await, Some((own.into(), 1)));
        }));
        assert_eq!((map.len(), *map.get("sum").unwrap()), (1, 100));
    });
}

#[test]
fn a_thousand_tasks_that_miss_together_fetch_once() {
    let _watchdog = watchdog();
    on_each_executor(|run| {
        let shared = Arc::<(Map, AtomicUsize, AtomicUsize)>::default();
        run(jobs(1_000, &shared, async |shared, _| {
            let (map, arrivals, fetches) = &*shared;
            arrivals.fetch_add(1, Relaxed);
            match map.entry_async(0).await {
                AsyncEntry::Occupied(entry) => assert_eq!(*entry.get(), 7),
                AsyncEntry::Vacant(entry) => {
                    fetches.fetch_add(1, Relaxed);
                    while arrivals.load(Relaxed) < 1_000 {
                        yield_now().await;
                    }
                    entry.insert(7);
                }
            }
        }));
        assert_eq!((shared.0.len(), shared.2.load(Relaxed)), (1, 1));
    });
}

#[test]
fn tasks_and_threads_share_a_key() {
    let _watchdog = watchdog();
    on_each_executor(|run| {
        let (map, by_threads) = (Arc::new(one_key()), AtomicUsize::new(0));
        let add = |_, _| {
            *map.get_mut(&0).unwrap() += 1;
            by_threads.fetch_add(1, Relaxed);
        };
        let jobs = jobs(20, &map, async |map, _| {
            for _ in 0..10 {
                increment(&map).await;
            }
        });
        with_background(2, add, || run(jobs));
        assert_eq!(lookup(&map, 0), Some(200 + by_threads.into_inner() as u64));
    });
}

#[test]
fn fetchers_and_waiters_that_time_out_leave_the_key_to_the_next() {
    let _watchdog = watchdog();
    for runtime in runtimes() {
        let map: Arc<Map> = Arc::default();
        let jobs = jobs(50, &map, async |map, index| {
            if index % 10 == 9 {
                return *map.entry_async(0).await.or_default() += 1;
            }
            let stuck = async {
                let _entry = map.entry_async(0).await;
                std::future::pending::<()>().await;
            };
            let limit = Duration::from_millis(index as u64 % 7);
            assert!(timeout(limit, stuck).await.is_err());
        });
        spawn_all(&runtime, jobs);
        assert_eq!(lookup(&map, 0), Some(5));
    }
}
