//! Reading through a writer's handle in a forked child.
//!
//! The child has the view as it was at the fork, and the parent goes on changing the file
//! without regard to it. So the child leaves the mapping alone, copies what it needs, and then
//! checks that the header is still the view's. No page of a commit is overwritten before then.

use super::root::read_headers;
use super::snapshot::{Snapshot, as_page};
use super::{SharedView, View};
use crate::disk::format::PAGE_BYTES;
use crate::disk::format::cell::Cell;
use crate::disk::format::key_hash::KeyHash;
use crate::disk::format::page::Page;
use crate::disk::{Error, Result};

impl SharedView {
    #[inline]
    pub(in crate::disk) fn is_inherited(&self) -> bool {
        self.writer.is_some_and(|writer| !writer.seems_current())
    }

    #[cold]
    pub(in crate::disk) fn inherited(&self) -> Error {
        Error::Inherited {
            path: self.name.clone(),
        }
    }

    /// Runs `read`, which must not use the mapping, in whichever process this is.
    pub(in crate::disk) fn read_copying<R>(
        &self,
        read: impl FnOnce(&View) -> Result<R>,
    ) -> Result<R> {
        if !self.is_inherited() {
            return read(&self.read());
        }
        // A thread that held the lock at the fork is not here to release it.
        let view = self.lock.try_read().ok_or_else(|| self.inherited())?;
        let outcome = read(&view);
        let header = read_headers(&view.snapshot.file)?.latest;
        if (header.generation, header.seed) != (view.generation, view.snapshot.seed) {
            return Err(self.inherited());
        }
        outcome
    }

    #[cold]
    pub(in crate::disk) fn get_copying(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        self.read_copying(|view| {
            let hash = view.snapshot.seed.hash(key);
            match view.buffer.get(hash, key) {
                Some(change) => Ok(change.value().map(<[u8]>::to_vec)),
                None => copy_value(&view.snapshot, hash, key),
            }
        })
    }
}

fn copy_value(snapshot: &Snapshot, hash: KeyHash, key: &[u8]) -> Result<Option<Vec<u8>>> {
    let file = &snapshot.file;
    for home in snapshot.pages_of(hash).into_iter().flatten() {
        let bytes = file.read(snapshot.place_of(home).offset(), PAGE_BYTES)?;
        let page = Page::check(as_page(&bytes), home).map_err(|fault| file.damaged(fault))?;
        for cell in page.candidates(hash).filter_map(Cell::decode) {
            let (stored, value) = match cell {
                Cell::Inline { key, value } => (key.to_vec(), value.to_vec()),
                Cell::Stub(extent) if extent.hash == hash => snapshot.read_extent(extent)?,
                Cell::Stub(_) => continue,
            };
            if stored == key {
                return Ok(Some(value));
            }
        }
        if !page.filter().may_have(hash) {
            break;
        }
    }
    Ok(None)
}
