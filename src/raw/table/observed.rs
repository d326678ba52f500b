//! A table that never grows and shows its work to an [`Observer`], for the lab.
#![deny(unsafe_code)]

use std::ops::Range;

use crate::Config;
use crate::placement::HashRange;
use crate::raw::error::TryReserveError;
use crate::raw::hash::{Hash, KeyHash, Seed};
use crate::raw::header::Plain;
use crate::raw::observer::Observer;
use crate::raw::segment::{Segment, Trouble};
use crate::raw::sizing::Plan;
use crate::raw::table::{Pieces, Table};

/// A [`Table`] of a given shape, with a fixed seed.
pub(crate) struct FixedTable<K, V>(Table<K, V>);

/// Where the block of one segment is.
pub(crate) struct Extent {
    /// The address of its first header.
    pub(crate) origin: usize,
    /// The addresses of its entries and headers.
    pub(crate) addresses: Range<usize>,
}

fn mixed(hash: u64) -> Hash {
    Seed::FIXED.mix(KeyHash::folded(hash))
}

impl<K: Eq, V> FixedTable<K, V> {
    pub(crate) fn new(plan: Plan, config: Config) -> Result<Self, TryReserveError> {
        assert!(plan.shape.slots() != 0, "a fixed table needs slots");
        let ranges = HashRange::ALL.parts(plan.split);
        let segments = ranges.map(|range| Segment::new(range, plan, config));
        Ok(Self(Table::from_pieces(Pieces {
            segments: segments.collect::<Result<_, _>>()?,
            len: 0,
            promised: 0,
            seed: Seed::FIXED,
            config,
        })))
    }

    #[inline]
    pub(crate) fn get(&self, hash: u64, key: &K, observer: &impl Observer) -> Option<&V> {
        let found = (self.0).get_observed(KeyHash::folded(hash), |other| key == other, observer);
        found.map(|(_, value)| value)
    }

    /// Takes the steps of [`Table::entry`], except growth, and returns whether the entry went to
    /// overflow. A key that is present keeps its value.
    #[inline]
    pub(crate) fn insert(&mut self, hash: u64, key: K, value: V, observer: &impl Observer) -> bool {
        if self.get(hash, &key, observer).is_some() {
            return false;
        }
        self.charge(mixed(hash), observer);
        let vacant = self.0.vacant_without_growth(mixed(hash), observer);
        let address = std::ptr::from_ref(vacant.insert(key, value).get()).addr();
        observer.touched(address);
        !self.extent(hash).addresses.contains(&address)
    }

    /// Counts a spill as a growing table does.
    #[inline]
    fn charge(&mut self, hash: Hash, observer: &impl Observer) {
        let first = self.0.first(hash.position, |_| ());
        let spills = first.group.tags().vacancy(first.favoured).is_none();
        let segment = self.0.segments.get_mut(hash.position);
        if spills && segment.charge(Trouble::Spill, 1) {
            segment.checkup(observer);
        }
    }

    /// The block in which a key with this hash is looked for.
    pub(crate) fn extent(&self, hash: u64) -> Extent {
        let block = self.0.segments.get(mixed(hash).position).block();
        let (origin, groups) = (block.base().as_ptr().addr(), block.shape().groups as usize);
        Extent {
            origin,
            addresses: origin - groups * block.pitch()..origin + groups * size_of::<Plain>(),
        }
    }

    pub(crate) fn overflow_len(&self) -> usize {
        let segments = self.0.segments.all().iter();
        segments.flat_map(Segment::in_overflow).count()
    }
}
