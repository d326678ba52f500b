//! What can be in the way of one attempt at a call, and what that attempt may do about it.
//!
//! An attempt never sleeps. It gives up its locks, ends its search and names an [`Obstacle`].

use crate::raw::block::SlotId;
use crate::raw::segment::Trouble;
use crate::shared::activity::Access;
use crate::shared::directory::Directory;
use crate::shared::guard::WriteHold;
use crate::shared::hold::Fixed;
use crate::shared::lines::{Found, Lines};
use crate::shared::seats::Seats;
use crate::shared::sync;

/// Whether an attempt spins for a moment when a guard is in its way.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Patience {
    Spin,
    GiveUp,
}

#[derive(Clone, Copy)]
pub(super) enum Obstacle {
    /// The table has no memory.
    Unallocated,
    /// The segment for this position is frozen.
    Frozen(u32),
    /// Another thread has a group's lock for a moment.
    Contended,
    /// Another thread is comparing keys in the slot's group, without the lock.
    Searched,
    /// A lookup cannot go on without a lock.
    NeedsLock,
    /// Guards hold the slot, with this access.
    Held(SlotId, Access),
    /// A guard has reserved the slot's key.
    Reserved(SlotId),
    /// The slot could be had, but it may be another call's turn.
    Barred(SlotId, Found),
    Upkeep(Upkeep),
}

pub(super) type Attempt<T> = Result<T, Obstacle>;

/// What a segment needs freezing for.
#[derive(Clone, Copy)]
pub(super) enum Upkeep {
    Room(Trouble),
    /// Its few groups have too few locks.
    MoreLocks,
    Tidying,
}

impl Obstacle {
    /// Why a search could not start.
    #[inline]
    pub(super) fn at_entry<K, V>(directory: &Directory<K, V>, position: u32) -> Self {
        match directory.is_allocated() {
            true => Self::Frozen(position),
            false => Self::Unallocated,
        }
    }
}

/// A writer pauses this many times before it makes the readers of a slot take the lock.
const OPEN_PAUSES: u32 = if cfg!(twochoice_loom) { 1 } else { 8 };

/// A slot that a writer has closed to searches that take no lock.
pub(super) struct Wanted<'a> {
    pub(super) held: WriteHold<'a>,
    /// Whether the searches that were let in before have all moved on.
    pub(super) outwaited: bool,
}

/// What a call remembers from one attempt to the next, until it sleeps.
pub(super) struct Effort<'a> {
    pub(super) patience: Patience,
    pauses: u32,
    pub(super) wanted: Option<Wanted<'a>>,
    /// The holds of slots that were wanted. Ending one may wake a task, so they outlast the attempt.
    pub(super) spent: Vec<Fixed<'a>>,
    /// The lines to heed. A call that never waits has none.
    lines: Option<&'a Lines>,
    /// The slots on which it has found no bar before it.
    passes: Vec<SlotId>,
}

impl<'a> Effort<'a> {
    #[inline]
    pub(super) fn new(patience: Patience, lines: Option<&'a Lines>) -> Self {
        Self {
            patience,
            pauses: 0,
            wanted: None,
            spent: Vec::new(),
            lines,
            passes: Vec::new(),
        }
    }

    /// Whether searches have overtaken this writer often enough.
    #[inline]
    pub(super) fn is_overdue(&self) -> bool {
        self.pauses >= OPEN_PAUSES
    }

    #[inline]
    pub(super) fn heed_bars(&self, slot: SlotId, found: Found) -> Attempt<()> {
        match self.lines.is_some_and(|lines| lines.may_bar(slot)) && !self.passes.contains(&slot) {
            true => Err(Obstacle::Barred(slot, found)),
            false => Ok(()),
        }
    }

    pub(super) fn pass(&mut self, slot: SlotId) {
        self.passes.push(slot);
    }

    /// Gives up any hold.
    pub(super) fn let_go(&mut self) {
        self.wanted = None;
        self.spent.clear();
    }

    /// Lets other threads get through their locks and searches. A wanted slot lasts for one attempt.
    pub(super) fn pause(&mut self, seats: &Seats) {
        match &mut self.wanted {
            Some(wanted) if !wanted.outwaited => {
                seats.outwait_readers();
                wanted.outwaited = true;
            }
            _ => {
                self.let_go();
                sync::pause(&mut self.pauses);
            }
        }
    }
}
