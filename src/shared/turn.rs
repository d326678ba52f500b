//! What can be in a call's way, and how the call waits for it.
//!
//! An attempt never waits. It gives up its locks, ends its search and names an [`Obstacle`]. The
//! call then deals with that, and makes another attempt. Meanwhile it holds only a slot that it has
//! closed to readers, if any.

use smallvec::SmallVec;

use crate::raw::block::SlotId;
use crate::raw::segment::Trouble;
use crate::shared::activity::{Access, Token};
use crate::shared::directory::Directory;
use crate::shared::guard::WriteHold;
use crate::shared::seat::{Seat, Waiter};
use crate::shared::sync;

/// Another guard holds the entry.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Busy;

/// Whether a call waits for a guard that is in its way.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Patience {
    Wait,
    GiveUp,
}

#[derive(Clone, Copy)]
pub(super) enum Obstacle {
    /// The table has no memory.
    Unallocated,
    Frozen,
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
    pub(super) fn at_entry<K, V>(directory: &Directory<K, V>) -> Self {
        match directory.is_allocated() {
            true => Self::Frozen,
            false => Self::Unallocated,
        }
    }
}

/// A writer waits this many times for all the readers of a slot before it keeps new ones out.
///
/// Until then a new reader goes ahead, so one long read guard delays no other reader.
const OPEN_ROUNDS: u8 = if cfg!(twochoice_loom) { 1 } else { 4 };

/// It pauses this many times for searches before it does the same.
const OPEN_PAUSES: u32 = if cfg!(twochoice_loom) { 1 } else { 8 };

/// A slot that a writer has closed to new readers.
pub(super) struct Wanted<'a> {
    pub(super) held: WriteHold<'a>,
    /// Whether the searches that were let in before have all moved on.
    pub(super) outwaited: bool,
}

/// The seats that list a call as a waiter.
type Queue<'a> = SmallVec<[(&'a Seat, Waiter); 2]>;

/// What one call remembers between its attempts.
pub(super) struct Turn<'a> {
    pub(super) patience: Patience,
    /// The times that it has waited for readers' guards.
    rounds: u8,
    pauses: u32,
    pub(super) wanted: Option<Wanted<'a>>,
    /// The token that it last met, and where it waits for that.
    queued: Option<(Token, Queue<'a>)>,
}

impl<'a> Turn<'a> {
    #[inline]
    pub(super) fn new(patience: Patience) -> Self {
        Self {
            patience,
            rounds: 0,
            pauses: 0,
            wanted: None,
            queued: None,
        }
    }

    /// A call that has not waited is not overdue, and so has closed no slot.
    #[inline]
    pub(super) fn has_waited(&self) -> bool {
        self.rounds != 0 || self.pauses != 0
    }

    /// Whether readers are in this writer's way, and have overtaken it often enough.
    pub(super) fn is_overdue(&self, obstacle: Obstacle) -> bool {
        match obstacle {
            Obstacle::Held(_, Access::Shared) => self.rounds >= OPEN_ROUNDS,
            Obstacle::Searched => self.rounds >= OPEN_ROUNDS || self.pauses >= OPEN_PAUSES,
            _ => false,
        }
    }

    /// Waits until an attempt is worth making again.
    ///
    /// A call sleeps only when it meets the same hold again after it was listed as a waiter. Until
    /// then the slot could have passed to another key, whose guard must not delay it.
    ///
    /// # Panics
    ///
    /// If a guard of this thread is in the way.
    pub(super) fn wait<K, V>(
        &mut self,
        directory: &'a Directory<K, V>,
        position: u32,
        obstacle: Obstacle,
        wants: Access,
    ) -> Result<(), Busy> {
        let (slot, held) = match obstacle {
            Obstacle::Held(slot, held) => (slot, held),
            Obstacle::Reserved(slot) => (slot, Access::Exclusive),
            Obstacle::Frozen => {
                drop(directory.await_thaw(position));
                return Ok(());
            }
            _ => {
                match &mut self.wanted {
                    Some(wanted) if !wanted.outwaited => {
                        directory.seats.outwait_readers();
                        wanted.outwaited = true;
                    }
                    _ => sync::pause(&mut self.pauses),
                }
                return Ok(());
            }
        };
        if self.patience == Patience::GiveUp {
            return Err(Busy);
        }
        // Keeping readers out of one slot while waiting for another could deadlock.
        self.wanted.take_if(|wanted| wanted.held.slot() != slot);
        let token = Token::new(slot, held);
        if let Some((_, queue)) = self.queued.take().filter(|queued| queued.0 == token) {
            (queue.into_iter()).for_each(|(seat, waiter)| seat.await_dismissal(waiter));
        } else {
            let own = self.wanted.as_ref().map(|wanted| wanted.held.seat());
            let mut holders = directory.seats.holders(slot, held, wants, own);
            if holders.is_empty() {
                // The hold has ended, or is just changing.
                sync::pause(&mut self.pauses);
            }
            holders.retain(|seat| {
                !sync::spin_until(|| seat.try_holds(seat.activity(), token) == Some(false))
            });
            if !holders.is_empty() {
                let queue = holders.into_iter().map(|seat| (seat, seat.enlist(token)));
                self.queued = Some((token, queue.collect()));
                return Ok(());
            }
        }
        self.rounds = self.rounds.saturating_add((held == Access::Shared).into());
        Ok(())
    }
}
