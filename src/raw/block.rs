//! The memory of one segment, and pointers to its groups and slots.
//!
//! ```text
//! | ... | entries of group 1 | entries of group 0 | header 0 | header 1 | ... |
//!                                                 ^ the block's pointer
//! ```
//!
//! One pointer reaches both headers and entries. The headers lie together, so that a miss touches
//! only a small part of the memory. A group's entries run downwards, from its kept positions if
//! it has them.
//!
//! A block owns memory and never drops an entry.
#![allow(unsafe_code)]

use std::alloc::{self, Layout};
use std::marker::PhantomData;
use std::mem::needs_drop;
use std::ptr::NonNull;
use std::sync::atomic::AtomicU64;

use crate::raw::error::TryReserveError;
use crate::raw::hash::Tag;
use crate::raw::header::{Header, Lanes, Tags};
use crate::raw::sizing::Shape;
use crate::raw::vector::prefetch;

/// An allocator is slow to give more alignment than this. It is quicker to ask for spare bytes.
pub(crate) const CHEAP_ALIGN: usize = 16;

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
    #[inline]
    pub(crate) fn new(layout: Layout) -> Result<Self, TryReserveError> {
        assert!(layout.size() != 0);
        // SAFETY: the size is not zero.
        let start = NonNull::new(unsafe { alloc::alloc(layout) });
        let start = start.ok_or(TryReserveError::refused(layout))?;
        Ok(Self { start, layout })
    }

    #[inline]
    pub(crate) fn start(&self) -> NonNull<u8> {
        self.start
    }

    #[inline]
    pub(crate) fn size(&self) -> usize {
        self.layout.size()
    }

    /// Frees memory that no later block will fit into, and gives its pages back to the system.
    ///
    /// A large table's segments grow one after another, and each leaves a hole that is too small
    /// for the next. The allocator would keep those holes, which come to an eighth of the table.
    pub(crate) fn discard(self) {
        // SAFETY: the memory is ours, and its contents are not needed.
        unsafe { advise(self.start, self.size(), Advice::Discard) };
    }
}

enum Advice {
    Discard,
    /// One call costs less than a fault for each page.
    Populate,
}

/// Tells Linux about the whole pages of a large allocation. A failure changes nothing.
///
/// # Safety
///
/// The memory is the caller's. If it is discarded, its contents are lost.
#[cfg(all(target_os = "linux", not(miri)))]
unsafe fn advise(start: NonNull<u8>, bytes: usize, advice: Advice) {
    if bytes < 200 << 10 {
        return;
    }
    let advice = match advice {
        Advice::Discard => libc::MADV_DONTNEED,
        Advice::Populate => libc::MADV_POPULATE_WRITE,
    };
    // SAFETY: the pages lie within the memory, and the caller promises the rest.
    unsafe {
        let page = libc::sysconf(libc::_SC_PAGESIZE).max(1) as usize;
        let skipped = start.addr().get().wrapping_neg() % page;
        let bytes = bytes.saturating_sub(skipped) / page * page;
        libc::madvise(start.as_ptr().wrapping_add(skipped).cast(), bytes, advice);
    }
}

#[cfg(not(all(target_os = "linux", not(miri))))]
unsafe fn advise(_: NonNull<u8>, _: usize, _: Advice) {}

impl Drop for Allocation {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: `start` came from `alloc` with this layout and is ours alone.
        unsafe { alloc::dealloc(self.start.as_ptr(), self.layout) }
    }
}

/// How entries of one type are laid out.
pub(crate) struct Entries<K, V>(PhantomData<(K, V)>);

impl<K, V> Entries<K, V> {
    const STRIDE: usize = size_of::<(K, V)>();

    /// Whether each entry's position is stored. For a key such as a `String`, four more bytes
    /// save growth a cache miss and a hash for each entry.
    pub(crate) const KEEP_POSITIONS: bool =
        Self::STRIDE >= 24 && (needs_drop::<K>() || size_of::<K>() > 8);

    const POSITION_BYTES: usize = match Self::KEEP_POSITIONS {
        true => size_of::<[u32; 16]>().next_multiple_of(align_of::<(K, V)>()),
        false => 0,
    };

    /// The bytes from one group's entries to the next one's.
    #[inline]
    pub(crate) const fn pitch(width: u8) -> usize {
        let entries = Self::STRIDE.saturating_mul(width as usize);
        entries.saturating_add(Self::POSITION_BYTES)
    }

    /// Starts to load the group below `top`. Groups fill from lane 0, so the last lanes are left out.
    #[inline]
    fn prefetch(top: *mut u8) {
        const LINE: usize = 64;
        let lines = Self::STRIDE.saturating_mul(12).div_ceil(LINE);
        for line in 0..lines.min(6) {
            prefetch(top.wrapping_sub(Self::POSITION_BYTES + 24 + line * LINE));
        }
    }
}

/// What the pointer types below stand for. Their owners decide on auto traits.
type Points<'a, K, V, H> = PhantomData<(&'a (), fn() -> (K, V, H))>;

/// Where the groups of a block are. It does not keep the block alive.
pub(crate) struct Base<K, V, H>(NonNull<u8>, Points<'static, K, V, H>);

/// A group of a block that lives for `'a`.
pub(crate) struct Group<'a, K, V, H> {
    header: NonNull<u8>,
    /// The upper end of its entries and positions.
    top: NonNull<u8>,
    points: Points<'a, K, V, H>,
}

/// A slot of a block that lives for `'a`. It may be empty.
pub(crate) struct Slot<'a, K, V, H> {
    /// The address of the header, plus the lane.
    place: NonNull<u8>,
    entry: NonNull<(K, V)>,
    points: Points<'a, K, V, H>,
}

/// Names a slot for as long as its block lives: the address of the header, plus the lane.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct SlotId(pub(crate) usize);

macro_rules! pointer_type {
    ($($name:ident $(<$life:lifetime>)?),*) => {$(
        impl<K, V, H> Clone for $name<$($life,)? K, V, H> {
            fn clone(&self) -> Self {
                *self
            }
        }

        impl<K, V, H> Copy for $name<$($life,)? K, V, H> {}

        // SAFETY: only unsafe calls reach an entry through it. A header that is not `Sync` is
        // written only by whoever has its table exclusively.
        unsafe impl<K, V, H> Send for $name<$($life,)? K, V, H> {}
        // SAFETY: as above.
        unsafe impl<K, V, H> Sync for $name<$($life,)? K, V, H> {}
    )*};
}

pointer_type!(Base, Group<'_>, Slot<'_>);

impl<K, V, H> Base<K, V, H> {
    /// One group of no slots, for every table that has no memory. Nothing writes to it.
    const EMPTY: Self = {
        #[repr(align(32))]
        struct Zeros(#[expect(dead_code, reason = "read as a header")] [AtomicU64; 4]);
        static ZEROS: Zeros = Zeros([const { AtomicU64::new(0) }; 4]);
        Self::new(NonNull::from_ref(&ZEROS).cast())
    };

    #[inline]
    pub(crate) const fn new(pointer: NonNull<u8>) -> Self {
        Self(pointer, PhantomData)
    }

    #[inline]
    pub(crate) fn as_ptr(self) -> *mut u8 {
        self.0.as_ptr()
    }

    /// # Safety
    ///
    /// The block lives for `'a` and has this group. If the group is not 0, it has this pitch.
    #[inline]
    pub(crate) unsafe fn group<'a>(self, index: u32, pitch: usize) -> Group<'a, K, V, H> {
        // SAFETY: by the caller's promise.
        unsafe {
            Group {
                header: self.0.add(index as usize * size_of::<H>()),
                top: self.0.sub(index as usize * pitch),
                points: PhantomData,
            }
        }
    }

    /// Starts to load a header. The block need not be alive.
    #[inline]
    pub(crate) fn prefetch_header(self, index: u32) {
        prefetch(self.as_ptr().cast::<H>().wrapping_add(index as usize));
    }

    /// Starts to load a group's entries. The block need not be alive.
    #[inline]
    pub(crate) fn prefetch_entries(self, index: u32, pitch: usize) {
        Entries::<K, V>::prefetch(
            self.as_ptr()
                .wrapping_sub(pitch.wrapping_mul(index as usize)),
        );
    }
}

impl<'a, K, V, H: Header> Group<'a, K, V, H> {
    #[inline]
    pub(crate) fn header(&self) -> &H {
        // SAFETY: the block is alive, and its headers are initialised.
        unsafe { self.header.cast().as_ref() }
    }

    #[inline]
    pub(crate) fn address(self) -> usize {
        self.header.addr().get()
    }

    #[inline]
    pub(crate) fn tags(self) -> Tags {
        self.header().tags()
    }

    /// # Safety
    ///
    /// The group has this lane.
    #[inline]
    pub(crate) unsafe fn slot(self, lane: usize) -> Slot<'a, K, V, H> {
        let below = Entries::<K, V>::POSITION_BYTES + (lane + 1) * Entries::<K, V>::STRIDE;
        // SAFETY: by the caller's promise, and a header is aligned beyond its lanes.
        unsafe {
            let place = self.header.add(lane);
            std::hint::assert_unchecked(place.addr().get() % 16 == lane);
            Slot {
                place,
                entry: self.top.sub(below).cast(),
                points: PhantomData,
            }
        }
    }

    /// What `f` first gives for a slot that has `tag`, which is not empty.
    ///
    /// Unlike an iterator, it works out the next slot only when that is needed.
    #[inline(always)]
    pub(crate) fn find<T>(
        self,
        tag: Tag,
        mut f: impl FnMut(Slot<'a, K, V, H>) -> Option<T>,
    ) -> Option<T> {
        debug_assert!(tag != Tag::EMPTY);
        let mut lanes = self.tags().matches(tag);
        while let Some(lane) = lanes.lowest() {
            // SAFETY: only a lane that the group has can have a tag.
            if let Some(found) = f(unsafe { self.slot(lane) }) {
                return Some(found);
            }
            lanes = lanes.rest();
        }
        None
    }

    /// The occupied slots, but for those in the lanes `except`.
    #[inline]
    pub(crate) fn occupied(self, except: Lanes) -> impl Iterator<Item = Slot<'a, K, V, H>> {
        let lanes = self.tags().occupied().without(except);
        // SAFETY: as in `find`.
        lanes.map(move |lane| unsafe { self.slot(lane) })
    }

    /// # Safety
    ///
    /// The block has a next group, and this pitch.
    #[inline]
    pub(crate) unsafe fn next(self, pitch: usize) -> Self {
        // SAFETY: by the caller's promise.
        unsafe {
            Self {
                header: self.header.add(size_of::<H>()),
                top: self.top.sub(pitch),
                points: PhantomData,
            }
        }
    }

    /// # Safety
    ///
    /// The block lives for as long as the result is used.
    #[inline]
    pub(crate) unsafe fn detach<'b>(self) -> Group<'b, K, V, H> {
        Group {
            header: self.header,
            top: self.top,
            points: PhantomData,
        }
    }

    #[inline]
    pub(crate) fn prefetch_header(self) {
        prefetch(self.header.as_ptr());
    }

    /// Starts to load the entries, so that a hit or an insert waits for memory once and not twice.
    #[inline]
    pub(crate) fn prefetch_entries(self) {
        Entries::<K, V>::prefetch(self.top.as_ptr());
    }
}

impl<'a, K, V, H: Header> Slot<'a, K, V, H> {
    #[inline]
    pub(crate) fn id(self) -> SlotId {
        SlotId(self.place.addr().get())
    }

    #[inline]
    pub(crate) fn lane(self) -> usize {
        self.place.addr().get() % 16
    }

    #[inline]
    pub(crate) fn group(self) -> Group<'a, K, V, H> {
        let below = Entries::<K, V>::POSITION_BYTES + (self.lane() + 1) * Entries::<K, V>::STRIDE;
        // SAFETY: this undoes `Group::slot`.
        unsafe {
            Group {
                header: self.place.sub(self.lane()),
                top: self.entry.cast::<u8>().add(below),
                points: PhantomData,
            }
        }
    }

    #[inline]
    pub(crate) fn header(&self) -> &H {
        // SAFETY: as in `Group::header`.
        unsafe { self.group().header.cast().as_ref() }
    }

    #[inline]
    pub(crate) fn tag(self) -> Tag {
        self.header().tag(self.lane())
    }

    #[inline]
    pub(crate) fn is_empty(self) -> bool {
        self.tag() == Tag::EMPTY
    }

    #[inline]
    pub(crate) fn entry(self) -> NonNull<(K, V)> {
        self.entry
    }

    /// The key and the value apart, because the value may be missing or mutably borrowed.
    #[inline]
    pub(crate) fn fields(self) -> (NonNull<K>, NonNull<V>) {
        let entry = self.entry.as_ptr();
        // SAFETY: the entry's memory is alive.
        unsafe {
            (
                NonNull::new_unchecked(&raw mut (*entry).0),
                NonNull::new_unchecked(&raw mut (*entry).1),
            )
        }
    }

    /// # Safety
    ///
    /// The slot has a key, which stays unchanged for `'a`.
    #[inline]
    pub(crate) unsafe fn key(self) -> &'a K {
        // SAFETY: by the caller's promise.
        unsafe { self.fields().0.as_ref() }
    }

    /// Starts to load the entry, which may lie on two lines.
    #[inline]
    pub(crate) fn prefetch(self) {
        prefetch(self.entry.as_ptr());
        if size_of::<(K, V)>() > 16 {
            prefetch(self.entry.as_ptr().wrapping_add(1).wrapping_byte_sub(1));
        }
    }

    #[inline]
    fn position(self) -> *mut u32 {
        let top = self.group().top.as_ptr().cast::<u32>();
        top.wrapping_sub(self.lane() + 1)
    }

    /// The position of the entry, if positions are kept.
    ///
    /// # Safety
    ///
    /// The slot is occupied.
    #[inline]
    pub(crate) unsafe fn kept_position(self) -> Option<u32> {
        // SAFETY: `occupy` wrote it.
        Entries::<K, V>::KEEP_POSITIONS.then(|| unsafe { self.position().read_unaligned() })
    }

    /// Marks the slot as occupied.
    ///
    /// # Safety
    ///
    /// The caller is the only writer of the group. It writes the entry before anything can read it.
    #[inline]
    pub(crate) unsafe fn occupy(self, tag: Tag, position: u32) {
        if Entries::<K, V>::KEEP_POSITIONS {
            // SAFETY: each slot has a position above its group's entries.
            unsafe { self.position().write_unaligned(position) };
        }
        self.header().set_byte(self.lane(), tag.byte());
    }

    /// Occupies the slot with a bitwise copy of the entry in `from`.
    ///
    /// # Safety
    ///
    /// As [`occupy`](Self::occupy). `from` is another slot, and nothing changes its entry
    /// meanwhile. Only one of the two copies is used afterwards.
    #[inline]
    pub(crate) unsafe fn copy_from<G: Header>(
        self,
        from: Slot<'_, K, V, G>,
        tag: Tag,
        position: u32,
    ) {
        // SAFETY: by the caller's promise.
        unsafe {
            self.entry.copy_from_nonoverlapping(from.entry, 1);
            self.occupy(tag, position);
        }
    }

    /// Moves the entry to its other group. It is in both for a moment, and never in neither.
    ///
    /// # Safety
    ///
    /// The caller is the only writer of both groups, and nothing refers to the entry. `to` is an
    /// empty slot of that other group.
    #[inline]
    pub(crate) unsafe fn move_to(self, to: Self) {
        let tag = self.tag();
        // SAFETY: by the caller's promise.
        unsafe { to.copy_from(self, tag.moved(), self.kept_position().unwrap_or(0)) };
        if tag.side() == crate::placement::Side::First {
            self.header().note_spill(tag);
        }
        self.vacate();
    }

    /// Empties the slot, and leaves its entry to the caller.
    #[inline]
    pub(crate) fn vacate(self) {
        self.header().vacate(self.lane());
    }

    /// # Safety
    ///
    /// The block lives for as long as the result is used.
    #[inline]
    pub(crate) unsafe fn detach<'b>(self) -> Slot<'b, K, V, H> {
        Slot {
            place: self.place,
            entry: self.entry,
            points: PhantomData,
        }
    }
}

/// The groups of one segment.
pub(crate) struct Block<K, V, H> {
    base: Base<K, V, H>,
    groups: u32,
    width: u8,
    /// The bytes that were skipped to align the headers.
    skipped: u8,
}

impl<K, V, H> Block<K, V, H> {
    pub(crate) const NONE: Self = Self {
        base: Base::EMPTY,
        groups: Shape::NONE.groups,
        width: Shape::NONE.width,
        skipped: 0,
    };

    /// The layout of a block, and the least offset of its headers.
    #[inline]
    pub(crate) fn layout(shape: Shape) -> Option<(Layout, usize)> {
        let groups = shape.groups as usize;
        let align = align_of::<(K, V)>().max(CHEAP_ALIGN);
        let entries = groups.checked_mul(Entries::<K, V>::pitch(shape.width))?;
        let offset = entries.checked_next_multiple_of(align)?;
        let spare = align_of::<H>().saturating_sub(align);
        let size = offset.checked_add(groups.checked_mul(size_of::<H>())?.checked_add(spare)?)?;
        Some((Layout::from_size_align(size, align).ok()?, offset))
    }

    #[inline]
    pub(crate) fn base(&self) -> Base<K, V, H> {
        self.base
    }

    #[inline]
    pub(crate) fn pitch(&self) -> usize {
        Entries::<K, V>::pitch(self.width)
    }

    #[inline]
    pub(crate) fn shape(&self) -> Shape {
        Shape {
            groups: self.groups,
            width: self.width,
        }
    }

    #[inline]
    pub(crate) fn is_allocated(&self) -> bool {
        self.width != 0
    }

    pub(crate) fn bytes(&self) -> usize {
        let layout = Self::layout(self.shape()).filter(|_| self.is_allocated());
        layout.map_or(0, |(layout, _)| layout.size())
    }

    /// The names of all its slots lie in this range, and no others do.
    pub(crate) fn slot_ids(&self) -> std::ops::Range<SlotId> {
        let start = self.base.as_ptr().addr();
        SlotId(start)..SlotId(start + self.groups as usize * size_of::<H>())
    }

    /// For a block whose groups are all about to be written.
    pub(crate) fn populate(&self) {
        let bytes = self.groups as usize * self.pitch();
        // SAFETY: the entries lie just below the headers, and this advice changes no contents.
        unsafe { advise(self.base.0.sub(bytes), bytes, Advice::Populate) };
    }

    /// Gives up the memory, if there is any.
    #[inline]
    pub(crate) fn take_memory(&mut self) -> Option<Allocation> {
        let (layout, offset) = Self::layout(self.shape()).filter(|_| self.is_allocated())?;
        // SAFETY: `new` added the same offset.
        let start = unsafe { self.base.0.sub(offset + usize::from(self.skipped)) };
        std::mem::forget(std::mem::replace(self, Self::NONE));
        Some(Allocation { start, layout })
    }
}

impl<K, V, H: Header> Block<K, V, H> {
    /// Allocates a block whose slots are all empty.
    #[inline]
    pub(crate) fn new(shape: Shape) -> Result<Self, TryReserveError> {
        const { assert!(align_of::<H>() >= 16 && !needs_drop::<H>()) };
        if shape.width == 0 {
            return Ok(Self::NONE);
        }
        let (layout, offset) = Self::layout(shape).ok_or(TryReserveError::OVERFLOW)?;
        let memory = std::mem::ManuallyDrop::new(Allocation::new(layout)?);
        let skipped = (memory.start.addr().get() + offset).wrapping_neg() % align_of::<H>();
        let mut block = Self {
            // SAFETY: the layout has room for the headers after that many spare bytes.
            base: Base::new(unsafe { memory.start.add(offset + skipped) }),
            groups: shape.groups,
            width: shape.width,
            skipped: skipped as u8,
        };
        block.vacate_all();
        Ok(block)
    }

    /// A larger block whose group 0 has a bitwise copy of this one's only group.
    #[inline]
    pub(crate) fn widened(&self, shape: Shape) -> Result<Self, TryReserveError> {
        assert!(self.groups == 1 && self.width <= shape.width && self.is_allocated());
        let (wider, bytes) = (Self::new(shape)?, self.pitch());
        // SAFETY: in both blocks, group 0 has at least that many bytes just below the headers.
        unsafe {
            (wider.base.0.sub(bytes)).copy_from_nonoverlapping(self.base.0.sub(bytes), bytes)
        };
        wider.group(0).header().set_tags(self.group(0).tags());
        Ok(wider)
    }

    /// Empties every slot, and leaks the entries.
    #[inline]
    pub(crate) fn vacate_all(&mut self) {
        if self.is_allocated() {
            // SAFETY: the block has these headers, and is borrowed exclusively.
            let empty = |index| unsafe { self.base.0.cast::<H>().add(index).write(H::empty()) };
            // The first is written apart, because the loop becomes a call.
            empty(0);
            (1..self.groups as usize).for_each(empty);
        }
    }

    #[inline]
    pub(crate) fn group(&self, index: u32) -> Group<'_, K, V, H> {
        assert!(index < self.groups);
        // SAFETY: the block has this group.
        unsafe { self.base.group(index, self.pitch()) }
    }

    #[inline]
    pub(crate) fn groups(&self) -> impl Iterator<Item = Group<'_, K, V, H>> {
        (0..self.groups).map(|index| self.group(index))
    }

    /// The lowest empty slot of a group.
    #[inline]
    pub(crate) fn vacancy(&self, index: u32) -> Option<Slot<'_, K, V, H>> {
        let (group, lanes) = (self.group(index), Lanes::below(self.width.into()));
        // SAFETY: the lane is below the width.
        Some(unsafe { group.slot(group.tags().vacancy(lanes)?) })
    }
}

impl<K, V, H> Drop for Block<K, V, H> {
    #[inline]
    fn drop(&mut self) {
        drop(self.take_memory());
    }
}
