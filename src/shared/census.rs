//! A numbering of all the slots of a table, from which one can be drawn at random.
//!
//! It is brought up to date only when it is used, so a table that is never sampled pays nothing.
//! Relaxed throughout: a draw from a census that is stale or half written is only less even.

use crate::raw::hash::random;
use crate::shared::array::Array;
use crate::shared::directory::Directory;
use crate::shared::sync::{AtomicU32, AtomicUsize, Mutex, Relaxed};

/// The slot with this index in the segment for this position.
#[derive(Clone, Copy)]
pub(super) struct Draw {
    pub(super) position: u32,
    pub(super) index: usize,
}

pub(super) struct Census {
    /// For each position, the slots of the segments that start at or below it. The length is a
    /// power of two.
    ends: Array<AtomicUsize>,
    /// The directory's count of changes when it was taken.
    changes: AtomicU32,
    writing: Mutex<()>,
}

impl Census {
    #[inline]
    pub(super) fn new() -> Self {
        Self {
            ends: Array::default(),
            changes: AtomicU32::new(0),
            writing: Mutex::default(),
        }
    }

    /// Brings it up to date, and returns the number of slots.
    #[inline]
    pub(super) fn slots<K, V>(&self, directory: &Directory<K, V>) -> usize {
        if directory.changes() != self.changes.load(Relaxed) || self.ends.get().is_empty() {
            self.take(directory);
        }
        self.ends.get().last().map_or(0, |end| end.load(Relaxed))
    }

    #[cold]
    fn take<K, V>(&self, directory: &Directory<K, V>) {
        let (changes, mut spans) = (directory.changes(), Vec::new());
        directory.each_segment(|position, segment| {
            spans.resize(spans.len().max(1 << segment.range().depth()), 0);
            spans[position as usize] = segment.span();
        });
        let _writing = self.writing.lock();
        if spans.len() > self.ends.get().len() {
            self.ends.replace(spans.len(), |_| AtomicUsize::new(0));
        }
        let mut total = 0;
        for (position, end) in self.ends.get().iter().enumerate() {
            total += spans.get(position).unwrap_or(&0);
            end.store(total, Relaxed);
        }
        self.changes.store(changes, Relaxed);
    }

    /// The most segments that it can have counted.
    pub(super) fn segments(&self) -> usize {
        self.ends.get().len()
    }

    /// One of the first so many `slots`.
    #[inline]
    pub(super) fn draw(&self, slots: usize) -> Draw {
        let (ends, number) = (self.ends.get(), random_below(slots));
        let position = ends.partition_point(|end| end.load(Relaxed) <= number);
        let start = ends[..position].last().map_or(0, |end| end.load(Relaxed));
        Draw {
            position: position as u32,
            index: number.wrapping_sub(start),
        }
    }

    pub(super) fn bytes(&self) -> usize {
        self.ends.bytes()
    }
}

#[inline]
pub(super) fn random_below(bound: usize) -> usize {
    ((u128::from(random()) * bound as u128) >> u64::BITS) as usize
}
