//! Growing, splitting and clearing, against searches, guards and iterators.
//!
//! With groups of one slot, a map's second key makes it grow.

use twochoice::mapref::entry::Entry;

use crate::entries::{Map, Number, Watched, get, insert, key, raise, remove, sorted, values};
use crate::race::{Race, against_a_lookup, filled, race, rehearse};

fn growth() -> Race {
    race([1]).group_slots(1).thread(|map| insert(map, 2, 2))
}

/// The `nth` key whose insert splits a segment, if the keys from 1 up go into groups of one slot.
fn splitting_key(nth: usize) -> u64 {
    let segments = |last| rehearse(move || filled(1, 1..=last).stats().segments);
    let mut splitting = (2..).filter(|&last| segments(last) > segments(last - 1));
    splitting.nth(nth).unwrap()
}

/// A race in which the key `last` splits a segment, and how the map ends up.
fn split(last: u64) -> (Race, Vec<u64>) {
    let race = race(1..last).group_slots(1).preemptions(1);
    let race = race.thread(move |map| insert(map, last, last));
    (race, (1..=last).collect())
}

#[test]
fn growth_against_a_lookup() {
    against_a_lookup(growth, &["None, Some(1) -> [1, 2]"]);
}

#[test]
fn growth_against_a_first_call() {
    growth()
        .newcomer(|map| get(map, 1))
        .ends_in(&["None, Some(1) -> [1, 2]"]);
}

#[test]
fn growth_against_a_write() {
    growth()
        .thread(|map| raise(map, 1))
        .ends_in(&["None, Some(1) -> [11, 2]"]);
}

#[test]
fn growth_against_a_removal() {
    growth()
        .thread(|map| remove(map, 1))
        .ends_in(&["None, Some(1) -> [2]"]);
}

#[test]
fn growth_against_growth() {
    growth()
        .preemptions(1)
        .thread(|map| insert(map, 3, 3))
        .ends_in(&["None, None -> [1, 2, 3]"]);
}

#[test]
fn growth_does_not_wait_for_a_guard() {
    growth()
        .prepared(|map, cue| {
            let guard = map.get(&key(1)).unwrap();
            cue.start();
            let seen = get(map, 1);
            cue.await_others();
            (seen, guard.get())
        })
        .ends_in(&["None, (Some(1), 1) -> [1, 2]"]);
}

#[test]
fn growth_against_a_guard_that_removes_its_entry() {
    growth()
        .prepared(|map, cue| {
            let Entry::Occupied(entry) = map.entry(key(1)) else {
                unreachable!()
            };
            cue.start();
            entry.remove().get()
        })
        .ends_in(&["None, 1 -> [2]"]);
}

#[test]
fn growth_against_a_reservation() {
    for (fill, outcome) in [(true, "None, () -> [1, 2]"), (false, "None, () -> [2]")] {
        race([1])
            .group_slots(1)
            .prepared(|map, cue| {
                remove(map, 1);
                cue.start();
                insert(map, 2, 2)
            })
            .prepared(move |map, cue| {
                let entry = map.entry(key(1));
                cue.start();
                if fill {
                    entry.or_insert(Watched::new(1));
                }
            })
            .ends_in(&[outcome]);
    }
}

#[test]
fn growth_that_hashes_a_key_against_its_replacement() {
    Race::<Watched, ()>::new([1])
        .group_slots(1)
        .thread(|map| map.insert(key(2), ()))
        .prepared(|map, cue| {
            let Entry::Occupied(entry) = map.entry(key(1)) else {
                unreachable!()
            };
            cue.start();
            entry.replace_entry(()).0.get()
        })
        .ends_in(&["None, 1 -> [0, 0]"]);
}

#[test]
fn growth_against_an_iterator() {
    growth()
        .preemptions(1)
        .thread(values)
        .ends_in(&["None, [1] -> [1, 2]", "None, [1, 2] -> [1, 2]"]);
}

/// The first split doubles the directory, and one of the next two changes it in place.
#[test]
fn a_split_against_a_lookup_of_each_key() {
    for last in (0..3).map(splitting_key) {
        let (race, all) = split(last);
        race.thread(move |map| (1..last).all(|number| get(map, number) == Some(number)))
            .ends_in(&[&format!("None, true -> {all:?}")]);
    }
}

/// A directory that has been replaced still leads to the segments that did not split. A lookup must
/// not go that way once they have been frozen.
#[test]
fn a_split_and_clearing_against_a_lookup() {
    for last in (1..3).map(splitting_key) {
        race(1..last)
            .group_slots(1)
            .preemptions(0)
            .thread(move |map| {
                insert(map, last, last);
                map.clear();
            })
            .thread(move |map| {
                (1..last).all(|number| get(map, number).is_none_or(|it| it == number))
            })
            .ends_in(&["(), true -> []"]);
    }
}

#[test]
fn a_split_against_a_write_guard() {
    let (race, mut all) = split(splitting_key(0));
    all[0] += 10;
    race.prepared(|map, cue| {
        let mut guard = map.get_mut(&key(1)).unwrap();
        cue.start();
        guard.add(10);
        drop(guard);
        get(map, 1)
    })
    .ends_in(&[&format!("None, Some(11) -> {all:?}")]);
}

#[test]
fn a_split_against_an_iterator_that_is_under_way() {
    let last = splitting_key(0);
    let (race, all) = split(last);
    race.prepared(move |map, cue| {
        let mut numbers = map.iter().map(|entry| entry.get());
        let first = numbers.next();
        cue.start();
        // The new key may be yielded or not.
        sorted(numbers.chain(first).filter(|&number| number != last))
    })
    .ends_in(&[&format!("None, {:?} -> {all:?}", &all[..all.len() - 1])]);
}

#[test]
fn clearing_against_a_lookup() {
    against_a_lookup(
        || race([1]).preemptions(1).thread(Map::clear),
        &["(), Some(1) -> []", "(), None -> []"],
    );
}

#[test]
fn clearing_against_an_insert() {
    race([1])
        .thread(Map::clear)
        .thread(|map| insert(map, 2, 2))
        .ends_in(&["(), None -> []", "(), None -> [2]"]);
}

#[test]
fn clearing_against_a_guard() {
    race([1, 2])
        .thread(Map::clear)
        .prepared(|map, cue| {
            let guard = map.get(&key(2)).unwrap();
            cue.start();
            guard.get()
        })
        .ends_in(&["(), 2 -> []"]);
}

#[test]
fn clearing_against_an_iterator_that_is_under_way() {
    race([1, 2])
        .thread(Map::clear)
        .prepared(|map, cue| {
            let mut numbers = map.iter().map(|entry| entry.get());
            assert_eq!(numbers.next(), Some(1));
            cue.start();
            sorted(numbers)
        })
        .ends_in(&["(), [] -> []", "(), [2] -> []"]);
}

/// Growth under a guard leaves key 1 in the overflow, and shrinking brings it back into a group.
#[test]
fn tidying_against_a_lookup_in_the_overflow() {
    let tidying = || {
        race([1]).group_slots(1).prepared(|map, cue| {
            let guard = map.get(&key(1));
            insert(map, 2, 2);
            drop(guard);
            assert_eq!(map.stats().overflow, 1);
            cue.start();
            map.shrink_to_fit();
        })
    };
    against_a_lookup(tidying, &["(), Some(1) -> [1, 2]"]);
}
