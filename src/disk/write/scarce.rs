//! Making room on a full disk.
//!
//! Once the whole write buffer is in the log, any of its changes may be merged before the
//! others. So removals go first, in commits as small as the room demands. Then the log is
//! rid of what the pages have, a frame at a time. What that frees lets inserts follow.

use std::sync::Arc;

use super::Writer;
use super::apply::Demand;
use super::commit::LogFate;
use super::merge::Policy;
use crate::disk::buffer::Buffer;
use crate::disk::format::change::Change;
use crate::disk::format::key_hash::KeyHash;
use crate::disk::format::log::frame_pages;
use crate::disk::format::{PAGE_BYTES, pages_for};
use crate::disk::read::SharedView;
use crate::disk::read::lookup::Found;
use crate::disk::read::snapshot::Snapshot;
use crate::disk::{Error, Result};

/// A round must merge one in this many of the bytes left, or it is the last. Each round
/// copies the log, so this bounds the work to a few times its length.
const LEAST_PROGRESS: usize = 8;

impl Writer {
    /// Merges what there is room for. Returns `lack` unless that is everything.
    pub(super) fn merge_in_scarce_room(&mut self, view: &SharedView, lack: Error) -> Result<()> {
        self.free_journal(view)?;
        let mut left = self.prune_buffer(view)?;
        while left > 0 {
            let before = left;
            for demand in [Demand::Removals, Demand::Inserts] {
                self.log.give_back_spare(&mut self.space);
                // Inserts would use up the room in which the log is cleaned.
                let margin = self.spare_for(left, Some(Demand::Removals));
                let may_merge = demand == Demand::Removals
                    || self.if_room(|writer| writer.log.reserve(&mut writer.space, margin))?;
                if may_merge && self.merge_what_fits(view, demand)? > 0 {
                    left = self.prune_buffer(view)?;
                }
                self.log.give_back_spare(&mut self.space);
                if left > 0 {
                    self.clean_log(view)?;
                }
            }
            if before - left < before.div_ceil(LEAST_PROGRESS) {
                return Err(lack);
            }
        }
        self.merge_all(view)
    }

    /// Whether `work` was done. If it lacked room, it has been undone.
    pub(super) fn if_room(&mut self, work: impl FnOnce(&mut Self) -> Result<()>) -> Result<bool> {
        match work(self) {
            Err(error) if self.can_retry(&error) => {
                self.space.abandon();
                Ok(false)
            }
            outcome => outcome.map(|()| true),
        }
    }

    /// The images may have taken all the room that there was.
    fn free_journal(&mut self, view: &SharedView) -> Result<()> {
        if !view.read().snapshot.catalog.journal.is_empty() {
            self.if_room(|writer| writer.renew_catalog(view))?;
        }
        Ok(())
    }

    /// Leaves in the write buffer only the changes that the pages lack. Returns their length.
    fn prune_buffer(&mut self, view: &SharedView) -> Result<usize> {
        let current = view.read().clone();
        let mut pruned = Buffer::new();
        for latest in current.buffer.sorted() {
            let change = current.buffer.change(latest);
            if !has_change(&current.snapshot, latest.0, change)? {
                pruned.push(latest.0, change);
            }
        }
        self.log.logged = pruned.encoded().len();
        view.write().buffer = Arc::new(pruned);
        Ok(self.log.logged)
    }

    /// Merges removals or inserts until one alone has no room. Returns how many were merged.
    fn merge_what_fits(&mut self, view: &SharedView, demand: Demand) -> Result<usize> {
        let buffer = view.read().buffer.clone();
        let mut changes = buffer.sorted();
        changes.retain(|&latest| Demand::of(buffer.change(latest)) == demand);
        if demand == Demand::Removals {
            // Neighbours in this order share pages, so that many need few images. Inserts in
            // this order would crowd one end of their segment.
            let snapshot = &view.read().snapshot;
            changes.sort_by_cached_key(|(hash, _)| {
                let start = snapshot.segment_at(hash.position()).range.start();
                (start.reverse_bits(), hash.position())
            });
        }
        let (mut merged, mut count) = (0, changes.len());
        while count > 0 {
            let mut part = changes[merged..][..count].to_vec();
            part.sort_unstable_by_key(|(hash, _)| hash.order());
            let mut merge = |policy| {
                self.if_room(|writer| {
                    let step = writer.write_step(view, &buffer, &mut part.as_slice(), policy)?;
                    writer.commit(view, step, LogFate::Keep)
                })
            };
            if merge(Policy::Tight)? || merge(Policy::InPlace)? {
                self.free_journal(view)?;
                merged += count;
                count = (2 * count).min(changes.len() - merged);
            } else {
                count /= 2;
            }
        }
        Ok(merged)
    }

    /// Drops the log's frames, oldest first, after adding again those of their changes that
    /// the write buffer has. These are the latest to their keys, so their place does not matter.
    fn clean_log(&mut self, view: &SharedView) -> Result<()> {
        let buffer = view.read().buffer.clone();
        let frame_bytes = self.limits.frame_bytes;
        let mut unseen = self.log.used();
        let waste = unseen.saturating_sub(self.log.pages_for(buffer.encoded().len()));
        if waste <= (unseen / 4).min(pages_for(frame_bytes / 4)) && !self.log.is_untidy() {
            return Ok(());
        }
        let (mut kept, mut most) = (0, frame_bytes);
        while unseen > 0 && most >= PAGE_BYTES {
            let (mut pages, mut live) = (0, Buffer::new());
            while pages < unseen {
                let changes = self.log.read_frame(kept + pages)?;
                if pages > 0 && live.encoded().len() + changes.len() > most {
                    break;
                }
                buffer.copy_latest(self.header.seed, &changes, &mut live);
                pages += frame_pages(changes.len());
            }
            let live = live.encoded();
            if live.len() > frame_bytes && !self.log.is_untidy() {
                // One long record, for which there may be no second place.
                (kept, unseen) = (kept + pages, unseen - pages);
            } else if self.if_room(|writer| writer.log.write_to_seal(&mut writer.space, live))? {
                self.log.drop_frames(kept..kept + pages);
                self.commit_log(view, self.header.clone())?;
                unseen -= pages;
            } else {
                most /= 2;
            }
        }
        Ok(())
    }
}

/// Whether the pages are already as `change` would make them.
fn has_change(snapshot: &Snapshot, hash: KeyHash, change: Change<'_>) -> Result<bool> {
    Ok(match (snapshot.find(hash, change.key())?, change.value()) {
        (None, None) => true,
        (Some(Found::Bytes(stored)), Some(value)) => stored == value,
        (Some(Found::Extent(extent)), Some(value)) => snapshot.extent_value(extent)? == value,
        (None, Some(_)) | (Some(_), None) => false,
    })
}
