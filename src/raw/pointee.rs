//! Prefetching the heap memory of a key whose type is unknown.
//!
//! Comparing a `String`, a `Vec` or a `Box` misses the cache once more, in memory
//! that only the key's `Eq` knows of. But such a key is a few words, one of which is
//! the address, and a prefetch of any other does no harm.
#![allow(unsafe_code)]

use std::mem::needs_drop;

/// Whether a `K` looks like an owner of heap memory, on a target where [`prefetch`] acts.
pub(crate) const fn is_likely<K>() -> bool {
    cfg!(all(
        target_arch = "x86_64",
        target_pointer_width = "64",
        not(miri)
    )) && needs_drop::<K>()
        && align_of::<K>() == size_of::<usize>()
        && size_of::<K>() <= 3 * size_of::<usize>()
}

/// Starts to load what the greatest word of `key` points to. Lengths are smaller than addresses.
#[inline(always)]
pub(crate) fn prefetch<K>(key: &K) {
    #[cfg(all(target_arch = "x86_64", target_pointer_width = "64", not(miri)))]
    if is_likely::<K>() {
        let words = std::ptr::from_ref(key).cast::<usize>();
        let word = |index| {
            let word: usize;
            // SAFETY: the word lies inside `key`, aligned. Rust could not read it, since it
            // may be padding or an atomic that another thread is storing to. This instruction
            // is what a relaxed atomic load compiles to, and gives some integer for any bytes.
            unsafe {
                std::arch::asm!(
                    "mov {word}, qword ptr [{address}]",
                    word = lateout(reg) word,
                    address = in(reg) words.add(index),
                    options(nostack, preserves_flags, readonly),
                );
            }
            word
        };
        let address = (0..size_of::<K>() / size_of::<usize>()).map(word).max();
        let start = std::ptr::without_provenance::<u8>(address.unwrap_or(0));
        // A short key can still straddle two lines.
        super::group::prefetch(start);
        super::group::prefetch(start.wrapping_add(24));
    }
    let _ = key;
}
