//! A reader against a writer of the same slot, and two writers.

use twochoice::mapref::entry::Entry;

use crate::entries::{Map, Number, Watched, get, insert, key, raise, remove};
use crate::race::{against_a_lookup, race, take_seat};

#[test]
fn a_lookup_against_a_new_value() {
    against_a_lookup(
        || race([1]).thread(|map| insert(map, 1, 5)),
        &["Some(1), Some(1) -> [5]", "Some(1), Some(5) -> [5]"],
    );
}

#[test]
fn a_lookup_against_a_removal() {
    against_a_lookup(
        || race([1]).thread(|map| remove(map, 1)),
        &["Some(1), Some(1) -> []", "Some(1), None -> []"],
    );
}

#[test]
fn a_lookup_against_a_write_guard() {
    against_a_lookup(
        || race([1]).thread(|map| raise(map, 1)),
        &["Some(1), Some(1) -> [11]", "Some(1), Some(11) -> [11]"],
    );
}

/// The first and third seats are of one class. So the mark that the guard gives back, without the
/// lock, lets the reader in.
#[test]
fn a_lookup_against_a_write_guard_of_its_own_class() {
    race([1])
        .preemptions(1)
        .prepared(|map, cue| {
            get(map, 1);
            let mut guard = map.get_mut(&key(1)).unwrap();
            cue.start();
            guard.add(10)
        })
        .thread(|_| ())
        .thread(|map| get(map, 1))
        .ends_in(&["1, (), Some(11) -> [11]"]);
}

#[test]
fn a_lookup_against_a_new_key() {
    against_a_lookup(
        || race([2]).thread(|map| insert(map, 1, 1)),
        &["None, None -> [1, 2]", "None, Some(1) -> [1, 2]"],
    );
}

#[test]
fn a_lookup_against_the_reuse_of_its_slot() {
    against_a_lookup(
        || race([1]).thread(|map| (remove(map, 1), insert(map, 101, 101)).0),
        &["Some(1), Some(1) -> [101]", "Some(1), None -> [101]"],
    );
}

#[test]
fn a_lookup_against_a_reservation_that_is_filled() {
    let fill = |map: &Map| map.entry(key(1)).or_insert(Watched::new(1)).add(10);
    against_a_lookup(
        || race([2]).thread(fill),
        &["1, None -> [11, 2]", "1, Some(11) -> [11, 2]"],
    );
}

#[test]
fn a_lookup_against_a_reservation_that_is_given_up() {
    against_a_lookup(
        || race([2]).thread(|map| drop(map.entry(key(1)))),
        &["(), None -> [2]"],
    );
}

#[test]
fn a_lookup_against_a_guard_that_removes_its_entry() {
    let remove = |map: &Map| map.remove_if(&key(1), |_, _| true).is_some();
    against_a_lookup(
        || race([1]).thread(remove),
        &["true, Some(1) -> []", "true, None -> []"],
    );
}

/// The lookup compares key 101 on its way, and so reads a slot that it never holds.
#[test]
fn a_lookup_against_the_removal_of_a_key_that_it_passes() {
    against_a_lookup(
        || race([101, 1]).thread(|map| remove(map, 101)),
        &["Some(101), Some(1) -> [1]"],
    );
}

#[test]
fn a_lookup_against_the_replacement_of_a_key_that_it_passes() {
    let replace = |map: &Map| match map.entry(key(101)) {
        Entry::Occupied(entry) => entry.replace_entry(Watched::new(5)).1.get(),
        Entry::Vacant(_) => unreachable!(),
    };
    against_a_lookup(
        || race([101, 1]).thread(replace),
        &["101, Some(1) -> [1, 5]"],
    );
}

/// Key 1 finds its first group taken by key 101.
#[test]
fn a_lookup_in_its_second_group_against_a_removal() {
    against_a_lookup(
        || race([101, 1]).group_slots(1).thread(|map| remove(map, 1)),
        &["Some(1), Some(1) -> [101]", "Some(1), None -> [101]"],
    );
}

#[test]
fn a_first_call_against_a_removal() {
    race([1])
        .thread(|map| remove(map, 1))
        .newcomer(|map| get(map, 1))
        .ends_in(&["Some(1), Some(1) -> []", "Some(1), None -> []"]);
}

/// The reader's hold goes from its activity to the older holds while the writer looks for it.
#[test]
fn a_hold_that_is_being_set_aside_against_a_writer() {
    race([1, 2])
        .thread(|map| {
            map.try_get_mut(&key(1))
                .try_unwrap()
                .map(|mut it| it.add(10))
        })
        .prepared(|map, cue| {
            let first = map.get(&key(1)).unwrap();
            cue.start();
            (get(map, 2), first.get()).1
        })
        .ends_in(&["None, 1 -> [1, 2]", "Some(1), 1 -> [11, 2]"]);
}

/// The writer may see the second hold in the place where the first was, and no gap between them.
#[test]
fn one_older_hold_after_another_against_a_writer() {
    race([1, 2])
        .thread(|map| {
            map.try_get_mut(&key(1))
                .try_unwrap()
                .map(|mut it| it.add(10))
        })
        .prepared(|map, cue| {
            let [first, second] = [1, 2].map(|number| map.get(&key(number)).unwrap());
            cue.start();
            let seen = first.get();
            drop(first);
            take_seat(map);
            drop(second);
            seen
        })
        .ends_in(&["None, 1 -> [1, 2]", "Some(1), 1 -> [11, 2]"]);
}

#[test]
fn a_downgrade_against_a_writer() {
    race([1])
        .thread(|map| insert(map, 1, 5))
        .prepared(|map, cue| {
            let mut guard = map.get_mut(&key(1)).unwrap();
            cue.start();
            guard.add(10);
            guard.downgrade().get()
        })
        .ends_in(&["Some(11), 11 -> [5]"]);
}

/// The guard stays, so the downgrade alone must wake the reader.
#[test]
fn a_downgrade_against_a_reader() {
    race([1])
        .thread(|map| get(map, 1))
        .prepared(|map, cue| {
            let mut guard = map.get_mut(&key(1)).unwrap();
            cue.start();
            guard.add(10);
            let guard = guard.downgrade();
            cue.await_others();
            guard.get()
        })
        .ends_in(&["Some(11), 11 -> [11]"]);
}

#[test]
fn two_inserts_of_one_key() {
    race([2])
        .thread(|map| insert(map, 1, 5))
        .thread(|map| insert(map, 1, 6))
        .ends_in(&["None, Some(5) -> [6, 2]", "Some(6), None -> [5, 2]"]);
}

#[test]
fn two_inserts_into_a_map_with_no_memory() {
    race([])
        .newcomer(|map| insert(map, 1, 5))
        .newcomer(|map| insert(map, 1, 6))
        .ends_in(&["None, Some(5) -> [6]", "Some(6), None -> [5]"]);
}

#[test]
fn two_entries_of_one_key() {
    let count = |map: &Map| map.entry(key(1)).or_insert(Watched::new(0)).add(1);
    race([2])
        .thread(count)
        .thread(count)
        .ends_in(&["0, 1 -> [2, 2]", "1, 0 -> [2, 2]"]);
}
