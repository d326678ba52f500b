//! How a call waits between its attempts. A thread and a task differ only in how they sleep.

use std::task::Waker;
use std::time::Duration;

use crate::raw::block::SlotId;
use crate::shared::activity::{Access, Token};
use crate::shared::alarm::Alarm;
use crate::shared::attempt::{Attempt, Effort, Obstacle, Patience};
use crate::shared::directory::Directory;
use crate::shared::lines::{Bar, BarId, Barrier, Found, Goal, Lines, Need, Queued, Runner};
use crate::shared::seat::Waiter;
use crate::shared::seats::Seats;
use crate::shared::sync;

/// The call cannot finish now. If a task made it, that task will be woken.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Busy;

/// Who makes a call.
pub(crate) enum Caller<'c, 'a> {
    /// A thread that sleeps until it can go on.
    Thread,
    /// A thread that waits for no guard.
    Impatient,
    Task(&'c Waker, &'c mut Parked<'a>),
}

/// What a task's call keeps between polls. Dropping it gives up the call's place in any line.
#[derive(Default)]
pub(crate) struct Parked<'a>(Option<Box<Turn<'a>>>);

impl<'a> Caller<'_, 'a> {
    #[inline(always)]
    pub(super) fn patience(&self) -> Patience {
        match self {
            Self::Thread | Self::Task(..) => Patience::Spin,
            Self::Impatient => Patience::GiveUp,
        }
    }

    /// Makes a call's first attempt. A task that has waited gets no more of those.
    #[inline(always)]
    pub(super) fn first<T>(&self, attempt: impl FnOnce() -> Attempt<T>) -> Attempt<T> {
        match self {
            Self::Task(_, Parked(Some(_))) => Err(Obstacle::Contended),
            _ => attempt(),
        }
    }

    #[inline(always)]
    pub(super) fn may_be_barred(&self, lines: &Lines, slot: SlotId) -> bool {
        !matches!(self, Self::Impatient) && lines.may_bar(slot)
    }

    /// For a call that has found its answer some other way.
    #[inline(always)]
    pub(crate) fn finish(self) {
        if let Self::Task(_, parked) = self {
            parked.0 = None;
        }
    }

    /// Makes attempts until one succeeds. `position` is that of the call's key, if it has just one.
    ///
    /// An attempt sees to upkeep itself. What it returns has no lock and no search, because the end
    /// of a turn may run a waker.
    #[inline]
    pub(super) fn persist<K, V, T>(
        self,
        directory: &'a Directory<K, V>,
        position: Option<u32>,
        need: Need,
        mut attempt: impl FnMut(&mut Effort<'a>) -> Attempt<T>,
    ) -> Result<T, Busy> {
        let (lines, impatient) = (&directory.lines, matches!(self, Self::Impatient));
        // The first attempt has spun for any guard, and a task is soon polled again.
        let patience = match self {
            Self::Thread => Patience::Spin,
            Self::Impatient | Self::Task(..) => Patience::GiveUp,
        };
        let mut turn = None;
        let (waker, turn) = match self {
            Self::Task(waker, parked) => (Some(waker), &mut parked.0),
            Self::Thread | Self::Impatient => (None, &mut turn),
        };
        let runner = waker.map_or(Runner::Thread, |_| Runner::Task);
        let fresh = || Effort::new(patience, (!impatient).then_some(lines));
        let mut effort = fresh();
        loop {
            if let Some(turn) = turn.as_mut().filter(|turn| turn.sleep.is_some()) {
                effort = fresh();
                turn.sleep(waker)?;
            }
            let obstacle = match attempt(&mut effort) {
                Ok(done) => {
                    // Before the guard is a return value, which a waker's panic would leak.
                    drop((effort, turn.take()));
                    return Ok(done);
                }
                Err(obstacle) => obstacle,
            };
            let new = || Turn::new(&directory.seats, lines, position, need, runner);
            match obstacle {
                Obstacle::Unallocated | Obstacle::Upkeep(_) => {}
                Obstacle::Contended | Obstacle::Searched | Obstacle::NeedsLock => {
                    effort.pause(&directory.seats);
                }
                Obstacle::Frozen(position) => {
                    if let Some(alarm) = directory.lock_if_thawed(position).err() {
                        turn.get_or_insert_with(new).sleep = Some(Sleep::on(alarm));
                    }
                }
                _ if impatient => return Err(Busy),
                Obstacle::Held(slot, held) => {
                    (turn.get_or_insert_with(new)).meet_hold(Token::new(slot, held), &mut effort);
                }
                Obstacle::Reserved(slot) => {
                    let token = Token::new(slot, Access::Exclusive);
                    turn.get_or_insert_with(new).meet_hold(token, &mut effort);
                }
                Obstacle::Barred(slot, found) => {
                    (turn.get_or_insert_with(new)).meet_bar(slot, found, &mut effort);
                }
            }
        }
    }
}

/// A wait in which the call sleeps counts for this many of those in which it only spins.
const SLEEP: u32 = if cfg!(twochoice_loom) { 1 } else { 4 };

/// A call that has waited this much puts up a bar. Until then others go ahead, so one long read
/// guard delays no other reader.
const OVERDUE: u32 = if cfg!(twochoice_loom) { 1 } else { 4 * SLEEP };

struct Sleep<'a> {
    /// It comes first, so that giving up the listings wakes nobody.
    alarm: Alarm,
    listings: Vec<Waiter<'a>>,
    /// A bar to remove if the sleep lasts this long.
    limit: Option<(Duration, BarId)>,
}

impl Sleep<'_> {
    fn on(alarm: Alarm) -> Self {
        Self {
            alarm,
            listings: Vec::new(),
            limit: None,
        }
    }
}

/// What a call remembers once something has kept it waiting.
struct Turn<'a> {
    seats: &'a Seats,
    lines: &'a Lines,
    position: Option<u32>,
    need: Need,
    runner: Runner,
    waited: u32,
    has_slept: bool,
    /// What it does before its next attempt.
    sleep: Option<Sleep<'a>>,
    /// The token that it last met, and how it would sleep for that.
    listed: Option<(Token, Sleep<'a>)>,
    /// The slot that its bar and its place in a queue are for.
    slot: Option<SlotId>,
    bar: Option<Bar<'a>>,
    queued: Option<Queued<'a>>,
}

impl<'a> Turn<'a> {
    fn new(
        seats: &'a Seats,
        lines: &'a Lines,
        position: Option<u32>,
        need: Need,
        runner: Runner,
    ) -> Box<Self> {
        Box::new(Self {
            seats,
            lines,
            position,
            need,
            runner,
            waited: 0,
            has_slept: false,
            sleep: None,
            listed: None,
            slot: None,
            bar: None,
            queued: None,
        })
    }

    fn sleep(&mut self, waker: Option<&Waker>) -> Result<(), Busy> {
        match (&self.sleep, waker) {
            (Some(sleep), Some(waker)) if sleep.alarm.poll(waker).is_pending() => return Err(Busy),
            (Some(sleep), None) => {
                let (limit, bar) = sleep.limit.unzip();
                if !sleep.alarm.wait(limit) {
                    bar.into_iter().for_each(|bar| self.lines.remove(bar));
                }
            }
            _ => {}
        }
        self.sleep = None;
        Ok(())
    }

    fn lose(&mut self, sleep: Sleep<'a>) {
        self.waited = self.waited.saturating_add(SLEEP);
        (self.sleep, self.has_slept) = (Some(sleep), true);
    }

    /// Takes the place that the call has earned at `slot`. Gives nothing if it must queue first.
    ///
    /// A call has a place only at the slot that it waits for, and only the head of a queue has a
    /// bar. So calls never wait for each other in a circle.
    fn line_up(&mut self, slot: SlotId) -> Option<Goal> {
        if self.slot.replace(slot) != Some(slot) {
            (self.bar, self.queued) = (None, None);
        }
        let goal = Goal {
            slot,
            position: self.position,
        };
        let is_overdue = self.waited >= OVERDUE;
        if self.runner == Runner::Task && (self.has_slept || is_overdue) && self.queued.is_none() {
            let (queued, alarm) = self.lines.join((goal, self.need));
            (self.queued, self.sleep) = (Some(queued), alarm.map(Sleep::on));
            if self.sleep.is_some() {
                return None;
            }
        }
        if is_overdue {
            self.lines.bar(goal, self.runner, &mut self.bar);
        }
        Some(goal)
    }

    fn meet_bar(&mut self, slot: SlotId, found: Found, effort: &mut Effort<'a>) {
        effort.let_go();
        self.listed = None;
        // The bar's call may be waiting for a guard that cannot end until this thread goes on.
        if (self.runner, self.need, found) == (Runner::Thread, Need::Read, Found::Key)
            && self.seats.may_have_guard(slot)
        {
            return effort.pass(slot);
        }
        let Some(goal) = self.line_up(slot) else {
            return;
        };
        match (self.lines).barrier(goal, found, self.runner, self.bar.as_ref()) {
            Some(Barrier { alarm, grace, id }) => self.lose(Sleep {
                limit: grace.map(|grace| (grace, id)),
                ..Sleep::on(alarm)
            }),
            None => effort.pass(slot),
        }
    }

    /// A call sleeps only when it meets the same hold again after it was listed as a waiter. Until
    /// then the slot could have passed to another key, whose guard must not delay it.
    ///
    /// # Panics
    ///
    /// If the call would put its thread to sleep for a guard that cannot leave that thread.
    fn meet_hold(&mut self, token: Token, effort: &mut Effort<'a>) {
        effort.let_go();
        if let Some((_, sleep)) = self.listed.take().filter(|listed| listed.0 == token) {
            sleep.listings.iter().for_each(Waiter::look_again);
            return self.lose(sleep);
        }
        if self.runner == Runner::Thread {
            let wants = match self.need {
                Need::Read => Access::Shared,
                Need::Write | Need::Place => Access::Exclusive,
            };
            self.seats.refuse_own_guard(token.slot(), wants);
        }
        if self.line_up(token.slot()).is_none() {
            return;
        }
        let (mut alarm, mut listings, mut held) = (None, Vec::new(), false);
        for seat in self.seats.holders(token) {
            held = true;
            let is_over = || seat.try_holds(seat.activity(), token) == Some(false);
            // A hold in this thread's own seat is most likely that of a task that is not running.
            if seat.is_own() || !sync::spin_until(is_over) {
                let (_, bell) = alarm.get_or_insert_with(Alarm::new);
                seat.enlist(token, bell, &mut listings);
            }
        }
        match alarm.filter(|_| !listings.is_empty()) {
            Some((alarm, _)) => {
                let sleep = Sleep {
                    listings,
                    ..Sleep::on(alarm)
                };
                self.listed = Some((token, sleep));
            }
            None => self.waited = self.waited.saturating_add(1),
        }
        if !held {
            // The hold has ended, or is just changing.
            effort.pause(self.seats);
        }
    }
}
