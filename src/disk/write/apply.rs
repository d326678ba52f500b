//! Taking changes into the write buffer, but only those that the log has room for.

use std::sync::Arc;

use smallvec::SmallVec;

use super::shrink::Slack;
use super::{Health, Writer};
use crate::disk::Result;
use crate::disk::format::change::Change;
use crate::disk::format::log::frame_pages;
use crate::disk::read::SharedView;
use crate::disk::read::lookup::WINDOW;

/// What a call asks of the disk.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Demand {
    /// Only removals, which give room back once they are merged.
    Removals,
    Inserts,
}

impl Demand {
    #[inline]
    pub(super) fn of(change: Change<'_>) -> Self {
        change.value().map_or(Self::Removals, |_| Self::Inserts)
    }
}

/// What a checkpoint left unmerged for lack of room. Another at once would do no better.
#[derive(Default)]
pub(super) struct Backlog {
    /// Bytes of changes that it left. They do not count towards the next checkpoint.
    bytes: u64,
    /// It counts as recent until the log, with what is yet to be logged, has this length.
    recent_until: u64,
    /// Whether a removal has been made since, which another checkpoint could turn into room.
    has_removals: bool,
}

impl Writer {
    /// Makes `changes` visible, all at once. Returns by how much the table's length changed.
    pub(in crate::disk) fn apply<'a>(
        &mut self,
        view: &SharedView,
        changes: impl Iterator<Item = Change<'a>> + Clone,
    ) -> Result<i64> {
        self.check_health()?;
        let (mut bytes, mut demand) = (0, Demand::Removals);
        let hashes = changes.clone().map(|change| {
            bytes += change.encoded_len();
            demand = demand.max(Demand::of(change));
            (self.header.seed.hash(change.key()), false)
        });
        let mut looked_up: SmallVec<[_; 1]> = hashes.collect();

        // Whatever can fail comes first, and readers go on meanwhile.
        let mut current = view.read();
        let buffer = &current.buffer;
        let spare = self.spare_to_accept(buffer.encoded().len(), bytes, demand);
        if self.is_due(buffer.memory()) || !self.log.has_spare(spare) {
            let mut all = changes.clone().zip(&looked_up);
            let is_absent = |(change, &(hash, _)): (Change<'_>, &_)| {
                matches!(current.find(hash, change.key()), Ok(None))
            };
            if demand == Demand::Removals && all.all(is_absent) {
                return Ok(0);
            }
            drop(current);
            self.guarded(view, |writer| writer.make_room(view, bytes, demand))?;
            current = view.read();
        }
        let snapshot = &current.snapshot;
        for (index, change) in changes.clone().enumerate() {
            if let Some(&(ahead, _)) = looked_up.get(index + WINDOW / 2) {
                snapshot.prefetch(ahead);
            }
            let (hash, is_in_pages) = &mut looked_up[index];
            *is_in_pages = snapshot.find(*hash, change.key())?.is_some();
        }
        let mut shared = (Arc::strong_count(&current.buffer) > 1).then(|| current.buffer.clone());
        drop(current);
        // An iterator keeps the buffer that it began with. Copy it outside the lock.
        shared.as_mut().map(Arc::make_mut);

        self.health = Health::Poisoned;
        let mut current = view.write();
        if let Some(copy) = shared {
            current.buffer = copy;
        }
        let buffer = Arc::make_mut(&mut current.buffer);
        let mut growth = 0;
        for (change, (hash, is_in_pages)) in changes.zip(looked_up) {
            if change.value().is_some() || is_in_pages || buffer.get(hash, change.key()).is_some() {
                let was_there = buffer
                    .push(hash, change)
                    .map_or(is_in_pages, |old| old.value().is_some());
                growth += i64::from(change.value().is_some()) - i64::from(was_there);
            }
        }
        view.set_len(&mut current, view.len().saturating_add_signed(growth));
        self.backlog.has_removals |= growth < 0;
        self.health = Health::Sound;
        Ok(growth)
    }

    /// Whether it is time for a checkpoint, given the write buffer's memory.
    #[inline]
    fn is_due(&self, memory: usize) -> bool {
        let pending = self.log.bytes().max(memory as u64);
        pending.saturating_sub(self.backlog.bytes) >= self.limits.write_buffer as u64
            || self.log.is_untidy() && self.backlog.bytes == 0
    }

    /// By how many bytes the log grows between checkpoints that lack room.
    #[inline]
    fn interval(&self) -> u64 {
        self.limits.frame_bytes as u64 / 4
    }

    #[inline]
    fn log_length(&self, buffered: usize) -> u64 {
        self.log.bytes() + (buffered - self.log.logged) as u64
    }

    #[inline]
    fn is_backlog_recent(&self, buffered: usize) -> bool {
        self.log_length(buffered) < self.backlog.recent_until
    }

    /// The spare pages that the log needs to take `bytes` more, after the `buffered` ones.
    #[inline]
    fn spare_to_accept(&self, buffered: usize, bytes: usize, demand: Demand) -> u64 {
        // Just after a checkpoint that lacked room, removals may use a part of the margin.
        let is_last_resort = demand == Demand::Removals && self.is_backlog_recent(buffered);
        self.spare_for(buffered + bytes, (!is_last_resort).then_some(demand))
    }

    /// The spare pages that the log needs once the write buffer is `buffered` bytes long.
    ///
    /// Beyond those for its frames there is a margin, in which a checkpoint can work when the
    /// disk is full. Inserts must leave a second one, for removals.
    #[inline]
    pub(super) fn spare_for(&self, buffered: usize, demand: Option<Demand>) -> u64 {
        let frames = self.log.pages_for(buffered - self.log.logged);
        let enough = frame_pages(self.limits.frame_bytes + self.interval() as usize) + 1;
        let margin = enough.min(self.log.used() + frames - 1);
        match demand {
            None => frames,
            Some(Demand::Removals) => frames + margin,
            Some(Demand::Inserts) => frames + 2 * margin,
        }
    }

    /// Makes a checkpoint if one is due or the disk is full, and room in the log for `bytes`.
    fn make_room(&mut self, view: &SharedView, bytes: usize, demand: Demand) -> Result<()> {
        let memory = view.read().buffer.memory();
        if self.is_due(memory) {
            self.merge_backlog(view)?;
        }
        let buffered = || view.read().buffer.encoded().len();
        let grow = |writer: &mut Self| {
            let spare = writer.spare_to_accept(buffered(), bytes, demand);
            if writer.log.has_spare(spare) {
                return Ok(());
            }
            writer.log.grow(&mut writer.space, spare)
        };
        let may_gain =
            self.backlog.has_removals || self.log.is_full() || !self.is_backlog_recent(buffered());
        match grow(self) {
            Err(error) if self.can_retry(&error) && may_gain => {
                self.merge_backlog(view)?;
                grow(self)
            }
            outcome => outcome,
        }
    }

    /// Makes a checkpoint, or as much of one as there is room for.
    fn merge_backlog(&mut self, view: &SharedView) -> Result<()> {
        if !self.if_room(|writer| writer.checkpoint(view))? {
            let buffer = &view.read().buffer;
            self.backlog = Backlog {
                bytes: self.log.bytes().max(buffer.memory() as u64),
                recent_until: self.log_length(buffer.encoded().len()) + self.interval(),
                has_removals: false,
            };
        } else if self.slack == Slack::OldCopy && self.space.held_end().is_none() {
            self.if_room(|writer| writer.pack(view))?;
        }
        Ok(())
    }
}
