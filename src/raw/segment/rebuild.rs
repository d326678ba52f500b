//! Growing, splitting and shrinking: pouring a segment into new ones.
//!
//! All that can fail comes first: allocating the blocks, and the calls to the user's `Hash`.
//! Entries are copied as they are hashed, but a copy is not counted, and so not
//! dropped, until the last call is over. So a panic leaves the segment as it was.
//! Only the few entries that overflow are allocated after that, and a failure there aborts.

use std::sync::Arc;

use super::super::hash::{KeyHash, Seed};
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
    /// new place; if `rehash` panics, what it has heard is void. The caller should
    /// [`settle`](Self::settle) each part.
    pub(crate) fn rebuild(
        &mut self,
        plan: Plan,
        config: Config,
        seed: Seed,
        rehash: impl Fn(&K) -> KeyHash,
        pinned: impl Fn(usize) -> bool,
        mut relocated: impl FnMut(Place, usize, Place),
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
            let groups = parts[0].groups().len();
            with_scratch(parts.len() * groups, |loads| {
                let position_of = |key: &K| seed.mix(rehash(key)).position;
                let left_over = match parts {
                    // The commonest case gets a loop of its own, in which the part is a constant.
                    [part] => {
                        let parts = std::slice::from_mut(part);
                        self.copy_slots(loads, parts, position_of, &pinned, &mut relocated)
                    }
                    _ => self.copy_slots(loads, parts, position_of, &pinned, &mut relocated),
                };
                for (part, loads) in parts.iter_mut().zip(loads.chunks_exact(groups)) {
                    part.len = loads.iter().map(|&load| u32::from(load)).sum();
                }
                self.hand_over(left_over, parts, pinned, relocated);
            });
        }
        self.dismantle();
        if plan.split > 0 {
            first = rest.remove(0);
        }
        Ok(Parts { first, rest })
    }

    /// Copies entries into the groups of `parts`, without counting them. Returns the
    /// slots and positions of those that are pinned or found no room.
    ///
    /// `parts` are empty and of one shape; `loads` has a zero for each of their groups.
    #[inline(always)]
    fn copy_slots(
        &self,
        loads: &mut [u8],
        parts: &mut [Self],
        position_of: impl Fn(&K) -> u32,
        pinned: impl Fn(usize) -> bool,
        mut relocated: impl FnMut(Place, usize, Place),
    ) -> Vec<(Slot, u32)> {
        let (old, range) = (self.block(), self.range);
        let split = parts.len().trailing_zeros() as u8;
        let (graph, shape, base) = (parts[0].graph, parts[0].shape(), parts[0].groups);
        // Up to this load the first group wins unseen.
        let favoured = match parts[0].habits.choice() {
            Choice::FirstWithRoom => shape.width,
            Choice::LesserLoaded => 0,
        };
        let mut left_over = Vec::new();

        for group in 0..old.shape.groups {
            for lane in self.group(group).occupied() {
                let from = Slot::new(group, lane);
                // SAFETY: the slot is occupied.
                let (entry, tag, position) = unsafe {
                    let entry = old.entry(from);
                    let position = match Block::<K, V>::KEEPS_POSITIONS {
                        true => old.kept_position(from),
                        false => position_of(key_of(entry)),
                    };
                    (entry, old.tag(from).read(), position)
                };
                let part = range.part_of(position, split);
                let first = graph.first(position);
                // SAFETY: `part` is below 2^`split`, the pair lies in the graph, and
                // `loads` covers every group of every part. New groups fill from
                // lane 0, so a load below the width is an empty lane. A copy is not
                // dropped until `len` counts it.
                unsafe {
                    let loads = loads.as_mut_ptr().add(part * shape.groups as usize);
                    let groups = match split {
                        0 => base,
                        _ => parts.get_unchecked(part).groups,
                    };
                    let block = Block::<K, V>::new(groups, shape);
                    let mut copy_to = |group: u32, load: u8, tag| {
                        let to = Slot::new(group, load.into());
                        *loads.add(group as usize) = load + 1;
                        let copy = block.occupy(to, tag, position);
                        copy.copy_from_nonoverlapping(entry, 1);
                        relocated(Place::Slot(from), part, Place::Slot(to));
                    };
                    let (load, pinned) = (*loads.add(first as usize), pinned(entry.addr().get()));
                    if load < favoured && !pinned {
                        copy_to(first, load, tag.on(Side::First));
                        continue;
                    }
                    let pair = graph.pair(position, tag.spread());
                    let other = *loads.add(pair.second as usize);
                    let (side, load) = (lesser_loaded(load, other), load.min(other));
                    if load >= shape.width || pinned {
                        left_over.push((from, position));
                        continue;
                    }
                    if side == Side::Second {
                        groups.add(first as usize).as_mut().note_spill(tag);
                    }
                    copy_to(pair.on(side), load, tag.on(side));
                }
            }
        }
        left_over
    }

    /// The step with no user code: gives up the block, whose entries `parts` have counted
    /// but for those `left_over`. These and the overflow go to the parts' overflow.
    fn hand_over(
        &mut self,
        left_over: Vec<(Slot, u32)>,
        parts: &mut [Self],
        pinned: impl Fn(usize) -> bool,
        mut relocated: impl FnMut(Place, usize, Place),
    ) {
        let (old, range) = (self.block(), self.range);
        let split = parts.len().trailing_zeros() as u8;
        let (mut memory, overflow) = self.dismantle();
        let mut shared = None;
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
