//! A table that never grows and shows its work to an [`Observer`], for the lab.

use std::ops::Range;

use super::segments::Segments;
use crate::Config;
use crate::placement::HashRange;
use crate::raw::TryReserveError;
use crate::raw::hash::{KeyHash, Seed};
use crate::raw::observer::Observer;
use crate::raw::segment::Segment;
use crate::raw::sizing::Plan;

/// The segments and the directory of a [`Table`](super::Table), with a fixed seed.
pub(crate) struct FixedTable<K, V> {
    segments: Segments<K, V>,
    config: Config,
}

/// Where the block of one segment is.
pub(crate) struct Extent {
    /// The address of its first group.
    pub(crate) origin: usize,
    /// The addresses of its entries and groups.
    pub(crate) addresses: Range<usize>,
}

impl<K: Eq, V> FixedTable<K, V> {
    pub(crate) fn new(plan: Plan, config: Config) -> Result<Self, TryReserveError> {
        assert!(plan.shape.slots() != 0, "a fixed table needs slots");
        let ranges = HashRange::ALL.parts(plan.split);
        let segments = ranges.map(|range| Segment::new(range, plan, config));
        Ok(Self {
            segments: Segments::from_vec(segments.collect::<Result<_, _>>()?),
            config,
        })
    }

    #[inline(always)]
    pub(crate) fn get(&self, hash: u64, key: &K, observer: &impl Observer) -> Option<&V> {
        let hash = Seed::FIXED.mix(KeyHash::folded(hash));
        let segment = self.segments.get(hash);
        let spot = segment.find(hash, |other| key == other, observer)?;
        // SAFETY: the spot is current while `self` is borrowed.
        Some(unsafe { &spot.entry.as_ref().1 })
    }

    /// Takes the steps of [`Table::entry`](super::Table::entry), except growth, and returns
    /// whether the entry went to overflow. A key that is present keeps its value.
    #[inline(always)]
    pub(crate) fn insert(
        &mut self,
        hash: u64,
        key: K,
        value: V,
        observer: &mut impl Observer,
    ) -> bool {
        let hash = Seed::FIXED.mix(KeyHash::folded(hash));
        let segment = self.segments.get_mut(hash);
        if segment
            .find(hash, |other| key == *other, observer)
            .is_some()
        {
            return false;
        }
        // `easy_room` reads only the first group, which `find` has reported.
        let vacancy = segment
            .easy_room(hash)
            .unwrap_or_else(|| segment.make_room(hash, self.config, observer));
        // SAFETY: the vacancy was just found for `hash`, and the entry is written at once.
        let spot = unsafe {
            let spot = segment.occupy(hash, vacancy);
            spot.entry.write((key, value));
            spot
        };
        observer.touched(spot.address(), size_of::<(K, V)>());
        vacancy.is_overflow()
    }

    /// The block in which a key with this hash is looked for.
    pub(crate) fn extent(&self, hash: u64) -> Extent {
        let segment = self.segments.get(Seed::FIXED.mix(KeyHash::folded(hash)));
        let groups = segment.groups().as_ptr_range();
        let origin = groups.start.addr();
        let entry_bytes = segment.shape().slots() * size_of::<(K, V)>();
        Extent {
            origin,
            addresses: origin - entry_bytes..groups.end.addr(),
        }
    }

    pub(crate) fn overflow_len(&self) -> usize {
        self.segments.all().iter().map(Segment::overflow_len).sum()
    }
}
