//! One attempt at finding a key, with or without a lock.
//!
//! # Invariants
//!
//! - A key is read only under its group's lock, through a hold, or by a search that has announced
//!   that group and found its own mark in the slot.
//! - A slot is changed, moved or emptied only under its group's lock. The writer has first seen
//!   that no seat of a marked class holds the slot or reads the group. A writer that has closed the
//!   slot may instead wait for the searches that came before. It must then leave the slot without
//!   marks until it is done.
//! - A key is inserted only under the lock of its first group.
//! - Unless its segment is frozen, an entry moves only from its first group to its second. A search
//!   goes the same way, and so cannot miss it.
#![allow(unsafe_code)]

mod scan;

pub(super) use scan::Scan;

use crate::Config;
use crate::placement::Side;
use crate::raw::batch::Prefetch;
use crate::raw::block::SlotId;
use crate::raw::hash::{Hash, Tag};
use crate::raw::header::{Header, Lanes};
use crate::raw::segment::{Trouble, find_in};
use crate::shared::activity::{Access, Activity};
use crate::shared::attempt::{Attempt, Effort, Obstacle, Patience, Upkeep, Wanted};
use crate::shared::directory::{Directory, Inside, Search, SharedGroup, SharedSlot};
use crate::shared::guard::{Exclusive, Reserved, Shared, WriteHold};
use crate::shared::header::{Marks, SharedHeader, State};
use crate::shared::lines::Found;
use crate::shared::marks::{await_readers, await_unused, is_reading, mark};
use crate::shared::seat::{Announcement, Seat};
use crate::shared::seats::Seats;
use crate::shared::sync::Relaxed;

/// The lock of a group.
struct Lock<'s, K, V>(SharedGroup<'s, K, V>);

impl<'s, K, V> Lock<'s, K, V> {
    #[inline]
    fn take(group: SharedGroup<'s, K, V>) -> Attempt<Self> {
        match group.header().lock_soon() {
            true => Ok(Self(group)),
            false => Err(Obstacle::Contended),
        }
    }

    /// Locks a key's first group. Unlike `take`, it counts a collision towards growth.
    #[inline(always)]
    fn take_first(group: SharedGroup<'s, K, V>, search: &Search<'_, K, V>) -> Attempt<Self> {
        if !group.header().try_lock() {
            collide(search.inside(), group.header())?;
        }
        Ok(Self(group))
    }

    /// The slot of the group that has `tag` and a key that `eq` accepts.
    #[inline(always)]
    fn find(&self, tag: Tag, eq: impl Fn(&K) -> bool) -> Option<SharedSlot<'s, K, V>> {
        // SAFETY: keys change only under the lock.
        unsafe { find_in(self.0, tag, eq, &()) }
    }

    /// Leaves the group locked, for a [`Locked`] or a [`Room`] to unlock.
    #[inline]
    fn keep(self) {
        std::mem::forget(self);
    }
}

impl<K, V> Drop for Lock<'_, K, V> {
    #[inline]
    fn drop(&mut self) {
        self.0.header().unlock();
    }
}

/// An entry that a search has found without a lock. No writer can have it until this is dropped.
pub(super) struct Seen<'a, K, V> {
    slot: SharedSlot<'a, K, V>,
    search: Announcement<'a>,
}

impl<'a, K, V> Seen<'a, K, V> {
    #[inline(always)]
    pub(super) fn slot(&self) -> SlotId {
        self.slot.id()
    }

    #[inline(always)]
    pub(super) fn share(self) -> Shared<'a, K, V> {
        // SAFETY: the slot is open and has our mark, and the search has announced its group.
        unsafe { Shared::new(self.slot, self.search) }
    }
}

/// # Safety
///
/// The seat's search has announced that it reads `group`.
#[inline(always)]
unsafe fn read_in<'s, K, V>(
    group: SharedGroup<'s, K, V>,
    tag: Tag,
    seat: &Seat,
    eq: impl Fn(&K) -> bool,
) -> Attempt<Option<SharedSlot<'s, K, V>>> {
    let found = group.find(
        tag,
        #[inline(always)]
        |slot| {
            let (header, lane) = (group.header(), slot.lane());
            if !header.admits(lane, &seat.class)
                && let Err(obstacle) = mark(header, lane, seat)
            {
                return Some(Err(obstacle));
            }
            // SAFETY: a marked slot is occupied, and its writers wait for the announcement to change.
            eq(unsafe { slot.key() }).then_some(Ok(slot))
        },
    );
    found.transpose()
}

/// All of [`Directory::read`], for a key that its first candidate did not settle.
#[cold]
#[inline(never)]
fn read_fully<'s, K, V>(
    inside: Inside<'s, K, V>,
    seat: &Seat,
    hash: Hash,
    eq: impl Fn(&K) -> bool,
) -> Attempt<Option<SharedSlot<'s, K, V>>> {
    let segment = inside.segment();
    let first = segment.block().group(segment.graph().first(hash.position));
    // SAFETY: the search has announced its first group.
    let found = unsafe { read_in(first, hash.tag, seat, &eq) }?;
    if found.is_some() || !first.header().may_have_spilled(hash.tag) {
        return Ok(found);
    }
    let index = segment
        .graph()
        .pair(hash.position, hash.tag.spread())
        .second;
    let (second, tag) = (segment.block().group(index), hash.tag.moved());
    if second.tags().matches(tag) != Lanes::NONE {
        second.prefetch_entries();
        seat.reannounce(Activity::reading(hash.position, index));
        // SAFETY: just announced.
        if let Some(slot) = unsafe { read_in(second, tag, seat, eq) }? {
            return Ok(Some(slot));
        }
    }
    match segment
        .overflow()
        .and_then(|all| all.candidates(hash).next())
    {
        Some(_) => Err(Obstacle::NeedsLock),
        None => Ok(None),
    }
}

/// Finds a key that is not in its first group, and leaves its slot's group locked.
#[cold]
#[inline(never)]
fn lock_elsewhere<'s, K, V>(
    inside: Inside<'s, K, V>,
    hash: Hash,
    eq: impl Fn(&K) -> bool,
) -> Attempt<Option<SharedSlot<'s, K, V>>> {
    let (segment, tag) = (inside.segment(), hash.tag.moved());
    let second = segment.graph().pair(hash.position, tag.spread()).second;
    let second = segment.block().group(second);
    if second.tags().matches(tag) != Lanes::NONE {
        second.prefetch_entries();
        let lock = Lock::take(second)?;
        if let Some(slot) = lock.find(tag, &eq) {
            lock.keep();
            return Ok(Some(slot));
        }
    }
    let Some(overflow) = segment.overflow() else {
        return Ok(None);
    };
    let (mut candidates, tally) = (overflow.candidates(hash).peekable(), inside.tally());
    let limit = tally.detour_limit.load(Relaxed);
    if limit != 0 && candidates.peek().is_some() && tally.detours.fetch_add(1, Relaxed) >= limit {
        return Err(Obstacle::Upkeep(Upkeep::Tidying));
    }
    for slot in candidates {
        let lock = Lock::take(slot.group())?;
        // SAFETY: the slot is occupied, and keys change only under the lock.
        if !slot.is_empty() && eq(unsafe { slot.key() }) {
            lock.keep();
            return Ok(Some(slot));
        }
    }
    Ok(None)
}

/// A slot whose group is locked until this is dropped.
struct LockedSlot<'a, K, V>(SharedSlot<'a, K, V>);

impl<K, V> Drop for LockedSlot<'_, K, V> {
    #[inline(always)]
    fn drop(&mut self) {
        self.0.header().unlock();
    }
}

/// An entry whose group is locked. Guards may hold it.
///
/// The lock comes first, so that it is given up while the search or a hold keeps its block alive.
pub(super) struct Locked<'a, K, V> {
    lock: LockedSlot<'a, K, V>,
    search: Search<'a, K, V>,
}

impl<'a, K, V> Locked<'a, K, V> {
    /// # Safety
    ///
    /// The slot is in the search's segment, and the caller hands over the lock of its group.
    #[inline(always)]
    unsafe fn new(slot: SharedSlot<'_, K, V>, search: Search<'a, K, V>) -> Self {
        // SAFETY: the slot's block lives until the search ends.
        let lock = LockedSlot(unsafe { slot.detach() });
        Self { lock, search }
    }

    #[inline(always)]
    fn state(&self) -> State {
        self.lock.0.header().state(self.lock.0.lane())
    }

    /// False if the slot is empty, or its key only reserved.
    #[inline]
    pub(super) fn has_value(&self) -> bool {
        !self.lock.0.is_empty() && self.state() != State::Reserved
    }

    /// Takes a read guard, unless `last_word` objects just before the search would end.
    pub(super) fn share(
        self,
        last_word: impl FnOnce(SlotId) -> Attempt<()>,
    ) -> Attempt<Shared<'a, K, V>> {
        let (slot, seat) = (self.lock.0, self.search.seat());
        match self.state() {
            State::Open(marks) => {
                let marked = State::Open(marks.with(seat.class.mark));
                slot.header().set_state(slot.lane(), marked);
            }
            // That writer looks for holds in every seat.
            State::Wanted => {}
            State::Exclusive => return Err(Obstacle::Held(slot.id(), Access::Exclusive)),
            State::Reserved => return Err(Obstacle::Reserved(slot.id())),
        }
        last_word(slot.id())?;
        // SAFETY: the state allows readers, and the lock keeps writers out.
        Ok(unsafe { Shared::new(slot, self.search.announcement) })
    }

    /// The marks that the slot keeps, once it is sure that nobody holds or reads the entry.
    #[inline(always)]
    fn unused(&self, patience: Patience) -> Attempt<Marks> {
        let (seats, seat) = (self.search.seats(), self.search.seat());
        match self.state() {
            State::Open(marks) if seats.is_private(seat, marks) => Ok(marks),
            _ => await_unused(self.search.inside(), seats, seat, self.lock.0, patience),
        }
    }

    #[inline(always)]
    fn into_free(self, marks: Marks) -> Free<'a, K, V> {
        Free {
            lock: self.lock,
            search: self.search.announcement,
            marks,
        }
    }

    #[inline(always)]
    pub(super) fn free(self, patience: Patience) -> Attempt<Free<'a, K, V>> {
        let marks = self.unused(patience)?;
        Ok(self.into_free(marks))
    }

    /// As [`free`](Self::free), for a call that heeds bars. If searches keep overtaking the writer,
    /// it closes the slot to them.
    #[inline]
    pub(super) fn free_in_turn(self, effort: &mut Effort<'a>) -> Attempt<Free<'a, K, V>> {
        let free = match effort.is_overdue() {
            true => self.free_when_overdue(effort),
            false => self.free(effort.patience),
        }?;
        effort.heed_bars(free.slot(), Found::Key)?;
        Ok(free)
    }

    /// No hold ends in here, because that may run a waker.
    #[cold]
    fn free_when_overdue(self, effort: &mut Effort<'a>) -> Attempt<Free<'a, K, V>> {
        let (slot, search) = (self.lock.0, &self.search);
        let Some(wanted) = (effort.wanted).take_if(|wanted| wanted.held.slot() == slot.id()) else {
            let outcome = self.unused(effort.patience);
            if let (Err(Obstacle::Searched), None) = (outcome, &effort.wanted) {
                let search = self.search.announcement;
                effort.wanted = Some(Wanted {
                    held: WriteHold::new(slot, search, State::Wanted, Marks::ALL),
                    outwaited: false,
                });
                return Err(Obstacle::Searched);
            }
            return Ok(self.into_free(outcome?));
        };
        let reading =
            |activity| !wanted.outwaited && is_reading(activity, search.inside(), slot.group());
        let (seats, patience) = (search.seats(), effort.patience);
        if let Err(obstacle) = await_readers(seats, slot.id(), Marks::ALL, patience, reading) {
            effort.wanted = Some(wanted);
            return Err(obstacle);
        }
        // A search that has not been waited for may have found the lock free, and be about to read
        // the state. Any mark there would let it in.
        effort.spent.push(wanted.held.open_unmarked());
        Ok(self.into_free(Marks::NONE))
    }
}

/// A locked entry that nobody holds or reads, and the marks that it keeps.
pub(super) struct Free<'a, K, V> {
    lock: LockedSlot<'a, K, V>,
    search: Announcement<'a>,
    marks: Marks,
}

impl<'a, K, V> Free<'a, K, V> {
    #[inline(always)]
    pub(super) fn slot(&self) -> SlotId {
        self.lock.0.id()
    }

    #[inline(always)]
    pub(super) fn hold(self) -> Exclusive<'a, K, V> {
        let held = WriteHold::new(self.lock.0, self.search, State::Exclusive, self.marks);
        // SAFETY: the entry has no other hold and no reader.
        unsafe { Exclusive::new(self.lock.0, held) }
    }

    #[inline(always)]
    pub(super) fn replace(self, value: V) -> V {
        let slot = self.lock.0;
        slot.header()
            .set_state(slot.lane(), State::Open(self.marks));
        // SAFETY: nobody else can reach the value.
        unsafe { slot.fields().1.replace(value) }
    }

    #[inline(always)]
    pub(super) fn take(self) -> (K, V) {
        self.search.seat().count_removed(1);
        self.lock.0.vacate();
        // SAFETY: nobody else can reach the entry, and the slot is not reused under the lock.
        unsafe { self.lock.0.entry().read() }
    }
}

/// An empty slot for a key that is absent. Its group and the key's first are both locked.
pub(super) struct Room<'a, K, V> {
    /// The lock of the first group, if that is another.
    first: Option<Lock<'a, K, V>>,
    lock: LockedSlot<'a, K, V>,
    search: Announcement<'a>,
    /// The tag is the one for this slot.
    hash: Hash,
}

impl<'a, K, V> Room<'a, K, V> {
    #[inline(always)]
    pub(super) fn slot(&self) -> SlotId {
        self.lock.0.id()
    }

    #[inline(always)]
    pub(super) fn insert(self, key: K, value: V) {
        let slot = self.lock.0;
        // SAFETY: the slot is empty and has no marks, so nothing reads it before it is unlocked.
        unsafe {
            slot.fields().0.write(key);
            slot.fields().1.write(value);
            self.search.seat().count_added(1);
            slot.occupy(self.hash.tag, self.hash.position);
        }
    }

    #[inline(always)]
    pub(super) fn reserve(self, key: K) -> Reserved<'a, K, V> {
        let slot = self.lock.0;
        // SAFETY: as in `insert`. The slot is reserved before it is unlocked, which keeps all others
        // from the value.
        unsafe {
            slot.fields().0.write(key);
            slot.occupy(self.hash.tag, self.hash.position);
            // The hold will not keep the first group alive.
            drop(self.first);
            let held = WriteHold::new(slot, self.search, State::Reserved, Marks::NONE);
            Reserved::new(Exclusive::new(slot, held))
        }
    }
}

/// Counts a collision on a lock of a small table, and waits a moment for that lock.
#[cold]
#[inline(never)]
fn collide<K, V>(inside: Inside<'_, K, V>, header: &SharedHeader) -> Attempt<()> {
    const TOO_MANY: u32 = 16;
    /// Growth resets the count. It gets this high if growth is declined, or left to a lookup.
    const GIVE_UP: u32 = 4 * TOO_MANY;
    let collisions = &inside.tally().collisions;
    if inside.segment().range().is_all()
        && collisions.load(Relaxed) < GIVE_UP
        && collisions.fetch_add(1, Relaxed) % TOO_MANY == TOO_MANY - 1
    {
        return Err(Obstacle::Upkeep(Upkeep::MoreLocks));
    }
    header.lock_soon().then_some(()).ok_or(Obstacle::Contended)
}

/// Finds room for a key that does not go straight into its first group, which is locked. If the
/// slot is in another group, that is left locked too.
///
/// It makes one move at most. A longer path, or one that leads back, needs the segment frozen.
#[inline(never)]
fn spill<'s, K, V>(
    inside: Inside<'s, K, V>,
    seats: &Seats,
    hash: Hash,
    config: Config,
) -> Attempt<(SharedSlot<'s, K, V>, Tag)> {
    let (segment, block) = (inside.segment(), inside.segment().block());
    let pair = segment.graph().pair(hash.position, hash.tag.spread());
    block.group(pair.second).prefetch_header();
    block.group(pair.second).prefetch_entries();
    // All of a segment's writers share the tally's line, so a large segment counts a sample.
    let weight = if block.shape().groups < 128 { 1 } else { 8 };
    if (u32::from(hash.tag.byte()) + 1).is_multiple_of(weight)
        && inside.tally().spills.fetch_add(weight, Relaxed) >= segment.credit()
    {
        return Err(Obstacle::Upkeep(Upkeep::Room(Trouble::Spill)));
    }
    let second = (pair.second != pair.first).then(|| Lock::take(block.group(pair.second)));
    let second = second.transpose()?;
    let move_out = |from: u32| {
        let group = block.group(from);
        let onward = |slot: SharedSlot<'_, K, V>| {
            segment
                .graph()
                .other(from, Side::First, slot.tag().spread())
        };
        let movable = || group.occupied(group.tags().in_second_group());
        movable()
            .take(4)
            .for_each(|slot| block.group(onward(slot)).prefetch_header());
        movable().any(|slot| {
            let to = onward(slot);
            let State::Open(marks) = slot.header().state(slot.lane()) else {
                return false;
            };
            if block.vacancy(to).is_none() || !block.group(to).header().try_lock() {
                return false;
            }
            let _lock = Lock(block.group(to));
            let to = block.vacancy(to).filter(|_| {
                let reading = |activity| is_reading(activity, inside, group);
                inside.walks().are_none()
                    && await_readers(seats, slot.id(), marks, Patience::GiveUp, reading).is_ok()
            });
            // SAFETY: both groups are locked, and nobody holds or reads the entry.
            to.map(|to| unsafe { slot.move_to(to) }).is_some()
        })
    };
    let room = segment.choose(hash, &()).or_else(|| {
        let moved = config.max_moves != 0 && (move_out(pair.first) || move_out(pair.second));
        moved.then(|| segment.choose(hash, &()))?
    });
    match room {
        Some((slot, tag)) if tag != hash.tag => {
            block.group(pair.first).header().note_spill(hash.tag);
            second.into_iter().for_each(Lock::keep);
            Ok((slot, tag))
        }
        Some(room) => Ok(room),
        None => {
            let slot = segment.overflow().and_then(|all| all.vacancy(hash));
            let slot = slot.ok_or(Obstacle::Upkeep(Upkeep::Room(Trouble::NoRoom)))?;
            Lock::take(slot.group())?.keep();
            Ok((slot, hash.tag))
        }
    }
}

impl<K, V> Directory<K, V> {
    /// Finds a key without writing to shared memory, once its slot has this thread's mark.
    ///
    /// Only the first candidate is tried inline, because a loop would cost every lookup registers.
    #[inline(always)]
    pub(super) fn read(
        &self,
        hash: Hash,
        eq: impl Fn(&K) -> bool + Copy,
        prefetch: Prefetch,
    ) -> Attempt<Option<Seen<'_, K, V>>> {
        let Some(search) = self.enter(hash.position, Activity::reading_first) else {
            return Err(Obstacle::at_entry(self, hash.position));
        };
        let (first, seat) = (search.first_group(hash.position), search.seat());
        let slot = 'found: {
            if let Some(lane) = first.tags().matches(hash.tag).lowest() {
                // After a branch on the tags, so that a miss that is predicted loads nothing.
                if prefetch == Prefetch::Entries {
                    first.prefetch_entries();
                }
                // SAFETY: the lane has a tag. The key is read as in `read_in`, because the search
                // has announced its first group.
                unsafe {
                    let slot = first.slot(lane);
                    if first.header().admits(lane, &seat.class) && eq(slot.key()) {
                        break 'found slot;
                    }
                }
            } else if !first.header().may_have_spilled(hash.tag) {
                return Ok(None);
            }
            match read_fully(search.inside(), seat, hash, eq)? {
                Some(slot) => slot,
                None => return Ok(None),
            }
        };
        // SAFETY: the slot's block lives until the search ends.
        let (slot, search) = (unsafe { slot.detach() }, search.announcement);
        Ok(Some(Seen { slot, search }))
    }

    /// Finds a key and locks its group.
    #[inline(always)]
    pub(super) fn lock(
        &self,
        hash: Hash,
        eq: impl Fn(&K) -> bool + Copy,
    ) -> Attempt<Option<Locked<'_, K, V>>> {
        let Some(search) = self.enter(hash.position, Activity::locking) else {
            return Err(Obstacle::at_entry(self, hash.position));
        };
        let first = search.first_group(hash.position);
        first.prefetch_entries();
        let lock = Lock::take_first(first, &search)?;
        let slot = if let Some(slot) = lock.find(hash.tag, eq) {
            lock.keep();
            slot
        } else {
            drop(lock);
            if !first.header().may_have_spilled(hash.tag) {
                return Ok(None);
            }
            match lock_elsewhere(search.inside(), hash, eq)? {
                Some(slot) => slot,
                None => return Ok(None),
            }
        };
        // SAFETY: the slot is in this segment, and its group was left locked.
        Ok(Some(unsafe { Locked::new(slot.detach(), search) }))
    }

    /// Finds a key and locks its group, or else finds room for it.
    #[inline(always)]
    pub(super) fn lock_or_room(
        &self,
        hash: Hash,
        eq: impl Fn(&K) -> bool + Copy,
        config: &Config,
        prefetch: Prefetch,
    ) -> Attempt<Result<Locked<'_, K, V>, Room<'_, K, V>>> {
        let Some(search) = self.enter(hash.position, Activity::locking) else {
            return Err(Obstacle::at_entry(self, hash.position));
        };
        // SAFETY: the block lives until the search ends, and every lock is given up before that.
        let first = unsafe { search.first_group(hash.position).detach() };
        if prefetch == Prefetch::Entries {
            first.prefetch_entries();
        }
        let lock = Lock::take_first(first, &search)?;
        if let Some(slot) = lock.find(hash.tag, eq) {
            lock.keep();
            // SAFETY: as in `lock`.
            return Ok(Ok(unsafe { Locked::new(slot, search) }));
        }
        if first.header().may_have_spilled(hash.tag)
            && let Some(slot) = lock_elsewhere(search.inside(), hash, eq)?
        {
            drop(lock);
            // SAFETY: as in `lock`.
            return Ok(Ok(unsafe { Locked::new(slot.detach(), search) }));
        }
        let (slot, tag, other) = match search.favoured_slot(first) {
            Some(slot) => (slot, hash.tag, false),
            None => {
                let (slot, tag) = spill(search.inside(), &self.seats, hash, *config)?;
                (slot, tag, slot.group().address() != first.address())
            }
        };
        lock.keep();
        Ok(Err(Room {
            first: other.then(|| Lock(first)),
            // SAFETY: as for `first`.
            lock: LockedSlot(unsafe { slot.detach() }),
            search: search.announcement,
            hash: Hash { tag, ..hash },
        }))
    }
}
