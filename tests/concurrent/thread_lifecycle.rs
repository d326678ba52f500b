//! Readers announce themselves in per-thread state, which must work for any number of threads and
//! at any point of a thread's life.

use std::cell::{Cell, RefCell};
use std::sync::LazyLock;

use twochoice::Config;
use twochoice::concurrent_map::Ref;

use crate::support::hashers::Hashing;
use crate::support::threads::{Barrier, in_parallel, on_another_thread, watchdog};
use crate::{Map, assert_holds, fill, filled, lookup};

#[test]
fn each_of_many_threads_holds_its_own_entry() {
    const THREADS: u64 = 150;
    let _watchdog = watchdog();
    let map: Map = filled(Config::default(), Hashing::Good, THREADS);
    let barrier = Barrier::new(THREADS as usize);
    in_parallel(THREADS as usize, |thread| {
        let neighbour = (thread + 1) % THREADS;
        let guard = map.get(&thread).unwrap();
        barrier.wait();
        let stopped_before_growth = map.try_get_mut(&neighbour).is_locked();
        fill(&map, THREADS + thread * 20..THREADS + (thread + 1) * 20);
        let stopped_after_growth = map.try_get_mut(&neighbour).is_locked();
        barrier.wait();
        assert!(stopped_before_growth && stopped_after_growth);
        assert_eq!(*guard, thread);
        drop(guard);
        assert_eq!(map.insert(neighbour, neighbour), Some(neighbour));
    });
    assert_holds(&map, 0..21 * THREADS);
}

#[test]
fn threads_come_and_go() {
    let _watchdog = watchdog();
    let map: Map = filled(Config::default(), Hashing::Good, 2);
    let _held = map.get(&1);
    for round in 0..300 {
        on_another_thread(|| {
            assert_eq!(lookup(&map, 0), Some(round));
            assert!(map.try_get_mut(&1).is_locked());
            *map.get_mut(&0).unwrap() += 1;
        });
    }
}

/// Destructors run in an order that depends on when each thread-local was first used, so the
/// tests below set theirs both before and after the thread first uses the map.
#[test]
fn a_thread_local_destructor_may_use_the_map() {
    static MAP: LazyLock<Map> = LazyLock::new(Map::default);

    struct FlushOnExit(u64);

    impl Drop for FlushOnExit {
        fn drop(&mut self) {
            let first = self.0 * 500;
            fill(&MAP, first..first + 1);
            let guard = MAP.get(&first).unwrap();
            assert!(MAP.try_get_mut(&first).is_locked());
            fill(&MAP, first + 1..first + 500);
            assert_eq!(*guard, first);
            assert!(MAP.iter().count() >= 500);
        }
    }

    thread_local!(static FLUSH: Cell<Option<FlushOnExit>> = const { Cell::new(None) });

    let _watchdog = watchdog();
    assert!(MAP.is_empty());
    in_parallel(9, |thread| {
        if thread % 3 == 0 {
            lookup(&MAP, 0);
        }
        FLUSH.set(Some(FlushOnExit(thread)));
        if thread % 3 == 1 {
            lookup(&MAP, 0);
        }
    });
    assert_holds(&MAP, 0..9 * 500);
}

#[test]
fn a_guard_kept_in_a_thread_local_holds_until_its_destructor() {
    static MAP: LazyLock<Map> = LazyLock::new(|| filled(Config::default(), Hashing::Good, 1));

    struct Kept(Ref<'static, u64, u64>);

    impl Drop for Kept {
        fn drop(&mut self) {
            // The new thread may be given whatever this one has already handed back.
            on_another_thread(|| {
                assert_eq!(lookup(&MAP, 0), Some(0));
                assert!(MAP.try_get_mut(&0).is_locked());
            });
            assert_eq!(*self.0, 0);
        }
    }

    thread_local!(static KEPT: RefCell<Vec<Kept>> = const { RefCell::new(Vec::new()) });

    let _watchdog = watchdog();
    assert_holds(&MAP, 0..1);
    for map_first in [false, true] {
        on_another_thread(|| {
            if map_first {
                lookup(&MAP, 0);
            }
            KEPT.with_borrow_mut(|kept| kept.push(Kept(MAP.get(&0).unwrap())));
        });
        assert!(MAP.try_get_mut(&0).is_present());
    }
}
