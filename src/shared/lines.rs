//! The order in which waiting calls get a slot. Nothing here guards data.
//!
//! A free slot goes to whoever comes first, because a strict order would make every call on a busy
//! key wait for a sleeper to wake. Two things correct that:
//!
//! - A task that has been woken in vain joins a **queue**, of which only the head waits for the
//!   slot. So the end of a guard does not wake a crowd again and again. Each [`Need`] has its own
//!   queue, because what keeps one waiting need not stop another.
//! - A call that has been overtaken too often puts up a **bar**. Others then leave the slot alone
//!   until that call has had it.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::raw::block::SlotId;
use crate::shared::alarm::{Alarm, Bell};
use crate::shared::sync::{self, AtomicU64, Mutex, Relaxed};

/// How long a thread gives way to a task at first. It must not wait for ever, because it may be the
/// very thread that has to run that task. The time doubles whenever it proves too short.
const FIRST_GRACE: Duration = Duration::from_millis(1);

/// A slot, and the position of the key that a call expects there. A call on several keys has none.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Goal {
    pub(super) slot: SlotId,
    pub(super) position: Option<u32>,
}

/// What a call wants of its key.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Need {
    Read,
    /// To write it if it is present. A reserved key is absent, and so keeps nobody waiting.
    Write,
    /// To write it, or else to insert it.
    Place,
}

type Queue = (Goal, Need);

/// What runs a call.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Runner {
    Thread,
    Task,
}

/// Whether a call has found its key in the slot, or would put it there.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Found {
    Key,
    Room,
}

/// Earlier places have lower tickets.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Ticket(u64);

impl Ticket {
    const FIRST: Self = Self(0);
    const LAST: Self = Self(u64::MAX);

    fn draw(&mut self) -> Self {
        self.0 += 1;
        *self
    }
}

struct Overdue {
    position: Option<u32>,
    /// For a task: the thread that last ran it, and how long other threads give way.
    task: Option<(u64, Duration)>,
    behind: Vec<Bell>,
}

struct Lists {
    tickets: Ticket,
    /// A task has no bell here once it is the head.
    queues: BTreeMap<(Queue, Ticket), Option<Bell>>,
    bars: BTreeMap<(SlotId, Ticket), Overdue>,
    /// The number of bars behind each bit of the filter.
    counts: [usize; u64::BITS as usize],
}

pub(super) struct Lines {
    /// A bit for each slot that has a bar. Relaxed throughout: a call that misses a new bar
    /// overtakes once more, and one that sees an old bar finds the truth under the lock.
    filter: AtomicU64,
    lists: Mutex<Option<Box<Lists>>>,
}

/// The bar that a call has to wait for.
pub(super) struct Barrier {
    pub(super) alarm: Alarm,
    /// After this long the caller [removes](Lines::remove) the bar.
    pub(super) grace: Option<Duration>,
    pub(super) id: BarId,
}

#[derive(Clone, Copy)]
pub(super) struct BarId((SlotId, Ticket));

#[inline]
fn filter_bit(slot: SlotId) -> usize {
    // The lane, and the group's number above it.
    (slot.0 ^ slot.0 >> 5) % u64::BITS as usize
}

impl Lines {
    #[inline]
    pub(super) fn new() -> Self {
        Self {
            filter: AtomicU64::new(0),
            lists: Mutex::default(),
        }
    }

    #[inline(always)]
    pub(super) fn has_bars(&self) -> bool {
        self.filter.load(Relaxed) != 0
    }

    #[inline(always)]
    pub(super) fn may_bar(&self, slot: SlotId) -> bool {
        #[cold]
        #[inline]
        fn has_bit(filter: u64, slot: SlotId) -> bool {
            filter >> filter_bit(slot) & 1 != 0
        }

        let filter = self.filter.load(Relaxed);
        filter != 0 && has_bit(filter, slot)
    }

    /// Any bell in the result rings after the lock is given up.
    fn with_lists<R>(&self, f: impl FnOnce(&mut Lists) -> R) -> R {
        f(self.lists.lock().get_or_insert_with(|| {
            Box::new(Lists {
                tickets: Ticket::FIRST,
                queues: BTreeMap::new(),
                bars: BTreeMap::new(),
                counts: [0; _],
            })
        }))
    }

    /// Joins a queue. The alarm goes off when the task has become its head, unless it is already.
    pub(super) fn join(&self, queue: Queue) -> (Queued<'_>, Option<Alarm>) {
        self.with_lists(|lists| {
            let ticket = lists.tickets.draw();
            let mut ahead = lists.queues.range((queue, Ticket::FIRST)..(queue, ticket));
            let (alarm, bell) = ahead.next().map(|_| Alarm::new()).unzip();
            lists.queues.insert((queue, ticket), bell);
            (Queued(self, queue, ticket), alarm)
        })
    }

    /// Puts up a bar. Given an earlier one of the same call, it keeps that one's place.
    pub(super) fn bar<'a>(&'a self, goal: Goal, runner: Runner, own: &mut Option<Bar<'a>>) {
        self.with_lists(|lists| {
            let mut new = || Bar(self, BarId((goal.slot, lists.tickets.draw())), None);
            let Bar(_, BarId(id), grace) = own.get_or_insert_with(&mut new);
            let overdue = lists.bars.entry(*id).or_insert_with(|| {
                *grace = Some(grace.map_or(FIRST_GRACE, |last| last.saturating_mul(2)));
                let bit = filter_bit(goal.slot);
                lists.counts[bit] += 1;
                (self.filter).store(self.filter.load(Relaxed) | 1 << bit, Relaxed);
                Overdue {
                    position: goal.position,
                    task: None,
                    behind: Vec::new(),
                }
            });
            let grace = grace.filter(|_| runner == Runner::Task);
            overdue.task = grace.map(|grace| (sync::thread_name(), grace));
        });
    }

    /// Finds a bar that stands before a call, which may have one of its `own`.
    ///
    /// The call waits for the last of them, and so is woken once. One that has found room waits for
    /// the first, because an equal hash may be all that it shares with them.
    pub(super) fn barrier(
        &self,
        goal: Goal,
        found: Found,
        runner: Runner,
        own: Option<&Bar<'_>>,
    ) -> Option<Barrier> {
        let end = own.map_or((goal.slot, Ticket::LAST), |bar| bar.1.0);
        let task = |overdue: &Overdue| overdue.task.filter(|_| runner == Runner::Thread);
        self.with_lists(|lists| {
            let bars = lists.bars.range_mut((goal.slot, Ticket::FIRST)..end);
            let mut bars = bars.filter(|(_, overdue)| {
                (goal.position.zip(overdue.position)).is_none_or(|(ours, theirs)| ours == theirs)
                    && task(overdue).is_none_or(|(thread, _)| thread != sync::thread_name())
            });
            let (&id, overdue) = match found {
                Found::Key => bars.next_back(),
                Found::Room => bars.next(),
            }?;
            if overdue.behind.len() == overdue.behind.capacity() {
                overdue.behind.retain(|bell| !bell.is_unheard());
                overdue.behind.reserve(overdue.behind.len());
            }
            let (alarm, bell) = Alarm::new();
            overdue.behind.push(bell);
            Some(Barrier {
                alarm,
                grace: task(overdue).map(|(_, grace)| grace),
                id: BarId(id),
            })
        })
    }

    pub(super) fn remove(&self, BarId(id): BarId) {
        let removed = self.with_lists(|lists| {
            let (overdue, bit) = (lists.bars.remove(&id)?, filter_bit(id.0));
            lists.counts[bit] -= 1;
            if lists.counts[bit] == 0 {
                (self.filter).store(self.filter.load(Relaxed) & !(1 << bit), Relaxed);
            }
            Some(overdue)
        });
        drop(removed);
    }
}

/// A task's place in a queue. Dropping it wakes the next head.
pub(super) struct Queued<'a>(&'a Lines, Queue, Ticket);

impl Drop for Queued<'_> {
    fn drop(&mut self) {
        let Self(lines, queue, ticket) = *self;
        let bells = lines.with_lists(|lists| {
            let own = lists.queues.remove(&(queue, ticket));
            let mut rest = (lists.queues).range_mut((queue, Ticket::FIRST)..(queue, Ticket::LAST));
            (own, rest.next().and_then(|(_, bell)| bell.take()))
        });
        drop(bells);
    }
}

/// A call's bar, and the grace that it last asked for. Dropping it wakes those behind it.
pub(super) struct Bar<'a>(&'a Lines, BarId, Option<Duration>);

impl Drop for Bar<'_> {
    fn drop(&mut self) {
        self.0.remove(self.1);
    }
}
