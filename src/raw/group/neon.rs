//! Tag matching for AArch64. The module is built only where NEON is enabled.
#![allow(unsafe_code)]

use std::arch::aarch64::*;

use super::{Group, Tag};

/// Each lane's bit within its half of the mask.
static BITS: [u8; 16] = [1, 2, 4, 8, 16, 32, 64, 128, 1, 2, 4, 8, 16, 32, 64, 128];

#[inline(always)]
fn vector(group: &Group) -> uint8x16_t {
    // SAFETY: NEON is enabled, and a `Group` is 16 initialised bytes.
    unsafe { vld1q_u8(std::ptr::from_ref(group).cast()) }
}

#[inline(always)]
pub(super) fn matches(group: &Group, tag: Tag) -> u16 {
    matches_pair(group, group, tag) as u16
}

/// NEON has no "move mask", so three pairwise additions gather the lanes' bits.
#[inline(always)]
pub(super) fn matches_pair(first: &Group, second: &Group, tag: Tag) -> u32 {
    // SAFETY: NEON is enabled, and `BITS` is 16 bytes long.
    unsafe {
        let bits = vld1q_u8(BITS.as_ptr());
        let low = vceqq_u8(vector(first), vdupq_n_u8(tag.byte()));
        let high = vceqq_u8(vector(second), vdupq_n_u8(tag.moved().byte()));
        let pairs = vpaddq_u8(vandq_u8(low, bits), vandq_u8(high, bits));
        let fours = vpaddq_u8(pairs, pairs);
        let eights = vpaddq_u8(fours, fours);
        u32::from_le(vgetq_lane_u32::<0>(vreinterpretq_u32_u8(eights)))
    }
}

#[inline(always)]
pub(super) fn load(group: &Group) -> u32 {
    // SAFETY: NEON is enabled.
    u32::from(unsafe { vaddvq_u8(vminq_u8(vector(group), vdupq_n_u8(1))) })
}

#[inline(always)]
pub(crate) fn prefetch<T>(address: *const T) {
    // SAFETY: a prefetch of any address is harmless and changes no register.
    unsafe {
        std::arch::asm!(
            "prfm pldl1keep, [{}]",
            in(reg) address,
            options(nostack, readonly, preserves_flags),
        );
    }
}
