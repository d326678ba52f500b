//! Merging the write buffer's changes into one segment.
//!
//! A few changes are made in place, through the journal. For many, or to grow or
//! shrink, the segment is written afresh elsewhere.

use super::layout::Layout;
use super::output::{Fill, Output};
use crate::Config;
use crate::disk::Result;
use crate::disk::format::catalog::{Catalog, Journalled, Segment};
use crate::disk::format::cell::{Cell, Item, Items, PREFETCH_DISTANCE, prefetch_ends};
use crate::disk::format::change::Change;
use crate::disk::format::key_hash::KeyHash;
use crate::disk::read::snapshot::Snapshot;
use crate::placement::Choice;
use crate::raw::Table;

/// A page changed in place is written twice, and not in sequence. With more changes
/// than one for this many pages, rewriting the segment costs less.
const PAGES_PER_CHANGE: u64 = 4;

/// Spill filters only gain bits. Rewrite a segment after one spill for this many records.
const RECORDS_PER_SPILL: u64 = 10;

/// How much a merge cares about the free pages that it needs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Policy {
    /// It does what is fastest, and leaves room for inserts.
    Roomy,
    /// A segment that is rewritten gets as few pages as can be.
    Tight,
    /// As `Tight`, but a segment is changed in place whenever that writes fewer pages.
    InPlace,
}

pub(super) struct Merge<'a> {
    snapshot: &'a Snapshot,
    segment: &'a Segment,
    /// One for each key.
    changes: &'a [(KeyHash, Change<'a>)],
    /// The cells of the inserts among them.
    added: Items,
    policy: Policy,
}

impl<'a> Merge<'a> {
    /// Adds what becomes of `segment` to `catalog`.
    pub(super) fn run(
        snapshot: &'a Snapshot,
        segment: &'a Segment,
        changes: &'a [(KeyHash, Change<'a>)],
        policy: Policy,
        output: &mut Output<'_>,
        catalog: &mut Catalog,
    ) -> Result<()> {
        let mut added = Items::default();
        for (index, &(hash, change)) in changes.iter().enumerate() {
            if let Some((_, ahead)) = changes.get(index + PREFETCH_DISTANCE) {
                prefetch_ends(ahead.key());
                prefetch_ends(ahead.value().unwrap_or(ahead.key()));
            }
            if let Some(value) = change.value() {
                added.push(hash, output.cell(hash, change.key(), value)?);
            }
        }
        let merge = Self {
            snapshot,
            segment,
            changes,
            added,
            policy,
        };
        let is_few = changes.len() as u64 * PAGES_PER_CHANGE <= segment.run.pages;
        let may_stay = is_few || policy == Policy::InPlace && segment.run.pages > 0;
        if may_stay && let Some(changed) = merge.in_place(output, &mut catalog.journal)? {
            catalog.segments.push(changed);
            return Ok(());
        }
        merge.rewrite(output, &mut catalog.segments)
    }

    /// Given that the hashes are equal.
    fn has_key(&self, item: Item<'_>, key: &[u8]) -> Result<bool> {
        match item.cell() {
            Cell::Inline { key: stored, .. } => Ok(stored == key),
            Cell::Stub(extent) => self.snapshot.extent_has_key(extent, key),
        }
    }

    /// `None`, with nothing done, if the segment should be rewritten instead.
    fn in_place(
        &self,
        output: &mut Output<'_>,
        journal: &mut Vec<Journalled>,
    ) -> Result<Option<Segment>> {
        let mut layout = Layout::over(self.snapshot, self.segment);
        let mut removed = Vec::new();
        for &(hash, change) in self.changes {
            removed.extend(layout.remove(hash, |item| self.has_key(item, change.key()))?);
        }
        let mut search = layout.search();
        let fits = self
            .added
            .iter()
            .all(|item| layout.insert(item, &mut search).is_ok());
        let changed = layout.finish()?;

        let size = |item: Item<'_>| item.size() as u64;
        let bytes = self.segment.bytes + self.added.iter().map(size).sum::<u64>();
        let records = self.segment.records + self.added.len() as u64;
        let segment = Segment {
            bytes: bytes.saturating_sub(removed.iter().copied().map(size).sum()),
            records: records.saturating_sub(removed.len() as u64),
            spills: match self.snapshot.settings.choice {
                Choice::FirstWithRoom => self.segment.spills + layout.spills(),
                Choice::LesserLoaded => 0,
            },
            ..*self.segment
        };
        let pages = segment.run.pages;
        let has_grown = segment.bytes > self.segment.bytes;
        // Where records pack badly a segment is sparse from the start, and must not
        // be rewritten for every removal: only when a tenth more of it has emptied.
        let tenths = |bytes: u64| bytes * 10 / segment.room();
        let has_emptied = tenths(segment.bytes) < tenths(self.segment.bytes) || segment.bytes == 0;
        let is_rewrite_better = match self.policy {
            Policy::Roomy | Policy::Tight => {
                has_grown && Fill::TIGHT.pages(segment.bytes) > pages
                    || has_emptied && Fill::SPARSE.pages(segment.bytes) <= pages
                    || segment.spills * RECORDS_PER_SPILL > segment.records
            }
            Policy::InPlace => Fill::TIGHT.pages(segment.bytes) <= changed.len() as u64,
        };
        if !fits || is_rewrite_better {
            return Ok(None);
        }

        let images = output.images(&layout, segment.run.start, &changed)?;
        journal.extend(
            changed
                .iter()
                .zip(images.each())
                .map(|(&index, image)| Journalled {
                    home: segment.run.start.plus(index.into()),
                    image,
                }),
        );
        removed
            .into_iter()
            .for_each(|item| release_extent(item, output));
        Ok(Some(segment))
    }

    fn rewrite(&self, output: &mut Output<'_>, segments: &mut Vec<Segment>) -> Result<()> {
        // A segment without records has none to replace, and takes all the changes of a first load.
        let replacing = if self.segment.run.pages > 0 {
            self.changes
        } else {
            &[]
        };
        let mut changed: Table<_, ()> = Table::with_capacity(Config::DEFAULT, replacing.len());
        for change in replacing {
            let rehash = |change: &&(KeyHash, Change<'_>)| change.0.in_memory();
            if let Err(vacancy) = changed.entry(change.0.in_memory(), |_| false, rehash) {
                vacancy.insert(change, ());
            }
        }
        let mut bytes = Vec::new();
        let pages = self.snapshot.read_segment(self.segment, &mut bytes)?;
        let mut items = Vec::with_capacity(self.segment.records as usize + self.added.len());
        for item in pages
            .into_iter()
            .flat_map(|page| page.items(self.snapshot.seed))
        {
            let mut failure = None;
            let is_it = |&&(hash, change): &&(KeyHash, Change<'_>)| {
                hash == item.hash
                    && self.has_key(item, change.key()).unwrap_or_else(|error| {
                        failure = Some(error);
                        true
                    })
            };
            match (changed.get(item.hash.in_memory(), is_it), failure) {
                (_, Some(error)) => return Err(error),
                (Some(_), None) => release_extent(item, output),
                (None, None) => items.push(item),
            }
        }
        items.extend(self.added.iter());
        output.space.release(self.segment.run);
        let fill = match self.policy {
            Policy::Roomy => Fill::GROWING,
            Policy::Tight | Policy::InPlace => Fill::TIGHT,
        };
        output.segments(self.segment.range, &mut items, fill, segments)
    }
}

fn release_extent(item: Item<'_>, output: &mut Output<'_>) {
    if let Cell::Stub(extent) = item.cell() {
        output.space.release(extent.run());
    }
}
