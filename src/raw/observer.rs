//! How a segment tells its user what it does. `()` ignores it all, at no cost.

use super::segment::Place;

/// Sees the work of a lookup or an insert.
pub(crate) trait Observer {
    /// Whether the entry that a lookup wants is already on its way to the cache.
    #[inline(always)]
    fn has_prefetched(&self) -> bool {
        false
    }

    /// The tags of a group, at `address`, were read.
    #[inline(always)]
    fn group_read(&self, _address: usize) {}

    /// The key at `address` was compared.
    #[inline(always)]
    fn key_compared(&self, _address: usize) {}

    /// Other memory of the table was read or written.
    #[inline(always)]
    fn touched(&self, _address: usize, _bytes: usize) {}

    /// Whether the entry at `address` must stay where it is.
    #[inline(always)]
    fn is_pinned(&self, _address: usize) -> bool {
        false
    }

    /// An entry went from one place to another in the same segment.
    #[inline(always)]
    fn moved(&mut self, _from: Place, _to: Place) {}
}

impl Observer for () {}

/// The lookup that ends a batch's stages. Loading its entry's neighbours would only
/// delay the keys behind it.
pub(crate) struct Prefetched;

impl Observer for Prefetched {
    #[inline(always)]
    fn has_prefetched(&self) -> bool {
        true
    }
}
