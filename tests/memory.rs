//! What the tables take from the allocator. This is its own binary because it replaces the global
//! allocator.

mod support;

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::hint::black_box;

use support::configs::{cramped, varied};
use support::hashers::Hashing;
use support::panics::{PLANNED, assert_panics, blow_up};
use twochoice::{ConcurrentMap, ConcurrentSet, Config, HashMap, HashSet};

type Map = ConcurrentMap<u64, u64, Hashing>;
type Owned = HashMap<u64, u64, Hashing>;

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
            let (live, stats) = (meter.live(), map.stats());
            let reported = stats.bytes;
            // The index of an overflow is a B-tree, with nodes from 5/11 full to full as the
            // allocator's addresses fall. That is 50 to 130 bytes an entry, reported as 90.
            let estimated = 40 * stats.overflow;
            assert!(
                live.abs_diff(reported) <= live / 20 + 4096 + estimated,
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
fn guards_that_have_been_dropped_take_no_memory() {
    let meter = Meter::start();
    let map = Map::with_hasher(Hashing::Good);
    fill(&map, 0..50_000);
    let before = meter.live();
    assert_eq!(map.iter().collect::<Vec<_>>().len(), 50_000);
    assert_eq!(map.iter_mut().collect::<Vec<_>>().len(), 50_000);
    let after = meter.live();
    assert!(after <= before + SLACK, "{before}, then {after} bytes");
}

#[test]
fn iterations_that_end_in_a_panic_do_not_pile_up_memory() {
    let map = Map::default();
    fill(&map, 0..1_000);
    let meter = Meter::start();
    for _ in 0..1_000 {
        assert_panics(PLANNED, || map.retain(|_, _| blow_up()));
    }
    assert!(meter.live() <= SLACK, "{} bytes", meter.live());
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

/// How many allocations `call` makes.
fn allocations(call: impl FnOnce()) -> usize {
    let before = ALLOCATIONS.get();
    call();
    ALLOCATIONS.get() - before
}

/// Inserts new keys, from `first` on, until the map is as full as its capacity promises.
#[track_caller]
fn assert_fills_without_allocating(map: &mut Owned, first: u64) {
    let (len, capacity, before) = (map.len(), map.capacity(), map.stats());
    let keys = (first..).take(capacity - len);
    let made = allocations(|| keys.for_each(|key| assert_eq!(map.insert(key, key), None)));
    // With an unlucky seed, a few keys find no room. Only their overflow may allocate.
    let after = map.stats();
    let overflowed = after.overflow.saturating_sub(before.overflow);
    assert!(
        after.slots == before.slots && overflowed <= 4 && made <= 4 * overflowed,
        "{made} allocations from {len} entries to {capacity}: {after:?}"
    );
}

fn sizes() -> impl Iterator<Item = usize> {
    (0..200).chain([500, 1_000, 5_000, 20_000, 55_000, 70_000, 300_000])
}

#[test]
fn an_empty_owned_map_allocates_nothing() {
    Meter::start();
    let made = allocations(|| {
        for mut map in [
            Owned::default(),
            Owned::with_capacity_and_hasher(0, Hashing::Good),
        ] {
            assert!(map.remove(&1).is_none() && map.drain().next().is_none());
            map.reserve(0);
            assert_eq!(black_box(map.clone()).capacity(), 0);
        }
        black_box((HashMap::<u64, u64>::new(), HashSet::<u64>::new()));
    });
    assert_eq!(made, 0);
}

#[test]
fn an_owned_map_fills_its_capacity_without_allocating() {
    for size in sizes() {
        let mut map = Owned::with_capacity_and_hasher(size, Hashing::Good);
        assert!(map.capacity() >= size);
        assert_fills_without_allocating(&mut map, (size as u64) << 32);
        map.reserve(size);
        assert!(map.capacity() >= map.len() + size);
        assert_fills_without_allocating(&mut map, (size as u64) << 32 | 1 << 31);
    }
}

#[test]
fn clear_and_drain_keep_the_capacity() {
    for size in sizes() {
        for empty in [Owned::clear, |map: &mut Owned| drop(map.drain())] {
            let mut map = Owned::from_iter((0..size as u64).map(|key| (key, key)));
            let capacity = map.capacity();
            empty(&mut map);
            assert!(map.is_empty() && map.capacity() >= capacity, "{size}");
            assert_fills_without_allocating(&mut map, 1 << 40);
        }
    }
}

#[test]
fn shrink_to_stops_at_the_length_or_the_limit() {
    for size in sizes() {
        let meter = Meter::start();
        let mut map = Owned::with_capacity_and_hasher(4 * size, Hashing::Good);
        map.extend((0..size as u64 / 2).map(|key| (key, key)));
        let before = map.capacity();
        map.shrink_to(usize::MAX);
        assert_eq!(map.capacity(), before);
        for (limit, least) in [(size, size), (0, size / 2)] {
            map.shrink_to(limit);
            let capacity = map.capacity();
            assert!(
                (least..=2 * least + 4).contains(&capacity),
                "{capacity} for {least}"
            );
        }
        map.clear();
        map.shrink_to_fit();
        assert_eq!(meter.live(), 0, "{size}");
    }
}

#[test]
fn an_impossible_try_reserve_fails_and_keeps_the_entries() {
    for len in [0, 3, 100_000] {
        let mut map = Owned::with_config_and_hasher(Config::default(), Hashing::Good);
        (0..len).for_each(|key| assert_eq!(map.insert(key, key), None));
        let meter = Meter::start();
        // Only a guard for the machine: the peak must stay far below it.
        LIMIT.set(LIVE.get() + (1 << 30));
        let failed =
            [usize::MAX, usize::MAX / 2, 1 << 40].map(|more| map.try_reserve(more).is_err());
        LIMIT.set(isize::MAX);
        assert_eq!(failed, [true; 3]);
        assert!(meter.peak() <= SLACK, "{} bytes at the peak", meter.peak());
        LIMIT.set(LIVE.get() + 3_000_000);
        let outcome = map.try_reserve(5_000_000);
        LIMIT.set(isize::MAX);
        assert!(outcome.is_err() && map.len() as u64 == len);
        (0..len).for_each(|key| assert_eq!(map.get(&key), Some(&key)));
    }
}

#[test]
fn three_entries_take_one_allocation_at_most_twice_the_size_of_stds() {
    fn check<K: Copy + Eq + std::hash::Hash, V: Copy>(keys: [K; 3], value: V) {
        let mut ours = HashMap::with_hasher(Hashing::Good);
        let mut theirs = std::collections::HashMap::with_hasher(Hashing::Good);
        let (mut made, mut our_bytes, mut their_bytes) = (0, 0, 0);
        for key in keys {
            let start = LIVE.get();
            made += allocations(|| assert!(ours.insert(key, value).is_none()));
            let between = LIVE.get();
            theirs.insert(key, value);
            our_bytes += between - start;
            their_bytes += LIVE.get() - between;
            assert!(
                made == 1 && our_bytes <= 2 * their_bytes,
                "{made} allocations, {our_bytes} bytes against {their_bytes}, for {}",
                std::any::type_name::<(K, V)>()
            );
        }
    }
    check([1u8, 2, 3], ());
    check([1u32, 2, 3], 0u32);
    check([1u64, 2, 3], 0u64);
    check(["a", "b", "c"], [0u64; 32]);
}
