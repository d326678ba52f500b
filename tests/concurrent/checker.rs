//! Decides whether the calls that several threads made on one key are linearizable.
//!
//! A history of a map is linearizable exactly when the history of each key is, so one key at a
//! time is enough. The search tries every order that respects real time, and never visits twice
//! the same combination of calls placed and value held.

use std::collections::HashSet;

/// What a call learned about the key.
#[derive(Clone, Copy, Debug)]
pub enum Saw {
    Value(Option<u64>),
    Presence(bool),
}

/// What a call did to the key.
#[derive(Clone, Copy, Debug)]
pub enum Did {
    Nothing,
    Store(u64),
    Remove,
}

/// One finished call, with readings of a shared counter from before and after it.
#[derive(Clone, Copy, Debug)]
pub struct Event {
    pub start: u64,
    pub end: u64,
    pub saw: Saw,
    pub did: Did,
}

impl Event {
    /// The key's value after this call, if the call could have found `value`.
    fn apply(&self, value: Option<u64>) -> Option<Option<u64>> {
        let possible = match self.saw {
            Saw::Value(seen) => seen == value,
            Saw::Presence(present) => present == value.is_some(),
        };
        possible.then_some(match self.did {
            Did::Nothing => value,
            Did::Store(new) => Some(new),
            Did::Remove => None,
        })
    }
}

/// Whether some single order of all the calls explains what each saw. The key starts absent, and
/// each thread's calls are in the order that it made them.
pub fn is_linearizable(threads: &[&[Event]]) -> bool {
    let mut visited = HashSet::new();
    let mut pending = vec![(vec![0; threads.len()], None)];
    while let Some((placed, value)) = pending.pop() {
        let next = || {
            (0..threads.len())
                .filter_map(|thread| Some((thread, threads[thread].get(placed[thread])?)))
        };
        let Some(first_end) = next().map(|(_, event)| event.end).min() else {
            return true;
        };
        // A call cannot go next if another had ended before it started.
        for (thread, event) in next().filter(|(_, event)| event.start < first_end) {
            if let Some(value) = event.apply(value) {
                let mut placed = placed.clone();
                placed[thread] += 1;
                if visited.insert((placed.clone(), value)) {
                    pending.push((placed, value));
                }
            }
        }
    }
    false
}

fn get(start: u64, end: u64, found: Option<u64>) -> Event {
    Event {
        start,
        end,
        saw: Saw::Value(found),
        did: Did::Nothing,
    }
}

fn insert(start: u64, end: u64, old: Option<u64>, new: u64) -> Event {
    Event {
        did: Did::Store(new),
        ..get(start, end, old)
    }
}

fn remove(start: u64, end: u64, old: u64) -> Event {
    Event {
        did: Did::Remove,
        ..get(start, end, Some(old))
    }
}

#[test]
fn accepts_either_order_of_overlapping_calls() {
    for found in [None, Some(7)] {
        assert!(is_linearizable(&[
            &[insert(0, 3, None, 7)],
            &[get(1, 2, found)]
        ]));
    }
    assert!(is_linearizable(&[
        &[insert(0, 3, Some(8), 7)],
        &[insert(1, 2, None, 8)]
    ]));
}

#[test]
fn rejects_a_present_key_read_as_absent() {
    let absent = Event {
        saw: Saw::Presence(false),
        ..get(2, 3, None)
    };
    assert!(!is_linearizable(&[
        &[insert(0, 1, None, 7)],
        &[get(2, 3, None)]
    ]));
    assert!(!is_linearizable(&[&[insert(0, 1, None, 7)], &[absent]]));
}

#[test]
fn rejects_a_read_of_a_later_write() {
    assert!(!is_linearizable(&[
        &[insert(2, 3, None, 7)],
        &[get(0, 1, Some(7))]
    ]));
}

#[test]
fn rejects_two_winners_of_one_race() {
    assert!(!is_linearizable(&[
        &[insert(0, 2, None, 7)],
        &[insert(1, 3, None, 8)]
    ]));
    assert!(!is_linearizable(&[
        &[insert(0, 1, None, 7), remove(2, 4, 7)],
        &[remove(3, 5, 7)]
    ]));
}

#[test]
fn rejects_a_write_that_is_seen_and_then_unseen() {
    assert!(!is_linearizable(&[
        &[insert(0, 5, None, 7)],
        &[get(1, 2, Some(7))],
        &[get(3, 4, None)]
    ]));
}
