//! The calls that freeze a segment: growing, tidying, shrinking, clearing and copying.

use std::mem::needs_drop;

use crate::placement::HashRange;
use crate::raw::Pieces;
use crate::raw::block::Entries;
use crate::raw::hash::{Hash, KeyHash};
use crate::raw::segment::{Parts, Segment, Trouble, Verdict};
use crate::raw::sizing::{Plan, Shape, Sharing};
use crate::shared::attempt::{Obstacle, Upkeep};
use crate::shared::directory::Frozen;
use crate::shared::hold::Fixed;
use crate::shared::sync::Relaxed;
use crate::shared::table::SharedTable;

/// A table whose locks collide grows until it has this many groups for each thread, if that keeps
/// it within this size.
const GROUPS_PER_THREAD: usize = 32;
const SPREAD_BYTES: usize = 256 << 10;

/// A table of up to this size stays near the processor, where prefetching gains nothing.
const NEAR_BYTES: usize = 1 << 20;

impl<K, V> SharedTable<K, V> {
    pub(super) fn is_far(&self) -> bool {
        self.limit.load(Relaxed).saturating_mul(size_of::<(K, V)>()) > NEAR_BYTES
    }

    /// Does any upkeep that an obstacle to a call on `hash` asks for.
    #[cold]
    pub(super) fn see_to(&self, obstacle: Obstacle, hash: Hash, rehash: impl Fn(&K) -> KeyHash) {
        match obstacle {
            Obstacle::Unallocated => self.allocate(),
            Obstacle::Upkeep(Upkeep::Room(trouble)) => self.make_room(hash, trouble, rehash),
            Obstacle::Upkeep(Upkeep::MoreLocks) => self.add_locks(rehash),
            _ => self.tidy_if_asked(obstacle, hash),
        }
    }

    /// The only upkeep that needs no hashing.
    pub(super) fn tidy_if_asked(&self, obstacle: Obstacle, hash: Hash) {
        if let Obstacle::Upkeep(Upkeep::Tidying) = obstacle
            && let Some(mut frozen) = self.directory.freeze(hash.position)
        {
            frozen.tidy(self.config);
        }
    }

    /// Gives the table its first segment, unless another thread has.
    fn allocate(&self) {
        // Each step of growth costs a freeze, so small entries start with a whole group.
        let slots = (512 / size_of::<(K, V)>().max(1)).clamp(1, self.config.group_slots.into());
        let plan = Plan::full(0, Shape::holding(slots, 0.0, self.config));
        let segment = Segment::new(HashRange::ALL, plan, self.config);
        let segment = segment.unwrap_or_else(|error| error.raise());
        let limit = segment.limit();
        if self.directory.install(Parts::from_buf([segment])) {
            self.limit.fetch_add(limit, Relaxed);
        }
    }

    fn rebuild(&self, frozen: Frozen<'_, K, V>, plan: Plan, rehash: impl Fn(&K) -> KeyHash) {
        let (before, seed) = (frozen.segment().limit(), self.seed);
        let after = frozen.rebuild(plan, self.config, |key| seed.mix(rehash(key)).position);
        self.limit.fetch_add(after.wrapping_sub(before), Relaxed);
    }

    fn grow(&self, frozen: Frozen<'_, K, V>, rehash: impl Fn(&K) -> KeyHash) {
        let (range, shape) = (frozen.segment().range(), frozen.segment().shape());
        let plan = Plan::grow(
            range,
            shape,
            self.config,
            Sharing::Shared {
                threads: self.directory.seats.count(),
            },
        );
        self.rebuild(frozen, plan, rehash);
    }

    fn is_within_promise(&self) -> bool {
        let promised = self.promised.load(Relaxed);
        if promised != 0 && self.len() >= promised {
            self.promised.store(0, Relaxed);
        }
        self.promised.load(Relaxed) != 0
    }

    /// Sees to a segment in which an insert has met trouble, so that its next attempt can succeed.
    fn make_room(&self, hash: Hash, trouble: Trouble, rehash: impl Fn(&K) -> KeyHash) {
        let Some(mut frozen) = self.directory.freeze(hash.position) else {
            return;
        };
        let spills = frozen.tally().spills.swap(0, Relaxed);
        let mut due = frozen.charge(Trouble::Spill, spills);
        let no_room =
            matches!(trouble, Trouble::NoRoom) && !frozen.make_room_in_groups(hash, self.config);
        due |= frozen.charge(Trouble::NoRoom, no_room.into());
        if due {
            match frozen.checkup() {
                Verdict::Roomy => {}
                Verdict::Full if self.is_within_promise() => {}
                Verdict::Full | Verdict::Swamped => return self.grow(frozen, rehash),
            }
            // Iterators that never all leave keep the overflow from being tidied any other way.
            if frozen.has_walks() && frozen.segment().has_much_empty_overflow() {
                let plan = Plan::full(0, frozen.segment().shape());
                return self.rebuild(frozen, plan, rehash);
            }
            frozen.tidy(self.config);
        }
        if no_room {
            frozen.make_room_in_overflow(hash);
        }
    }

    /// Grows a small table, so that its threads meet less often.
    fn add_locks(&self, rehash: impl Fn(&K) -> KeyHash) {
        let Some(frozen) = self.directory.freeze(0) else {
            return;
        };
        let groups = frozen.segment().shape().groups as usize;
        let bytes = Entries::<K, V>::pitch(self.config.group_slots).saturating_mul(2 * groups);
        if frozen.segment().range().is_all()
            && groups < GROUPS_PER_THREAD * self.directory.seats.count()
            && bytes <= SPREAD_BYTES
            && !self.is_within_promise()
        {
            frozen.tally().collisions.store(0, Relaxed);
            self.grow(frozen, rehash);
        }
    }

    /// Freezes each segment in turn, until `f` returns `None`.
    fn each_frozen(&self, mut f: impl FnMut(Frozen<'_, K, V>) -> Option<()>) -> Option<()> {
        let mut next = Some(0);
        while let Some(frozen) = next.and_then(|position| self.directory.freeze(position)) {
            next = frozen.segment().range().end();
            f(frozen)?;
        }
        Some(())
    }

    /// Shrinks each segment. Their number stays, at about 300 bytes each.
    pub(crate) fn shrink_to_fit(&self, rehash: impl Fn(&K) -> KeyHash) {
        self.promised.store(0, Relaxed);
        self.each_frozen(|mut frozen| {
            frozen.tally().collisions.store(0, Relaxed);
            let shape = match frozen.segment().count() {
                0 => Shape::ONE_SLOT,
                len => Shape::holding(len, len as f64 * 1.05, self.config),
            };
            match shape.slots() < frozen.segment().shape().slots() {
                true => self.rebuild(frozen, Plan::full(0, shape), &rehash),
                false => frozen.tidy(self.config),
            }
            Some(())
        });
    }

    /// Removes every entry, a segment at a time. After a segment that has a guard, it goes on an
    /// entry at a time.
    pub(crate) fn clear(&self) {
        if !self.is_empty()
            && self
                .each_frozen(|frozen| frozen.clear().map(drop))
                .is_none()
        {
            self.walk().retain(|_, _| false);
        }
    }

    /// A table of the entries that an iteration would yield.
    pub(crate) fn copy(&self, rehash: impl Fn(&K) -> KeyHash + Copy) -> Self
    where
        K: Eq + Clone,
        V: Clone,
    {
        let len = self.len();
        if len == 0 {
            return Self::new(self.config);
        }
        // A `Clone` that allocates should not keep a whole segment waiting, and such a type has a
        // `Drop`.
        let mut segments = Parts::new();
        let copy = |frozen: Frozen<'_, K, V>| frozen.copy().map(|copy| segments.push(copy));
        if !needs_drop::<(K, V)>() && self.each_frozen(copy).is_some() {
            return Self::from_pieces(Pieces {
                len: segments.iter().map(Segment::count).sum(),
                segments,
                promised: 0,
                seed: self.seed,
                config: self.config,
            });
        }
        drop(segments);
        let (mut table, mut walk) = (
            crate::raw::Table::with_capacity(self.config, len),
            self.walk(),
        );
        while let Some(entry) = walk.next_shared::<Fixed<'_>>() {
            let key = entry.key().clone();
            table.insert(rehash(&key), key, entry.value().clone(), rehash);
        }
        Self::from_table(table)
    }
}
