//! From a position to its segment, and the searches that are in one.
//!
//! A thread announces its search and only then reads the directory. To freeze a segment, a thread
//! takes it out of the directory and then waits for the searches that are in it. So a segment is
//! either searched or frozen, and its old block can be freed at once.
//!
//! Segments split but never merge, and only the table's sole owner frees one.
#![allow(unsafe_code)]

mod frozen;

use std::marker::PhantomData;
use std::ptr::{NonNull, null_mut};

pub(super) use frozen::Frozen;

use crate::Config;
use crate::placement::{Graph, HashRange};
use crate::raw::block::{Base, Entries, Group, Slot};
use crate::raw::hash::Hash;
use crate::raw::header::Lanes;
use crate::raw::segment::{Parts, Segment};
use crate::shared::activity::Activity;
use crate::shared::alarm::{Alarm, Bell};
use crate::shared::array::Array;
use crate::shared::header::{Marks, SharedHeader, State};
use crate::shared::lines::Lines;
use crate::shared::seat::{Announcement, Seat};
use crate::shared::seats::Seats;
use crate::shared::sync::{
    self, Acquire, AtomicPtr, AtomicU32, Cell, Mutex, MutexGuard, Relaxed, SPINS, SeqCst,
};
use crate::shared::walks::{Pending, Visits, Walks};

pub(super) type SharedSegment<K, V> = Segment<K, V, SharedHeader>;
pub(super) type SharedGroup<'a, K, V> = Group<'a, K, V, SharedHeader>;
pub(super) type SharedSlot<'a, K, V> = Slot<'a, K, V, SharedHeader>;

/// A segment, with what searches of it may write. They come last, away from what searches read.
#[repr(C)]
struct Entry<K, V> {
    segment: Cell<SharedSegment<K, V>>,
    walks: Walks<K, V>,
    tally: Tally,
}

/// Counts of events since a segment was last frozen. Relaxed throughout: they guard no data.
pub(super) struct Tally {
    pub(super) spills: AtomicU32,
    pub(super) collisions: AtomicU32,
    /// Searches that reached the overflow.
    pub(super) detours: AtomicU32,
    /// How many of those it takes before the overflow is tidied. Zero if that would gain nothing.
    pub(super) detour_limit: AtomicU32,
}

/// All that most searches need to know of a segment.
struct Route<K, V> {
    /// Its block, or null while it is frozen. The other fields change only then.
    base: AtomicPtr<u8>,
    /// The groups that can be a key's first.
    firsts: AtomicU32,
    favoured: AtomicU32,
    entry: AtomicPtr<Entry<K, V>>,
}

impl<K, V> Route<K, V> {
    fn frozen() -> Self {
        Self {
            base: AtomicPtr::new(null_mut()),
            firsts: AtomicU32::new(0),
            favoured: AtomicU32::new(0),
            entry: AtomicPtr::new(null_mut()),
        }
    }

    /// Its block, unless it is frozen.
    #[inline]
    fn open(&self) -> Option<Base<K, V, SharedHeader>> {
        // SeqCst: see `Seat::change_activity`. It also acquires the segment as it was published.
        NonNull::new(self.base.load(SeqCst)).map(Base::new)
    }

    /// For the holder of the directory's lock, so the reads are relaxed.
    fn copy(&self) -> Self {
        Self {
            base: AtomicPtr::new(self.base.load(Relaxed)),
            firsts: AtomicU32::new(self.firsts.load(Relaxed)),
            favoured: AtomicU32::new(self.favoured.load(Relaxed)),
            entry: AtomicPtr::new(self.entry.load(Relaxed)),
        }
    }
}

pub(super) struct Directory<K, V> {
    /// Their number is a power of two, and the low bits of a position pick one.
    routes: Array<Route<K, V>>,
    /// The pitch of each block that has more than one group.
    pitch: usize,
    pub(super) seats: Seats,
    pub(super) lines: Lines,
    changes: AtomicU32,
    /// The calls that wait for a segment to thaw. Its lock serialises changes to the routes.
    waiting: Mutex<Vec<Bell>>,
    entries: PhantomData<(K, V)>,
}

// SAFETY: the directory owns its entries, and its pointers lead only to its own memory.
unsafe impl<K: Send, V: Send> Send for Directory<K, V> {}
// SAFETY: through `&self`, threads share entries and also move them in and out.
unsafe impl<K: Send + Sync, V: Send + Sync> Sync for Directory<K, V> {}

impl<K, V> Directory<K, V> {
    #[inline]
    pub(super) fn new(config: Config, len: usize) -> Self {
        Self {
            routes: Array::default(),
            pitch: Entries::<K, V>::pitch(config.group_slots),
            seats: Seats::new(len),
            waiting: Mutex::default(),
            lines: Lines::new(),
            changes: AtomicU32::new(0),
            entries: PhantomData,
        }
    }

    #[inline]
    pub(super) fn is_allocated(&self) -> bool {
        !self.routes.get().is_empty()
    }

    #[inline]
    fn route(&self, position: u32) -> Option<&Route<K, V>> {
        let routes = self.routes.get();
        routes.get(position as usize & routes.len().wrapping_sub(1))
    }

    /// Installs segments whose ranges tile the hash space, unless there are some, and returns
    /// whether it did. Each has a block and was made with the table's config.
    pub(super) fn install(&self, segments: Parts<K, V, SharedHeader>) -> bool {
        let _lock = self.waiting.lock();
        let depth = segments.iter().map(|segment| segment.range().depth()).max();
        let Some(depth) = depth.filter(|_| !self.is_allocated()) else {
            return false;
        };
        // A thread that finds these waits for the lock.
        self.routes.replace(1 << depth, |_| Route::frozen());
        for segment in segments {
            // SAFETY: the entry is new.
            unsafe { self.publish(Entry::new(segment, Visits::new())) };
        }
        true
    }

    /// Opens a segment to searches.
    ///
    /// # Safety
    ///
    /// The caller has the directory's lock. It has the entry to itself, and gives that up.
    unsafe fn publish(&self, entry: NonNull<Entry<K, V>>) {
        // SAFETY: by the caller's promise.
        let segment = unsafe { &*entry.as_ref().segment.for_reading() };
        let (range, old) = (segment.range(), self.routes.get());
        let (base, graph, favoured) = (segment.block().base(), segment.graph(), segment.favoured());
        assert!(segment.block().is_allocated());
        assert!(graph.buckets() == 1 || segment.block().pitch() == self.pitch);
        if old.len() < 1 << range.depth() {
            let copy = |index: usize| old[index % old.len()].copy();
            self.routes.replace(1 << range.depth(), copy);
        }
        for route in self.routes_of(range) {
            // Relaxed: the last store releases these.
            route.firsts.store(graph.firsts(), Relaxed);
            route.favoured.store(favoured.to_bits(), Relaxed);
            route.entry.store(entry.as_ptr(), Relaxed);
            // SeqCst: see `Route::open`.
            route.base.store(base.as_ptr(), SeqCst);
        }
    }

    fn routes_of(&self, range: HashRange) -> impl Iterator<Item = &Route<K, V>> {
        let routes = self.routes.get();
        let indices = range.directory_entries(routes.len().ilog2() as u8);
        indices.map(|index| &routes[index])
    }

    /// The block and the group that a search for `position` would start in. The block may be gone.
    #[inline]
    fn guess(&self, position: u32) -> Option<(Base<K, V, SharedHeader>, u32)> {
        // Relaxed: the result is only for prefetching, where any address is harmless.
        let route = self.route(position)?;
        let base = Base::new(NonNull::new(route.base.load(Relaxed))?);
        Some((base, Graph::first_of(route.firsts.load(Relaxed), position)))
    }

    /// Starts to load the header that a search for `position` will read first.
    #[inline]
    pub(super) fn prefetch(&self, position: u32) {
        if let Some((base, first)) = self.guess(position) {
            base.prefetch_header(first);
        }
    }

    /// As [`prefetch`](Self::prefetch), and that group's entries too.
    #[inline]
    pub(super) fn prefetch_group(&self, position: u32) {
        if let Some((base, first)) = self.guess(position) {
            base.prefetch_header(first);
            base.prefetch_entries(first, self.pitch);
        }
    }

    /// Gives nothing if the table has no memory. So whoever has a seat has seen routes.
    #[inline(always)]
    fn announce(&self, activity: Activity) -> Option<Announcement<'_>> {
        match self.seats.try_announce(activity) {
            Some(announcement) => Some(announcement),
            None => self.announce_slowly(activity),
        }
    }

    #[cold]
    #[inline(never)]
    fn announce_slowly(&self, activity: Activity) -> Option<Announcement<'_>> {
        let holding = self.seats.try_announce_holding(activity);
        holding.or_else(|| self.is_allocated().then(|| self.seats.announce(activity)))
    }

    /// Starts a search of the segment for `position`, unless it is frozen or there is none.
    #[inline(always)]
    pub(super) fn enter(
        &self,
        position: u32,
        activity: impl FnOnce(u32) -> Activity,
    ) -> Option<Search<'_, K, V>> {
        let announcement = self.announce(activity(position))?;
        // SAFETY: this thread has a seat.
        let route = unsafe { self.routes.pick(position as usize) };
        Some(Search {
            base: route.open()?,
            directory: self,
            announcement,
            route,
        })
    }

    /// Starts to load the entry that a lookup of each hash will compare first.
    #[inline]
    pub(super) fn prefetch_entries(&self, hashes: &[Hash]) {
        let Some(_announcement) = self.announce(Activity::PREFETCHING) else {
            return;
        };
        for &hash in hashes {
            if let Some(route) = self
                .route(hash.position)
                .filter(|route| route.open().is_some())
            {
                // SAFETY: no segment can be frozen until the announcement ends.
                let segment = unsafe { &*(*route.entry.load(Relaxed)).segment.for_reading() };
                (segment.likely_slot(hash).into_iter()).for_each(Slot::prefetch);
            }
        }
    }

    /// Gives `f` each segment in hash order, during a search, with its first position.
    pub(super) fn each_segment(&self, mut f: impl FnMut(u32, &SharedSegment<K, V>)) {
        let mut next = Some(0);
        while let Some(position) = next {
            if let Some(search) = self.enter(position, Activity::locking) {
                f(position, search.inside().segment());
                next = search.inside().segment().range().end();
            } else if self.is_allocated() {
                drop(self.await_thaw(position));
            } else {
                break;
            }
        }
    }

    /// A number that changes whenever a segment's span does.
    #[inline]
    pub(super) fn changes(&self) -> u32 {
        // Acquire: whoever sees a change finds the segment frozen, or as it is afterwards.
        self.changes.load(Acquire)
    }

    /// The directory's lock if the segment for `position` is not frozen. Otherwise an alarm that
    /// goes off when some segment thaws.
    #[cold]
    pub(super) fn lock_if_thawed(&self, position: u32) -> Result<MutexGuard<'_, Vec<Bell>>, Alarm> {
        let is_frozen = || {
            self.route(position)
                .is_some_and(|route| route.open().is_none())
        };
        // Most rebuilds take less time than falling asleep and being woken.
        let mut rounds = 0;
        while is_frozen() && rounds < SPINS {
            sync::pause(&mut rounds);
        }
        let mut waiting = self.waiting.lock();
        if !is_frozen() {
            return Ok(waiting);
        }
        let (alarm, bell) = Alarm::new();
        waiting.push(bell);
        Err(alarm)
    }

    /// Waits until the segment for `position` is not frozen, and returns with the lock.
    pub(super) fn await_thaw(&self, position: u32) -> MutexGuard<'_, Vec<Bell>> {
        loop {
            match self.lock_if_thawed(position) {
                Ok(lock) => return lock,
                Err(alarm) => _ = alarm.wait(None),
            }
        }
    }

    /// Empties the directory. Returns its segments, which have no holds, and the keys of any
    /// reserved slots whose guards were leaked.
    #[inline]
    pub(super) fn take_segments(&mut self) -> (Parts<K, V, SharedHeader>, Vec<K>) {
        let routes = std::mem::take(&mut self.routes);
        let (mut segments, mut orphans, mut next) = (Parts::new(), Vec::new(), Some(0));
        while let Some(start) = next.filter(|_| !routes.get().is_empty()) {
            // Relaxed: `&mut self` rules out any other thread.
            let entry = routes.get()[start as usize].entry.load(Relaxed);
            // SAFETY: it came from a box. Ranges tile, so this passes each entry once.
            let segment = unsafe { Box::from_raw(entry) }.segment.into_inner();
            next = segment.range().end();
            segments.push(segment);
        }
        if self.seats.listed().any(Seat::has_holds) {
            for slot in segments.iter().flat_map(Segment::slots) {
                if slot.header().state(slot.lane()) == State::Reserved {
                    // SAFETY: the slot has a key, which it loses here.
                    orphans.push(unsafe { slot.fields().0.read() });
                    slot.vacate();
                }
                slot.header()
                    .set_state(slot.lane(), State::Open(Marks::NONE));
            }
        }
        (segments, orphans)
    }

    /// The bytes of all but the segments' blocks and overflows.
    pub(super) fn bytes(&self, segments: usize) -> usize {
        self.routes.bytes() + self.seats.bytes() + segments * size_of::<Entry<K, V>>()
    }
}

impl<K, V> Drop for Directory<K, V> {
    #[inline]
    fn drop(&mut self) {
        if self.is_allocated() {
            drop(self.take_segments());
        }
    }
}

impl<K, V> Entry<K, V> {
    fn new(segment: SharedSegment<K, V>, visits: Visits<K, V>) -> NonNull<Self> {
        let detour_limit = first_detour_limit(&segment);
        NonNull::from(Box::leak(Box::new(Self {
            segment: Cell::new(segment),
            walks: Walks::new(visits),
            tally: Tally {
                spills: AtomicU32::new(0),
                collisions: AtomicU32::new(0),
                detours: AtomicU32::new(0),
                detour_limit: AtomicU32::new(detour_limit),
            },
        })))
    }
}

/// Enough detours to pay for tidying an overflow, or zero if there is none.
fn first_detour_limit<K, V>(segment: &SharedSegment<K, V>) -> u32 {
    segment.overflow().map_or(0, |all| 32 + all.listed() as u32)
}

/// A search in progress. Its segment keeps its block and its overflow until it ends.
pub(super) struct Search<'a, K, V> {
    directory: &'a Directory<K, V>,
    pub(super) announcement: Announcement<'a>,
    route: &'a Route<K, V>,
    base: Base<K, V, SharedHeader>,
}

// The route's fields are read relaxed, because they cannot change during the search.
impl<'a, K, V> Search<'a, K, V> {
    #[inline]
    pub(super) fn seats(&self) -> &'a Seats {
        &self.directory.seats
    }

    #[inline]
    pub(super) fn seat(&self) -> &'a Seat {
        self.announcement.seat()
    }

    #[inline]
    pub(super) fn first_group(&self, position: u32) -> SharedGroup<'_, K, V> {
        // SAFETY: the block has that many first groups.
        unsafe { self.group(Graph::first_of(self.route.firsts.load(Relaxed), position)) }
    }

    /// # Safety
    ///
    /// The segment's block has this group.
    #[inline]
    pub(super) unsafe fn group(&self, index: u32) -> SharedGroup<'_, K, V> {
        debug_assert!(index < self.inside().segment().shape().groups);
        // SAFETY: the block lives until the search ends, and the caller promises the rest.
        unsafe { self.base.group(index, self.directory.pitch) }
    }

    /// The slot that a new key takes in its first group, if it need not look at its second.
    #[inline]
    pub(super) fn favoured_slot<'s>(
        &'s self,
        first: SharedGroup<'s, K, V>,
    ) -> Option<SharedSlot<'s, K, V>> {
        let favoured = Lanes::from_bits(self.route.favoured.load(Relaxed));
        // SAFETY: a favoured lane is below the width.
        Some(unsafe { first.slot(first.tags().vacancy(favoured)?) })
    }

    #[inline]
    pub(super) fn inside(&self) -> Inside<'_, K, V> {
        // SAFETY: an open route has an entry, which lives while the directory is borrowed.
        Inside(unsafe { &*self.route.entry.load(Relaxed) })
    }

    #[inline]
    pub(super) fn walks(&self) -> &'a Walks<K, V> {
        // SAFETY: as in `inside`.
        unsafe { &(*self.route.entry.load(Relaxed)).walks }
    }
}

/// The segment that a search is in. It is one word, so passing it to a cold call leaves the
/// search in registers.
pub(super) struct Inside<'s, K, V>(&'s Entry<K, V>);

impl<K, V> Clone for Inside<'_, K, V> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<K, V> Copy for Inside<'_, K, V> {}

impl<'s, K, V> Inside<'s, K, V> {
    #[inline]
    pub(super) fn segment(self) -> &'s SharedSegment<K, V> {
        // SAFETY: it is written only while frozen.
        unsafe { &*self.0.segment.for_reading() }
    }

    #[inline]
    pub(super) fn tally(self) -> &'s Tally {
        &self.0.tally
    }

    #[inline]
    pub(super) fn walks(self) -> &'s Walks<K, V> {
        &self.0.walks
    }

    /// The occupied slots in overflow, for an iterator's list.
    #[inline]
    pub(super) fn overflow_to_visit(self) -> Vec<Pending<K, V>> {
        if self.segment().overflow().is_none() {
            return Vec::new();
        }
        // SAFETY: while a segment has a visit its overflow is not tidied, and a rebuild or a
        // clearing replaces the visit's list.
        let detach = |(_, slot): (_, SharedSlot<'_, K, V>)| unsafe { slot.detach() };
        self.segment().in_overflow().map(detach).collect()
    }
}
