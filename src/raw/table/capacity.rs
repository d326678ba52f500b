//! Growing, reserving and shrinking.

use std::alloc::Layout;

use super::*;
use crate::placement::HashRange;
use crate::raw::TryReserveError;
use crate::raw::block::{Allocation, Block};
use crate::raw::sizing::{Plan, Sharing};

impl<K, V> Table<K, V> {
    /// Raises the capacity to `entries`, or to what a lone segment takes.
    pub(super) fn promise(&mut self, entries: usize) {
        let lone = match self.segments.all() {
            [segment] => segment.limit(),
            _ => 0,
        };
        self.capacity = self.capacity.max(entries).max(lone);
    }

    pub(super) fn rebuild(
        &mut self,
        index: usize,
        plan: Plan,
        rehash: impl Fn(&K) -> KeyHash,
    ) -> Result<(), TryReserveError> {
        if self.capacity == 0 {
            self.seed = Seed::fresh();
        }
        let segment = &mut self.segments.all_mut()[index];
        let mut parts = segment.rebuild(
            plan,
            self.config,
            self.seed,
            rehash,
            |_| false,
            |_, _, _| (),
        )?;
        for part in std::iter::once(&mut parts.first).chain(&mut parts.rest) {
            if part.overflow_len() != 0 {
                part.settle(self.config, &mut ());
            }
        }
        self.segments.replace(index, parts);
        self.promise(1);
        Ok(())
    }

    pub(crate) fn with_capacity(config: Config, capacity: usize) -> Self {
        Self::with_capacity_for(config, capacity, Sharing::OneOwner)
    }

    pub(crate) fn with_capacity_for(config: Config, capacity: usize, sharing: Sharing) -> Self {
        let mut table = Self::new(config);
        let reserved = table.try_reserve(capacity, sharing, |_| unreachable!("there are no keys"));
        reserved.unwrap_or_else(|error| error.raise());
        table
    }

    #[inline]
    pub(crate) fn reserve(&mut self, additional: usize, rehash: impl Fn(&K) -> KeyHash) {
        if additional > self.capacity - self.len {
            self.try_reserve(additional, Sharing::OneOwner, rehash)
                .unwrap_or_else(|error| error.raise());
        }
    }

    pub(crate) fn try_reserve_std(
        &mut self,
        additional: usize,
        rehash: impl Fn(&K) -> KeyHash,
    ) -> Result<(), std::collections::TryReserveError> {
        self.try_reserve(additional, Sharing::OneOwner, rehash)
            .map_err(TryReserveError::into_std)
    }

    /// Moves the entries to a new table if that would be smaller, so that segments
    /// can merge. If `rehash` panics nothing changes.
    pub(crate) fn shrink_to(&mut self, least: usize, rehash: impl Fn(&K) -> KeyHash) {
        /// Holds bitwise copies of entries that the old table still owns.
        struct Copies<K, V>(Table<K, V>);

        impl<K, V> Drop for Copies<K, V> {
            fn drop(&mut self) {
                self.0.forget_entries();
            }
        }

        let wanted = least.max(self.len);
        let slots = self
            .segments
            .all()
            .iter()
            .map(|segment| segment.shape().slots() as u64);
        let plan = Plan::reserve(
            HashRange::ALL,
            wanted as f64,
            self.config,
            Sharing::OneOwner,
        );
        let smaller = wanted == 0 || plan.is_ok_and(|plan| plan.slots() < slots.sum());
        if wanted > self.capacity || !smaller {
            return;
        }
        let mut copies = Copies(Self::with_capacity(self.config, wanted));
        for entry in self.iter() {
            // No growth here: it would run `Hash` on the copies.
            let hash = copies.0.seed.mix(rehash(&entry.0));
            let segment = copies.0.segments.get_mut(hash);
            let vacancy = segment
                .easy_room(hash)
                .unwrap_or_else(|| segment.make_room(hash, self.config, &mut ()));
            // SAFETY: the vacancy is current. One of the two tables forgets its
            // entries, whatever happens.
            unsafe {
                segment
                    .occupy(hash, vacancy)
                    .entry
                    .copy_from_nonoverlapping(entry.into(), 1)
            };
            copies.0.len += 1;
        }
        std::mem::swap(self, &mut copies.0);
    }

    /// Makes room for `additional` more entries in whichever segments they fall.
    pub(crate) fn try_reserve(
        &mut self,
        additional: usize,
        sharing: Sharing,
        rehash: impl Fn(&K) -> KeyHash,
    ) -> Result<(), TryReserveError> {
        if additional <= self.capacity - self.len {
            return Ok(());
        }
        // Each call visits every segment, so a run of small ones must share the cost.
        let additional = additional.max(self.len / 32);
        let wanted = self
            .len
            .checked_add(additional)
            .ok_or(TryReserveError::OVERFLOW)?;
        if additional > 50_000 {
            Self::check_possible(additional)?;
        }
        for index in 0..self.segments.all().len() {
            let segment = &self.segments.all()[index];
            let (range, shape) = (segment.range(), segment.shape());
            let share = additional as f64 / f64::from(1u32 << range.depth());
            let mut plan =
                Plan::reserve(range, segment.len() as f64 + share, self.config, sharing)?;
            if plan.slots() <= shape.slots() as u64 {
                continue;
            }
            if segment.len() != 0 {
                let next = Plan::grow(range, shape, self.config, sharing);
                plan = std::cmp::max_by_key(plan, next, |plan| plan.slots());
            }
            self.rebuild(index, plan, &rehash)?;
        }
        self.promise(wanted);
        Ok(())
    }

    /// Asks the allocator for a whole reservation in one piece, and gives it back.
    ///
    /// A system that overcommits would grant it a segment at a time, and then
    /// kill the process where it should have said no.
    pub(crate) fn check_possible(entries: usize) -> Result<(), TryReserveError> {
        let layout = entries
            .checked_mul(Block::<K, V>::SLOT_BYTES)
            .and_then(|bytes| bytes.checked_add(bytes / 4 + 1))
            .and_then(|bytes| Layout::from_size_align(bytes, 1).ok())
            .ok_or(TryReserveError::OVERFLOW)?;
        // The optimiser may drop an allocation that nothing looks at.
        std::hint::black_box(Allocation::new(layout)?);
        Ok(())
    }
}
