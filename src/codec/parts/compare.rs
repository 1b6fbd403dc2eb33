//! Measures the length of a match: how many bytes at a position equal those at an earlier one.
//!
//! It compares 32 bytes at once and counts the equal ones at the front, so most matches need no loop, and so
//! no mispredicted branch.
//!
//! `unsafe` is needed for SSE2, which every x86-64 has. With the portable form, encoding source code takes 1.15
//! times as long with `lzh:effort=5`, and 1.25 times with `lzp`.
#![allow(unsafe_code)]

#[cfg(not(target_arch = "x86_64"))]
pub(crate) use portable::{equal_prefix, equal_suffix};
#[cfg(target_arch = "x86_64")]
pub(crate) use sse2::{equal_prefix, equal_suffix};

/// The bytes that are compared at once.
pub(crate) const COMPARE_LEN: usize = 32;

/// Returns the `N` bytes at `at`, which must exist.
#[inline(always)]
pub(crate) fn bytes_at<const N: usize>(input: &[u8], at: usize) -> &[u8; N] {
    &input[at..at + N].as_chunks().0[0]
}

/// Returns the `N` bytes that start `offset` before `at`.
#[inline(always)]
pub(crate) fn bytes_before<const N: usize>(input: &[u8], at: usize, offset: usize) -> &[u8; N] {
    // Positions fit in 32 bits. Saying so spares the check that the end of the range does not overflow.
    bytes_at(input, (at - offset) as u32 as usize)
}

/// Works as [`match_len`], but counts no further than [`COMPARE_LEN`]. That many bytes must lie ahead of `at`.
#[inline(always)]
pub(crate) fn short_match_len(input: &[u8], at: usize, offset: usize) -> usize {
    equal_prefix(bytes_at(input, at), bytes_before(input, at, offset))
}

/// Returns how many bytes from `at` on equal those `offset` before them.
#[inline(always)]
pub(crate) fn match_len(input: &[u8], at: usize, offset: usize) -> usize {
    let mut end = at;
    while end + COMPARE_LEN <= input.len() {
        let len = short_match_len(input, end, offset);
        end += len;
        if len < COMPARE_LEN {
            return end - at;
        }
    }
    let tail_len = (end..input.len()).take_while(|&at| input[at] == input[at - offset]).count();
    end - at + tail_len
}

#[cfg(any(test, not(target_arch = "x86_64")))]
mod portable {
    use super::COMPARE_LEN;

    /// Returns the number of equal bytes at the front.
    #[inline(always)]
    pub(crate) fn equal_prefix(left: &[u8; COMPARE_LEN], right: &[u8; COMPARE_LEN]) -> usize {
        let [first, second] = differences(left, right);
        count_equal(first.trailing_zeros(), second.trailing_zeros())
    }

    /// Returns the number of equal bytes at the back.
    #[inline(always)]
    pub(crate) fn equal_suffix(left: &[u8; COMPARE_LEN], right: &[u8; COMPARE_LEN]) -> usize {
        let [first, second] = differences(left, right);
        count_equal(second.leading_zeros(), first.leading_zeros())
    }

    #[inline(always)]
    fn differences(left: &[u8; COMPARE_LEN], right: &[u8; COMPARE_LEN]) -> [u128; 2] {
        let half = |bytes: &[u8; COMPARE_LEN], index: usize| u128::from_le_bytes(bytes.as_chunks().0[index]);
        [half(left, 0) ^ half(right, 0), half(left, 1) ^ half(right, 1)]
    }

    /// The inner half counts only if all of the outer one is equal.
    #[inline(always)]
    fn count_equal(outer_bits: u32, inner_bits: u32) -> usize {
        let bits = if outer_bits == u128::BITS { outer_bits + inner_bits } else { outer_bits };
        bits as usize / 8
    }
}

#[cfg(target_arch = "x86_64")]
mod sse2 {
    use std::arch::x86_64::*;

    use super::COMPARE_LEN;

    /// Returns the number of equal bytes at the front.
    #[inline(always)]
    pub(crate) fn equal_prefix(left: &[u8; COMPARE_LEN], right: &[u8; COMPARE_LEN]) -> usize {
        equal_bytes(left, right).trailing_ones() as usize
    }

    /// Returns the number of equal bytes at the back.
    #[inline(always)]
    pub(crate) fn equal_suffix(left: &[u8; COMPARE_LEN], right: &[u8; COMPARE_LEN]) -> usize {
        equal_bytes(left, right).leading_ones() as usize
    }

    /// Returns a bit for each byte, set where the two are equal.
    #[inline(always)]
    fn equal_bytes(left: &[u8; COMPARE_LEN], right: &[u8; COMPARE_LEN]) -> u32 {
        // SAFETY: SSE2 is part of x86-64, and each array holds the two vectors read from it.
        let equal = unsafe {
            let left = left.as_ptr().cast::<__m128i>();
            let right = right.as_ptr().cast::<__m128i>();
            let half =
                |n| _mm_movemask_epi8(_mm_cmpeq_epi8(left.add(n).read_unaligned(), right.add(n).read_unaligned()));
            half(0) | half(1) << 16
        };
        equal as u32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_forms_find_the_first_and_the_last_difference() {
        for len in 0..=COMPARE_LEN {
            let mut other: [u8; COMPARE_LEN] = std::array::from_fn(|at| u8::from(at == len || at == len + 17));
            assert_eq!(equal_prefix(&[0; COMPARE_LEN], &other), len);
            assert_eq!(portable::equal_prefix(&[0; COMPARE_LEN], &other), len);
            other.reverse();
            assert_eq!(equal_suffix(&[0; COMPARE_LEN], &other), len);
            assert_eq!(portable::equal_suffix(&[0; COMPARE_LEN], &other), len);
        }
    }
}
