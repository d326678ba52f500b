//! Holds that begin on one thread and change or end on another.
//!
//! A seat has one roaming cell, so a thread's second async guard goes into its annex.

use twochoice::AsyncEntry;

use crate::entries::{Map, Number, Watched, insert, key, raise, remove};
use crate::race::{job, race};
use crate::tasks::{Task, getting, raising, read_guard, write_guard};

/// The writer must find the hold in the seat's activity or in its berth.
#[test]
fn a_hold_begins_to_roam_against_a_writer() {
    for in_annex in [false, true] {
        race([1, 2])
            .thread(|map| insert(map, 1, 5))
            .prepared(move |map, cue| {
                getting(map, 1).finish();
                let _other = in_annex.then(|| read_guard(map, 2));
                cue.start();
                getting(map, 1).finish()
            })
            .ends_in(&["Some(1), Some(1) -> [5, 2]", "Some(1), Some(5) -> [5, 2]"]);
    }
}

#[test]
fn a_thread_waits_for_the_guard_that_it_sent_away() {
    race([1])
        .dealt(|map| {
            let guard = read_guard(map, 1);
            [job(move || raise(map, 1)), job(move || guard.get())]
        })
        .ends_in(&["Some(1), 1 -> [11]"]);
}

/// As [`raise`], but it never waits. That keeps a model small enough for more preemptions.
fn try_raise(map: &Map, number: u64) -> Option<u64> {
    let guard = map.try_get_mut(&key(number)).try_unwrap();
    guard.map(|mut value| value.add(10))
}

/// The writer may learn that the guard has gone only from the next token in its cell.
#[test]
fn a_cell_is_used_again_while_a_writer_looks_at_it() {
    race([1, 2])
        .dealt(|map| {
            getting(map, 2).finish();
            let guard = read_guard(map, 1);
            [
                job(move || getting(map, 2).finish()),
                job(move || guard.get()),
                job(move || try_raise(map, 1)),
            ]
        })
        .ends_in(&[
            "Some(2), 1, None -> [1, 2]",
            "Some(2), 1, Some(1) -> [11, 2]",
        ]);
}

/// If the end of the second hold were counted without its start, the seat would seem to have none.
#[test]
fn a_hold_comes_and_goes_while_a_writer_looks_for_an_older_one() {
    race([1, 2])
        .thread(|map| try_raise(map, 1))
        .prepared(|map, cue| {
            let guard = read_guard(map, 1);
            cue.start();
            getting(map, 2).finish();
            cue.await_others();
            guard.get()
        })
        .ends_in(&["None, 1 -> [1, 2]"]);
}

/// The end of the first hold must neither hide the second nor use up its waiter's wake-up.
#[test]
fn a_hold_ends_elsewhere_while_its_seat_takes_the_same_key_again() {
    race([1])
        .preemptions(1)
        .dealt(|map| {
            let guard = read_guard(map, 1);
            [
                job(move || getting(map, 1).finish()),
                job(move || guard.get()),
                job(move || raise(map, 1)),
            ]
        })
        .ends_in(&[
            "Some(1), 1, Some(1) -> [11]",
            "Some(11), 1, Some(1) -> [11]",
        ]);
}

#[test]
fn a_guard_is_downgraded_elsewhere_against_a_writer() {
    for in_annex in [false, true] {
        race([1, 2])
            .dealt(move |map| {
                let other = in_annex.then(|| read_guard(map, 2));
                let mut guard = write_guard(map, 1);
                drop(other);
                [
                    job(move || raising(map, 1).finish()),
                    job(move || (guard.add(10), guard.downgrade().get())),
                ]
            })
            .ends_in(&["Some(11), (1, 11) -> [21, 2]"]);
    }
}

/// Both threads count an insert, and neither count may be lost.
#[test]
fn a_vacant_entry_is_filled_or_given_up_elsewhere() {
    for (fill, outcome) in [
        (true, "(None, Some(1)), () -> [5, 2, 3]"),
        (false, "(None, None), () -> [5, 2, 3]"),
    ] {
        race([2])
            .preemptions(1)
            .dealt(move |map| {
                let entry = Task::new(map.entry_async(key(1))).finish();
                [
                    job(move || (insert(map, 3, 3), insert(map, 1, 5))),
                    job(move || drop(fill.then(|| entry.or_insert(Watched::new(1))))),
                ]
            })
            .ends_in(&[outcome]);
    }
}

#[test]
fn an_entry_is_removed_elsewhere() {
    race([1, 2])
        .dealt(|map| {
            let AsyncEntry::Occupied(entry) = Task::new(map.entry_async(key(1))).finish() else {
                panic!("the key is present")
            };
            [
                job(move || (remove(map, 2), raising(map, 1).finish())),
                job(move || entry.remove().get()),
            ]
        })
        .ends_in(&["(Some(2), None), 1 -> []"]);
}

/// The old block may be freed only after the guard's last use of it.
#[test]
fn growth_against_the_end_of_a_roaming_hold() {
    for in_annex in [false, true] {
        race([1])
            .group_slots(1)
            .dealt(move |map| {
                let other = in_annex.then(|| read_guard(map, 1));
                let guard = read_guard(map, 1);
                drop(other);
                [job(move || insert(map, 2, 2)), job(move || guard.get())]
            })
            .ends_in(&["None, 1 -> [1, 2]"]);
    }
}

#[test]
fn growth_against_a_vacant_entry_that_is_filled_elsewhere() {
    race([])
        .group_slots(1)
        .dealt(|map| {
            let entry = Task::new(map.entry_async(key(1))).finish();
            [
                job(move || insert(map, 2, 2)),
                job(move || entry.or_insert(Watched::new(1)).add(10)),
            ]
        })
        .ends_in(&["None, 1 -> [11, 2]"]);
}

/// The fourth thread has the first one's index, and so tries to take its seat.
#[test]
fn a_seat_is_taken_over_as_its_roaming_hold_ends() {
    race([1])
        .preemptions(1)
        .dealt(|map| {
            let guard = read_guard(map, 1);
            [job(|| ()), job(move || guard.get()), job(|| ())]
        })
        .newcomer(|map| raising(map, 1).finish())
        .ends_in(&["(), 1, (), Some(1) -> [11]"]);
}
