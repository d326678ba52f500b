//! A builder's records, sorted into runs that are read back a range of hashes at a time.

use std::collections::VecDeque;

use super::output::Fill;
use super::scratch::Scratch;
use crate::disk::files::NamedFile;
use crate::disk::format::cell::{self, Cell, Items};
use crate::disk::format::extent::Extent;
use crate::disk::format::key_hash::KeyHash;
use crate::disk::format::{Fields, PAGE_BYTES, Run, checksum};
use crate::disk::read::extents::read_extent;
use crate::disk::{DiskMap, Result};
use crate::placement::HashRange;

/// A run is a series of blocks: a checksum, a length, and that many bytes of items.
const BLOCK_BYTES: usize = 16 << 10;
const BLOCK_PAGES: u64 = (BLOCK_BYTES / PAGE_BYTES) as u64;
const BLOCK_HEAD_BYTES: usize = 12;
/// An item's hash and length.
const ITEM_HEAD_BYTES: usize = 10;
const BLOCKS_PER_WRITE: usize = 64;

/// Items in memory, and the sorted runs and the extents that went to the scratch space.
pub(super) struct Runs {
    scratch: Scratch,
    /// Oldest first.
    runs: Vec<Cursor>,
    /// The newest items. The last of them never leave memory.
    held: Items,
    /// The indices of those that have not been read, in order, once the input has ended.
    unread: VecDeque<usize>,
    memory: usize,
    /// How much of the pages' room all the items would take.
    bytes: u64,
    extent_pages: u64,
    /// How many items were [`Replaced`].
    replaced: u64,
}

/// Items that were dropped because a later one in their run had their key.
#[derive(Default)]
struct Replaced {
    count: u64,
    bytes: u64,
}

/// The unread part of a run.
#[derive(Default)]
struct Cursor {
    /// The pages of the blocks that have not been read.
    pieces: VecDeque<Run>,
    blocks_read: u64,
    block: Vec<u8>,
    read: usize,
}

impl Runs {
    pub(super) fn new(scratch: Scratch, memory: usize) -> Self {
        Self {
            scratch,
            runs: Vec::new(),
            held: Items::default(),
            unread: VecDeque::new(),
            memory,
            bytes: 0,
            extent_pages: 0,
            replaced: 0,
        }
    }

    /// About how many pages all the records would add to a table.
    pub(super) fn pages(&self) -> u64 {
        Fill::TIGHT.pages(self.bytes) + self.extent_pages
    }

    pub(super) fn bytes(&self) -> u64 {
        self.bytes
    }

    /// After an error, the record has not been added and the others are still there.
    pub(super) fn push(
        &mut self,
        table: &DiskMap,
        hash: KeyHash,
        key: &[u8],
        value: &[u8],
    ) -> Result<()> {
        // Every run needs a block in memory when they are read back.
        if self.held.memory() >= self.memory.max(self.runs.len() * BLOCK_BYTES) {
            self.spill(table)?;
        }
        let cell = match Cell::inline(key, value) {
            Some(cell) => cell,
            None => {
                let run = self.scratch.append(table, key, value)?;
                self.extent_pages += run.pages;
                Cell::Stub(Extent::new(hash, key, value, run.start))
            }
        };
        self.held.push(hash, cell);
        self.bytes += self.held.get(self.held.len() - 1).size() as u64;
        Ok(())
    }

    /// Items with one hash stay in order. One that the next replaces is left out, because all the
    /// items of a key are read back together, and one key can fill any number of runs.
    fn sorted(&self) -> (VecDeque<usize>, Replaced) {
        let orders = self.held.iter().map(|item| item.hash.order());
        let mut sorted: Vec<_> = orders.zip(0..).collect();
        sorted.sort_unstable();
        let key = |index| match self.held.get(index).cell() {
            Cell::Inline { key, .. } => Some(key),
            Cell::Stub(_) | Cell::Removal { .. } => None,
        };
        let mut replaced = Replaced::default();
        sorted.dedup_by(|(order, later), (same, earlier)| {
            let replaces = order == same && key(*later).is_some_and(|k| key(*earlier) == Some(k));
            if replaces {
                replaced.count += 1;
                replaced.bytes += self.held.get(*earlier).size() as u64;
                *earlier = *later;
            }
            replaces
        });
        let indices = sorted.into_iter().map(|(_, index)| index).collect();
        (indices, replaced)
    }

    fn discount(&mut self, replaced: Replaced) {
        self.replaced += replaced.count;
        self.bytes -= replaced.bytes;
    }

    /// Writes the items in memory as a run.
    fn spill(&mut self, table: &DiskMap) -> Result<()> {
        let (mut sorted, replaced) = self.sorted();
        let (mut run, mut blocks, mut body) = (Cursor::default(), Vec::new(), Vec::new());
        let mut count = 0;
        while !sorted.is_empty() {
            body.clear();
            while body.len() + ITEM_HEAD_BYTES + cell::MAX_BYTES <= BLOCK_BYTES - BLOCK_HEAD_BYTES
                && let Some(item) = self.held.next_of(&mut sorted)
            {
                body.extend(item.hash.bits().to_le_bytes());
                body.extend((item.bytes.len() as u16).to_le_bytes());
                body.extend_from_slice(item.bytes);
            }
            blocks.extend(checksum(&body, count).to_le_bytes());
            count += 1;
            blocks.extend((body.len() as u32).to_le_bytes());
            blocks.extend_from_slice(&body);
            blocks.resize(blocks.len().next_multiple_of(BLOCK_BYTES), 0);
            if blocks.len() == BLOCKS_PER_WRITE * BLOCK_BYTES || sorted.is_empty() {
                run.pieces
                    .push_back(self.scratch.append(table, &[], &blocks)?);
                blocks.clear();
            }
        }
        self.runs.push(run);
        self.held.clear();
        self.discount(replaced);
        Ok(())
    }

    /// Ends the input. Returns how many items [`take`](Self::take) will not give.
    pub(super) fn seal(&mut self) -> u64 {
        let replaced;
        (self.unread, replaced) = self.sorted();
        self.discount(replaced);
        self.replaced
    }

    /// Appends the items of `range`, older before newer. Ranges must come in order.
    pub(super) fn take(&mut self, range: HashRange, items: &mut Items) -> Result<()> {
        for run in &mut self.runs {
            run.take(self.scratch.file(), range, items)?;
        }
        let is_in_range = |&index: &usize| range.contains(self.held.get(index).hash.position());
        while self.unread.front().is_some_and(is_in_range)
            && let Some(item) = self.held.next_of(&mut self.unread)
        {
            items.copy(item);
        }
        Ok(())
    }

    pub(super) fn read_extent(&self, extent: Extent) -> Result<(Vec<u8>, Vec<u8>)> {
        read_extent(self.scratch.file(), self.scratch.end(), extent)
    }
}

impl Cursor {
    fn take(&mut self, scratch: &NamedFile, range: HashRange, items: &mut Items) -> Result<()> {
        let damaged = || scratch.damaged("a block of sorted records fails its checksum");
        loop {
            if self.read == self.block.len() {
                let Some(piece) = self.pieces.pop_front() else {
                    return Ok(());
                };
                let rest = Run::between(piece.start.plus(BLOCK_PAGES), piece.end());
                if rest.pages > 0 {
                    self.pieces.push_front(rest);
                }
                self.block.resize(BLOCK_BYTES, 0);
                scratch.read_into(&mut self.block, piece.start.offset())?;
                let len = checked_body(&self.block, self.blocks_read)
                    .ok_or_else(damaged)?
                    .len();
                self.block.truncate(BLOCK_HEAD_BYTES + len);
                self.read = BLOCK_HEAD_BYTES;
                self.blocks_read += 1;
            }
            let mut fields = Fields(&self.block[self.read..]);
            let (hash, cell) = next_item(&mut fields).ok_or_else(damaged)?;
            if !range.contains(hash.position()) {
                return Ok(());
            }
            items.push(hash, cell);
            self.read = self.block.len() - fields.0.len();
        }
    }
}

fn checked_body(block: &[u8], index: u64) -> Option<&[u8]> {
    let mut fields = Fields(block);
    let (sum, len) = (fields.u64()?, fields.u32()?);
    fields
        .bytes(len as usize)
        .filter(|body| checksum(body, index) == sum)
}

fn next_item<'a>(fields: &mut Fields<'a>) -> Option<(KeyHash, Cell<'a>)> {
    let (hash, len) = (KeyHash(fields.u64()?), fields.u16()?);
    Some((hash, Cell::decode(fields.bytes(len.into())?)?))
}
