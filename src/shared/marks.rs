//! How readers and writers keep out of each other's way: one leaves a mark, the other follows it.

use crate::raw::block::SlotId;
use crate::raw::header::{Header, Lanes};
use crate::shared::activity::{Access, Activity, Token};
use crate::shared::attempt::{Attempt, Obstacle, Patience};
use crate::shared::directory::{Inside, SharedGroup, SharedSlot};
use crate::shared::header::{Marks, SharedHeader, State};
use crate::shared::seat::Seat;
use crate::shared::seats::Seats;
use crate::shared::sync;

/// Marks a slot for a seat, if it is open.
///
/// A reader that has not been writing marks the group's other slots too. That spares it a lock and
/// a mispredicted branch for each, but would cost a writer a look at its seat.
#[cold]
#[inline(never)]
pub(super) fn mark(header: &SharedHeader, lane: usize, seat: &Seat) -> Attempt<()> {
    if !matches!(header.state(lane), State::Open(_)) {
        return Err(Obstacle::NeedsLock);
    }
    // A writer may be waiting for this search to leave, so there is no spinning here.
    if header.is_locked() || !header.try_lock() {
        return Err(Obstacle::Contended);
    }
    let lanes = if seat.take_wary() {
        Lanes::only(lane)
    } else {
        Lanes::ALL
    };
    let mut outcome = Err(Obstacle::Contended);
    for other in header.tags().occupied().among(lanes) {
        if let State::Open(marks) = header.state(other) {
            header.set_state(other, State::Open(marks.with(seat.class.mark)));
            outcome = if other == lane { Ok(()) } else { outcome };
        }
    }
    header.unlock();
    outcome
}

/// Whether a seat that is doing this may be reading `group` without its lock.
#[inline]
pub(super) fn is_reading<K, V>(
    activity: Activity,
    inside: Inside<'_, K, V>,
    group: SharedGroup<'_, K, V>,
) -> bool {
    activity.reads().is_some_and(|(position, index)| {
        let (segment, block) = (inside.segment(), inside.segment().block());
        let index = index.unwrap_or_else(|| segment.graph().first(position));
        segment.range().contains(position)
            && index < block.shape().groups
            && block.group(index).address() == group.address()
    })
}

/// What keeps a writer that has the lock from a slot with these marks, if anything does.
#[inline]
pub(super) fn await_readers(
    seats: &Seats,
    slot: SlotId,
    marks: Marks,
    patience: Patience,
    is_reading: impl Fn(Activity) -> bool,
) -> Attempt<()> {
    let (token, mut outcome) = (Token::new(slot, Access::Shared), Ok(()));
    for seat in seats.marked(marks) {
        let look = || {
            let activity = seat.activity();
            match seat.try_holds(activity, token) {
                Some(true) => Err(Obstacle::Held(slot, Access::Shared)),
                Some(false) if !is_reading(activity) => Ok(()),
                _ => Err(Obstacle::Searched),
            }
        };
        match look() {
            Ok(()) => {}
            // A guard further on would let it give up at once.
            Err(Obstacle::Searched) if patience == Patience::GiveUp => {
                outcome = Err(Obstacle::Searched)
            }
            Err(obstacle) if patience == Patience::GiveUp => return Err(obstacle),
            // Most readers are about to leave, and no new one can begin under the lock.
            Err(_) if sync::spin_until(|| look().is_ok()) => {}
            Err(_) => look()?,
        }
    }
    seats.note_scan(marks);
    outcome
}

/// For a writer that has locked a slot which other threads have used. Makes sure that nobody holds
/// or reads it, and returns the marks that it keeps.
#[cold]
#[inline(never)]
pub(super) fn await_unused<K, V>(
    inside: Inside<'_, K, V>,
    seats: &Seats,
    own: &Seat,
    slot: SharedSlot<'_, K, V>,
    patience: Patience,
) -> Attempt<Marks> {
    own.become_wary();
    let mut state = State::Exclusive;
    // A write guard ends without the lock, and most are about to.
    sync::spin_until(|| {
        state = slot.header().state(slot.lane());
        state != State::Exclusive || patience == Patience::GiveUp
    });
    let reading = |activity| is_reading(activity, inside, slot.group());
    match state {
        State::Open(marks) => {
            await_readers(seats, slot.id(), marks, patience, reading)?;
            // The writer keeps its own mark, since it may well read next.
            Ok(marks.among(own.class.mark))
        }
        State::Wanted | State::Exclusive => Err(Obstacle::Held(slot.id(), Access::Exclusive)),
        State::Reserved => Err(Obstacle::Reserved(slot.id())),
    }
}
