//! A seat: where one thread says what it is doing in one table.
//!
//! A thread writes to its own seat on every call, and so readers share no written memory. Other
//! threads read a seat when a mark points to it, or when they freeze a segment. They write to it
//! only to wait for one of its holds, to end a roaming hold, or to vacate it.

mod holds;

mod waiters;

mod changes;

use std::mem::ManuallyDrop;

pub(super) use waiters::Waiter;

use crate::shared::activity::{Activity, Token};
use crate::shared::annex::{Annex, ROAMING_CELLS};
use crate::shared::header::Class;
use crate::shared::sync::{
    Acquire, AtomicU8, AtomicU32, AtomicU64, AtomicUsize, Mutex, Relaxed, Release, SeqCst,
};

/// The older holds that a thread can have without taking a mutex.
const INLINE_HOLDS: usize = 3;

/// A thread that has met marks leaves this many single ones. With fewer, a thread that mostly
/// writes would often mark a whole group, and each of those marks makes a writer read a class.
const WARY_MARKS: u8 = 8;

/// The newest hold is the seat's activity. The thread's next search sets it aside with the older
/// ones, and only then changes the activity. So whoever looks for a hold reads the activity first.
///
/// A fixed hold ends on the thread that took it. A roaming one may end on any, and is set aside
/// from the start.
#[repr(C)]
pub(crate) struct Seat {
    activity: AtomicU64,
    /// What the activity is between calls. It changes only while the seat is vacant.
    idle: AtomicU64,
    /// Not zero while the annex has waiters.
    waited: AtomicU32,
    /// The holds that have been set aside, less the fixed ones that have ended. It wraps.
    older: AtomicU32,
    /// The roaming holds that have ended. They are counted apart, because any thread ends them.
    ended: AtomicU32,
    /// The entries that its threads have inserted and removed. Both only rise.
    added: AtomicUsize,
    removed: AtomicUsize,
    pub(super) class: Class,
    /// Not zero while the annex has holds.
    crowded: AtomicU8,
    /// The times that its thread will still mark one slot, and not a whole group.
    wary: AtomicU8,
    /// The index of the thread that last took it. Relaxed: changes of thread take turns.
    alias: AtomicU32,
    /// Each of these is a token, or zero.
    roaming: [AtomicUsize; ROAMING_CELLS],
    inline: [AtomicUsize; INLINE_HOLDS],
    annex: Mutex<Option<Box<Annex>>>,
}

/// Who sits in the seat, and what that thread is doing.
impl Seat {
    pub(super) fn new(class: Class) -> Self {
        Self {
            activity: AtomicU64::new(Activity::VACANT.0),
            idle: AtomicU64::new(Activity::VACANT.0),
            waited: AtomicU32::new(0),
            older: AtomicU32::new(0),
            ended: AtomicU32::new(0),
            added: AtomicUsize::new(0),
            removed: AtomicUsize::new(0),
            class,
            crowded: AtomicU8::new(0),
            wary: AtomicU8::new(0),
            roaming: std::array::from_fn(|_| AtomicUsize::new(0)),
            inline: std::array::from_fn(|_| AtomicUsize::new(0)),
            alias: AtomicU32::new(0),
            annex: Mutex::default(),
        }
    }

    #[inline(always)]
    fn change_activity(&self, from: Activity, to: Activity) -> bool {
        // SeqCst: it is one side of two handshakes, in each of which one side must see the other.
        // A search announces itself and then reads the directory and a lock, while a writer changes
        // one of those and then reads the seat. A holder ends its hold and then reads `waited`,
        // while a waiter counts itself there and then reads the hold.
        let changed = (self.activity).compare_exchange(from.0, to.0, SeqCst, Relaxed);
        changed.is_ok()
    }

    /// Starts a search, if the seat is this thread's and is idle.
    #[inline(always)]
    pub(super) fn announce(&self, activity: Activity) -> Option<Announcement<'_>> {
        (self.change_activity(Activity::idle(), activity)).then(|| Announcement(self))
    }

    /// Starts a search, if the seat is this thread's and its activity is a hold.
    #[inline]
    pub(super) fn announce_holding(&self, activity: Activity) -> Option<Announcement<'_>> {
        // In this order, because a seat with a hold keeps its thread.
        let token = self.activity().token().filter(|_| self.is_own())?;
        self.set_aside(token);
        self.reannounce(activity);
        Some(Announcement(self))
    }

    /// For the seat's own thread: its search goes on to something else in the same segment.
    #[inline]
    pub(super) fn reannounce(&self, activity: Activity) {
        // SeqCst: see `change_activity`.
        self.activity.swap(activity.0, SeqCst);
    }

    #[inline]
    pub(super) fn activity(&self) -> Activity {
        // SeqCst: see `change_activity`. It also acquires all that the thread did before.
        Activity(self.activity.load(SeqCst))
    }

    #[inline]
    fn idle(&self) -> Activity {
        // Relaxed: the activity's stores release it.
        Activity(self.idle.load(Relaxed))
    }

    /// For the seat's own thread: panics if it is in the middle of a search.
    #[inline]
    pub(super) fn refuse_reentry(&self) {
        if self.activity().is_search() {
            Self::reentered();
        }
    }

    #[cold]
    pub(super) fn reentered() -> ! {
        panic!("twochoice: an entry's Eq, Hash or Clone re-entered the map that was calling it")
    }

    /// The answer holds for as long as the seat has a hold, or cannot be vacated.
    #[inline]
    pub(super) fn is_own(&self) -> bool {
        self.idle() == Activity::idle()
    }

    pub(super) fn is_vacant(&self) -> bool {
        self.idle() == Activity::VACANT
    }

    fn set_idle(&self, idle: Activity) {
        // Release, for the second: as for the end of a search, which this may hide from a writer.
        self.idle.store(idle.0, Relaxed);
        self.activity.store(idle.0, Release);
    }

    /// Gives a vacant seat to this thread. Calls of this and of `vacate` take turns.
    pub(super) fn occupy(&self, index: usize) {
        self.alias.store(index as u32, Relaxed);
        self.set_idle(Activity::idle());
    }

    pub(super) fn was_taken_by(&self, index: usize) -> bool {
        self.alias.load(Relaxed) == index as u32
    }

    /// Takes the seat from its thread, unless that has a search or a hold.
    pub(super) fn vacate(&self) {
        let idle = self.idle();
        if self.change_activity(idle, Activity::INSPECTED) {
            self.set_idle(if self.has_older() {
                idle
            } else {
                Activity::VACANT
            });
        }
    }

    /// For the seat's own thread, which has had to look at other seats before a write.
    #[inline]
    pub(super) fn become_wary(&self) {
        // Relaxed: no other thread reads it.
        self.wary.store(WARY_MARKS, Relaxed);
    }

    /// For the seat's own thread: whether it is still wary. Each call uses some of that up.
    #[inline]
    pub(super) fn take_wary(&self) -> bool {
        // Relaxed: as in `become_wary`.
        let wary = self.wary.load(Relaxed);
        self.wary.store(wary.saturating_sub(1), Relaxed);
        wary != 0
    }
}

/// The counts behind `len`.
impl Seat {
    /// Counts inserts. The caller has a search or a hold here, and so is the only writer.
    #[inline]
    pub(super) fn count_added(&self, entries: usize) {
        // Release: see `Seats::len`.
        (self.added).store(self.added.load(Relaxed).wrapping_add(entries), Release);
    }

    /// As [`count_added`](Self::count_added).
    #[inline]
    pub(super) fn count_removed(&self, entries: usize) {
        // Release: see `Seats::len`.
        (self.removed).store(self.removed.load(Relaxed).wrapping_add(entries), Release);
    }

    #[inline]
    pub(super) fn added(&self) -> usize {
        // Acquire: see `Seats::len`.
        self.added.load(Acquire)
    }

    #[inline]
    pub(super) fn removed(&self) -> usize {
        // Acquire: see `Seats::len`.
        self.removed.load(Acquire)
    }

    /// Zeroes the counts of a vacant seat, and returns their difference.
    pub(super) fn take_count(&self) -> usize {
        let net = self.added().wrapping_sub(self.removed());
        self.count_added(self.added().wrapping_neg());
        self.count_removed(self.removed().wrapping_neg());
        net
    }
}

/// A search in progress. Dropping it ends the search.
pub(super) struct Announcement<'a>(&'a Seat);

impl<'a> Announcement<'a> {
    #[inline]
    pub(super) fn seat(&self) -> &'a Seat {
        self.0
    }

    /// Ends the search with a fixed hold, which the caller must end.
    #[inline(always)]
    pub(super) fn leave_holding(self, token: Token) -> &'a Seat {
        let seat = ManuallyDrop::new(self).0;
        // Release: as in `drop`.
        seat.activity.store(Activity::holding(token).0, Release);
        seat
    }
}

impl Drop for Announcement<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        // Release: whoever waited for the search must see its reads and writes done.
        self.0.activity.store(self.0.idle().0, Release);
    }
}
