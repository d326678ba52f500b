//! `retain`, which trades its guard for one on the next entry of the same group.

use crate::entries::{Map, Number, Plain, insert, key};
use crate::race::{Race, filled, race, rehearse};

type PlainMap = Map<u64, Plain>;

fn raise_all(map: &PlainMap) {
    map.retain(|_, value| {
        value.set(value.get() + 10);
        true
    });
}

fn get(map: &PlainMap, key: u64) -> Option<u64> {
    map.get(&key).map(|value| value.get())
}

/// The race begins under the first guard. The second stays until the waiter has finished, so the
/// step alone must wake it.
#[test]
fn a_step_against_a_waiter() {
    for (keep, outcome) in [
        (true, "(), Some(11) -> [11, 2]"),
        (false, "(), None -> [2]"),
    ] {
        Race::new([1, 2])
            .prepared(move |map: &PlainMap, cue| {
                map.retain(|&key, value| {
                    if key == 2 {
                        cue.await_others();
                        return true;
                    }
                    cue.start();
                    value.set(11);
                    keep
                });
            })
            .thread(|map| get(map, 1))
            .ends_in(&[outcome]);
    }
}

#[test]
fn a_step_against_a_reader_of_the_next_entry() {
    for marked in [false, true] {
        Race::new([1, 2])
            .prepared(|map: &PlainMap, cue| {
                map.retain(|&key, value| {
                    match key {
                        1 => cue.start(),
                        _ => value.set(12),
                    }
                    true
                });
            })
            .prepared(move |map, cue| {
                get(map, if marked { 2 } else { 3 });
                cue.start();
                get(map, 2)
            })
            .ends_in(&["(), Some(2) -> [1, 12]", "(), Some(12) -> [1, 12]"]);
    }
}

/// The writer may learn that the lookup has ended only from the hold that the step leaves.
#[test]
fn a_lookup_and_a_step_against_a_writer() {
    // The key that is looked up goes in first and is visited last, so it has a group to itself.
    let mut all = (2..12).flat_map(|last| (12..22).map(move |first| [last, first, first + 100]));
    let is_visited_last = |keys: &[u64; 3]| {
        let keys = *keys;
        rehearse(move || filled(2, keys).iter().last().unwrap().get() == keys[0])
    };
    let keys @ [last, ..] = all.find(is_visited_last).unwrap();
    race(keys)
        .group_slots(2)
        .preemptions(1)
        .prepared(move |map, cue| {
            drop(map.get(&key(last)));
            cue.start();
            map.get(&key(last)).unwrap().get();
            map.retain(|_, _| true);
        })
        .thread(move |map| insert(map, last, last))
        .ends_in(&[&format!("(), Some({last}) -> {keys:?}")]);
}

#[test]
fn a_step_against_the_removal_of_the_next_entry() {
    Race::new([1, 2])
        .thread(raise_all)
        .thread(|map| map.remove(&2).map(|(_, value)| value.get()))
        .ends_in(&["(), Some(2) -> [11]", "(), Some(12) -> [11]"]);
}

#[test]
fn a_step_against_growth() {
    let keep_all: fn(u64) -> bool = |_| true;
    for (keep, outcome) in [(keep_all, "[11, 12, 3]"), (|key| key != 1, "[12, 3]")] {
        Race::new([1, 2])
            .group_slots(2)
            .prepared(move |map: &PlainMap, cue| {
                map.retain(|&key, value| {
                    if key == 1 {
                        cue.start();
                    }
                    // The new key may be met or not.
                    value.set(value.get() + if key == 3 { 0 } else { 10 });
                    keep(key)
                });
            })
            .thread(|map| map.insert(3, Plain::new(3)).is_none())
            .ends_in(&[&format!("(), true -> {outcome}")]);
    }
}
