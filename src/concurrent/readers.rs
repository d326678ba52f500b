//! The cells in which each thread announces what it is reading.
//!
//! A thread writes only to its own record, which fills a cache line, so readers
//! share no written memory. Records serve every map and are never freed; a new
//! thread takes over that of a finished one.
#![allow(unsafe_code)]

use std::cell::Cell;
use std::collections::BTreeMap;
use std::num::NonZeroU32;
use std::sync::atomic::AtomicUsize;

use parking_lot::Mutex;

use super::hold::{Hold, Kind, Token};
use super::lock::QUIET;
use super::sync::{self, AtomicPtr, AtomicU32, Relaxed, Release, SeqCst};

/// Threads fall into this many classes, and a lock has one mark for each.
pub(super) const CLASSES: usize = if cfg!(twochoice_loom) { 4 } else { 48 };

/// A writer leaves this many marks in place.
const FEW: u32 = 2;

/// A power of two, so that indexing needs no check.
const HEADS: usize = CLASSES.next_power_of_two();

/// The read guards that a thread can hold without writing to shared memory.
const CELLS: usize = 4;

/// One read in this many is sampled, for up to 2, 4, 8 and so on threads running at once.
/// Each is prime, so that it does not fall in step with a loop over keys.
const SAMPLE_PERIODS: [u32; 8] = [251, 509, 1021, 2039, 4093, 8191, 16381, 32749];

/// The threads that have a record. Relaxed throughout: it only sets a pace.
static LEASED: AtomicUsize = AtomicUsize::new(0);

/// A set of classes: one bit for each, at the top of a word.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Marks(pub(super) u64);

impl Marks {
    pub(super) const NONE: Self = Self(0);
    pub(super) const ALL: Self = Self(!0 << Self::FIRST_BIT);
    const FIRST_BIT: usize = 64 - CLASSES;

    pub(super) fn are_few(self) -> bool {
        self.0.count_ones() <= FEW
    }

    /// True only if there are few classes, and none of their threads is searching or
    /// holds a read guard.
    #[inline(always)]
    pub(super) fn are_few_and_idle(self) -> bool {
        let mut classes = self.0 >> Self::FIRST_BIT;
        for _ in 0..FEW {
            if classes == 0 {
                return true;
            }
            let head = &registry().heads[classes.trailing_zeros() as usize % HEADS];
            if !follow(head).is_some_and(Record::is_plainly_idle) {
                return false;
            }
            classes &= classes - 1;
        }
        classes == 0
    }

    /// Whether a thread in these classes has a read guard on `address` in its own cells.
    #[inline(never)]
    pub(super) fn hold(self, address: usize) -> bool {
        let token = Token::new(address, Kind::Shared);
        self.records()
            .any(|record| record.cells.iter().any(|cell| cell.get() == token))
    }

    /// Every record in these classes.
    #[inline]
    pub(super) fn records(self) -> impl Iterator<Item = &'static Record> {
        let mut classes = self.0 >> Self::FIRST_BIT;
        let mut next: Option<&'static Record> = None;
        std::iter::from_fn(move || {
            while next.is_none() {
                let class = std::num::NonZeroU64::new(classes)?.trailing_zeros();
                classes &= classes - 1;
                next = follow(&registry().heads[class as usize]);
            }
            let record = next?;
            next = follow(&record.next);
            Some(record)
        })
    }
}

/// Aligned to two cache lines, because many processors fetch them in pairs.
#[repr(C, align(128))]
pub(super) struct Record {
    pub(super) cells: [Hold; CELLS],
    /// This record's class.
    pub(super) mark: Marks,
    /// The bits of a lock that let this thread in without a fence.
    pub(super) quiet_mark: u64,
    next: AtomicPtr<Record>,
    /// Not zero if a cell but the first has been used, or `next` is set.
    crowded: AtomicU32,
    reads: AtomicU32,
    index: usize,
}

impl Record {
    #[inline]
    pub(super) fn free_cell(&self) -> Option<&Hold> {
        let index = self.cells.iter().position(Hold::is_free)?;
        // Relaxed: only this thread writes it. SeqCst: as for the cell itself.
        if index > 0 && self.crowded.load(Relaxed) == 0 {
            self.crowded.store(1, SeqCst);
        }
        Some(&self.cells[index])
    }

    /// The common case of an idle class, in two reads.
    #[inline(always)]
    fn is_plainly_idle(&self) -> bool {
        // SeqCst: it stands for the other cells in the handshake.
        self.cells[0].is_seen_free() && self.crowded.load(SeqCst) == 0
    }

    pub(super) fn is_idle(&self) -> bool {
        self.cells.iter().all(Hold::is_free)
    }

    /// Tells writers again that the first cell is all that they need read.
    #[cold]
    pub(super) fn uncrowd(&self) {
        // Relaxed: `next` never changes once linked. Release: as for freeing a cell.
        if self.next.load(Relaxed).is_null() && self.cells[1..].iter().all(Hold::is_free) {
            self.crowded.store(0, Release);
        }
    }

    /// Counts a read, and is true for those that are sampled. The caller must then
    /// [set the next sample](Self::pace_samples).
    #[inline(always)]
    pub(super) fn sample_read(&self) -> bool {
        // Relaxed: only the record's thread uses the count.
        let left = self.reads.load(Relaxed) - 1;
        self.reads.store(left, Relaxed);
        left == 0
    }

    /// Sets the next sample, in step with the threads that a heavy barrier would stop.
    pub(super) fn pace_samples(&self) {
        let threads = LEASED.load(Relaxed);
        // loom's threads never give their records back.
        let doublings = match threads > 2 && !cfg!(twochoice_loom) {
            true => threads.min(sync::cores()).next_power_of_two().ilog2() as usize,
            false => 1,
        };
        let period = SAMPLE_PERIODS[doublings.clamp(1, SAMPLE_PERIODS.len()) - 1];
        // Relaxed: as in `sample_read`.
        self.reads.store(period, Relaxed);
    }
}

#[inline(always)]
fn follow(link: &AtomicPtr<Record>) -> Option<&'static Record> {
    // SeqCst: a record is linked before its thread's first handshake, so the
    // writer's side of that handshake must include finding it.
    // SAFETY: a link is null or points to a leaked record.
    unsafe { link.load(SeqCst).as_ref() }
}

struct Registry {
    /// A list of records for each class.
    heads: [AtomicPtr<Record>; HEADS],
    pool: Mutex<Pool>,
}

struct Pool {
    made: usize,
    /// Lowest index first, so that live threads stay in distinct classes.
    spare: BTreeMap<usize, &'static Record>,
}

impl Pool {
    const fn new() -> Mutex<Self> {
        Mutex::new(Self {
            made: 0,
            spare: BTreeMap::new(),
        })
    }
}

/// Names a thread. Unlike a record, it is not passed on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct ThreadId(pub(super) NonZeroU32);

#[cfg(not(twochoice_loom))]
thread_local! {
    static RECORD: Cell<Option<&'static Record>> = const { Cell::new(None) };
    static ID: Cell<Option<ThreadId>> = const { Cell::new(None) };
}

#[cfg(not(twochoice_loom))]
#[inline(always)]
fn registry() -> &'static Registry {
    static REGISTRY: Registry = Registry {
        heads: [const { AtomicPtr::new(std::ptr::null_mut()) }; HEADS],
        pool: Pool::new(),
    };
    &REGISTRY
}

#[cfg(twochoice_loom)]
loom::thread_local! {
    static RECORD: Cell<Option<&'static Record>> = Cell::new(None);
    static ID: Cell<Option<ThreadId>> = Cell::new(None);
}

#[cfg(twochoice_loom)]
fn registry() -> &'static Registry {
    loom::lazy_static! {
        static ref REGISTRY: Registry = Registry {
            heads: std::array::from_fn(|_| AtomicPtr::new(std::ptr::null_mut())),
            pool: Pool::new(),
        };
    }
    &REGISTRY
}

/// Hands the thread's record back when the thread ends.
struct Lease;

thread_local!(static LEASE: Lease = const { Lease });

impl Drop for Lease {
    fn drop(&mut self) {
        // A record that still serves a guard, leaked or not, is not passed on.
        if let Some(record) = own_record().filter(|record| record.is_idle()) {
            RECORD.with(Cell::take);
            LEASED.fetch_sub(1, Relaxed);
            let mut pool = registry().pool.lock();
            pool.spare.insert(record.index, record);
        }
    }
}

/// This thread's record, if it has one yet.
#[inline(always)]
pub(super) fn own_record() -> Option<&'static Record> {
    RECORD.with(Cell::get)
}

/// This thread's record. There is none once the thread is being torn down.
#[inline]
pub(super) fn register() -> Option<&'static Record> {
    own_record().or_else(lease_record)
}

#[cold]
fn lease_record() -> Option<&'static Record> {
    if !cfg!(twochoice_loom) {
        LEASE.try_with(|_| ()).ok()?;
    }
    let mut pool = registry().pool.lock();
    let record = match pool.spare.pop_first() {
        Some((_, record)) => record,
        None => {
            let (index, class) = (pool.made, pool.made % CLASSES);
            pool.made += 1;
            // loom may switch threads at an atomic, and cannot see this lock.
            drop(pool);
            let mark = Marks(1 << (Marks::FIRST_BIT + class));
            let record: &Record = Box::leak(Box::new(Record {
                cells: std::array::from_fn(|_| Hold::new()),
                mark,
                quiet_mark: mark.0 | QUIET,
                next: AtomicPtr::new(std::ptr::null_mut()),
                crowded: AtomicU32::new(0),
                reads: AtomicU32::new(1),
                index,
            }));
            // SeqCst: see `follow`. It also publishes the record.
            let _ = registry().heads[class].fetch_update(SeqCst, SeqCst, |head| {
                record.next.store(head, Relaxed);
                record.crowded.store((!head.is_null()).into(), Relaxed);
                Some(std::ptr::from_ref(record).cast_mut())
            });
            record
        }
    };
    #[cfg(twochoice_count)]
    crate::raw::count::Event::Lease.at(record);
    LEASED.fetch_add(1, Relaxed);
    RECORD.with(|own| own.set(Some(record)));
    Some(record)
}

impl ThreadId {
    #[inline(always)]
    pub(super) fn current() -> Self {
        ID.with(Cell::get).unwrap_or_else(Self::assign)
    }

    #[cold]
    fn assign() -> Self {
        static NEXT: std::sync::atomic::AtomicU32 = std::sync::atomic::AtomicU32::new(1);
        // Relaxed: only uniqueness matters, and only to tell a wait for oneself.
        let id = Self(NonZeroU32::new(NEXT.fetch_add(1, Relaxed)).unwrap_or(NonZeroU32::MAX));
        ID.with(|own| own.set(Some(id)));
        id
    }
}
