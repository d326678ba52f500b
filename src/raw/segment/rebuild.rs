//! Growing, splitting and shrinking: pouring a segment into new ones.
//!
//! All that can fail comes first, and changes nothing: the allocations, and the
//! calls to the user's `Hash`. So a panic leaves the segment as it was.

use std::sync::Arc;

use super::super::hash::Seed;
use super::*;
use crate::placement::{Side, lesser_loaded};

/// The segments that replace one: the first in its place, then any others.
pub(crate) struct Parts<K, V> {
    pub(crate) first: Segment<K, V>,
    pub(crate) rest: Vec<Segment<K, V>>,
}

/// Runs `f` on `len` zeros, which for a small segment are on the stack.
#[inline(always)]
fn with_scratch<T: Copy + Default, R>(len: usize, f: impl FnOnce(&mut [T]) -> R) -> R {
    let (mut small, mut large) = ([T::default(); 64], Vec::new());
    f(small.get_mut(..len).unwrap_or_else(|| {
        large = vec![T::default(); len];
        &mut large
    }))
}

impl<K, V> Segment<K, V> {
    /// Moves every entry into new segments, and leaves this one unallocated.
    ///
    /// An entry that is `pinned` keeps its address and is listed in its new
    /// segment's overflow. `relocated` hears each entry's old place, new part and
    /// new place. The caller should [`settle`](Self::settle) each part.
    pub(crate) fn rebuild(
        &mut self,
        plan: Plan,
        config: Config,
        seed: Seed,
        rehash: impl Fn(&K) -> u64,
        pinned: impl Fn(usize) -> bool,
        relocated: impl FnMut(Place, usize, Place),
    ) -> Result<Parts<K, V>, TryReserveError> {
        let mut parts = self
            .range
            .parts(plan.split)
            .map(|range| Self::new(range, plan, config));
        let (mut first, mut rest) = (parts.next().expect("one part or more")?, Vec::new());
        if plan.split > 0 {
            rest = std::iter::once(Ok(first))
                .chain(parts)
                .collect::<Result<_, _>>()?;
            first = Self::unallocated(self.range);
        }
        let parts = match plan.split {
            0 => std::slice::from_mut(&mut first),
            _ => &mut rest[..],
        };
        if self.len != 0 {
            let hashed = usize::from(!Block::<K, V>::KEEPS_POSITIONS) * self.len();
            with_scratch(hashed, |positions| {
                let mut cursor = Cursor::new(self);
                for position in positions.iter_mut() {
                    // SAFETY: the segment does not change here.
                    let Some(spot) = (unsafe { cursor.next_in_slots() }) else {
                        break;
                    };
                    // SAFETY: the slot is occupied.
                    *position = seed.mix(rehash(unsafe { key_of(spot.entry) })).position;
                }
                with_scratch(parts.len() * parts[0].groups().len(), |loads| {
                    self.pour(positions, loads, parts, pinned, relocated);
                });
            });
        }
        self.dismantle();
        if plan.split > 0 {
            first = rest.remove(0);
        }
        Ok(Parts { first, rest })
    }

    /// The step that cannot fail. `parts` are empty and of one shape; `loads` has
    /// a zero for each of their groups; `positions` are those of the occupied
    /// slots in order, unless the block keeps them.
    #[inline(always)]
    fn pour(
        &mut self,
        positions: &[u32],
        loads: &mut [u8],
        parts: &mut [Self],
        pinned: impl Fn(usize) -> bool,
        mut relocated: impl FnMut(Place, usize, Place),
    ) {
        let (old, range) = (self.block(), self.range);
        let split = parts.len().trailing_zeros() as u8;
        let (graph, shape) = (parts[0].graph, parts[0].shape());
        // Up to this load the first group wins unseen.
        let favoured = match parts[0].choice {
            Choice::FirstWithRoom => shape.width,
            Choice::LesserLoaded => 0,
        };
        let (memory, overflow) = self.dismantle();
        let mut positions = positions.iter();
        let mut left_over = Vec::new();

        for group in 0..old.shape.groups {
            // SAFETY: `memory` keeps the old block alive, and its tags do not change.
            let tags = unsafe { old.group(group) };
            for lane in tags.occupied() {
                let from = Slot::new(group, lane);
                // SAFETY: the slot is occupied.
                let (entry, tag, kept) = unsafe {
                    (
                        old.entry(from),
                        old.tag(from).read(),
                        old.kept_position(from),
                    )
                };
                let position = match Block::<K, V>::KEEPS_POSITIONS {
                    true => kept,
                    false => positions.next().copied().unwrap_or(0),
                };
                let part = range.part_of(position, split);
                let first = graph.first(position);
                // SAFETY: `part` is below 2^`split`, the pair lies in the graph, and
                // `loads` covers every group of every part. New groups fill from
                // lane 0, so a load below the width is an empty lane.
                unsafe {
                    let loads = loads.as_mut_ptr().add(part * shape.groups as usize);
                    let (mut side, mut group) = (Side::First, first);
                    let mut load = *loads.add(first as usize);
                    if load >= favoured {
                        let pair = graph.pair(position, tag.spread());
                        let other = *loads.add(pair.second as usize);
                        side = lesser_loaded(load, other);
                        (group, load) = (pair.on(side), load.min(other));
                    }
                    if load >= shape.width || pinned(entry.addr().get()) {
                        left_over.push((from, position));
                        continue;
                    }
                    let to = Slot::new(group, load.into());
                    *loads.add(to.group as usize) = load + 1;
                    let block = Block::<K, V>::new(parts.get_unchecked(part).groups, shape);
                    if side == Side::Second {
                        block.groups.add(first as usize).as_mut().note_spill(tag);
                    }
                    block
                        .occupy(to, tag.on(side), position)
                        .copy_from_nonoverlapping(entry, 1);
                    relocated(Place::Slot(from), part, Place::Slot(to));
                }
            }
        }
        for (part, loads) in parts
            .iter_mut()
            .zip(loads.chunks_exact(shape.groups as usize))
        {
            part.len = loads.iter().map(|&load| u32::from(load)).sum();
        }

        let (mut memory, mut shared) = (memory, None);
        for (from, position) in left_over {
            // SAFETY: the slot is occupied, and `memory` or `shared` keeps it alive.
            let (entry, tag) = unsafe { (old.entry(from), old.tag(from).read()) };
            let tag = tag.on(Side::First);
            let (hash, part) = (Hash { position, tag }, range.part_of(position, split));
            let to = if pinned(entry.addr().get()) {
                let block = shared.get_or_insert_with(|| Arc::new(memory.take().expect("a block")));
                parts[part].adopt(hash, entry.cast(), Home::OldBlock(Arc::clone(block)))
            } else {
                let to = parts[part].occupy_overflow(hash);
                // SAFETY: `to` is new memory for one entry, and nothing pins this one.
                unsafe { to.entry.copy_from_nonoverlapping(entry, 1) };
                to
            };
            relocated(Place::Slot(from), part, to.place());
        }
        for (hash, entry, home) in overflow.into_iter().flat_map(|all| all.into_entries()) {
            let part = range.part_of(hash.position, split);
            let place = parts[part].adopt(hash, entry, home).place();
            relocated(place, part, place);
        }
    }
}
