//! The lock of a segment: writers take it, and readers only look at it.
//!
//! # The handshake
//!
//! A reader writes "searching" to its own cell and then reads the lock. A writer
//! sets the lock and then reads the cells. All four accesses are `SeqCst`, so one
//! of the two sees the other: the reader backs off, or the writer waits.
//!
//! # Marks
//!
//! A writer reads only the cells of threads that have marked the lock, so its
//! work follows the readers of this segment and not the threads alive. A reader
//! marks once. A writer that finds more than two marks wipes them, and so does every
//! 128th, so a write seldom reads the cells of more classes than have read since the
//! last one. A class keeps its mark if it has a read guard or is searching here.
//!
//! # Quiet segments
//!
//! The reader's `SeqCst` write stalls the processor for longer than the lookup
//! takes. After some thousands of reads with no write, a segment turns quiet: its
//! readers use a plain store, and the next writer pays for a [heavy
//! barrier](barrier) in their stead and turns the mode off. The barrier stops every
//! running thread, so the more of them there are, the more reads it takes.

use std::ops::ControlFlow;

use super::barrier;
use super::hold::{self, Hold, Kind, Token, WAITED};
use super::readers::{self, Marks, Record, ThreadId};
use super::sync::{self, Acquire, AtomicU32, AtomicU64, Relaxed, Release, SeqCst};
use crate::raw::sizing::LEN_BITS;

const LOCKED: u64 = 1 << 1;
pub(super) const QUIET: u64 = 1 << 2;
/// The segment may have claims, iterators or entries to settle.
const EXTRAS: u64 = 1 << 3;
/// Sampled reads since the last write. They cost about as much as the barrier.
const CALM: u64 = 0xF << 4;
const ONE_CALM: u64 = 1 << 4;
/// Writes since the marks were wiped.
const AGE: u64 = 0x7F << 8;
const ONE_AGE: u64 = 1 << 8;
const WIPE: u64 = AGE + ONE_AGE;

/// The whole word while `thread` has the lock, bar `WAITED`. The holder keeps the rest.
#[inline(always)]
fn locked_by(thread: ThreadId) -> u64 {
    u64::from(thread.0.get()) << 32 | LOCKED
}

/// All the locks of one map.
pub(super) trait Locks {
    fn any(&self, test: &dyn Fn(&Lock) -> bool) -> bool;
}

/// A segment's length and depth, which can be read together without the lock.
#[derive(Clone, Copy)]
pub(super) struct Summary(u32);

impl Summary {
    #[inline(always)]
    pub(super) fn new(len: usize, depth: u8) -> Self {
        Self(len as u32 | u32::from(depth) << LEN_BITS)
    }

    pub(super) fn len(self) -> usize {
        (self.0 & ((1 << LEN_BITS) - 1)) as usize
    }

    pub(super) fn depth(self) -> u8 {
        (self.0 >> LEN_BITS) as u8
    }
}

pub(super) struct Lock {
    state: AtomicU64,
    summary: AtomicU32,
}

/// The state of a lock as one reader or writer found it, or will leave it.
#[derive(Clone, Copy)]
pub(super) struct State(u64);

impl State {
    pub(super) const NEW: Self = Self(0);

    #[inline(always)]
    pub(super) fn has_extras(self) -> bool {
        self.0 & EXTRAS != 0
    }

    #[inline(always)]
    pub(super) fn set_extras(&mut self) {
        self.0 |= EXTRAS;
    }

    pub(super) fn clear_extras(&mut self) {
        self.0 &= !EXTRAS;
    }

    #[inline(always)]
    pub(super) fn marks(self) -> Marks {
        Marks(self.0 & Marks::ALL.0)
    }
}

impl Lock {
    pub(super) fn new(state: State, summary: Summary) -> Self {
        Self {
            state: AtomicU64::new(state.0),
            summary: AtomicU32::new(summary.0),
        }
    }

    pub(super) fn summary(&self) -> Summary {
        // Acquire: a new depth comes with the directory entries of the split.
        Summary(self.summary.load(Acquire))
    }

    /// For the owner of the whole map, whom nothing can race.
    pub(super) fn state(&self) -> State {
        State(self.state.load(Relaxed))
    }

    #[inline(always)]
    fn searching(&self) -> Token {
        Token::new(std::ptr::from_ref(self).addr(), Kind::Pending)
    }

    /// Announces a search in `cell`, a free cell of this thread's `record`. On
    /// success no writer runs until the cell changes; on failure it is free again.
    #[inline(always)]
    pub(super) fn try_enter(&self, record: &Record, cell: &Hold) -> Option<State> {
        cell.fill(self.searching());
        barrier::light();
        // Acquire: the last writer's changes. If the segment is quiet, the next
        // writer's barrier makes this and the store above a handshake.
        let mut state = self.state.load(Acquire);
        // A locked word is never quiet.
        if !state & record.quiet_mark != 0 {
            if record.sample_read() {
                self.count_calm(record);
            }
            cell.fill_and_fence(self.searching());
            // SeqCst: the reader's read in the handshake. It also acquires.
            state = self.state.load(SeqCst);
            if state & LOCKED != 0 || state & record.mark.0 == 0 {
                cell.change(Token::FREE);
                return None;
            }
        }
        Some(State(state))
    }

    /// As [`try_enter`](Self::try_enter), but waits for writers and leaves a mark.
    pub(super) fn enter(&self, record: &Record, cell: &Hold, map: &dyn Locks) -> State {
        loop {
            // Relaxed: only a guess at what stands in the way.
            let state = self.state.load(Relaxed);
            if state & LOCKED != 0 {
                self.wait_for_unlock(map);
            } else if state & record.mark.0 == 0 {
                // Marks change only while unlocked, so the next writer has them
                // all. Release: that writer goes on to read the record.
                let _ = self
                    .state
                    .compare_exchange(state, state | record.mark.0, Release, Relaxed);
            } else if let Some(state) = self.try_enter(record, cell) {
                return state;
            }
        }
    }

    #[cold]
    #[inline(never)]
    fn count_calm(&self, record: &Record) {
        record.uncrowd();
        record.pace_samples();
        if barrier::is_available() {
            // Relaxed: the count guards no data, and the writer that clears
            // `QUIET` learns of it from the word that it locks.
            let state = self.state.load(Relaxed);
            let calmer = if state & CALM == CALM {
                state | QUIET
            } else {
                state + ONE_CALM
            };
            if state & LOCKED == 0 {
                let _ = self.state.compare_exchange(state, calmer, Relaxed, Relaxed);
            }
        }
    }

    /// Returns the state that it took the lock from. An unlocked word never has `WAITED`.
    #[inline(always)]
    fn try_lock(&self) -> Option<u64> {
        let locked = locked_by(ThreadId::current());
        let take = |state| (state & LOCKED == 0).then_some(locked);
        // SeqCst: the writer's write in the handshake. It also acquires the last
        // writer's changes. Relaxed: a failure leads only to waiting.
        self.state.fetch_update(SeqCst, Relaxed, take).ok()
    }

    /// Takes the lock and waits for every search of the segment to end.
    ///
    /// Returns the state to pass to [`unlock`](Self::unlock), and the classes of
    /// thread that may hold read guards on the segment.
    #[inline(always)]
    pub(super) fn lock(&self, map: &dyn Locks) -> (State, Marks) {
        let state = self.try_lock().unwrap_or_else(|| self.lock_contended(map));
        sync::order_write_then_read();
        // The count of writes carries into `WIPE`.
        let unlocked = (state & !CALM) + ONE_AGE;
        if unlocked & (QUIET | WIPE) == 0 && State(state).marks().are_few_and_idle() {
            return (State(unlocked), Marks::NONE);
        }
        self.exclude_readers(unlocked, map)
    }

    #[cold]
    #[inline(never)]
    fn lock_contended(&self, map: &dyn Locks) -> u64 {
        loop {
            self.wait_for_unlock(map);
            if let Some(state) = self.try_lock() {
                return state;
            }
        }
    }

    #[inline(never)]
    fn exclude_readers(&self, state: u64, map: &dyn Locks) -> (State, Marks) {
        let wipe = state & WIPE != 0 || !State(state).marks().are_few();
        let state = state & !WIPE;
        if state & QUIET != 0 && !barrier::heavy() {
            self.unlock(State(state));
            panic!("twochoice: the membarrier system call worked before, but is now refused");
        }
        let mut state = state & !QUIET;
        let mut busy = Marks::NONE;
        for record in State(state).marks().records() {
            for cell in &record.cells {
                let token = cell.get();
                // A search of another segment is as good as a free cell: it can end
                // only in a hold there, and entries never come here from there.
                if token.kind() == Kind::Shared {
                    busy.0 |= record.mark.0;
                } else if token == self.searching() {
                    busy.0 |= record.mark.0;
                    self.wait_for_search(cell, State(state), map);
                }
            }
        }
        if wipe {
            // The writer's own record is in its cache, and it may well read next.
            let own = readers::own_record().map_or(0, |record| record.mark.0);
            state &= !Marks::ALL.0 | busy.0 | own;
        }
        (State(state), busy)
    }

    #[cold]
    fn wait_for_search(&self, cell: &Hold, state: State, map: &dyn Locks) {
        let refuse = |reentered: bool| {
            if reentered {
                self.unlock(state);
                reentered_panic();
            }
            ControlFlow::Continue(())
        };
        let _ = refuse(self.is_searched_here());
        let elsewhere = |lock: &Lock| !std::ptr::eq(lock, self) && lock.is_used_here();
        while cell.get() == self.searching() {
            cell.wait(self.searching(), &|| refuse(map.any(&elsewhere)));
        }
    }

    /// For the holder of the lock.
    pub(super) fn set_summary(&self, summary: Summary) {
        // Release: see `summary`.
        self.summary.store(summary.0, Release);
    }

    /// For the holder of the lock.
    #[inline(always)]
    pub(super) fn add_to_len(&self, change: i32) {
        // Relaxed: the lock orders writers. Release: the depth is stored again.
        self.summary.store(
            self.summary.load(Relaxed).wrapping_add_signed(change),
            Release,
        );
    }

    #[inline(always)]
    pub(super) fn unlock(&self, state: State) {
        hold::publish(&self.state, state.0);
    }

    #[cold]
    fn wait_for_unlock(&self, map: &dyn Locks) {
        if self.is_used_here() {
            reentered_panic();
        }
        hold::wait(&self.state, |state| state & LOCKED != 0, &|| {
            refuse_reentry(map)
        });
    }

    fn is_searched_here(&self) -> bool {
        let cells = readers::own_record()
            .into_iter()
            .flat_map(|record| &record.cells);
        { cells }.any(|cell| cell.get() == self.searching())
    }

    /// Whether this thread is in the middle of a call on the segment.
    fn is_used_here(&self) -> bool {
        // Relaxed: a thread sees its own writes, and no other writes its name.
        self.state.load(Relaxed) & !WAITED == locked_by(ThreadId::current())
            || self.is_searched_here()
    }
}

/// Whether this thread is inside a key's `Eq` or `Hash`, called by `map`.
pub(super) fn is_reentered(map: &dyn Locks) -> bool {
    map.any(&Lock::is_used_here)
}

/// Ends a long wait with a panic if the thread is inside `Eq` or `Hash` of the
/// same map, where it may be what the other thread is waiting for.
pub(super) fn refuse_reentry(map: &dyn Locks) -> ControlFlow<()> {
    if is_reentered(map) {
        reentered_panic();
    }
    ControlFlow::Continue(())
}

#[cold]
fn reentered_panic() -> ! {
    panic!(
        "twochoice: a key's Eq or Hash re-entered the map that was calling it, which would deadlock"
    )
}
