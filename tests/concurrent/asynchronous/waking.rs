//! When a waiting task is woken, and how often.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::task::Waker;
use std::thread;

use twochoice::{AsyncEntry, Config};

use super::{getting, increment, one_key, overtaken};
use crate::support::hashers::Hashing;
use crate::support::keys::Numbered;
use crate::support::probes::{self, Call, Plain};
use crate::support::threads::{Flag, join, let_others_run, on_another_thread, watchdog};
use crate::tasks::{Task, now, run_all, yield_now};
use crate::{Map, fill, filled, lookup};

#[test]
fn a_task_sleeps_for_as_long_as_the_guard_lasts() {
    // With three other guards, the seat has no cell left.
    for others in [0, 3] {
        let map: Map = filled(Config::default(), Hashing::Good, 5);
        let others = Vec::from_iter((1..=others).map(|key| now(map.get_async(&key))));
        let mut guard = now(map.get_mut_async(&0)).unwrap();
        let task = getting(&map, 0).stalled();
        drop(others);
        drop(map.get_mut(&4));
        drop(now(map.get_mut_async(&4)));
        fill(&map, 5..2_000);
        map.shrink_to_fit();
        *guard = 7;
        assert_eq!(task.wakes(), 0);
        drop(guard);
        assert_eq!(task.wakes(), 1);
        assert_eq!(task.ready(), Some(7));
    }
}

#[test]
fn a_writer_is_woken_once_the_last_reader_has_gone() {
    let _watchdog = watchdog();
    let map = one_key();
    let read = || now(map.get_async(&0));
    // A seat's cells and two holds in its annex, another seat, and a blocking guard.
    for last in 0..7 {
        let mut guards = Vec::from_iter((0..5).map(|_| read()));
        guards.push(on_another_thread(read));
        let mut fixed = map.get(&0);
        let writer = Task::new(map.insert_async(0, 0)).stalled();
        let kept = (last < 6).then(|| (guards.remove(last), drop(fixed.take())));
        drop(guards);
        assert_eq!(writer.wakes(), 0);
        drop((kept, fixed));
        assert_eq!(writer.ready(), Some(0));
    }
}

#[test]
fn a_downgrade_lets_readers_in_and_no_writer() {
    let map = one_key();
    let mut guard = now(map.get_mut_async(&0)).unwrap();
    let reader = getting(&map, 0).stalled();
    let mut remover = Task::new(map.remove_async(&0)).stalled();
    *guard = 1;
    let guard = guard.downgrade();
    remover.stall();
    assert_eq!(reader.ready(), Some(1));
    drop(guard);
    assert_eq!(remover.ready(), Some((0, 1)));
}

#[test]
fn only_the_latest_waker_is_woken() {
    // The last task waits for the guard, or else for its place in a queue.
    for times in [0, 1] {
        let map = one_key();
        let (guard, mut tasks) = overtaken(&map, 2, times);
        let mut last = tasks.pop().unwrap();
        assert!(last.poll_with(Waker::noop()).is_pending());
        drop(guard);
        assert_eq!(run_all(tasks).0, [0]);
        assert_eq!(last.wakes(), 0);
        last.cancel();

        let (guard, mut tasks) = overtaken(&map, 2, times);
        assert!(tasks[1].poll_with(Waker::noop()).is_pending());
        assert!(tasks[1].poll().is_pending());
        drop(guard);
        assert_eq!(run_all(tasks).0, [1, 2]);
    }
}

#[test]
fn polls_without_a_wake_up_earn_no_bar() {
    let map = one_key();
    let guard = now(map.get_async(&0));
    let mut writer = Task::new(map.insert_async(0, 1));
    (0..100).for_each(|_| assert!(writer.poll().is_pending()));
    assert_eq!(getting(&map, 0).ready(), Some(0));
    drop(guard);
    assert_eq!(writer.wakes(), 1);
    assert_eq!(writer.ready(), Some(0));
}

#[test]
fn of_a_thousand_tasks_that_miss_one_fetches_or_the_next_takes_over() {
    for cancellations in [0, 1, 10] {
        let (map, fetches): (Map, _) = (Map::default(), AtomicUsize::new(0));
        let get = async |id| match map.entry_async(0).await {
            AsyncEntry::Occupied(entry) => *entry.get(),
            AsyncEntry::Vacant(entry) => {
                fetches.fetch_add(1, Relaxed);
                yield_now().await;
                *entry.insert(id)
            }
        };
        let mut tasks = Vec::from_iter((0..1_000).map(|id| Task::new(get(id)).stalled()));
        for _ in 0..cancellations {
            tasks.remove(0).cancel();
            tasks.iter_mut().for_each(Task::stall);
        }
        let (values, polls) = run_all(tasks);
        assert_eq!(values, vec![cancellations; 1_000 - cancellations as usize]);
        assert_eq!(fetches.into_inner() as u64, 1 + cancellations);
        assert!(polls <= 2_000, "{polls} polls");
    }
}

#[test]
fn polls_are_linear_in_the_tasks_that_want_one_key() {
    for (count, reversed) in [(10, false), (1_000, false), (1_000, true)] {
        let map = one_key();
        let (guard, mut tasks) = overtaken(&map, count, 0);
        if reversed {
            tasks.reverse();
        }
        drop(guard);
        let (seen, polls) = run_all(tasks);
        assert!(seen.into_iter().eq(0..count as u64));
        assert!(polls <= 5 * count, "{polls} polls of {count} tasks");
    }
}

#[test]
fn a_task_waits_for_a_blocking_guard_of_its_own_thread() {
    let map = one_key();
    let guard = map.get(&0);
    let writer = Task::new(increment(&map)).stalled();
    drop(guard);
    assert_eq!(run_all(vec![writer]).0, [0]);

    let guard = map.get_mut(&0);
    let reader = getting(&map, 0).stalled();
    drop(guard);
    assert_eq!(reader.ready(), Some(1));

    let vacant = map.entry(1);
    let inserter = Task::new(map.insert_async(1, 6)).stalled();
    vacant.or_insert(5);
    assert_eq!(inserter.ready(), Some(5));
}

#[test]
fn a_blocking_call_waits_for_an_async_guard_that_its_thread_sent_away() {
    let _watchdog = watchdog();
    for others in [0, 3] {
        let map: Map = filled(Config::default(), Hashing::Good, 4);
        let _others = Vec::from_iter((1..=others).map(|key| now(map.get_async(&key))));
        let mut guard = now(map.get_mut_async(&0)).unwrap();
        thread::scope(|scope| {
            let holder = scope.spawn(move || {
                let_others_run();
                *guard = 1;
                let guard = guard.downgrade();
                let_others_run();
                *guard
            });
            assert_eq!(lookup(&map, 0), Some(1));
            assert_eq!(map.insert(0, 2), Some(1));
            assert_eq!(join(holder), 1);
        });
    }
}

/// The segment is frozen while growth hashes its keys again.
#[test]
fn a_task_waits_for_a_frozen_segment_without_blocking() {
    let _watchdog = watchdog();
    let map = filled::<Plain, u64>(Config::default(), Hashing::Good, 1);
    let flags = Arc::<[Flag; 2]>::default();
    let [frozen, go_on] = &*flags;
    let grows = |key| {
        let flags = Arc::clone(&flags);
        probes::arm(Call::Hash, 1, move || {
            flags[0].raise();
            flags[1].wait();
        });
        fill(&map, key..key + 1);
        probes::disarm()
    };
    thread::scope(|scope| {
        let grower = scope.spawn(|| (1..1_000).any(grows));
        frozen.wait();
        let read = async || map.get_async(&Plain::of(0)).await.map(|value| *value);
        let [reader, cancelled] = [(); 2].map(|()| Task::new(read()).stalled());
        let inserter = Task::new(map.insert_async(Plain::of(5_000), 1)).stalled();
        cancelled.cancel();
        assert!(!reader.is_woken() && !inserter.is_woken());
        go_on.raise();
        assert!(join(grower));
        assert_eq!((reader.ready(), inserter.ready()), (Some(0), None));
    });
}
