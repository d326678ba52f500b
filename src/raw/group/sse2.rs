//! Tag matching for x86-64. The module is built only where SSE2 is enabled.
#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::{Group, Tag};

#[inline(always)]
fn vector(group: &Group) -> __m128i {
    // SAFETY: a `Group` is 16 initialised bytes, aligned to 16.
    unsafe { _mm_load_si128(std::ptr::from_ref(group).cast()) }
}

#[inline(always)]
pub(super) fn matches(group: &Group, tag: Tag) -> u16 {
    // SAFETY: SSE2 is enabled.
    unsafe {
        let wanted = _mm_set1_epi32((u32::from(tag.byte()) * 0x0101_0101) as i32);
        _mm_movemask_epi8(_mm_cmpeq_epi8(vector(group), wanted)) as u16
    }
}

#[inline(always)]
pub(super) fn top_bits(group: &Group) -> u16 {
    // SAFETY: SSE2 is enabled.
    unsafe { _mm_movemask_epi8(vector(group)) as u16 }
}

/// Sums bytes, because the x86-64 baseline has no population count.
#[inline(always)]
pub(super) fn nonzero_bytes(group: &Group) -> u32 {
    // SAFETY: SSE2 is enabled.
    unsafe {
        let ones = _mm_min_epu8(vector(group), _mm_set1_epi8(1));
        let halves = _mm_sad_epu8(ones, _mm_setzero_si128());
        _mm_cvtsi128_si32(_mm_add_epi32(halves, _mm_shuffle_epi32::<2>(halves))) as u32
    }
}

#[inline(always)]
pub(crate) fn prefetch<T>(address: *const T) {
    // SAFETY: SSE is enabled, and a prefetch of any address is harmless.
    unsafe { _mm_prefetch::<_MM_HINT_T0>(address.cast()) }
}
