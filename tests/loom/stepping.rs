//! `retain`, which trades its guard for one on the next entry of the same group.

use crate::entries::{Map, Number, Plain};
use crate::race::Race;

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
