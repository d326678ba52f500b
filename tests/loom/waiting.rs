//! Calls that sleep until a guard goes. loom reports a lost wake-up as a deadlock.

use loom::thread::yield_now;
use twochoice::Equivalent;

use crate::entries::{Map, Number, Watched, get, insert, key, raise, remove};
use crate::race::{Cue, race};

#[test]
fn a_reader_waits_for_a_write_guard() {
    race([1])
        .preemptions(3)
        .thread(|map| get(map, 1))
        .prepared(|map, cue| {
            let mut guard = map.get_mut(&key(1)).unwrap();
            cue.start();
            guard.add(10)
        })
        .ends_in(&["Some(11), 1 -> [11]"]);
}

#[test]
fn a_writer_waits_for_a_write_guard() {
    race([1])
        .preemptions(3)
        .thread(|map| raise(map, 1))
        .prepared(|map, cue| {
            let mut guard = map.get_mut(&key(1)).unwrap();
            cue.start();
            guard.add(10)
        })
        .ends_in(&["Some(11), 1 -> [21]"]);
}

#[test]
fn a_writer_waits_for_a_reserved_key() {
    for (fill, outcome) in [
        (true, "Some(1), () -> [5, 2]"),
        (false, "None, () -> [5, 2]"),
    ] {
        race([2])
            .thread(|map| insert(map, 1, 5))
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

/// The reader takes the guards in order, and then drops only the one on key 1.
fn a_writer_waits_for_one_of(keys: &'static [u64]) {
    race(1..=keys.len() as u64)
        .thread(|map| remove(map, 1))
        .prepared(|map, cue| {
            let take = |&number| map.get(&key(number)).unwrap();
            let mut guards: Vec<_> = keys.iter().map(take).collect();
            cue.start();
            let index = keys.iter().position(|&number| number == 1).unwrap();
            let seen = guards.remove(index).get();
            cue.await_others();
            seen
        })
        .ends_in(&[&format!(
            "Some(1), 1 -> {:?}",
            Vec::from_iter(2..=keys.len())
        )]);
}

#[test]
fn a_writer_waits_for_a_read_guard() {
    a_writer_waits_for_one_of(&[1]);
}

#[test]
fn a_writer_waits_for_a_hold_that_has_been_set_aside() {
    a_writer_waits_for_one_of(&[1, 2]);
}

/// A seat has room for three older holds, so the fourth goes into its annex.
#[test]
fn a_writer_waits_for_a_hold_in_the_annex() {
    a_writer_waits_for_one_of(&[2, 3, 4, 1, 5]);
}

#[test]
fn a_writer_waits_for_an_inline_hold_of_a_crowded_seat() {
    a_writer_waits_for_one_of(&[1, 2, 3, 4, 5]);
}

#[test]
fn a_writer_waits_for_a_hold_on_its_way_into_the_annex() {
    race(1..=5)
        .preemptions(1)
        .thread(|map| remove(map, 1))
        .prepared(|map, cue| {
            let [_a, _b, _c, last] = [2, 3, 4, 1].map(|number| map.get(&key(number)).unwrap());
            cue.start();
            (get(map, 5), last.get()).1
        })
        .ends_in(&["Some(1), 1 -> [2, 3, 4, 5]"]);
}

#[test]
fn a_writer_waits_for_two_readers() {
    let reader = |map: &Map, cue: &Cue| {
        let guard = map.get(&key(1)).unwrap();
        cue.start();
        guard.get()
    };
    race([1])
        .preemptions(1)
        .thread(|map| remove(map, 1))
        .prepared(reader)
        .prepared(reader)
        .ends_in(&["Some(1), 1, 1 -> []"]);
}

/// The reader lets the writer run under each guard. Once it has been overtaken, the writer closes
/// the slot. No lookup may get in between the end of that and the write.
#[test]
fn a_writer_closes_a_slot_to_a_reader_that_keeps_coming_back() {
    race([1])
        .thread(|map| raise(map, 1))
        .prepared(|map, cue| {
            let mut guard = map.get(&key(1)).unwrap();
            cue.start();
            for _ in 0..2 {
                yield_now();
                guard.get();
                drop(guard);
                guard = map.get(&key(1)).unwrap();
                if guard.get() != 1 {
                    break;
                }
            }
        })
        .ends_in(&["Some(1), () -> [11]"]);
}

/// A key whose comparison lets other threads run, twice.
#[derive(Hash)]
struct Slow(u64);

impl Equivalent<Watched> for Slow {
    fn equivalent(&self, key: &Watched) -> bool {
        (0..2).for_each(|_| yield_now());
        self.0 == key.get()
    }
}

/// The writer meets the same search twice, closes the slot, and then waits for the search to end.
#[test]
fn a_writer_closes_a_slot_to_a_slow_search() {
    race([1])
        .thread(|map| remove(map, 1))
        .prepared(|map, cue| {
            get(map, 1);
            cue.start();
            map.get(&Slow(1)).map(|value| value.get())
        })
        .ends_in(&["Some(1), Some(1) -> []", "Some(1), None -> []"]);
}
