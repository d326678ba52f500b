//! The segments of a one-owner table, and the directory that finds them.
#![allow(unsafe_code)]

use crate::placement::HashRange;
use crate::raw::hash::Hash;
use crate::raw::segment::{Parts, Segment};

/// Segments whose ranges tile the hash space.
#[derive(Clone)]
pub(super) enum Segments<K, V> {
    /// Held inline, so that a small map is one allocation.
    One(Segment<K, V>),
    Many(Directory<K, V>),
}

/// Extendible hashing: `indices` has 2^`depth` entries, each an index into `all`.
#[derive(Clone)]
pub(super) struct Directory<K, V> {
    all: Vec<Segment<K, V>>,
    indices: Box<[u32]>,
    depth: u8,
    /// Where iteration starts: the segment that was last found crowded. A cache that
    /// evicts its first key then keeps the segments level.
    first: usize,
}

impl<K, V> Directory<K, V> {
    fn new(all: Vec<Segment<K, V>>) -> Self {
        let depths = all.iter().map(|segment| segment.range().depth());
        let depth = depths.max().expect("a table has a segment");
        let mut directory = Self {
            all,
            indices: vec![0; 1 << depth].into(),
            depth,
            first: 0,
        };
        directory.list_from(0);
        directory
    }

    fn list_from(&mut self, start: usize) {
        for (index, segment) in self.all.iter().enumerate().skip(start) {
            for entry in segment.range().directory_entries(self.depth) {
                self.indices[entry] = index as u32;
            }
        }
    }

    #[inline(always)]
    fn index(&self, position: u32) -> usize {
        let entry = position as usize & (self.indices.len() - 1);
        // SAFETY: `entry` is below 2^`depth`.
        unsafe { *self.indices.get_unchecked(entry) as usize }
    }
}

impl<K, V> Segments<K, V> {
    pub(super) const EMPTY: Self = Self::One(Segment::unallocated(HashRange::ALL));

    pub(super) fn from_vec(mut all: Vec<Segment<K, V>>) -> Self {
        match all.len() {
            0 => Self::EMPTY,
            1 => Self::One(all.remove(0)),
            _ => Self::Many(Directory::new(all)),
        }
    }

    pub(super) fn into_vec(self) -> Vec<Segment<K, V>> {
        match self {
            Self::One(segment) => vec![segment],
            Self::Many(directory) => directory.all,
        }
    }

    #[inline(always)]
    pub(super) fn all(&self) -> &[Segment<K, V>] {
        match self {
            Self::One(segment) => std::slice::from_ref(segment),
            Self::Many(directory) => &directory.all,
        }
    }

    #[inline(always)]
    pub(super) fn all_mut(&mut self) -> &mut [Segment<K, V>] {
        match self {
            Self::One(segment) => std::slice::from_mut(segment),
            Self::Many(directory) => &mut directory.all,
        }
    }

    /// The index in [`all`](Self::all) of the segment for `position`.
    #[inline(always)]
    pub(super) fn index(&self, position: u32) -> usize {
        match self {
            Self::One(_) => 0,
            Self::Many(directory) => directory.index(position),
        }
    }

    #[inline(always)]
    pub(super) fn get(&self, hash: Hash) -> &Segment<K, V> {
        match self {
            Self::One(segment) => segment,
            // SAFETY: the directory holds only indices into `all`, which never shrinks.
            Self::Many(directory) => unsafe {
                directory.all.get_unchecked(directory.index(hash.position))
            },
        }
    }

    #[inline(always)]
    pub(super) fn get_mut(&mut self, hash: Hash) -> &mut Segment<K, V> {
        match self {
            Self::One(segment) => segment,
            Self::Many(directory) => {
                let index = directory.index(hash.position);
                // SAFETY: as in `get`.
                unsafe { directory.all.get_unchecked_mut(index) }
            }
        }
    }

    #[inline]
    pub(super) fn first(&self) -> usize {
        match self {
            Self::One(_) => 0,
            Self::Many(directory) => directory.first,
        }
    }

    pub(super) fn set_first(&mut self, index: usize) {
        if let Self::Many(directory) = self {
            directory.first = index;
        }
    }

    /// Puts `parts` in the place of segment `index`. The others keep their indices.
    pub(super) fn replace(&mut self, index: usize, parts: Parts<K, V>) {
        let depth = parts.first.range().depth();
        self.all_mut()[index] = parts.first;
        match self {
            _ if parts.rest.is_empty() => {}
            Self::Many(directory) if depth <= directory.depth => {
                let start = directory.all.len();
                directory.all.extend(parts.rest);
                directory.list_from(start);
            }
            _ => {
                let mut all = std::mem::replace(self, Self::EMPTY).into_vec();
                all.extend(parts.rest);
                *self = Self::from_vec(all);
            }
        }
    }

    pub(super) fn bytes(&self) -> usize {
        match self {
            Self::One(_) => 0,
            Self::Many(directory) => {
                directory.all.capacity() * size_of::<Segment<K, V>>()
                    + size_of_val(&*directory.indices)
            }
        }
    }
}
