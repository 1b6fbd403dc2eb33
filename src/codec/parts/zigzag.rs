//! The zigzag mapping of signed numbers to unsigned ones, which keeps small numbers of either sign small.

/// Maps 0, -1, 1, -2, 2 ... to 0, 1, 2, 3, 4 ...
#[inline(always)]
pub(crate) fn zigzag(value: i32) -> u32 {
    (value << 1 ^ value >> 31) as u32
}

/// Inverts [`zigzag`].
#[inline(always)]
pub(crate) fn unzigzag(folded: u32) -> i32 {
    (folded >> 1) as i32 ^ -((folded & 1) as i32)
}
