//! A builder's records, sorted into runs that are read back a range of hashes at a time.

use crate::disk::Result;
use crate::disk::files::NamedFile;
use crate::disk::format::cell::{self, Cell, Extent, Items};
use crate::disk::format::key_hash::KeyHash;
use crate::disk::format::{Fields, PAGE_BYTES, PageNo, checksum};
use crate::disk::read::snapshot::read_extent;
use crate::placement::HashRange;

/// A run is a series of blocks: a checksum, a length, and that many bytes of items.
const BLOCK_BYTES: usize = 16 << 10;
const BLOCK_HEAD_BYTES: usize = 12;
/// An item's hash and length.
const ITEM_HEAD_BYTES: usize = 10;
const BLOCKS_PER_WRITE: usize = 64;

/// Items in memory, and the sorted runs and the extents that went to a scratch file.
pub(super) struct Runs {
    scratch: NamedFile,
    /// Of what the scratch file holds. Extents start where a table's would.
    end: PageNo,
    /// Oldest first.
    runs: Vec<Cursor>,
    held: Items,
    memory: usize,
    /// How much of the pages' room all the items would take.
    bytes: u64,
}

/// The unread part of a run.
struct Cursor {
    next_block: u64,
    end: u64,
    block: Vec<u8>,
    read: usize,
}

impl Runs {
    pub(super) fn new(scratch: NamedFile, memory: usize) -> Self {
        Self {
            scratch,
            end: PageNo::FIRST_DATA,
            runs: Vec::new(),
            held: Items::default(),
            memory,
            bytes: 0,
        }
    }

    pub(super) fn bytes(&self) -> u64 {
        self.bytes
    }

    /// After an error, the record has not been added and the others are still there.
    pub(super) fn push(&mut self, hash: KeyHash, key: &[u8], value: &[u8]) -> Result<()> {
        // Every run needs a block in memory when they are read back.
        if self.held.memory() >= self.memory.max(self.runs.len() * BLOCK_BYTES) {
            self.spill()?;
        }
        let cell = match Cell::inline(key, value) {
            Some(cell) => cell,
            None => {
                let extent = Extent::new(hash, key, value, self.end);
                self.scratch.write_padded(self.end.offset(), key, value)?;
                self.end = extent.run().end();
                Cell::Stub(extent)
            }
        };
        self.held.push(hash, cell);
        self.bytes += self.held.get(self.held.len() - 1).size() as u64;
        Ok(())
    }

    /// Writes the items in memory as a run. Those with one hash stay in order.
    pub(super) fn spill(&mut self) -> Result<()> {
        let mut order: Vec<_> = self
            .held
            .iter()
            .map(|item| item.hash.order())
            .zip(0..)
            .collect();
        order.sort_unstable();
        let mut items = order
            .into_iter()
            .map(|(_, index)| self.held.get(index))
            .peekable();
        let (mut end, mut blocks, mut body) = (self.end.offset(), Vec::new(), Vec::new());
        while items.peek().is_some() {
            body.clear();
            while body.len() + ITEM_HEAD_BYTES + cell::MAX_BYTES <= BLOCK_BYTES - BLOCK_HEAD_BYTES
                && let Some(item) = items.next()
            {
                body.extend(item.hash.bits().to_le_bytes());
                body.extend((item.bytes.len() as u16).to_le_bytes());
                body.extend_from_slice(item.bytes);
            }
            blocks.extend(checksum(&body, end + blocks.len() as u64).to_le_bytes());
            blocks.extend((body.len() as u32).to_le_bytes());
            blocks.extend_from_slice(&body);
            blocks.resize(blocks.len().next_multiple_of(BLOCK_BYTES), 0);
            if blocks.len() == BLOCKS_PER_WRITE * BLOCK_BYTES || items.peek().is_none() {
                self.scratch.write(end, &blocks)?;
                end += blocks.len() as u64;
                blocks.clear();
            }
        }
        self.runs.push(Cursor {
            next_block: self.end.offset(),
            end,
            block: Vec::new(),
            read: 0,
        });
        self.end = PageNo(end / PAGE_BYTES as u64);
        self.held.clear();
        Ok(())
    }

    /// Ends the input, and gives back the memory that held it.
    pub(super) fn seal(&mut self) -> Result<()> {
        self.spill()?;
        self.held = Items::default();
        Ok(())
    }

    /// Appends the items of `range`, older before newer. Ranges must come in order.
    pub(super) fn take(&mut self, range: HashRange, items: &mut Items) -> Result<()> {
        self.runs
            .iter_mut()
            .try_for_each(|run| run.take(&self.scratch, range, items))
    }

    pub(super) fn read_extent(&self, extent: Extent) -> Result<(Vec<u8>, Vec<u8>)> {
        read_extent(&self.scratch, self.end, extent)
    }
}

impl Cursor {
    fn take(&mut self, scratch: &NamedFile, range: HashRange, items: &mut Items) -> Result<()> {
        let damaged = || scratch.damaged("a block of sorted records fails its checksum");
        loop {
            if self.read == self.block.len() {
                if self.next_block == self.end {
                    return Ok(());
                }
                self.block.resize(BLOCK_BYTES, 0);
                scratch.read_into(&mut self.block, self.next_block)?;
                let len = checked_body(&self.block, self.next_block)
                    .ok_or_else(damaged)?
                    .len();
                self.block.truncate(BLOCK_HEAD_BYTES + len);
                self.read = BLOCK_HEAD_BYTES;
                self.next_block += BLOCK_BYTES as u64;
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

fn checked_body(block: &[u8], offset: u64) -> Option<&[u8]> {
    let mut fields = Fields(block);
    let (sum, len) = (fields.u64()?, fields.u32()?);
    fields
        .bytes(len as usize)
        .filter(|body| checksum(body, offset) == sum)
}

fn next_item<'a>(fields: &mut Fields<'a>) -> Option<(KeyHash, Cell<'a>)> {
    let (hash, len) = (KeyHash(fields.u64()?), fields.u16()?);
    Some((hash, Cell::decode(fields.bytes(len.into())?)?))
}
