//! Finding a key.

use std::sync::Arc;

use smallvec::SmallVec;

use super::snapshot::Snapshot;
use super::{SharedView, View};
use crate::disk::Result;
use crate::disk::format::cell::{self, Cell, Extent};
use crate::disk::format::change::check_key;
use crate::disk::format::key_hash::KeyHash;
use crate::disk::format::page::Page;
use crate::disk::format::{PageNo, Run};
use crate::placement::Choice;
use crate::raw::vector::prefetch;

/// Two pages at most this far apart are read in one request, with those between.
const BURST_PAGES: u64 = 32;

/// Cache lines that hold the tags and bounds of a page of 60 records.
const HEAD_LINES: usize = 4;
const LINE_BYTES: usize = 64;

/// Keys whose pages are fetched together.
pub(in crate::disk) const WINDOW: usize = 32;

#[derive(Clone, Copy)]
pub(in crate::disk) enum Found<'a> {
    Bytes(&'a [u8]),
    Extent(Extent),
}

impl Snapshot {
    /// The first and the second page of a key. `None` if its segment has no pages.
    #[inline]
    pub(in crate::disk) fn pages_of(&self, hash: KeyHash) -> Option<[PageNo; 2]> {
        let route = self.route(hash.position());
        let (start, pair) = (route.start?, hash.pages(route.graph, self.settings));
        Some([pair.first, pair.second].map(|page| start.plus(page.into())))
    }

    #[inline]
    pub(in crate::disk) fn find(&self, hash: KeyHash, key: &[u8]) -> Result<Option<Found<'_>>> {
        self.find_noting(hash, key, |_| {})
    }

    /// Tells `note` of each run of buckets that it asks for or touches, in order.
    #[inline]
    pub(in crate::disk) fn find_noting(
        &self,
        hash: KeyHash,
        key: &[u8],
        mut note: impl FnMut(Run),
    ) -> Result<Option<Found<'_>>> {
        let Some([first, second]) = self.pages_of(hash) else {
            return Ok(None);
        };
        if self.settings.choice == Choice::LesserLoaded {
            self.request_both(first, second, &mut note)?;
        }
        let mut read = |home| {
            note(Run::single(self.place_of(home)));
            self.page(home)
        };
        let page = read(first)?;
        prefetch_head(page.bytes());
        match self.find_in(page, hash, key)? {
            None if page.filter().may_have(hash) => self.find_in(read(second)?, hash, key),
            found => Ok(found),
        }
    }

    #[inline]
    fn find_in<'a>(&self, page: Page<'a>, hash: KeyHash, key: &[u8]) -> Result<Option<Found<'a>>> {
        for bytes in page.candidates(hash) {
            // A cell's key and value often lie on two lines.
            prefetch(bytes.as_ptr().wrapping_add(LINE_BYTES));
            match Cell::decode(bytes) {
                Some(Cell::Inline { key: stored, value }) if stored == key => {
                    return Ok(Some(Found::Bytes(value)));
                }
                Some(Cell::Stub(extent))
                    if extent.hash == hash && self.extent_has_key(extent, key)? =>
                {
                    return Ok(Some(Found::Extent(extent)));
                }
                _ => {}
            }
        }
        Ok(None)
    }

    #[inline(never)]
    fn request_both(&self, first: PageNo, second: PageNo, mut note: impl FnMut(Run)) -> Result<()> {
        let [first, second] = [first, second].map(|home| self.place_of(home));
        let (mapping, _) = self.mapped(Run::single(first))?;
        for run in bursts(first, second) {
            note(run);
            mapping.will_need(run);
        }
        Ok(())
    }

    /// Starts fetching a key's first page: from memory, or from the disk if it was never read.
    #[inline]
    pub(in crate::disk) fn prefetch(&self, hash: KeyHash) {
        let Some([first, _]) = self.pages_of(hash) else {
            return;
        };
        let run = Run::single(self.place_of(first));
        match self.mapped(run) {
            Ok((mapping, bytes)) if mapping.is_checked(run.start) => prefetch_head(bytes),
            Ok((mapping, _)) => mapping.will_need(run),
            // The lookup itself reports it.
            Err(_) => {}
        }
    }

    /// Starts fetching the cells that may be the key's, once the page's head is on its way.
    #[inline]
    fn prefetch_cells(&self, hash: KeyHash) {
        if let Some(Ok(page)) = self.pages_of(hash).map(|[first, _]| self.page(first)) {
            for bytes in page.candidates(hash) {
                prefetch(bytes.as_ptr());
                prefetch(bytes.as_ptr().wrapping_add(LINE_BYTES));
            }
        }
    }
}

/// The requests that read both pages of a key under [`Choice::LesserLoaded`].
pub(in crate::disk) fn bursts(first: PageNo, second: PageNo) -> impl Iterator<Item = Run> {
    let (start, last) = (first.min(second), first.max(second));
    let pages = last.0 - start.0 + 1;
    let runs = if pages <= BURST_PAGES {
        [Some(Run { start, pages }), None]
    } else {
        [first, second].map(Run::single).map(Some)
    };
    runs.into_iter().flatten()
}

#[inline]
fn prefetch_head(page: &[u8]) {
    (0..HEAD_LINES).for_each(|line| prefetch(page.as_ptr().wrapping_add(line * LINE_BYTES)));
}

impl View {
    #[inline]
    pub(in crate::disk) fn find(&self, hash: KeyHash, key: &[u8]) -> Result<Option<Found<'_>>> {
        match self.buffer.get(hash, key) {
            Some(change) => Ok(change.value().map(Found::Bytes)),
            None => self.snapshot.find(hash, key),
        }
    }
}

/// A value that outlives the view's lock.
enum Held {
    /// In a scratch buffer.
    Copied(std::ops::Range<usize>),
    /// In a snapshot that is kept alive.
    Extent(Extent),
    /// Too large for the scratch buffer, and in the write buffer.
    Later,
}

impl SharedView {
    /// Hands a value in a page or the write buffer to `copy`, under the lock. A value
    /// in an extent goes to `borrow`, after the lock is released.
    #[inline]
    pub(in crate::disk) fn get<R>(
        &self,
        key: &[u8],
        copy: impl FnOnce(&[u8]) -> R,
        borrow: impl FnOnce(&[u8]) -> R,
    ) -> Result<Option<R>> {
        check_key(key)?;
        if self.is_inherited() {
            return Ok(self.get_copying(key)?.map(|value| borrow(&value)));
        }
        let view = self.read();
        match view.find(view.snapshot.seed.hash(key), key)? {
            None => Ok(None),
            Some(Found::Bytes(value)) => Ok(Some(copy(value))),
            Some(Found::Extent(extent)) => {
                let snapshot = Arc::clone(&view.snapshot);
                drop(view);
                Ok(Some(borrow(snapshot.extent_value(extent)?)))
            }
        }
    }

    pub(in crate::disk) fn contains_key(&self, key: &[u8]) -> Result<bool> {
        check_key(key)?;
        if self.is_inherited() {
            return Ok(self.get_copying(key)?.is_some());
        }
        let view = self.read();
        Ok(view.find(view.snapshot.seed.hash(key), key)?.is_some())
    }

    /// Calls `read` with no lock held.
    #[inline]
    pub(in crate::disk) fn get_with<R>(
        &self,
        key: &[u8],
        read: impl FnOnce(&[u8]) -> R,
    ) -> Result<Option<R>> {
        let mut small = SmallVec::<[u8; 2048]>::new();
        let mut read = Some(read);
        let copy = |value: &[u8]| {
            small.extend_from_slice(value);
            None
        };
        let borrow = |value: &[u8]| read.take().map(|read| read(value));
        let found = self.get(key, copy, borrow)?;
        Ok(found.and_then(|result| result.or_else(|| read.map(|read| read(&small)))))
    }

    /// Looks up at most [`WINDOW`] keys, and calls `each` with no lock held.
    pub(in crate::disk) fn get_window(
        &self,
        keys: &[&[u8]],
        scratch: &mut Vec<u8>,
        mut each: impl FnMut(usize, Option<&[u8]>),
    ) -> Result<()> {
        keys.iter().try_for_each(|key| check_key(key))?;
        if self.is_inherited() {
            for (index, key) in keys.iter().enumerate() {
                each(index, self.get_copying(key)?.as_deref());
            }
            return Ok(());
        }
        scratch.clear();
        let mut held = SmallVec::<[Option<Held>; WINDOW]>::new();
        let view = self.read();
        let snapshot = &view.snapshot;
        let hashes: SmallVec<[_; WINDOW]> =
            keys.iter().map(|key| snapshot.seed.hash(key)).collect();
        hashes.iter().for_each(|&hash| snapshot.prefetch(hash));
        hashes
            .iter()
            .for_each(|&hash| snapshot.prefetch_cells(hash));
        for (key, &hash) in keys.iter().zip(&hashes) {
            held.push(view.find(hash, key)?.map(|found| match found {
                Found::Bytes(value) if value.len() > cell::MAX_BYTES => Held::Later,
                Found::Bytes(value) => {
                    scratch.extend_from_slice(value);
                    Held::Copied(scratch.len() - value.len()..scratch.len())
                }
                Found::Extent(extent) => Held::Extent(extent),
            }));
        }
        // A snapshot that is held keeps the writer from reusing its pages.
        let is_extent = |held: &Option<Held>| matches!(held, Some(Held::Extent(_)));
        let snapshot = held.iter().any(is_extent).then(|| Arc::clone(snapshot));
        drop(view);
        for (index, held) in held.into_iter().enumerate() {
            match held {
                None => each(index, None),
                Some(Held::Copied(range)) => each(index, Some(&scratch[range])),
                Some(Held::Extent(extent)) if !self.is_inherited() => {
                    let snapshot = snapshot.as_ref().expect("kept for extents");
                    each(index, Some(snapshot.extent_value(extent)?));
                }
                // `each` may have forked.
                Some(Held::Extent(_) | Held::Later) => {
                    let value = self.get(keys[index], <[u8]>::to_vec, <[u8]>::to_vec)?;
                    each(index, value.as_deref());
                }
            }
        }
        Ok(())
    }
}
