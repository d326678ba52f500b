//! A bucket: one page of tags and cells.
//!
//! The tags and the cells' bounds come first, so a lookup reads the head of the
//! page and then one cell.

use std::ops::Range;

use super::cell::{Cell, Item};
use super::key_hash::{KeyHash, Seed};
use super::{Fields, Generation, PAGE_BYTES, PageBytes, PageNo, checksum};

const CHECKSUM: Range<usize> = 0..8;
const GENERATION: Range<usize> = 8..16;
const COUNT: usize = 16;
const FILTER: Range<usize> = 18..50;
const TAGS: usize = FILTER.end;

/// The bytes that cells and their slots share.
pub(in crate::disk) const ROOM: usize = PAGE_BYTES - TAGS;

/// A cell's tag and the offset of its end.
pub(in crate::disk) const SLOT_BYTES: usize = 3;

/// Has the bit of every key that has this page first and lives in its second.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(in crate::disk) struct SpillFilter([u8; 32]);

impl SpillFilter {
    pub(in crate::disk) fn add(&mut self, hash: KeyHash) {
        self.0[usize::from(hash.filter_bit() / 8)] |= 1 << (hash.filter_bit() % 8);
    }

    #[inline]
    pub(in crate::disk) fn may_have(self, hash: KeyHash) -> bool {
        self.0[usize::from(hash.filter_bit() / 8)] >> (hash.filter_bit() % 8) & 1 == 1
    }
}

/// A page that has been found sound. No method panics even on one that is not.
#[derive(Clone, Copy)]
pub(in crate::disk) struct Page<'a>(&'a PageBytes);

impl<'a> Page<'a> {
    /// Checks that `bytes` are a well-formed page that was written for place `number`.
    pub(in crate::disk) fn check(bytes: &'a PageBytes, number: PageNo) -> Result<Self, String> {
        let page = Self(bytes);
        let sum = checksum(&bytes[CHECKSUM.end..], number.0);
        let is_cell = |index| page.cell_bytes(index).and_then(Cell::decode).is_some();
        // No page is written in generation 0, so a page of zeros never passes.
        if bytes[CHECKSUM] != sum.to_le_bytes() || page.generation() == Generation(0) {
            Err(format!("{number} fails its checksum"))
        } else if !(0..page.count()).all(is_cell) {
            Err(format!("{number} has a malformed record"))
        } else {
            Ok(page)
        }
    }

    /// For bytes that have passed [`check`](Self::check).
    #[inline]
    pub(in crate::disk) fn checked_before(bytes: &'a PageBytes) -> Self {
        Self(bytes)
    }

    pub(in crate::disk) fn bytes(self) -> &'a PageBytes {
        self.0
    }

    pub(in crate::disk) fn generation(self) -> Generation {
        Generation(Fields(&self.0[GENERATION]).u64().unwrap_or_default())
    }

    #[inline]
    pub(in crate::disk) fn filter(self) -> SpillFilter {
        SpillFilter(self.0[FILTER].try_into().unwrap_or_default())
    }

    #[inline]
    fn count(self) -> usize {
        u16::from_le_bytes([self.0[COUNT], self.0[COUNT + 1]]).into()
    }

    #[inline]
    pub(in crate::disk) fn tags(self) -> &'a [u8] {
        self.0.get(TAGS..TAGS + self.count()).unwrap_or_default()
    }

    #[inline]
    fn cell_bytes(self, index: usize) -> Option<&'a [u8]> {
        self.0.get(self.cell_bounds(index)?)
    }

    #[inline]
    fn cell_bounds(self, index: usize) -> Option<Range<usize>> {
        let count = self.count();
        let end_of = |index| {
            Fields(self.0.get(TAGS + count + 2 * index..)?)
                .u16()
                .map(usize::from)
        };
        let start = match index {
            0 => TAGS + count * SLOT_BYTES,
            _ => end_of(index - 1)?,
        };
        Some(start..end_of(index)?)
    }

    /// The encoded cells whose tag is that of `hash`.
    #[inline]
    pub(in crate::disk) fn candidates(self, hash: KeyHash) -> impl Iterator<Item = &'a [u8]> {
        memchr::memchr_iter(hash.tag(), self.tags()).filter_map(move |index| self.cell_bytes(index))
    }

    pub(in crate::disk) fn cells(self) -> impl Iterator<Item = Cell<'a>> {
        (0..self.count()).filter_map(move |index| Cell::decode(self.cell_bytes(index)?))
    }

    pub(in crate::disk) fn items(self, seed: Seed) -> impl Iterator<Item = Item<'a>> {
        (0..self.count()).filter_map(move |index| {
            let bytes = self.cell_bytes(index)?;
            let hash = Cell::decode(bytes)?.hash(seed);
            Some(Item { hash, bytes })
        })
    }
}

/// Appends the page for place `number`. The items must fit.
pub(in crate::disk) fn encode(
    out: &mut Vec<u8>,
    number: PageNo,
    generation: Generation,
    filter: SpillFilter,
    items: &[Item<'_>],
) {
    let start = out.len();
    out.extend([0; GENERATION.end]);
    out.extend((items.len() as u16).to_le_bytes());
    out.extend(filter.0);
    out.extend(items.iter().map(|item| item.hash.tag()));
    let mut end = TAGS + items.len() * SLOT_BYTES;
    for item in items {
        end += item.bytes.len();
        out.extend((end as u16).to_le_bytes());
    }
    assert!(end <= PAGE_BYTES, "the items overfill a page");
    items
        .iter()
        .for_each(|item| out.extend_from_slice(item.bytes));
    out.resize(start + PAGE_BYTES, 0);
    stamp(&mut out[start..], number, generation);
}

/// Gives a page the generation and the checksum that it needs at place `number`.
pub(in crate::disk) fn stamp(page: &mut [u8], number: PageNo, generation: Generation) {
    page[GENERATION].copy_from_slice(&generation.0.to_le_bytes());
    let sum = checksum(&page[CHECKSUM.end..], number.0);
    page[CHECKSUM].copy_from_slice(&sum.to_le_bytes());
}

/// Points the stubs of a checked page at their extents' new places. It must then be stamped.
pub(in crate::disk) fn redirect_stubs(
    page: &mut PageBytes,
    new_start: impl Fn(PageNo) -> Option<PageNo>,
) {
    for index in 0..Page(page).count() {
        if let Some(bounds) = Page(page).cell_bounds(index)
            && let Some(Cell::Stub(mut extent)) = page.get(bounds.clone()).and_then(Cell::decode)
            && let Some(start) = new_start(extent.start)
        {
            extent.start = start;
            let mut stub = Vec::with_capacity(bounds.len());
            Cell::Stub(extent).encode(&mut stub);
            page[bounds].copy_from_slice(&stub);
        }
    }
}
