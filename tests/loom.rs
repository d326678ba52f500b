//! loom models of the real `ConcurrentMap`, through its public API.
//!
//! Run with `RUSTFLAGS="--cfg twochoice_loom" cargo test --release --test loom`.
//! Under that flag the table's seed is fixed and a segment splits at two groups.
#![cfg(twochoice_loom)]
#![allow(unsafe_code)]

use std::collections::hash_map::DefaultHasher;
use std::hash::BuildHasherDefault;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use loom::cell::UnsafeCell;
use loom::thread;
use twochoice::{ConcurrentMap, Config, Placement};

/// A value whose every access loom checks for races.
struct Watched(UnsafeCell<u64>);

// SAFETY: writes need `&mut self`.
unsafe impl Sync for Watched {}

impl Watched {
    fn new(value: u64) -> Self {
        Self(UnsafeCell::new(value))
    }

    fn get(&self) -> u64 {
        // SAFETY: writes need `&mut self`.
        self.0.with(|value| unsafe { *value })
    }

    fn set(&mut self, new: u64) {
        // SAFETY: `&mut self` is exclusive.
        self.0.with_mut(|value| unsafe { *value = new });
    }
}

impl Drop for Watched {
    fn drop(&mut self) {
        self.set(u64::MAX);
    }
}

type Map = ConcurrentMap<u64, Watched, BuildHasherDefault<DefaultHasher>>;

fn map_of(config: Config, capacity: usize, keys: impl IntoIterator<Item = u64>) -> Arc<Map> {
    let mut map = Map::with_config_and_hasher(config, Default::default());
    map.try_reserve(capacity).unwrap();
    for key in keys {
        map.insert(key, Watched::new(key));
    }
    Arc::new(map)
}

/// Two entries fill this map, and a third splits it.
fn about_to_split() -> Arc<Map> {
    map_of(Config::default().group_slots(1), 0, [0, 1])
}

fn read(map: &Map, key: u64) -> Option<u64> {
    map.get(&key).map(|value| value.get())
}

/// Explores every schedule with two preemptions, or `LOOM_MAX_PREEMPTIONS`.
fn model(f: impl Fn() + Send + Sync + 'static) {
    model_with_preemptions(2, f);
}

fn model_with_preemptions(bound: usize, f: impl Fn() + Send + Sync + 'static) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = builder.preemption_bound.or(Some(bound));
    builder.max_branches = 20_000;
    builder.check(f);
}

/// Runs `other` on a second thread and `own` on this one.
fn race<R: 'static>(
    map: &Arc<Map>,
    other: impl FnOnce(&Map) -> R + 'static,
    own: impl FnOnce(&Map),
) -> R {
    let shared = Arc::clone(map);
    let other = thread::spawn(move || other(&shared));
    own(map);
    other.join().unwrap()
}

/// Races `read` against an insert of the key `len` that splits `narrow(len)`.
///
/// Two preemptions take minutes here, so this has one, and lets each side go first. With the
/// writer first, the reader meets a finished split that nothing has ordered it after.
fn against_split(len: u64, read: impl Fn(&Map) + Copy + Send + Sync + 'static) {
    for writer_first in [false, true] {
        model_with_preemptions(1, move || {
            let map = narrow(len);
            let insert = move |map: &Map| drop(map.insert(len, Watched::new(len)));
            if writer_first {
                race(&map, read, insert);
            } else {
                race(&map, insert, read);
            }
            assert_eq!(map.len() as u64, len + 1);
        });
    }
}

#[test]
fn a_read_against_a_move() {
    // A short ring of one-slot groups, of which two are in use.
    let config = Config::default()
        .group_slots(1)
        .placement(Placement::Near { delta: 1 });
    let build = move |other| map_of(config, 3, [0, other]);
    let address = |map: &Map| std::ptr::from_ref(map.get(&0).unwrap().value()).addr();

    // Find a third key whose insert moves key 0, without growth.
    static MOVED: AtomicBool = AtomicBool::new(false);
    let mut pairs = (1..40).flat_map(|other| (40..80).map(move |new| (other, new)));
    let found = pairs.find(|&(other, new)| {
        loom::model(move || {
            let map = build(other);
            let before = (address(&map), map.stats().slots);
            map.insert(new, Watched::new(new));
            MOVED.store(
                address(&map) != before.0 && map.stats().slots == before.1,
                Ordering::SeqCst,
            );
        });
        MOVED.load(Ordering::SeqCst)
    });
    let (other, new) = found.expect("some insert moves key 0");

    model(move || {
        let map = build(other);
        let insert = move |map: &Map| assert!(map.insert(new, Watched::new(new)).is_none());
        race(&map, insert, |map| assert_eq!(read(map, 0), Some(0)));
        assert_eq!(
            [0, other, new].map(|key| read(&map, key)),
            [0, other, new].map(Some)
        );
    });
}

#[test]
fn a_read_against_a_removal() {
    // With and without the reader's mark already on the lock.
    for marked in [false, true] {
        model(move || {
            let map = about_to_split();
            if marked {
                read(&map, 1);
            }
            let remove = |map: &Map| map.remove(&0).map(|(_, value)| value.get());
            let removed = race(&map, remove, |map| {
                assert!(matches!(read(map, 0), None | Some(0)))
            });
            assert_eq!((removed, map.len()), (Some(0), 1));
        });
    }
}

/// The first write finds three marks and wipes them, while the reader is idle, in another segment
/// or in this one. The second has only the marks that are left to go by.
#[test]
fn reads_against_a_wipe_of_marks() {
    for key in 1..3 {
        model_with_preemptions(1, move || {
            let map = narrow(3);
            assert!(map.stats().segments > 1);
            for _ in 0..2 {
                race(&map, |map| read(map, 0), |_| ());
            }
            let write_twice = |map: &Map| {
                map.insert(0, Watched::new(8));
                map.insert(0, Watched::new(9));
            };
            race(&map, write_twice, |map| {
                assert_eq!(read(map, key), Some(key));
                assert!(matches!(read(map, 0), Some(0 | 8 | 9)));
            });
        });
    }
}

#[test]
fn two_inserts_of_one_key() {
    model(|| {
        let map = map_of(Config::default(), 0, []);
        let insert = |map: &Map, value| map.insert(7, Watched::new(value)).map(|old| old.get());
        let mut own = None;
        let other = race(&map, move |map| insert(map, 1), |map| own = insert(map, 2));
        let outcome = (other, own, read(&map, 7));
        assert!(matches!(
            outcome,
            (None, Some(1), Some(2)) | (Some(2), None, Some(1))
        ));
        assert_eq!(map.len(), 1);
    });
}

#[test]
fn two_entries_of_one_key() {
    model(|| {
        let map = map_of(Config::default(), 4, [0, 1]);
        let count = |map: &Map| {
            let mut value = map.entry(7).or_insert_with(|| Watched::new(0));
            let seen = value.get();
            value.set(seen + 1);
        };
        race(&map, count, count);
        assert_eq!((read(&map, 7), map.len()), (Some(2), 3));
    });
}

#[test]
fn a_guard_against_growth() {
    for key in [0, 1] {
        model(move || {
            let map = about_to_split();
            let grow_and_read = move |map: &Map| {
                map.insert(2, Watched::new(2));
                read(map, key)
            };
            let seen = race(&map, grow_and_read, |map| map.get_mut(&key).unwrap().set(9));
            assert!(seen == Some(key) || seen == Some(9));
            assert_eq!((read(&map, key), map.stats().segments), (Some(9), 2));
        });
    }
}

#[test]
fn a_read_guard_against_a_write_guard() {
    model(|| {
        let map = about_to_split();
        let write = |map: &Map| map.get_mut(&0).unwrap().set(9);
        race(&map, write, |map| {
            assert!(matches!(read(map, 0), Some(0 | 9)))
        });
    });
}

#[test]
fn len_and_iteration_against_growth() {
    model(|| {
        let map = about_to_split();
        race(
            &map,
            |map| drop(map.insert(2, Watched::new(2))),
            |map| {
                assert!(matches!(map.len(), 2 | 3));
                let mut seen: Vec<u64> = map.iter().map(|entry| entry.get()).collect();
                seen.sort_unstable();
                assert!(seen == [0, 1] || seen == [0, 1, 2], "{seen:?}");
            },
        );
    });
}

/// A map of the keys `0..len`, in groups of one slot.
fn narrow(len: u64) -> Arc<Map> {
    map_of(Config::default().group_slots(1), 0, 0..len)
}

/// The first lengths at which one more key splits a [`narrow`] map. Some of these splits double
/// the directory, and some change it in place.
fn lengths_before_splits() -> impl Iterator<Item = u64> {
    let segments = |len| {
        let count = Arc::new(AtomicUsize::new(0));
        let result = Arc::clone(&count);
        loom::model(move || result.store(narrow(len).stats().segments, Ordering::SeqCst));
        count.load(Ordering::SeqCst)
    };
    (1..)
        .filter(move |&len| segments(len + 1) > segments(len))
        .take(4)
}

#[test]
fn len_and_a_read_against_each_early_split() {
    for len in lengths_before_splits() {
        against_split(len, move |map| {
            assert!((len..=len + 1).contains(&(map.len() as u64)));
            assert_eq!(read(map, 0), Some(0));
        });
    }
}

/// When the directory changes in place, its entry is all that orders a reader after the making of
/// the new shard. Some of the keys lead there.
#[test]
fn a_read_of_each_key_against_each_early_split() {
    for len in lengths_before_splits() {
        for key in 0..len {
            against_split(len, move |map| assert_eq!(read(map, key), Some(key)));
        }
    }
}
