//! Multiplicative hashing.

/// The product with 2^64 over the golden ratio. Its high bits depend on all of `word`: use those.
#[inline(always)]
pub(crate) fn scramble(word: u64) -> u64 {
    word.wrapping_mul(0x9e37_79b9_7f4a_7c15)
}
