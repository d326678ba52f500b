//! Growing, splitting and shrinking: pouring a segment into new ones.
//!
//! All that can fail comes first: allocating the blocks, and the calls to the user's `Hash`.
//! Entries are copied as they are hashed, but the copies are forgotten unless the last call
//! returns. So a panic leaves the segment as it was. Only the few entries that overflow are
//! allocated after that, and a failure there aborts.

use std::sync::Arc;

use smallvec::SmallVec;

use crate::Config;
use crate::placement::Side;
use crate::raw::block::{Allocation, Slot, SlotId};
use crate::raw::error::TryReserveError;
use crate::raw::hash::Hash;
use crate::raw::header::{Header, Lanes};
use crate::raw::overflow::{Home, Listed};
use crate::raw::segment::{NONE_PINNED, Pinned, Segment};
use crate::raw::sizing::Plan;

/// The segments that replace one, in the order of [`HashRange::parts`](crate::placement::HashRange::parts).
pub(crate) type Parts<K, V, H> = SmallVec<[Segment<K, V, H>; 1]>;

/// Hears an entry's old slot, new part and new slot.
type Relocated<'a, K, V, H> = &'a mut dyn FnMut(SlotId, usize, Slot<'_, K, V, H>);

/// Segments whose entries are copies of ones that another segment still owns.
struct Copies<'a, K, V, H: Header>(&'a mut [Segment<K, V, H>]);

impl<K, V, H: Header> Drop for Copies<'_, K, V, H> {
    fn drop(&mut self) {
        self.0.iter_mut().for_each(Segment::forget_entries);
    }
}

impl<K, V, H: Header> Segment<K, V, H> {
    /// Moves every entry into new segments, and leaves this one unallocated.
    ///
    /// A slot that is `pinned` keeps its entry, and is listed in its new segment's overflow.
    /// `relocated` hears each entry's old slot, new part and new slot. What it hears is void if
    /// `position_of` panics, and holds only if `config` allows no moves.
    #[inline]
    pub(crate) fn rebuild(
        &mut self,
        plan: Plan,
        config: Config,
        position_of: impl Fn(&K) -> u32,
        pinned: impl Fn(SlotId) -> bool,
        mut relocated: impl FnMut(SlotId, usize, Slot<'_, K, V, H>),
    ) -> Result<Parts<K, V, H>, TryReserveError> {
        let mut parts = Parts::new();
        for range in self.range.parts(plan.split) {
            parts.push(Self::new(range, plan, config)?);
        }
        if !self.block.is_allocated() {
            return Ok(parts);
        }
        let groups = parts[0].shape().groups as usize;
        // Any other block most likely reuses pages, or has more room than is about to be used.
        if !self.range.is_all() && plan.slots() <= 2 * self.shape().slots() as u64 {
            parts.iter().for_each(|part| part.block.populate());
        }
        let mut loads = SmallVec::<[u8; 64]>::from_elem(0, groups << plan.split);
        let copies = Copies(&mut parts);
        let (pinned, relocated) = (&pinned, &mut relocated);
        let left_over = match &*copies.0 {
            // The commonest case gets a loop of its own, in which the part is a constant.
            one @ [_] => self.copy_slots(&one[..1], &mut loads, position_of, pinned, relocated),
            several => self.copy_slots(several, &mut loads, position_of, pinned, relocated),
        };
        std::mem::forget(copies);
        let mut lens: SmallVec<[usize; 2]> = (loads.chunks_exact(groups))
            .map(|loads| loads.iter().map(|&load| usize::from(load)).sum())
            .collect();
        let mut old = self.block.take_memory();
        if !left_over.is_empty() || self.overflow.is_some() {
            let shared = Arc::new(old.expect("it was allocated"));
            self.hand_over(
                &shared,
                left_over,
                &mut parts,
                config,
                pinned,
                &mut |from, part, to| {
                    lens[part] += 1;
                    relocated(from, part, to);
                },
            );
            old = Arc::into_inner(shared);
        }
        if let Some(old) = old.filter(|_| !self.range.is_all()) {
            old.discard();
        }
        for (part, len) in parts.iter_mut().zip(lens) {
            part.renew_credit(len);
        }
        Ok(parts)
    }

    /// Copies entries into their first groups in `parts`. Returns those that are pinned or need
    /// more thought, which thus take no first group's room from its own keys.
    ///
    /// `parts` are empty and of one shape, and `loads` has a zero for each of their groups.
    #[inline(always)]
    fn copy_slots(
        &self,
        parts: &[Self],
        loads: &mut [u8],
        position_of: impl Fn(&K) -> u32,
        pinned: impl Fn(SlotId) -> bool,
        relocated: &mut impl FnMut(SlotId, usize, Slot<'_, K, V, H>),
    ) -> Vec<(Hash, Slot<'static, K, V, H>)> {
        let (range, split) = (self.range, parts.len().trailing_zeros() as u8);
        let (graph, favoured) = (parts[0].graph, parts[0].favoured.count() as u8);
        let (base, pitch) = (parts[0].block.base(), parts[0].block.pitch());
        let groups = graph.buckets() as usize;
        assert_eq!(loads.len(), groups << split);
        let mut left_over = Vec::new();
        for group in self.block.groups() {
            for from in group.occupied(Lanes::NONE) {
                // SAFETY: the slot is occupied. `part` is below 2^`split`, and `first` lies in the
                // graph. New groups fill from lane 0, so a load below the width is an empty lane.
                // The caller sees that only one copy is used, and keeps the old block alive.
                unsafe {
                    let position = from.kept_position();
                    let position = position.unwrap_or_else(|| position_of(from.key()));
                    let (part, first) = (range.part_of(position, split), graph.first(position));
                    let load = loads.get_unchecked_mut(part * groups + first as usize);
                    let (lane, tag) = (*load, from.tag().on(Side::First));
                    if lane >= favoured || pinned(from.id()) {
                        left_over.push((Hash { position, tag }, from.detach()));
                        continue;
                    }
                    *load = lane + 1;
                    let base = match split {
                        0 => base,
                        _ => parts.get_unchecked(part).block.base(),
                    };
                    let to = base.group(first, pitch).slot(lane.into());
                    to.copy_from(from, tag, position);
                    relocated(from.id(), part, to);
                }
            }
        }
        left_over
    }

    /// Places the entries `left_over` in the `old` block, and those in overflow.
    #[inline(never)]
    fn hand_over(
        &mut self,
        old: &Arc<Allocation>,
        left_over: Vec<(Hash, Slot<'static, K, V, H>)>,
        parts: &mut [Self],
        config: Config,
        pinned: Pinned<'_>,
        relocated: Relocated<'_, K, V, H>,
    ) {
        let overflow = self.overflow.take().into_iter().flat_map(|all| all.0);
        let listed = overflow.map(|((hash, _), listed)| (hash, listed.slot, Some(listed.home)));
        let left_over = left_over.into_iter().map(|(hash, slot)| (hash, slot, None));
        for (hash, from, home) in left_over.chain(listed) {
            let index = (self.range).part_of(hash.position, parts.len().trailing_zeros() as u8);
            let (part, id) = (&mut parts[index], from.id());
            if pinned(id) {
                let home = home.unwrap_or_else(|| Home::OldBlock(Arc::clone(old)));
                part.list(hash, Listed { slot: from, home });
                relocated(id, index, from);
            } else if !from.is_empty() {
                let (to, tag) = match part.room_in_groups(hash, config, NONE_PINNED, &()) {
                    Some(room) => room,
                    None => (part.extend_overflow(hash), hash.tag),
                };
                // SAFETY: nothing refers to the entry, whose memory `old` or `home` keeps alive.
                // No segment lists its old slot any more.
                unsafe { to.copy_from(from, tag, hash.position) };
                relocated(id, index, to);
            }
        }
    }
}
