//! `len`, and the vacating of seats, which moves their counts.

use crate::entries::{Map, Number, Watched, get, insert, key, remove};
use crate::race::{Cue, Race, race, take_seat};

#[test]
fn len_against_an_insert_and_a_removal() {
    race([1])
        .thread(|map| (insert(map, 2, 2), remove(map, 2)).1)
        .thread(Map::len)
        .ends_in(&["Some(2), 1 -> [1]", "Some(2), 2 -> [1]"]);
}

/// If a removal were counted without its insert, key 1 would go uncounted.
#[test]
fn len_against_an_entry_that_one_seat_adds_and_another_removes() {
    for fill in [false, true] {
        let race = race([1])
            .preemptions(1)
            .thread(Map::len)
            .thread(move |map| match fill {
                true => drop(map.entry(key(2)).or_insert(key(2))),
                false => _ = insert(map, 2, 2),
            })
            .thread(|map| _ = remove(map, 2));
        race.ends_in(&[
            "1, (), () -> [1]",
            "2, (), () -> [1]",
            "1, (), () -> [1, 2]",
            "2, (), () -> [1, 2]",
        ]);
    }
}

/// Adds threads that only take a seat. They take the next indices too.
fn with_idlers(race: Race, idlers: usize) -> Race {
    (0..idlers).fold(race, |race, _| race.thread(|_| ()))
}

/// The fourth thread has the first one's index, and so tries to take its seat.
#[test]
fn a_seat_is_taken_over_while_its_thread_comes_back() {
    with_idlers(race([1]).thread(|map| get(map, 1)), 2)
        .preemptions(1)
        .newcomer(|map| insert(map, 1, 5))
        .ends_in(&[
            "Some(1), (), (), Some(1) -> [5]",
            "Some(5), (), (), Some(1) -> [5]",
        ]);
}

/// The first thread gets its index from another map. It and the fourth then have one index and no
/// seat, so either may find the seat that the other has just made.
#[test]
fn two_first_calls_with_one_index() {
    race([])
        .preemptions(1)
        .prepared(|map, cue| {
            take_seat(&Map::<Watched>::default());
            cue.start();
            get(map, 1)
        })
        .thread(|_| ())
        .prepared(|map, cue| {
            insert(map, 1, 1);
            cue.start();
        })
        .newcomer(|map| get(map, 1))
        .ends_in(&["Some(1), (), (), Some(1) -> [1]"]);
}

#[test]
fn a_seat_with_an_older_hold_is_not_taken_over() {
    let holder = |map: &Map, cue: &Cue| {
        let guard = map.get(&key(1)).unwrap();
        take_seat(map);
        cue.start();
        guard.get()
    };
    with_idlers(race([1]).prepared(holder), 2)
        .preemptions(1)
        .newcomer(|map| insert(map, 1, 5))
        .ends_in(&["1, (), (), Some(1) -> [5]"]);
}

/// Adds a third seat, whose thread has read the others so often that its next `len` vacates them.
fn against_vacating(race: Race) -> Race {
    race.prepared(|map, cue| {
        insert(map, 3, 3);
        (0..4).for_each(|_| _ = map.len());
        cue.start();
        map.len()
    })
}

#[test]
fn vacating_against_len() {
    against_vacating(with_idlers(race([1]), 1).thread(Map::len)).ends_in(&["(), 2, 2 -> [1, 3]"]);
}

#[test]
fn vacating_against_an_insert() {
    against_vacating(with_idlers(race([1]), 1).thread(|map| insert(map, 2, 2)))
        .ends_in(&["(), None, 2 -> [1, 2, 3]", "(), None, 3 -> [1, 2, 3]"]);
}

/// The writer finds the reader's seat vacant or not listed, and must still come after its read.
#[test]
fn vacating_against_a_reader_and_a_writer() {
    let race = race([1])
        .preemptions(1)
        .thread(|map| insert(map, 1, 5))
        .thread(|map| get(map, 1));
    against_vacating(race).ends_in(&[
        "Some(1), Some(1), 2 -> [5, 3]",
        "Some(1), Some(5), 2 -> [5, 3]",
    ]);
}

/// The writer may learn that the guard has gone only from the thread that vacated its seat. Seats
/// are vacated in order, so the writer can still have its own by then.
#[test]
fn vacating_against_a_guard_and_a_writer() {
    let race = race([1])
        .preemptions(1)
        .prepared(|map, cue| {
            let guard = map.get(&key(1)).unwrap();
            cue.start();
            guard.get()
        })
        .thread(|map| insert(map, 1, 5));
    against_vacating(race).ends_in(&["1, Some(1), 2 -> [5, 3]"]);
}
