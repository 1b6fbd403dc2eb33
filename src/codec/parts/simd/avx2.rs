//! Implements [`Simd`] with AVX2.
//!
//! `unsafe` is needed to call the intrinsics. The compiler leaves most of the portable form scalar, even when it
//! may use AVX2, above all where values come from scattered tables. With that form `cm` takes 1.15 times as long,
//! `cm:model=light` 1.4 to 1.7 times, `image` 1.5, `adaptive-rank` 1.5 to 1.7 and `runmix` 5 to 7.
#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::mem::transmute;

use super::{I16x16, LANES, LANES_I16, LOG_FRACTION_BITS, LOG_I16_SHIFT, LOG_RATIO_SHIFT, Simd};
use crate::codec::parts::cpu::Avx2;

/// The bits of the `f32` 1.0, whose logarithm is 0.
const FLOAT_ONE: i32 = 127 << LOG_FRACTION_BITS;

/// Selects the second 16-bit lane of each pair in a blend.
const SECOND_LANES: i32 = 0b1010_1010;

/// The byte shuffle of [`Simd::by_level_i16`]. Each lane holds the indices of the two bytes that it takes from
/// a 64-bit word, and a negative index gives 0.
const LEVEL_BYTES: I16x16 = {
    let mut indices = [-1; LANES_I16];
    let mut lane = 1;
    while lane < indices.len() {
        let low_byte = 2 * lane.ilog2() as u8;
        indices[lane] = i16::from_le_bytes([low_byte, low_byte + 1]);
        lane += 1;
    }
    I16x16(indices)
};

/// Defines methods from intrinsics that touch no memory.
macro_rules! methods {
    ($(fn $name:ident $(<$bits:ident>)? ($($argument:ident: $type:ty),*) -> $result:ty $body:block)*) => {$(
        #[inline(always)]
        fn $name $(<const $bits: i32>)? (self, $($argument: $type),*) -> $result {
            // SAFETY: `self` proves that the CPU has AVX2, which is all that these intrinsics
            // need. Any 32 bytes are valid both as a vector and as an array of integers.
            unsafe { $body }
        }
    )*};
}

impl Simd for Avx2 {
    type VectorI32 = __m256i;
    type VectorI16 = __m256i;

    #[inline(always)]
    fn to_pairs(self, a: __m256i) -> __m256i {
        a
    }

    #[inline(always)]
    fn to_words(self, a: __m256i) -> __m256i {
        a
    }

    methods! {
        fn load(lanes: &[i32; LANES]) -> __m256i { transmute::<[i32; LANES], __m256i>(*lanes) }
        fn store(vector: __m256i) -> [i32; LANES] { transmute::<__m256i, [i32; LANES]>(vector) }
        fn splat(value: i32) -> __m256i { _mm256_set1_epi32(value) }
        fn add(a: __m256i, b: __m256i) -> __m256i { _mm256_add_epi32(a, b) }
        fn sub(a: __m256i, b: __m256i) -> __m256i { _mm256_sub_epi32(a, b) }
        fn and(a: __m256i, b: __m256i) -> __m256i { _mm256_and_si256(a, b) }
        fn min(a: __m256i, b: __m256i) -> __m256i { _mm256_min_epi32(a, b) }
        fn mul(a: __m256i, b: __m256i) -> __m256i { _mm256_mullo_epi32(a, b) }
        fn mul_halves(a: __m256i, b: __m256i) -> __m256i { _mm256_madd_epi16(a, b) }
        fn shift_left<BITS>(a: __m256i) -> __m256i { _mm256_slli_epi32::<BITS>(a) }
        fn shift_right<BITS>(a: __m256i) -> __m256i { _mm256_srai_epi32::<BITS>(a) }
        fn shift_right_each(a: __m256i, counts: __m256i) -> __m256i { _mm256_srav_epi32(a, counts) }
        // A float's exponent and mantissa, read as one integer, are the approximate logarithm. The conversion
        // is exact in this range, so no rounding mode can change the result.
        fn log2(a: __m256i) -> __m256i {
            _mm256_sub_epi32(_mm256_castps_si256(_mm256_cvtepi32_ps(a)), _mm256_set1_epi32(FLOAT_ONE))
        }
        fn sum(a: __m256i) -> i32 {
            let four = _mm_add_epi32(_mm256_castsi256_si128(a), _mm256_extracti128_si256::<1>(a));
            let two = _mm_add_epi32(four, _mm_unpackhi_epi64(four, four));
            _mm_cvtsi128_si32(_mm_add_epi32(two, _mm_shuffle_epi32::<1>(two)))
        }
        fn max(a: __m256i, b: __m256i) -> __m256i { _mm256_max_epi32(a, b) }
        fn xor(a: __m256i, b: __m256i) -> __m256i { _mm256_xor_si256(a, b) }
        fn abs(a: __m256i) -> __m256i { _mm256_abs_epi32(a) }
        fn permute(a: __m256i, indices: __m256i) -> __m256i { _mm256_permutevar8x32_epi32(a, indices) }

        fn blend_i16(first: __m256i, second: __m256i) -> __m256i { _mm256_blend_epi16::<SECOND_LANES>(first, second) }
        fn log2_i16(a: __m256i) -> __m256i {
            let first = _mm256_castps_si256(_mm256_cvtepi32_ps(_mm256_and_si256(a, _mm256_set1_epi32(0xffff))));
            let second = _mm256_castps_si256(_mm256_cvtepi32_ps(_mm256_srli_epi32::<16>(a)));
            let first = _mm256_srli_epi32::<LOG_I16_SHIFT>(first);
            let second = _mm256_slli_epi32::<{ 16 - LOG_I16_SHIFT }>(second);
            let biased = _mm256_blend_epi16::<SECOND_LANES>(first, second);
            _mm256_sub_epi16(biased, _mm256_set1_epi16((FLOAT_ONE >> LOG_I16_SHIFT) as i16))
        }

        fn load_i16(lanes: &I16x16) -> __m256i { transmute::<I16x16, __m256i>(*lanes) }
        fn store_i16(vector: __m256i) -> I16x16 { transmute::<__m256i, I16x16>(vector) }
        fn splat_i16(value: i16) -> __m256i { _mm256_set1_epi16(value) }
        fn add_i16(a: __m256i, b: __m256i) -> __m256i { _mm256_adds_epi16(a, b) }
        fn sub_i16(a: __m256i, b: __m256i) -> __m256i { _mm256_subs_epi16(a, b) }
        fn mul_i16(a: __m256i, b: __m256i) -> __m256i { _mm256_mulhrs_epi16(a, b) }
        fn and_i16(a: __m256i, b: __m256i) -> __m256i { _mm256_and_si256(a, b) }
        fn log_ratio_i16(a: __m256i, b: __m256i) -> __m256i {
            let zero = _mm256_setzero_si256();
            let low = log_ratio_i32(_mm256_unpacklo_epi16(a, zero), _mm256_unpacklo_epi16(b, zero));
            let high = log_ratio_i32(_mm256_unpackhi_epi16(a, zero), _mm256_unpackhi_epi16(b, zero));
            _mm256_packs_epi32(low, high)
        }
        fn by_level_i16(words: u64) -> __m256i {
            _mm256_shuffle_epi8(_mm256_set1_epi64x(words as i64), transmute::<I16x16, __m256i>(LEVEL_BYTES))
        }
        fn min_i16(a: __m256i, b: __m256i) -> __m256i { _mm256_min_epi16(a, b) }
        fn max_i16(a: __m256i, b: __m256i) -> __m256i { _mm256_max_epi16(a, b) }
        fn abs_i16(a: __m256i) -> __m256i { _mm256_abs_epi16(a) }
        fn wrapping_sub_i16(a: __m256i, b: __m256i) -> __m256i { _mm256_sub_epi16(a, b) }
        fn greater_i16(a: __m256i, b: __m256i) -> __m256i { _mm256_cmpgt_epi16(a, b) }
        fn shift_left_i16(a: __m256i, bits: u32) -> __m256i { _mm256_sll_epi16(a, _mm_cvtsi32_si128(bits as i32)) }
        fn shift_right_unsigned_i16(a: __m256i, bits: u32) -> __m256i {
            _mm256_srl_epi16(a, _mm_cvtsi32_si128(bits as i32))
        }
        fn exp2_i16(a: __m256i) -> __m256i {
            let zero = _mm256_setzero_si256();
            _mm256_packs_epi32(exp2_i32(_mm256_unpacklo_epi16(a, zero)), exp2_i32(_mm256_unpackhi_epi16(a, zero)))
        }
        // Interleaving two halves of a list moves the top bit of a row's number into the lane's number. The
        // unpacking instructions work within 128 bits, so three rounds transpose four squares of eight.
        fn transpose_i16(rows: [__m256i; LANES_I16]) -> [__m256i; LANES_I16] {
            const HALF: usize = LANES_I16 / 2;
            let mut rows = rows;
            for _ in 0..HALF.ilog2() {
                let before = rows;
                for pair in 0..HALF {
                    let first = pair / (HALF / 2) * HALF + pair % (HALF / 2);
                    rows[2 * pair] = _mm256_unpacklo_epi16(before[first], before[first + HALF / 2]);
                    rows[2 * pair + 1] = _mm256_unpackhi_epi16(before[first], before[first + HALF / 2]);
                }
            }
            let squares = rows;
            for row in 0..HALF {
                rows[row] = _mm256_permute2x128_si256::<0x20>(squares[row], squares[row + HALF]);
                rows[row + HALF] = _mm256_permute2x128_si256::<0x31>(squares[row], squares[row + HALF]);
            }
            rows
        }
        // The mask has a bit for each byte, and so two for each lane.
        fn count_above_i16(a: __m256i, limit: i16) -> usize {
            _mm256_movemask_epi8(_mm256_cmpgt_epi16(a, _mm256_set1_epi16(limit))).count_ones() as usize / 2
        }
    }
}

/// Computes [`Simd::log_ratio_i16`] on lanes widened to 32 bits. The floats' exponent biases cancel.
#[inline]
#[target_feature(enable = "avx2")]
fn log_ratio_i32(a: __m256i, b: __m256i) -> __m256i {
    let log_a = _mm256_castps_si256(_mm256_cvtepi32_ps(a));
    let log_b = _mm256_castps_si256(_mm256_cvtepi32_ps(b));
    _mm256_srai_epi32::<LOG_RATIO_SHIFT>(_mm256_sub_epi32(log_a, log_b))
}

/// Computes [`Simd::exp2_i16`] on lanes widened to 32 bits. The conversion truncates, whatever the rounding mode.
#[inline]
#[target_feature(enable = "avx2")]
fn exp2_i32(a: __m256i) -> __m256i {
    let float = _mm256_add_epi32(_mm256_slli_epi32::<LOG_I16_SHIFT>(a), _mm256_set1_epi32(FLOAT_ONE));
    _mm256_cvttps_epi32(_mm256_castsi256_ps(float))
}
