//! A comparison of all the slots in a row at once, giving one bit a slot.
//!
//! `unsafe` is needed for SSE2, which every x86-64 has. It takes the loop, and so a mispredicted
//! branch, out of scanning a row.
#![allow(unsafe_code)]

/// The slots in a row: one cache line.
pub(super) const WAYS: usize = 16;

#[cfg(not(target_arch = "x86_64"))]
pub(super) use portable::within_reach;
#[cfg(target_arch = "x86_64")]
pub(super) use sse2::within_reach;

#[cfg(any(test, not(target_arch = "x86_64")))]
mod portable {
    use super::WAYS;

    /// Bit `n` says whether `mark - row[n]` is from 1 to `reach`.
    #[inline(always)]
    pub(crate) fn within_reach(row: &[u32; WAYS], mark: u32, reach: u32) -> u32 {
        row.iter().rev().fold(0, |bits, &old| bits << 1 | u32::from(mark.wrapping_sub(old).wrapping_sub(1) < reach))
    }
}

#[cfg(target_arch = "x86_64")]
mod sse2 {
    use std::arch::x86_64::*;

    use super::WAYS;

    #[inline(always)]
    pub(crate) fn within_reach(row: &[u32; WAYS], mark: u32, reach: u32) -> u32 {
        // SAFETY: SSE2 is part of x86-64, and the row holds the four vectors read from it.
        unsafe {
            // With their top bits flipped, unsigned numbers compare as signed ones.
            let mark = _mm_set1_epi32(mark.wrapping_sub(1) as i32 ^ i32::MIN);
            let reach = _mm_set1_epi32(reach as i32 ^ i32::MIN);
            let row = row.as_ptr().cast::<__m128i>();
            let quarter = |n| _mm_cmpgt_epi32(reach, _mm_sub_epi32(mark, row.add(n).read_unaligned()));
            let half = |n| _mm_packs_epi32(quarter(n), quarter(n + 1));
            _mm_movemask_epi8(_mm_packs_epi16(half(0), half(2))) as u32
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::suite::Rng;

    #[test]
    fn both_forms_pick_the_same_slots() {
        let mut rng = Rng::new(1);
        for mark in [0, 5, 1 << 31, u32::MAX] {
            for reach in 0..20 {
                let row = std::array::from_fn(|_| mark.wrapping_sub(rng.below(24) as u32).wrapping_add(2));
                assert_eq!(within_reach(&row, mark, reach), portable::within_reach(&row, mark, reach));
            }
        }
    }
}
