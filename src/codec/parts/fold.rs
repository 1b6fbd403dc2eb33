//! Signed numbers as unsigned ones, so that small ones of either sign stay small.

/// Numbers 0, -1, 1, -2 ... from 0.
#[inline(always)]
pub(crate) fn fold(value: i32) -> u32 {
    (value << 1 ^ value >> 31) as u32
}

#[inline(always)]
pub(crate) fn unfold(folded: u32) -> i32 {
    (folded >> 1) as i32 ^ -((folded & 1) as i32)
}
