//! A record as a page holds it: whole if it is small, or else a stub that names an extent.

use std::collections::VecDeque;

use super::key_hash::{KeyHash, Seed};
use super::{Fields, PageNo, Run, checksum, page, pages_for, put_words};
use crate::disk::MAX_VALUE_BYTES;
use crate::raw::vector::prefetch;

/// A first byte below this is the key's length.
const LONG_KEY: u8 = 0xFE;
const STUB: u8 = 0xFF;

/// Any two cells fit in one page.
pub(in crate::disk) const MAX_BYTES: usize = page::ROOM / 2 - page::SLOT_BYTES;

#[derive(Clone, Copy)]
pub(in crate::disk) enum Cell<'a> {
    Inline { key: &'a [u8], value: &'a [u8] },
    Stub(Extent),
}

/// Whole pages that hold one key, its value, and zeros.
#[derive(Clone, Copy, Debug)]
pub(in crate::disk) struct Extent {
    /// Of the key. It also shows damage to the key, so finding a key reads no value.
    pub(in crate::disk) hash: KeyHash,
    pub(in crate::disk) start: PageNo,
    checksum: u64,
    key_len: u16,
    value_len: u32,
}

fn record_checksum(key: &[u8], value: &[u8]) -> u64 {
    checksum(value, checksum(key, 0))
}

impl Extent {
    pub(in crate::disk) fn new(hash: KeyHash, key: &[u8], value: &[u8], start: PageNo) -> Self {
        Self {
            hash,
            start,
            checksum: record_checksum(key, value),
            key_len: key.len() as u16,
            value_len: value.len() as u32,
        }
    }

    pub(in crate::disk) fn key_len(self) -> usize {
        self.key_len.into()
    }

    /// Of the key and the value together.
    pub(in crate::disk) fn len(self) -> usize {
        self.key_len() + self.value_len as usize
    }

    pub(in crate::disk) fn run(self) -> Run {
        Run {
            start: self.start,
            pages: pages_for(self.len()),
        }
    }

    pub(in crate::disk) fn is_intact(self, key: &[u8], value: &[u8]) -> bool {
        record_checksum(key, value) == self.checksum
    }

    pub(in crate::disk) fn fault(self) -> String {
        format!("the large record at {} fails its checksum", self.start)
    }
}

impl<'a> Cell<'a> {
    /// `None` if the record needs an extent.
    pub(in crate::disk) fn inline(key: &'a [u8], value: &'a [u8]) -> Option<Self> {
        let prefix = if key.len() < LONG_KEY.into() { 1 } else { 3 };
        (prefix + key.len() + value.len() <= MAX_BYTES).then_some(Self::Inline { key, value })
    }

    #[inline]
    pub(in crate::disk) fn hash(self, seed: Seed) -> KeyHash {
        match self {
            Self::Inline { key, .. } => seed.hash(key),
            Self::Stub(extent) => extent.hash,
        }
    }

    pub(in crate::disk) fn encode(self, out: &mut Vec<u8>) {
        match self {
            Self::Inline { key, value } => {
                if key.len() < LONG_KEY.into() {
                    out.push(key.len() as u8);
                } else {
                    out.push(LONG_KEY);
                    out.extend((key.len() as u16).to_le_bytes());
                }
                out.extend_from_slice(key);
                out.extend_from_slice(value);
            }
            Self::Stub(extent) => {
                out.push(STUB);
                put_words(out, [extent.hash.bits(), extent.start.0, extent.checksum]);
                out.extend(extent.key_len.to_le_bytes());
                out.extend(extent.value_len.to_le_bytes());
            }
        }
    }

    #[inline]
    pub(in crate::disk) fn decode(bytes: &'a [u8]) -> Option<Self> {
        let mut fields = Fields(bytes);
        let key_len = match fields.u8()? {
            STUB => return decode_stub(fields).map(Self::Stub),
            LONG_KEY => fields.u16()?,
            len => len.into(),
        };
        let key = fields.bytes(key_len.into())?;
        (bytes.len() <= MAX_BYTES).then_some(Self::Inline {
            key,
            value: fields.0,
        })
    }
}

fn decode_stub(mut fields: Fields<'_>) -> Option<Extent> {
    let extent = Extent {
        hash: KeyHash(fields.u64()?),
        start: PageNo(fields.u64()?),
        checksum: fields.u64()?,
        key_len: fields.u16()?,
        value_len: fields.u32()?,
    };
    let is_sound = fields.0.is_empty() && extent.value_len as usize <= MAX_VALUE_BYTES;
    (is_sound && extent.len() > 0).then_some(extent)
}

/// A well-formed encoded cell, with its key's hash.
#[derive(Clone, Copy)]
pub(in crate::disk) struct Item<'a> {
    pub(in crate::disk) hash: KeyHash,
    pub(in crate::disk) bytes: &'a [u8],
}

impl<'a> Item<'a> {
    pub(in crate::disk) fn cell(self) -> Cell<'a> {
        Cell::decode(self.bytes).expect("an item is a well-formed cell")
    }

    /// What it takes of a page's room.
    #[inline]
    pub(in crate::disk) fn size(self) -> usize {
        self.bytes.len() + page::SLOT_BYTES
    }
}

/// How many records ahead a loop that visits them out of order asks for their memory.
pub(in crate::disk) const PREFETCH_DISTANCE: usize = 12;

/// Starts fetching the first and the last of `bytes`, which is all of a small record.
#[inline]
pub(in crate::disk) fn prefetch_ends(bytes: &[u8]) {
    prefetch(bytes.as_ptr());
    prefetch(bytes.as_ptr_range().end.wrapping_sub(1));
}

/// Items that own their bytes.
#[derive(Default)]
pub(in crate::disk) struct Items {
    bytes: Vec<u8>,
    /// Each item's hash, and where it ends.
    ends: Vec<(KeyHash, usize)>,
}

impl Items {
    pub(in crate::disk) fn push(&mut self, hash: KeyHash, cell: Cell<'_>) {
        cell.encode(&mut self.bytes);
        self.ends.push((hash, self.bytes.len()));
    }

    pub(in crate::disk) fn len(&self) -> usize {
        self.ends.len()
    }

    pub(in crate::disk) fn memory(&self) -> usize {
        self.bytes.len() + size_of_val(self.ends.as_slice())
    }

    pub(in crate::disk) fn get(&self, index: usize) -> Item<'_> {
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before].1);
        let (hash, end) = self.ends[index];
        let bytes = &self.bytes[start..end];
        Item { hash, bytes }
    }

    /// Takes the first of `indices`, and starts fetching the items that come soon after it.
    #[inline]
    pub(in crate::disk) fn next_of(&self, indices: &mut VecDeque<usize>) -> Option<Item<'_>> {
        if let Some(&far) = indices.get(2 * PREFETCH_DISTANCE) {
            prefetch(self.ends.as_ptr().wrapping_add(far));
            prefetch(self.ends.as_ptr().wrapping_add(far).wrapping_sub(1));
            prefetch_ends(self.get(indices[PREFETCH_DISTANCE]).bytes);
        }
        indices.pop_front().map(|index| self.get(index))
    }

    pub(in crate::disk) fn iter(&self) -> impl Iterator<Item = Item<'_>> {
        (0..self.len()).map(|index| self.get(index))
    }

    pub(in crate::disk) fn clear(&mut self) {
        self.bytes.clear();
        self.ends.clear();
    }
}
