//! Growing, reserving and shrinking.

use std::alloc::Layout;

use super::*;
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

    fn rebuild(
        &mut self,
        index: usize,
        plan: Plan,
        rehash: impl Fn(&K) -> u64,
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

    /// Makes room for `additional` more entries in whichever segments they fall.
    pub(crate) fn try_reserve(
        &mut self,
        additional: usize,
        sharing: Sharing,
        rehash: impl Fn(&K) -> u64,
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
