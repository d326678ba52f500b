//! Tag matching in ordinary integers, eight lanes at a time.
//!
//! `--cfg twochoice_portable` selects it on any machine.

use super::{Group, Tag};

const ONES: u64 = 0x0101_0101_0101_0101;
const LOW_BITS: u64 = 0x7F * ONES;

/// One bit for each zero byte of `word`.
#[inline(always)]
fn zero_bytes(word: u64) -> u16 {
    // The sum cannot carry between bytes, so there are no false matches.
    let tops = !(((word & LOW_BITS) + LOW_BITS) | word | LOW_BITS);
    ((tops >> 7).wrapping_mul(0x0102_0408_1020_4080) >> 56) as u16
}

#[inline(always)]
pub(super) fn matches(group: &Group, tag: Tag) -> u16 {
    let tags = u128::from_le_bytes(group.0.map(Tag::byte));
    let wanted = u64::from(tag.byte()) * ONES;
    zero_bytes(tags as u64 ^ wanted) | zero_bytes((tags >> 64) as u64 ^ wanted) << 8
}

#[inline(always)]
pub(super) fn load(group: &Group) -> u32 {
    matches(group, Tag::EMPTY).count_zeros()
}

#[inline(always)]
pub(crate) fn prefetch<T>(_: *const T) {}
