//! Prefetching the heap memory of a key whose type is unknown.
//!
//! Comparing a `String`, a `Vec` or a `Box<str>` misses the cache once more, in memory that
//! only the key knows of. But its `Hash` passes that memory to a hasher as a slice, unread.

use std::hash::{Hash, Hasher};

use crate::raw::vector::prefetch;

/// Whether a `K` may own heap memory.
pub(crate) const fn is_likely<K>() -> bool {
    std::mem::needs_drop::<K>()
}

#[inline]
pub(crate) fn load<K: Hash>(key: &K) {
    key.hash(&mut Prefetcher);
}

struct Prefetcher;

/// Integers arrive by value, so there is nothing to load.
macro_rules! ignore {
    ($($method:ident: $integer:ty),*) => {$(
        #[inline]
        fn $method(&mut self, _: $integer) {}
    )*};
}

impl Hasher for Prefetcher {
    /// Both ends: a short key can straddle two lines, and the processor follows a long one.
    #[inline]
    fn write(&mut self, bytes: &[u8]) {
        let ends = bytes.as_ptr_range();
        prefetch(ends.start);
        prefetch(ends.end.wrapping_sub(1));
    }

    ignore!(write_u8: u8, write_u16: u16, write_u32: u32, write_u64: u64, write_usize: usize);

    fn finish(&self) -> u64 {
        0
    }
}
