//! The memory of one segment.
//!
//! ```text
//! | entry n-1 | ... | entry 1 | entry 0 | group 0 | group 1 | ... | positions |
//!                                       ^ the block's pointer
//! ```
//!
//! One pointer reaches both tags and entries. The tags lie together so that a
//! miss touches a seventeenth of the memory.
#![allow(unsafe_code)]

use std::alloc::{self, Layout};
use std::marker::PhantomData;
use std::mem::needs_drop;
use std::ptr::NonNull;

use super::error::TryReserveError;
use super::group::{Group, LANES};
use super::hash::Tag;
use super::sizing::Shape;

/// Owned, uninitialised memory of non-zero size.
pub(crate) struct Allocation {
    start: NonNull<u8>,
    layout: Layout,
}

// SAFETY: it owns plain memory and gives no access to the contents.
unsafe impl Send for Allocation {}
// SAFETY: as above.
unsafe impl Sync for Allocation {}

impl Allocation {
    pub(crate) fn new(layout: Layout) -> Result<Self, TryReserveError> {
        assert!(layout.size() != 0);
        // SAFETY: the size is not zero.
        let start = NonNull::new(unsafe { alloc::alloc(layout) });
        Ok(Self {
            start: start.ok_or(TryReserveError::refused(layout))?,
            layout,
        })
    }

    pub(crate) fn start(&self) -> NonNull<u8> {
        self.start
    }

    pub(crate) fn size(&self) -> usize {
        self.layout.size()
    }
}

impl Drop for Allocation {
    fn drop(&mut self) {
        // SAFETY: `start` came from `alloc` with this layout and is ours alone.
        unsafe { alloc::dealloc(self.start.as_ptr(), self.layout) }
    }
}

/// A place for an entry in a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Slot {
    pub(crate) group: u32,
    pub(crate) lane: u32,
}

impl Slot {
    #[inline(always)]
    pub(crate) fn new(group: u32, lane: usize) -> Self {
        let lane = lane as u32;
        Self { group, lane }
    }
}

/// An unowned view of a block.
///
/// Its unsafe methods all need the block to be live, and a group or slot that
/// lies within its shape.
pub(crate) struct Block<K, V> {
    pub(crate) groups: NonNull<Group>,
    pub(crate) shape: Shape,
    entries: PhantomData<NonNull<(K, V)>>,
}

impl<K, V> Clone for Block<K, V> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<K, V> Copy for Block<K, V> {}

/// The group of every table that has no memory. Its width is 0, so nothing is
/// ever written to it.
pub(crate) const NO_GROUPS: NonNull<Group> = NonNull::from_ref(&Group::EMPTY);

impl<K, V> Block<K, V> {
    /// Never zero, so that an address names one entry even of a zero-sized type.
    pub(crate) const STRIDE: usize = match size_of::<(K, V)>() {
        0 => align_of::<(K, V)>(),
        size => size,
    };

    /// Whether each entry's position is stored. For a key such as a `String`,
    /// four more bytes save growth a cache miss and a hash for each entry.
    pub(crate) const KEEPS_POSITIONS: bool =
        Self::STRIDE >= 24 && (needs_drop::<K>() || size_of::<K>() > 8);

    /// What one slot takes in all.
    pub(crate) const SLOT_BYTES: usize = Self::STRIDE + 1 + 4 * Self::KEEPS_POSITIONS as usize;

    #[inline(always)]
    pub(crate) fn new(groups: NonNull<Group>, shape: Shape) -> Self {
        Self {
            groups,
            shape,
            entries: PhantomData,
        }
    }

    /// The layout of a block, and the offset of its groups.
    #[inline]
    pub(crate) fn layout(shape: Shape) -> Option<(Layout, usize)> {
        let align = align_of::<(K, V)>().max(align_of::<Group>());
        let entries = shape.slots().checked_mul(Self::STRIDE)?;
        let offset = entries.checked_next_multiple_of(align)?;
        let size = offset.checked_add(Self::index_size(shape)?)?;
        Some((Layout::from_size_align(size, align).ok()?, offset))
    }

    /// The bytes from the block's pointer to its end.
    #[inline]
    fn index_size(shape: Shape) -> Option<usize> {
        let positions = usize::from(Self::KEEPS_POSITIONS) * size_of::<u32>();
        (shape.groups as usize).checked_mul(LANES + usize::from(shape.width) * positions)
    }

    /// Allocates a block whose slots are all empty.
    pub(crate) fn allocate(shape: Shape) -> Result<Self, TryReserveError> {
        let (layout, offset) = Self::layout(shape).ok_or(TryReserveError::OVERFLOW)?;
        let memory = std::mem::ManuallyDrop::new(Allocation::new(layout)?);
        // SAFETY: the groups lie at `offset` in the layout, aligned; zero is `EMPTY`.
        unsafe {
            let groups = memory.start.add(offset).cast::<Group>();
            groups.write_bytes(0, shape.groups as usize);
            Ok(Self::new(groups, shape))
        }
    }

    /// Takes ownership of the memory, though not of any entries in it.
    ///
    /// # Safety
    ///
    /// The block came from [`allocate`](Self::allocate) and nothing else will free it.
    pub(crate) unsafe fn into_allocation(self) -> Allocation {
        let (layout, offset) = Self::layout(self.shape).expect("it was allocated");
        // SAFETY: `allocate` added the same offset.
        let start = unsafe { self.groups.cast::<u8>().sub(offset) };
        Allocation { start, layout }
    }

    #[inline(always)]
    pub(crate) fn index(self, slot: Slot) -> usize {
        debug_assert!(slot.group < self.shape.groups && slot.lane < u32::from(self.shape.width));
        slot.group as usize * usize::from(self.shape.width) + slot.lane as usize
    }

    /// # Safety
    ///
    /// See [`Block`]. No tag of the group may be set while the reference lives.
    #[inline(always)]
    pub(crate) unsafe fn group<'a>(self, group: u32) -> &'a Group {
        debug_assert!(group < self.shape.groups);
        // SAFETY: in bounds and initialised, by the caller's promise.
        unsafe { self.groups.add(group as usize).as_ref() }
    }

    /// # Safety
    ///
    /// See [`Block`].
    #[inline(always)]
    pub(crate) unsafe fn tag(self, slot: Slot) -> NonNull<Tag> {
        debug_assert!(slot.group < self.shape.groups && slot.lane < u32::from(self.shape.width));
        // SAFETY: in bounds, by the caller's promise.
        unsafe {
            self.groups
                .add(slot.group as usize)
                .cast::<Tag>()
                .add(slot.lane as usize)
        }
    }

    /// # Safety
    ///
    /// See [`Block`].
    #[inline(always)]
    pub(crate) unsafe fn entry(self, slot: Slot) -> NonNull<(K, V)> {
        // SAFETY: the entries end where the groups start, and the slot is in bounds.
        unsafe {
            self.groups
                .byte_sub((self.index(slot) + 1) * Self::STRIDE)
                .cast()
        }
    }

    /// # Safety
    ///
    /// See [`Block`]. The block must keep positions.
    #[inline(always)]
    unsafe fn position(self, slot: Slot) -> NonNull<u32> {
        debug_assert!(Self::KEEPS_POSITIONS);
        // SAFETY: one position for each slot follows the groups.
        unsafe {
            self.groups
                .add(self.shape.groups as usize)
                .cast::<u32>()
                .add(self.index(slot))
        }
    }

    /// The position of an entry, or 0 where positions are not kept.
    ///
    /// # Safety
    ///
    /// See [`Block`]. The slot is occupied.
    #[inline(always)]
    pub(crate) unsafe fn kept_position(self, slot: Slot) -> u32 {
        if Self::KEEPS_POSITIONS {
            // SAFETY: `occupy` wrote it.
            unsafe { self.position(slot).read() }
        } else {
            0
        }
    }

    /// Copies the tags, filters and positions.
    ///
    /// # Safety
    ///
    /// Both blocks are live, distinct and of one shape.
    pub(crate) unsafe fn copy_index_to(self, other: Self) {
        let bytes = Self::index_size(self.shape).expect("it was allocated");
        // SAFETY: by the caller's promise.
        unsafe {
            self.groups
                .cast::<u8>()
                .copy_to_nonoverlapping(other.groups.cast(), bytes)
        }
    }

    /// Marks a slot as occupied and returns its entry, which the caller must write.
    ///
    /// # Safety
    ///
    /// See [`Block`]. The caller has the tags to itself.
    #[inline(always)]
    pub(crate) unsafe fn occupy(self, slot: Slot, tag: Tag, position: u32) -> NonNull<(K, V)> {
        // SAFETY: by the caller's promise.
        unsafe {
            #[cfg(twochoice_count)]
            for address in [self.tag(slot).cast::<u8>(), self.entry(slot).cast()] {
                crate::raw::count::Event::PlainWrite.at(address.as_ptr());
            }
            self.tag(slot).write(tag);
            if Self::KEEPS_POSITIONS {
                self.position(slot).write(position);
            }
            self.entry(slot)
        }
    }
}

/// The key of an entry, without a reference to its value, which may be
/// uninitialised or mutably borrowed.
///
/// # Safety
///
/// The key is initialised and stays unchanged for `'a`.
#[inline(always)]
pub(crate) unsafe fn key_of<'a, K, V>(entry: NonNull<(K, V)>) -> &'a K {
    // SAFETY: by the caller's promise.
    unsafe { &(*entry.as_ptr()).0 }
}
