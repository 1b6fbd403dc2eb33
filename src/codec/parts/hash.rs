//! Multiplicative hashing by the golden ratio, which Knuth calls Fibonacci hashing.

/// 2^64 divided by the golden ratio. Multiplying by it spreads nearby keys far apart.
pub(crate) const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;

/// Hashes `word`. Only the high bits of the result depend on all of `word`, so take a table's index from those.
#[inline(always)]
pub(crate) fn fibonacci_hash(word: u64) -> u64 {
    word.wrapping_mul(GOLDEN_RATIO)
}
