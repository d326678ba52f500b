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

/// NEON has no "move mask", so each half adds up its lanes' bits.
#[inline(always)]
fn to_mask(lanes: uint8x16_t) -> u16 {
    // SAFETY: NEON is enabled, and `BITS` is 16 bytes long.
    unsafe {
        let bits = vandq_u8(lanes, vld1q_u8(BITS.as_ptr()));
        u16::from(vaddv_u8(vget_low_u8(bits))) | u16::from(vaddv_u8(vget_high_u8(bits))) << 8
    }
}

#[inline(always)]
pub(super) fn matches(group: &Group, tag: Tag) -> u16 {
    // SAFETY: NEON is enabled.
    to_mask(unsafe { vceqq_u8(vector(group), vdupq_n_u8(tag.byte())) })
}

#[inline(always)]
pub(super) fn top_bits(group: &Group) -> u16 {
    // SAFETY: NEON is enabled.
    to_mask(unsafe { vcgtq_u8(vector(group), vdupq_n_u8(0x7F)) })
}

#[inline(always)]
pub(super) fn nonzero_bytes(group: &Group) -> u32 {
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
