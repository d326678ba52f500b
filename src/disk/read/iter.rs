//! Iteration, a segment at a time.

use std::fmt;
use std::iter::FusedIterator;
use std::sync::Arc;

use super::snapshot::Snapshot;
use super::{SharedView, View};
use crate::disk::Error;
use crate::disk::buffer::Buffer;
use crate::disk::format::cell::{Cell, Items};
use crate::disk::format::key_hash::KeyHash;

type Record = (Vec<u8>, Vec<u8>);

/// The records of a table, in no particular order. See [`DiskMap::iter`](crate::disk::DiskMap::iter).
#[must_use = "iterators are lazy"]
pub struct Iter<'a> {
    view: &'a SharedView,
    /// As it was at the start. Its keys are passed over in the pages, and come last.
    buffer: Arc<Buffer>,
    stage: Stage,
}

enum Stage {
    Pages(Pages),
    Buffer(std::vec::IntoIter<(KeyHash, usize)>),
    Failed(Error),
    Done,
}

#[derive(Default)]
struct Pages {
    /// Where the next segment starts. Segments may split or merge between steps.
    next: Option<u32>,
    items: Items,
    yielded: usize,
    /// Keeps the extents of `items` in place, if there are any.
    snapshot: Option<Arc<Snapshot>>,
    bytes: Vec<u8>,
}

impl Pages {
    fn load(&mut self, view: &View, start: u32) -> Result<(), Error> {
        self.items.clear();
        self.yielded = 0;
        self.snapshot = None;
        let segment = view.snapshot.segment_at(start);
        self.next = segment.range.end();
        let pages = view.snapshot.read_segment(segment, &mut self.bytes)?;
        for cell in pages.into_iter().flat_map(|page| page.cells()) {
            let hash = cell.hash(view.snapshot.seed);
            // After a merge, the segment also has keys that were yielded before.
            if hash.position().reverse_bits() >= start.reverse_bits() {
                self.items.push(hash, cell);
                if matches!(cell, Cell::Stub(_)) && self.snapshot.is_none() {
                    self.snapshot = Some(view.snapshot.clone());
                }
            }
        }
        Ok(())
    }

    fn next(&mut self, view: &SharedView, buffer: &Buffer) -> Result<Option<Record>, Error> {
        loop {
            while self.yielded == self.items.len() {
                match self.next {
                    Some(start) => view.read_copying(|view| self.load(view, start))?,
                    None => return Ok(None),
                }
            }
            let item = self.items.get(self.yielded);
            self.yielded += 1;
            let (key, value) = match item.cell() {
                Cell::Inline { key, value } => (key.to_vec(), value.to_vec()),
                Cell::Stub(extent) => {
                    let snapshot = self.snapshot.as_ref().expect("kept for stubs");
                    // In a forked child, the parent may have reused the extent's pages.
                    snapshot
                        .read_extent(extent)
                        .or_else(|error| view.read_copying(|_| Err(error)))?
                }
            };
            if buffer.get(item.hash, &key).is_none() {
                return Ok(Some((key, value)));
            }
        }
    }
}

impl<'a> Iter<'a> {
    pub(in crate::disk) fn new(view: &'a SharedView) -> Self {
        let pages = Pages {
            next: Some(0),
            ..Pages::default()
        };
        let (buffer, stage) = match view.read_copying(|view| Ok(view.buffer.clone())) {
            Ok(buffer) => (buffer, Stage::Pages(pages)),
            Err(error) => (Buffer::new().into(), Stage::Failed(error)),
        };
        Self {
            view,
            buffer,
            stage,
        }
    }
}

impl Iterator for Iter<'_> {
    type Item = Result<Record, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            match &mut self.stage {
                Stage::Pages(pages) => match pages.next(self.view, &self.buffer) {
                    Ok(Some(record)) => return Some(Ok(record)),
                    Ok(None) => self.stage = Stage::Buffer(self.buffer.sorted().into_iter()),
                    Err(error) => self.stage = Stage::Failed(error),
                },
                Stage::Buffer(latest) => {
                    let change = self.buffer.change(latest.next()?);
                    if let Some(value) = change.value() {
                        return Some(Ok((change.key().to_vec(), value.to_vec())));
                    }
                }
                Stage::Failed(_) | Stage::Done => {
                    return match std::mem::replace(&mut self.stage, Stage::Done) {
                        Stage::Failed(error) => Some(Err(error)),
                        _ => None,
                    };
                }
            }
        }
    }
}

impl FusedIterator for Iter<'_> {}

impl fmt::Debug for Iter<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Iter").finish_non_exhaustive()
    }
}
