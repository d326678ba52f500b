//! Merging the write buffer into the pages, in commits of bounded size.

use super::apply::{Backlog, Demand};
use super::commit::{LogFate, Prepared};
use super::merge::{Merge, Policy};
use super::output::Output;
use super::{Health, Writer};
use crate::disk::Result;
use crate::disk::buffer::Buffer;
use crate::disk::format::Run;
use crate::disk::format::catalog::Catalog;
use crate::disk::format::key_hash::KeyHash;
use crate::disk::read::SharedView;

/// A step writes at most about this share of the file, which bounds the free space it needs.
const STEPS_PER_FILE: u64 = 16;

/// A merge keeps up to so many free pages at the end of the table. The next would need them
/// again, and cutting and growing the file takes about as long as a small commit.
const TAIL_PAGES: u64 = 16;

impl Writer {
    /// Afterwards the write buffer and the journal are empty, and the header lists no log.
    ///
    /// If the disk lacks room for that, this merges what it can and leaves the rest in the log.
    pub(super) fn checkpoint(&mut self, view: &SharedView) -> Result<()> {
        let outcome = match self.merge_all(view) {
            // Whatever stopped the merge, the changes need not be lost with it.
            Err(error) if self.health != Health::Poisoned => {
                self.space.abandon();
                match self.write_log(view) {
                    Ok(()) if error.is_lack_of_room() => self.merge_in_scarce_room(view, error),
                    logged => logged.and(Err(error)),
                }
            }
            outcome => outcome,
        };
        match &outcome {
            Ok(()) => self.backlog = Backlog::default(),
            Err(error) if error.is_lack_of_room() => {}
            // Every later write would repeat the work, and meet the same fault.
            Err(_) => self.health = Health::Poisoned,
        }
        outcome
    }

    pub(super) fn merge_all(&mut self, view: &SharedView) -> Result<()> {
        let buffer = view.read().buffer.clone();
        let sorted = buffer.sorted();
        let mut rest = sorted.as_slice();
        // If one step is enough, what is not in the log yet never needs to be.
        self.log.give_back_spare(&mut self.space);
        let has_journal = || !view.read().snapshot.catalog.journal.is_empty();
        while !rest.is_empty() || self.header.log.is_some() || has_journal() {
            let step = self.write_step(view, &buffer, &mut rest, Policy::Roomy)?;
            if rest.is_empty() {
                self.commit(view, step, LogFate::End)?;
                continue;
            }
            // Some segments will have changes that others lack. Only the log can
            // make that whole again, and replaying a change twice does no harm.
            let spare = self.spare_for(buffer.encoded().len(), Some(Demand::Removals));
            self.log.reserve(&mut self.space, spare)?;
            self.write_log_to_seal(view)?;
            self.commit(view, step, LogFate::Keep)?;
        }
        Ok(())
    }

    /// Merges changes from the front of `rest` into free pages, whole segments at a time.
    /// Only [`Policy::Roomy`] may leave some.
    pub(super) fn write_step(
        &mut self,
        view: &SharedView,
        buffer: &Buffer,
        rest: &mut &[(KeyHash, usize)],
        policy: Policy,
    ) -> Result<Prepared> {
        let snapshot = view.read().snapshot.clone();
        self.space.reclaim();
        // The homes have been written, and will be synced before the next header.
        for entry in &snapshot.catalog.journal {
            self.space.release(Run::single(entry.image));
        }
        let is_merging = !rest.is_empty() || !snapshot.catalog.journal.is_empty();
        let mut limits = self.limits;
        let budget = if policy == Policy::Roomy {
            limits
                .step_pages
                .max(self.table_pages(view) / STEPS_PER_FILE)
        } else {
            // A segment needs consecutive pages, and the file cannot grow to supply them.
            let (hole, most) = (self.space.longest_hole(), u64::from(limits.segment_pages));
            limits.segment_pages = hole.clamp(most.div_ceil(8).max(2).min(most), most) as u32;
            u64::MAX
        };
        let mut output = Output::new(&self.file, &mut self.space, &self.header, limits);
        let mut catalog = Catalog::of(Vec::with_capacity(snapshot.catalog.segments.len()));
        for segment in &snapshot.catalog.segments {
            let is_its = |(hash, _): &&(KeyHash, usize)| segment.range.contains(hash.position());
            let count = if output.pages < budget {
                rest.iter().take_while(is_its).count()
            } else {
                0
            };
            if count == 0 {
                catalog.segments.push(*segment);
                continue;
            }
            let (its, later) = rest.split_at(count);
            let changes: Vec<_> = its
                .iter()
                .map(|&latest| (latest.0, buffer.change(latest)))
                .collect();
            Merge::run(
                &snapshot,
                segment,
                &changes,
                policy,
                &mut output,
                &mut catalog,
            )?;
            *rest = later;
        }
        catalog.journal.sort_unstable();
        output.finish(catalog, if is_merging { TAIL_PAGES } else { 0 })
    }

    /// Commits the same records under a new catalog, which has no journal.
    pub(super) fn renew_catalog(&mut self, view: &SharedView) -> Result<()> {
        let step = self.write_step(view, &Buffer::new(), &mut &[][..], Policy::Roomy)?;
        self.commit(view, step, LogFate::Keep)
    }

    /// The pages that the last commit uses.
    pub(super) fn table_pages(&self, view: &SharedView) -> u64 {
        let snapshot = &view.read().snapshot;
        snapshot.end.0 - snapshot.catalog.free_pages()
    }
}
