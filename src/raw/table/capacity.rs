//! Growing, reserving and shrinking.
#![deny(unsafe_code)]

use std::alloc::Layout;

use crate::Config;
use crate::placement::HashRange;
use crate::raw::block::Allocation;
use crate::raw::error::TryReserveError;
use crate::raw::hash::{KeyHash, Seed};
use crate::raw::header::Header;
use crate::raw::segment::{NONE_PINNED, Segment, Trouble, Verdict};
use crate::raw::sizing::{Plan, Shape};
use crate::raw::table::Table;
use crate::raw::table::directory::Segments;

/// A table with room for so many times its entries is large enough. With less room, a cache that
/// evicts its first key keeps its segments full, and its inserts take many times as long.
const SPARSE_SHARE: usize = 3;

impl<K, V, H: Header> Table<K, V, H> {
    /// Raises the promise to `entries`, or to what a lone segment takes.
    #[inline]
    pub(super) fn promise(&mut self, entries: usize) {
        let lone = match &self.segments {
            Segments::One(segment) => segment.limit(),
            Segments::Many(_) => 1,
        };
        self.promised = self.promised.max(entries).max(lone);
    }

    /// Charges a key's segment for `trouble`, and returns whether that made it grow.
    #[inline]
    pub(super) fn grow_if_due(
        &mut self,
        hash: KeyHash,
        trouble: Trouble,
        rehash: impl Fn(&K) -> KeyHash,
    ) -> bool {
        let (position, len) = (self.seed.mix(hash).position, self.len);
        let index = self.segments.index(position);
        let segment = self.segments.get_mut(position);
        let due = segment.charge(trouble, 1);
        // A lone segment needs no checkup to know that it is full.
        let full =
            segment.range().is_all() && len >= segment.limit() && segment.overflow().is_none();
        if matches!(trouble, Trouble::NoRoom) {
            self.segments.set_first(index);
        }
        (due || full) && self.grow_if_full(index, full, rehash)
    }

    #[cold]
    #[inline(never)]
    fn grow_if_full(&mut self, index: usize, full: bool, rehash: impl Fn(&K) -> KeyHash) -> bool {
        let segment = &mut self.segments.all_mut()[index];
        let (range, shape) = (segment.range(), segment.shape());
        let verdict = match full && self.len >= self.promised {
            true => Verdict::Full,
            false => segment.checkup(&()),
        };
        let stays = verdict == Verdict::Roomy || (verdict == Verdict::Full && self.has_room());
        let segment = &mut self.segments.all_mut()[index];
        if stays {
            segment.tidy(self.config, NONE_PINNED);
            if verdict == Verdict::Full {
                self.segments.set_first(index);
            }
            return false;
        }
        segment.cancel_credit();
        let plan = Plan::grow(range, shape, self.config, H::SHARING);
        let rebuilt = self.rebuild(index, plan, rehash);
        rebuilt.unwrap_or_else(|error| error.raise());
        true
    }

    /// Whether the table as a whole is large enough, even if a segment is full.
    ///
    /// A cache that evicts its first key crowds one segment after another. If each of those grew,
    /// its memory would have no bound.
    fn has_room(&self) -> bool {
        let limits = self.segments.all().iter().map(Segment::limit);
        self.len < self.promised || self.len < limits.sum::<usize>() / SPARSE_SHARE
    }

    /// An empty table of one segment.
    #[inline]
    fn lone(plan: Plan, config: Config) -> Result<Self, TryReserveError> {
        let segment = Segment::new(HashRange::ALL, plan, config)?;
        Ok(Self {
            promised: segment.limit(),
            segments: Segments::One(segment),
            len: 0,
            seed: Seed::fresh(),
            config,
        })
    }

    /// Grows a table of one group or none, which needs no key hashed. Returns whether it could.
    #[inline]
    fn widen(&mut self, plan: Plan) -> Result<bool, TryReserveError> {
        match &mut self.segments {
            Segments::One(_) if self.promised == 0 && plan.split == 0 => {
                // There is no memory to free.
                std::mem::forget(std::mem::replace(self, Self::lone(plan, self.config)?));
            }
            Segments::One(segment) if self.promised != 0 => {
                if !segment.widen(plan, self.config)? {
                    return Ok(false);
                }
                self.promised = self.promised.max(segment.limit());
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    #[inline(never)]
    fn rebuild(
        &mut self,
        index: usize,
        plan: Plan,
        rehash: impl Fn(&K) -> KeyHash,
    ) -> Result<(), TryReserveError> {
        if self.widen(plan)? {
            return Ok(());
        }
        if self.promised == 0 {
            self.seed = Seed::fresh();
        }
        let seed = self.seed;
        let position_of = |key: &K| seed.mix(rehash(key)).position;
        let segment = &mut self.segments.all_mut()[index];
        let parts = segment.rebuild(plan, self.config, position_of, |_| false, |_, _, _| ())?;
        self.segments.replace(index, parts);
        self.promise(self.len);
        Ok(())
    }

    /// Doubles a table that is narrower than one whole group. Returns whether it did.
    #[inline]
    pub(super) fn widen_if_narrow(&mut self) -> bool {
        let Segments::One(segment) = &self.segments else {
            return false;
        };
        let (config, width) = (self.config, segment.shape().width);
        if width == config.group_slots || self.len < width.into() {
            return false;
        }
        let plan = Plan::full(0, Shape::holding(usize::from(width) + 1, 0.0, config));
        self.widen(plan).unwrap_or_else(|error| error.raise())
    }

    #[inline]
    pub(crate) fn with_capacity(config: Config, capacity: usize) -> Self {
        if (1..=config.group_slots.into()).contains(&capacity) {
            let table = Self::lone(Plan::full(0, Shape::holding(capacity, 0.0, config)), config);
            return table.unwrap_or_else(|error| error.raise());
        }
        let mut table = Self::new(config);
        table.reserve(capacity, |_| unreachable!("there are no keys"));
        table
    }

    #[inline]
    pub(crate) fn reserve(&mut self, additional: usize, rehash: impl Fn(&K) -> KeyHash) {
        let reserved = self.try_reserve(additional, rehash);
        reserved.unwrap_or_else(|error| error.raise());
    }

    pub(crate) fn try_reserve_std(
        &mut self,
        additional: usize,
        rehash: impl Fn(&K) -> KeyHash,
    ) -> Result<(), std::collections::TryReserveError> {
        let reserved = self.try_reserve(additional, rehash);
        reserved.map_err(TryReserveError::into_std)
    }

    /// Makes room for `additional` more entries in whichever segments they fall.
    #[inline]
    pub(crate) fn try_reserve(
        &mut self,
        additional: usize,
        rehash: impl Fn(&K) -> KeyHash,
    ) -> Result<(), TryReserveError> {
        match additional <= self.promised.saturating_sub(self.len) {
            true => Ok(()),
            false => self.reserve_more(additional, rehash),
        }
    }

    #[inline(never)]
    fn reserve_more(
        &mut self,
        additional: usize,
        rehash: impl Fn(&K) -> KeyHash,
    ) -> Result<(), TryReserveError> {
        // Each call visits every segment, so a run of small ones must share the cost.
        let additional = additional.max(self.len / 32);
        let wanted = self.len.checked_add(additional);
        let wanted = wanted.ok_or(TryReserveError::OVERFLOW)?;
        if additional > 50_000 {
            Self::check_possible(additional)?;
        }
        for index in 0..self.segments.all().len() {
            let segment = &self.segments.all()[index];
            let (range, shape) = (segment.range(), segment.shape());
            let len = if range.is_all() {
                self.len
            } else {
                segment.count()
            };
            let share = additional.div_ceil(1 << range.depth());
            let mut plan = Plan::reserve(range, len + share, self.config, H::SHARING)?;
            if plan.slots() <= shape.slots() as u64 {
                continue;
            }
            if len != 0 {
                let next = Plan::grow(range, shape, self.config, H::SHARING);
                plan = std::cmp::max_by_key(plan, next, |plan| plan.slots());
            }
            self.rebuild(index, plan, &rehash)?;
        }
        self.promise(wanted);
        Ok(())
    }

    /// Asks the allocator for a whole reservation in one piece, and gives it back.
    ///
    /// A system that overcommits would grant it a segment at a time, and then kill the process
    /// where it should have said no.
    pub(crate) fn check_possible(entries: usize) -> Result<(), TryReserveError> {
        let layout = entries
            .checked_mul(size_of::<(K, V)>() + 1)
            .and_then(|bytes| bytes.checked_add(bytes / 4 + 1))
            .and_then(|bytes| Layout::from_size_align(bytes, 1).ok())
            .ok_or(TryReserveError::OVERFLOW)?;
        // The optimiser may drop an allocation that nothing looks at.
        std::hint::black_box(Allocation::new(layout)?);
        Ok(())
    }

    /// Moves the entries to a new table if that would be smaller, so that segments can merge. If
    /// `rehash` panics nothing changes.
    pub(crate) fn shrink_to(&mut self, least: usize, rehash: impl Fn(&K) -> KeyHash) {
        let wanted = least.max(self.len);
        let segments = self.segments.all().iter();
        let slots: u64 = segments.map(|segment| segment.shape().slots() as u64).sum();
        let plan = Plan::reserve(HashRange::ALL, wanted, self.config, H::SHARING);
        let smaller = wanted == 0 || plan.is_ok_and(|plan| plan.slots() < slots);
        if wanted <= self.capacity() && smaller {
            self.move_into_new(wanted, rehash);
        }
    }

    /// Empties the table without dropping anything. It keeps its memory, and so its capacity.
    #[inline]
    pub(super) fn forget_entries(&mut self) {
        for segment in self.segments.all_mut() {
            segment.forget_entries();
        }
        self.len = 0;
    }
}
