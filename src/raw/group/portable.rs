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

/// One bit for each byte of the group that `f`, given eight at a time, makes zero.
#[inline(always)]
fn zeroed_by(group: &Group, f: impl Fn(u64) -> u64) -> u16 {
    let bytes =
        std::array::from_fn(|lane| group.tags.get(lane).map_or(group.filter, |tag| tag.byte()));
    let bytes = u128::from_le_bytes(bytes);
    zero_bytes(f(bytes as u64)) | zero_bytes(f((bytes >> 64) as u64)) << 8
}

#[inline(always)]
pub(super) fn matches(group: &Group, tag: Tag) -> u16 {
    zeroed_by(group, |word| word ^ (u64::from(tag.byte()) * ONES))
}

#[inline(always)]
pub(super) fn top_bits(group: &Group) -> u16 {
    !zeroed_by(group, |word| word & !LOW_BITS)
}

#[inline(always)]
pub(super) fn nonzero_bytes(group: &Group) -> u32 {
    matches(group, Tag::EMPTY).count_zeros()
}

#[inline(always)]
pub(crate) fn prefetch<T>(_: *const T) {}
