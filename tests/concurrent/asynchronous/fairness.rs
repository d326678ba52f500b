//! Nobody starves, and what ensures that makes nobody hang.

use std::task::Poll;
use std::thread;
use std::time::Duration;

use twochoice::Entry;

use super::{getting, increment, one_key, overtaken};
use crate::support::threads::{
    Flag, join, let_others_run, on_another_thread, watchdog, with_background,
};
use crate::tasks::{OVERTAKINGS, Task, now, overtake, run_all};
use crate::{Map, lookup};

type Guard<'a> = Box<dyn Send + 'a>;

/// A way to keep a key from others.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Hog {
    Writer,
    /// It asks for each guard before it ends the last.
    Readers,
    Vacant,
}

impl Hog {
    const ALL: [Self; 3] = [Self::Writer, Self::Readers, Self::Vacant];

    /// In [`one_key`], only key 0 is present.
    fn key(self) -> u64 {
        (self == Self::Vacant).into()
    }

    fn take(self, map: &Map) -> Task<'_, Guard<'_>> {
        Task::new(async move {
            match self {
                Self::Writer => Box::new(map.get_mut_async(&0).await) as Guard<'_>,
                Self::Readers => Box::new(map.get_async(&0).await),
                Self::Vacant => Box::new(map.entry_async(1).await),
            }
        })
    }

    /// Trades a guard for a new one, or else for a task that waits for that.
    fn retake<'a>(self, map: &'a Map, old: Guard<'a>) -> Result<Guard<'a>, Task<'a, Guard<'a>>> {
        let mut task = self.take(map);
        let _overlapping = (self == Self::Readers).then_some(old);
        match task.poll() {
            Poll::Ready(guard) => Ok(guard),
            Poll::Pending => Err(task),
        }
    }
}

fn linger() {
    thread::sleep(Duration::from_micros(500));
}

#[test]
fn a_task_does_not_starve_a_task() {
    for hog in Hog::ALL {
        let map = one_key();
        let mut guard = hog.take(&map).ready();
        let mut waiter = Task::new(map.insert_async(hog.key(), 5));
        let mut overtakings = 0;
        let barred = loop {
            waiter.stall();
            match hog.retake(&map, guard) {
                Ok(next) => guard = next,
                Err(barred) => break barred,
            }
            overtakings += 1;
            assert!(overtakings < OVERTAKINGS, "{hog:?} starves the waiter");
        };
        assert!(!barred.is_woken());
        assert_eq!(waiter.ready(), (hog != Hog::Vacant).then_some(0));
        drop(barred.ready());
        assert_eq!(lookup(&map, hog.key()), Some(5));
    }
}

#[test]
fn a_task_does_not_starve_a_thread() {
    let _watchdog = watchdog();
    for hog in Hog::ALL {
        let (map, done) = (one_key(), Flag::default());
        let mut guard = hog.take(&map).ready();
        thread::scope(|scope| {
            let waiter = scope.spawn(|| (map.insert(hog.key(), 5), done.raise()).0);
            while !done.is_raised() {
                linger();
                guard = hog.retake(&map, guard).unwrap_or_else(Task::finish);
            }
            assert_eq!(join(waiter), (hog != Hog::Vacant).then_some(0));
        });
    }
}

/// Runs `insert` on a key that blocking calls take again as soon as they have let it go.
fn against_blocking_hogs(insert: fn(&Map, u64) -> Option<u64>) {
    for hog in Hog::ALL {
        let map = one_key();
        let hold = |_, _| match hog {
            Hog::Writer => drop((map.get_mut(&0), linger())),
            Hog::Readers => drop((map.get(&0), linger())),
            Hog::Vacant => drop((map.entry(1), linger())),
        };
        let threads = if hog == Hog::Readers { 3 } else { 1 };
        let old = with_background(threads, hold, || {
            let_others_run();
            insert(&map, hog.key())
        });
        assert_eq!(old, (hog != Hog::Vacant).then_some(0));
    }
}

#[test]
fn a_thread_does_not_starve_a_thread() {
    let _watchdog = watchdog();
    against_blocking_hogs(|map, key| map.insert(key, 5));
}

#[test]
fn a_thread_does_not_starve_a_task() {
    let _watchdog = watchdog();
    against_blocking_hogs(|map, key| Task::new(map.insert_async(key, 5)).finish());
}

/// Threads take its first few bars down before it runs.
#[test]
fn a_thread_does_not_starve_a_task_whose_executor_is_slow() {
    let _watchdog = watchdog();
    against_blocking_hogs(|map, key| {
        let mut task = Task::new(map.insert_async(key, 5));
        loop {
            if let Poll::Ready(old) = task.poll() {
                return old;
            }
            let_others_run();
        }
    });
}

#[test]
fn a_queue_is_served_in_order_however_it_is_polled() {
    let map = one_key();
    let (guard, mut tasks) = overtaken(&map, 5, 1);
    drop(guard);
    for place in 0..5 {
        let head = tasks.remove(0);
        assert!(tasks.iter_mut().all(|task| task.poll().is_pending()));
        assert_eq!(run_all(vec![head]).0, [place]);
    }
}

#[test]
fn a_queued_reader_waits_for_no_read_guard_and_no_reservation() {
    for reserve in [false, true] {
        let map = one_key();
        let take = || map.try_entry(0).unwrap();
        let mut tasks = [Task::new(map.insert_async(0, 1)), getting(&map, 0)];
        let Entry::Occupied(entry) = overtake(take(), take, &mut tasks, 1) else {
            panic!("the key is present")
        };
        let guards = if reserve {
            entry.remove();
            (Some(take()), None)
        } else {
            (None, Some(entry.into_ref().downgrade()))
        };
        let (expected, [mut writer, reader]) = ((!reserve).then_some(0), tasks);
        writer.stall();
        assert_eq!(reader.ready(), expected);
        drop(guards);
        assert_eq!(writer.ready(), expected);
    }
}

/// Each queue's head has a bar, and neither may wait for the other's.
#[test]
fn queues_of_readers_and_of_writers_both_drain() {
    for (times, first) in (0..=OVERTAKINGS).flat_map(|times| [(times, 0), (times, 1)]) {
        let map = one_key();
        let task = |index| match index % 2 {
            0 => getting(&map, 0),
            _ => Task::new(async { Some(increment(&map).await) }),
        };
        let mut tasks = Vec::from_iter((first..first + 100).map(task));
        let take = || map.try_get_mut(&0).unwrap();
        drop(overtake(take(), take, &mut tasks, times));
        let polls = run_all(tasks).1;
        assert!(polls <= 500, "{polls} polls");
        assert_eq!(lookup(&map, 0), Some(50));
    }
}

#[test]
fn a_reader_takes_its_key_again_while_a_writer_waits() {
    let map = one_key();
    let first = now(map.get_async(&0));
    let writer = Task::new(map.insert_async(0, 1)).stalled();
    for _ in 0..100 {
        assert_eq!(getting(&map, 0).ready(), Some(0));
        assert_eq!(writer.wakes(), 0);
    }
    drop(first);
    assert_eq!(writer.ready(), Some(0));
}

#[test]
fn a_reader_takes_its_key_again_while_a_thread_waits_to_write() {
    let _watchdog = watchdog();
    let map = one_key();
    let first = now(map.get_async(&0));
    thread::scope(|scope| {
        let writer = scope.spawn(|| map.insert(0, 1));
        let_others_run();
        for _ in 0..20 {
            assert_eq!(getting(&map, 0).finish(), Some(0));
            linger();
        }
        drop(first);
        assert_eq!(join(writer), Some(0));
    });
}

#[test]
fn a_blocking_call_gets_past_the_bar_of_a_task_that_is_not_polled() {
    let _watchdog = watchdog();
    let calls: [fn(&Map) -> Option<u64>; 4] = [
        |map| lookup(map, 0),
        |map| map.insert(0, 0),
        |map| map.get_mut(&0).map(|value| *value),
        |map| map.iter_mut().next().map(|entry| *entry),
    ];
    for call in calls {
        for on_the_executor in [true, false] {
            let map = one_key();
            let (guard, tasks) = overtaken(&map, 2, OVERTAKINGS);
            drop(guard);
            let mut barred = getting(&map, 0).stalled();
            if on_the_executor {
                assert_eq!(call(&map), Some(0));
                assert!(barred.poll().is_pending(), "the bar was taken down");
            } else {
                assert_eq!(on_another_thread(|| call(&map)), Some(0));
            }
            assert_eq!(run_all(tasks).0, [0, 1]);
            assert_eq!(barred.ready(), Some(2));
        }
    }
}

#[test]
fn a_queued_removal_waits_for_no_reservation() {
    let map = one_key();
    let take = || map.try_entry(0).unwrap();
    let removal = async { map.remove_async(&0).await.map(|entry| entry.1) };
    let mut tasks = [Task::new(map.insert_async(0, 1)), Task::new(removal)];
    let Entry::Occupied(entry) = overtake(take(), take, &mut tasks, 1) else {
        panic!("the key is present")
    };
    entry.remove();
    let (reservation, [mut insert, removal]) = (take(), tasks);
    insert.stall();
    assert_eq!(removal.ready(), None);
    drop(reservation);
    assert_eq!(insert.ready(), None);
}

#[test]
fn a_thread_that_was_sent_a_read_guard_passes_the_bar_that_waits_for_it() {
    let _watchdog = watchdog();
    let map = one_key();
    let take = || Hog::Readers.take(&map);
    let mut guard = take().ready();
    thread::scope(|scope| {
        let writer = scope.spawn(|| map.insert(0, 1));
        let barred = loop {
            linger();
            let mut next = take();
            match next.poll() {
                Poll::Ready(newer) => guard = newer,
                Poll::Pending => break next,
            }
        };
        on_another_thread(|| assert_eq!((lookup(&map, 0), drop(guard)).0, Some(0)));
        drop(barred);
        assert_eq!(join(writer), Some(0));
    });
}

#[test]
fn an_async_guard_on_another_key_takes_no_reader_past_a_bar() {
    let _watchdog = watchdog();
    let map = one_key();
    map.insert(1, 1);
    let read = |_, round| {
        if round == 0 {
            std::mem::forget(now(map.get_async(&1)));
        }
        drop((map.get(&0), linger()));
    };
    with_background(6, read, || {
        let_others_run();
        assert_eq!(map.insert(0, 1), Some(0));
    });
}
