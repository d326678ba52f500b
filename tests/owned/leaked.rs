//! Iterators that are never dropped. The leak checker skips this module.

use std::mem::forget;

use twochoice::Config;

use crate::support::configs::cramped;
use crate::support::hashers::Hashing;
use crate::support::probes::{self, Tracked};
use crate::{Map, contents, fill, filled};

fn advance_and_leak(mut items: impl Iterator, steps: usize) {
    assert_eq!(items.by_ref().take(steps).count(), steps);
    forget(items);
}

/// Runs `leak`, which takes a number of steps, on maps with overflow and with several segments.
fn on_each_map(leak: fn(&mut Map<Tracked, Tracked>, usize)) {
    for (config, hashing, len) in [
        (Config::default(), Hashing::Good, 3),
        (cramped(), Hashing::FewValues, 200),
        (Config::default().group_slots(2), Hashing::Good, 20_000),
    ] {
        for steps in [0, 1, len / 2, len] {
            probes::reset();
            let mut map = filled(config, hashing, len);
            leak(&mut map, steps as usize);
            assert!(contents(&map).len() as u64 <= len);
            fill(&mut map, 0..len + 50);
            assert_eq!(contents(&map).len() as u64, len + 50);
            drop(map);
            assert!(probes::alive() as u64 <= 2 * (len - steps));
        }
    }
}

#[test]
fn a_drain_or_owning_iterator_leaks_only_what_it_had_left() {
    on_each_map(|map, steps| advance_and_leak(map.drain(), steps));
    on_each_map(|map, steps| advance_and_leak(std::mem::take(map).into_iter(), steps));
}

#[test]
fn other_borrows_leave_the_entries_in_the_map() {
    on_each_map(|map, steps| {
        let len = map.len();
        advance_and_leak(map.iter_mut(), steps);
        advance_and_leak(map.extract_if(|_, _| true), steps);
        assert_eq!(map.len(), len - steps);
    });
}
