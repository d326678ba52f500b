//! Tasks that wait for guards, in queues and at bars. loom reports a lost wake-up as a deadlock.
//!
//! Under loom a call that has been woken in vain once is overdue, and puts up a bar.

use loom::thread::yield_now;
use twochoice::concurrent_map::AsyncRefMut;

use crate::entries::{Map, Number, Watched, get, insert, key, raise, remove};
use crate::race::{job, race};
use crate::tasks::{Task, getting, raising, read_guard, removing, write_guard};

#[test]
fn a_task_waits_for_a_fixed_write_guard() {
    race([1])
        .thread(|map| getting(map, 1).finish())
        .prepared(|map, cue| {
            let mut guard = map.get_mut(&key(1)).unwrap();
            cue.start();
            guard.add(10)
        })
        .ends_in(&["Some(11), 1 -> [11]"]);
}

#[test]
fn a_task_waits_for_a_fixed_read_guard() {
    race([1])
        .thread(|map| removing(map, 1).finish())
        .prepared(|map, cue| {
            let guard = map.get(&key(1)).unwrap();
            cue.start();
            guard.get()
        })
        .ends_in(&["Some(1), 1 -> []"]);
}

/// A seat has one roaming cell, so with a guard on key 2 the one on key 1 is in the annex.
#[test]
fn a_thread_or_a_task_waits_for_a_roaming_guard() {
    let removals: [fn(&Map) -> Option<u64>; 2] =
        [|map| remove(map, 1), |map| removing(map, 1).finish()];
    for removal in removals {
        for (exclusive, in_annex) in [(false, false), (false, true), (true, false), (true, true)] {
            race([1, 2])
                .thread(removal)
                .prepared(move |map, cue| {
                    let _other = in_annex.then(|| read_guard(map, 2));
                    let seen = if exclusive {
                        let mut guard = write_guard(map, 1);
                        cue.start();
                        guard.add(0)
                    } else {
                        let guard = read_guard(map, 1);
                        cue.start();
                        guard.get()
                    };
                    cue.await_others();
                    seen
                })
                .ends_in(&["Some(1), 1 -> [2]"]);
        }
    }
}

/// The waiter may be listed while the hold is still a fixed one.
#[test]
fn two_tasks_write_one_key() {
    race([1])
        .thread(|map| raising(map, 1).finish())
        .thread(|map| raising(map, 1).finish())
        .ends_in(&["Some(1), Some(11) -> [21]", "Some(11), Some(1) -> [21]"]);
}

#[test]
fn of_two_tasks_that_miss_one_fills() {
    let fetch = |value| {
        move |map: &Map| {
            let entry = Task::new(map.entry_async(key(1))).finish();
            entry.or_insert(Watched::new(value)).get()
        }
    };
    race([2])
        .thread(fetch(5))
        .thread(fetch(6))
        .ends_in(&["5, 5 -> [5, 2]", "6, 6 -> [6, 2]"]);
}

/// Only the first and the last hold in the annex are waited for, so the writer has to look again.
#[test]
fn a_task_waits_for_many_readers_in_one_seat() {
    race([1])
        .preemptions(1)
        .thread(|map| removing(map, 1).finish())
        .prepared(|map, cue| {
            let [in_cell, first, middle, last] = [1; 4].map(|number| read_guard(map, number));
            cue.start();
            drop((in_cell, first, last));
            yield_now();
            middle.get()
        })
        .ends_in(&["Some(1), 1 -> []"]);
}

#[test]
fn a_cancellation_races_with_the_release() {
    race([1])
        .dealt(|map| {
            let mut guard = write_guard(map, 1);
            let [cancelled, other] = [1; 2].map(|number| raising(map, number).stalled());
            [
                job(move || guard.add(10)),
                job(move || drop(cancelled)),
                job(move || other.finish()),
            ]
        })
        .ends_in(&["1, (), Some(11) -> [21]"]);
}

/// A guard on key 1, and a queue of writers for it whose head has a bar.
fn queue<const N: usize>(
    map: &Map,
) -> (
    AsyncRefMut<'_, Watched, Watched>,
    [Task<'_, Option<u64>>; N],
) {
    let guard = write_guard(map, 1);
    let tasks = [1; N].map(|number| raising(map, number).stalled());
    drop(guard);
    (write_guard(map, 1), tasks.map(Task::stalled))
}

#[test]
fn the_head_of_a_queue_hands_over() {
    race([1])
        .preemptions(1)
        .dealt(|map| {
            let (mut guard, [head, next]) = queue(map);
            [
                job(move || guard.add(10)),
                job(move || head.finish()),
                job(move || next.finish()),
            ]
        })
        .ends_in(&["1, Some(11), Some(21) -> [31]"]);
}

#[test]
fn the_head_of_a_queue_is_cancelled_as_the_guard_goes() {
    race([1])
        .preemptions(1)
        .dealt(|map| {
            let (mut guard, [head, next]) = queue(map);
            [
                job(move || guard.add(10)),
                job(move || drop(head)),
                job(move || next.finish()),
            ]
        })
        .ends_in(&["1, (), Some(11) -> [21]"]);
}

#[test]
fn the_second_in_a_queue_is_cancelled_as_it_becomes_the_head() {
    race([1])
        .preemptions(1)
        .dealt(|map| {
            let (guard, [head, second, third]) = queue(map);
            drop(guard);
            [
                job(move || head.finish()),
                job(move || drop(second)),
                job(move || third.finish()),
            ]
        })
        .ends_in(&["Some(1), (), Some(11) -> [21]"]);
}

#[test]
fn a_task_gives_way_at_a_bar() {
    for (cancel, outcome) in [
        (false, "Some(1), Some(11) -> [11]"),
        (true, "None, Some(1) -> [1]"),
    ] {
        race([1])
            .preemptions(1)
            .dealt(move |map| {
                let (guard, [overdue]) = queue(map);
                drop(guard);
                [
                    job(move || (!cancel).then(|| overdue.finish()).flatten()),
                    job(move || getting(map, 1).finish()),
                ]
            })
            .ends_in(&[outcome]);
    }
}

/// The thread waits only for a while, so it may come first.
#[test]
fn a_thread_takes_down_the_bar_of_a_task_that_is_slow_to_run() {
    race([1])
        .dealt(|map| {
            let (guard, [overdue]) = queue(map);
            drop(guard);
            [job(move || overdue.finish()), job(move || raise(map, 1))]
        })
        .ends_in(&["Some(1), Some(11) -> [21]", "Some(11), Some(1) -> [21]"]);
}

/// The task lets the thread run under each guard, so the thread is woken in vain and puts up a bar.
#[test]
fn a_task_that_keeps_coming_back_meets_the_bar_of_a_thread() {
    race([1])
        .preemptions(1)
        .thread(|map| raise(map, 1).map(drop))
        .prepared(|map, cue| {
            let mut guard = write_guard(map, 1);
            cue.start();
            for _ in 0..2 {
                yield_now();
                guard.add(1);
                drop(guard);
                guard = write_guard(map, 1);
            }
        })
        .ends_in(&["Some(()), () -> [13]"]);
}

#[test]
fn a_task_waits_for_a_frozen_segment() {
    race([1])
        .group_slots(1)
        .thread(|map| insert(map, 2, 2))
        .thread(|map| raising(map, 1).finish())
        .ends_in(&["None, Some(1) -> [11, 2]"]);
}

#[test]
fn a_downgrade_lets_a_waiting_reader_in() {
    let lookups: [fn(&Map) -> Option<u64>; 2] = [|map| get(map, 1), |map| getting(map, 1).finish()];
    for (lookup, in_annex) in lookups.into_iter().zip([true, false]) {
        race([1, 2])
            .thread(lookup)
            .prepared(move |map, cue| {
                let _other = in_annex.then(|| read_guard(map, 2));
                let mut guard = write_guard(map, 1);
                cue.start();
                guard.add(10);
                let guard = guard.downgrade();
                cue.await_others();
                guard.get()
            })
            .ends_in(&["Some(11), 11 -> [11, 2]"]);
    }
}
