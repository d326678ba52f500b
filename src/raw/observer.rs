//! How a segment shows its work to the lab. `()` ignores it all, at no cost.

/// Sees the work of a lookup or an insert.
pub(crate) trait Observer {
    /// The header of a group, at `address`, was read.
    #[inline]
    fn group_read(&self, _address: usize) {}

    /// The key at `address` was compared.
    #[inline]
    fn key_compared(&self, _address: usize) {}

    /// The entry at `address` was written.
    #[inline]
    #[cfg(feature = "lab")]
    fn touched(&self, _address: usize) {}

    /// An entry went from one address to another.
    #[inline]
    fn moved(&self, _from: usize, _to: usize) {}
}

impl Observer for () {}
