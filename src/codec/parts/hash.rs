//! Multiplicative hashing.

/// 2^64 over the golden ratio.
pub(crate) const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

/// The product with [`GOLDEN`]. Its high bits depend on all of `word`: use those.
#[inline(always)]
pub(crate) fn scramble(word: u64) -> u64 {
    word.wrapping_mul(GOLDEN)
}
