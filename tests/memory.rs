//! What the tables take from the allocator. This is its own binary because it replaces the global
//! allocator.

mod support;

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::hint::black_box;

use support::configs::{cramped, varied};
use support::hashers::Hashing;
use twochoice::{ConcurrentMap, ConcurrentSet};

type Map = ConcurrentMap<u64, u64, Hashing>;

// Counted per thread, so that tests can run side by side.
thread_local! {
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
    static LIVE: Cell<isize> = const { Cell::new(0) };
    static PEAK: Cell<isize> = const { Cell::new(0) };
    /// Allocations fail rather than take `LIVE` above this.
    static LIMIT: Cell<isize> = const { Cell::new(isize::MAX) };
}

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[allow(unsafe_code, reason = "an allocator cannot be written without it")]
// SAFETY: every block comes from `System` and goes back to it with the same layout. The counters
// have no destructors and never allocate.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let live = LIVE.get().saturating_add_unsigned(layout.size());
        if live > LIMIT.get() {
            return std::ptr::null_mut();
        }
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        LIVE.set(live);
        PEAK.set(PEAK.get().max(live));
        // SAFETY: the caller upholds the same contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        LIVE.set(LIVE.get().saturating_sub_unsigned(layout.size()));
        // SAFETY: the caller upholds the same contract, and `alloc` took the block from `System`.
        unsafe { System.dealloc(block, layout) }
    }
}

/// Bytes that this thread has allocated and not freed since the meter was started.
struct Meter(isize);

impl Meter {
    fn start() -> Self {
        // What a process or a thread sets up once belongs to no map.
        let map = ConcurrentMap::new();
        for key in 0..100 {
            map.insert(key, key);
            black_box(map.get(&key));
        }
        drop(map);
        PEAK.set(LIVE.get());
        Self(LIVE.get())
    }

    fn live(&self) -> usize {
        (LIVE.get() - self.0).max(0) as usize
    }

    fn peak(&self) -> usize {
        (PEAK.get() - self.0) as usize
    }
}

/// Room for per-thread state and a directory that stays at its largest size.
const SLACK: usize = 16 << 10;

fn fill(map: &Map, keys: std::ops::Range<u64>) {
    keys.for_each(|key| assert_eq!(map.insert(key, key), None));
}

#[test]
fn an_empty_map_allocates_nothing() {
    Meter::start();
    let before = ALLOCATIONS.get();
    let maps: [ConcurrentMap<u64, String>; 4] = black_box([
        ConcurrentMap::new(),
        ConcurrentMap::default(),
        ConcurrentMap::with_capacity(0),
        ConcurrentMap::with_config(cramped()),
    ]);
    for map in maps {
        assert!(map.get(&1).is_none() && map.remove(&1).is_none() && map.is_empty());
    }
    black_box(ConcurrentSet::<u64>::new());
    assert_eq!(ALLOCATIONS.get(), before);
}

#[test]
fn a_reserved_map_is_compact_and_stores_entries_inline() {
    const LEN: usize = 1_000_000;
    let meter = Meter::start();
    let map = Map::with_capacity_and_hasher(LEN, Hashing::Good);
    let before = ALLOCATIONS.get();
    fill(&map, 0..LEN as u64);
    assert!(
        ALLOCATIONS.get() - before < LEN / 1_000,
        "{} allocations",
        ALLOCATIONS.get() - before
    );
    let per_entry = meter.live() as f64 / LEN as f64;
    assert!(
        (16.0..=19.5).contains(&per_entry),
        "{per_entry} bytes an entry"
    );
}

#[test]
fn growth_never_holds_a_second_copy() {
    let meter = Meter::start();
    let map = Map::default();
    fill(&map, 0..500_000);
    for first in (500_000..1_000_000).step_by(10_000) {
        fill(&map, first..first + 10_000);
        assert!(
            meter.peak() <= meter.live() * 5 / 4,
            "{} at the peak, {} now",
            meter.peak(),
            meter.live()
        );
    }
}

#[test]
fn stats_report_the_bytes_allocated_and_drop_frees_them() {
    for config in varied() {
        for hashing in Hashing::ALL {
            let meter = Meter::start();
            let map = Map::with_config_and_hasher(config, hashing);
            fill(&map, 0..hashing.affordable(50_000));
            let (live, reported) = (meter.live(), map.stats().bytes);
            assert!(
                live.abs_diff(reported) <= live / 20 + 4096,
                "{reported} of {live}, {config:?}, {hashing:?}"
            );
            drop(map);
            assert!(
                meter.live() <= 1024,
                "{} bytes left, {config:?}, {hashing:?}",
                meter.live()
            );
        }
    }
}

#[test]
fn shrink_to_fit_returns_memory() {
    for config in varied() {
        let meter = Meter::start();
        let map = Map::with_config_and_hasher(config, Hashing::Good);
        fill(&map, 0..2_000);
        let small = meter.live();
        fill(&map, 2_000..200_000);
        let large = meter.live();
        // Segments never merge, so the header of each stays.
        let headers = 256 * map.stats().segments + SLACK;
        map.retain(|&key, _| key < 2_000);
        map.shrink_to_fit();
        assert!(
            meter.live() <= 2 * small + headers,
            "{small}, {large}, then {} bytes, {config:?}",
            meter.live()
        );
        map.clear();
        map.shrink_to_fit();
        assert!(
            meter.live() <= headers,
            "{} of {large} bytes when empty, in {} segments, {config:?}",
            meter.live(),
            map.stats().segments
        );
    }
}

#[test]
fn growing_and_shrinking_past_guards_does_not_pile_up_memory() {
    let meter = Meter::start();
    let map = Map::default();
    fill(&map, 0..2);
    for _ in 0..50 {
        fill(&map, 2..3_000);
        let guards = (map.get(&0), map.get_mut(&1));
        fill(&map, 3_000..6_000);
        drop(guards);
        map.retain(|&key, _| key < 2);
        map.shrink_to_fit();
        assert!(
            meter.live() <= SLACK,
            "{} bytes for two entries",
            meter.live()
        );
    }
}

#[test]
fn try_reserve_reports_a_failed_allocation_and_keeps_the_entries() {
    let mut map = Map::default();
    fill(&map, 0..50_000);
    for allowance in [0, 100_000, 3_000_000] {
        LIMIT.set(LIVE.get() + allowance);
        let outcome = map.try_reserve(5_000_000);
        LIMIT.set(isize::MAX);
        assert!(outcome.is_err());
        assert_eq!(map.len(), 50_000);
        (0..50_000).for_each(|key| assert_eq!(map.get(&key).as_deref(), Some(&key)));
    }
}
