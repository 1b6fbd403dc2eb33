//! Vector arithmetic on sixteen 16-bit lanes, for the models of `adaptive-rank` and `runmix`. It is written
//! twice, in AVX2 and in plain Rust, and both give the same results.
//!
//! `unsafe` is needed to call the intrinsics. The compiler leaves most of the plain form scalar, even for AVX2:
//! `adaptive-rank` then takes 1.5 to 1.7 times as long, and `runmix` 5 to 7 times.
#![allow(unsafe_code)]

use crate::codec::parts::mixing::Portable;

pub(super) const LANES: usize = 16;

/// Logarithms have the fraction bits of an `f32` until their difference is taken.
const LOG_BITS: u32 = 23;
const LOG_RATIO_SHIFT: i32 = LOG_BITS as i32 - 11;

/// Holds a vector in memory, aligned for one load.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(align(32))]
pub(super) struct I16x16(pub(super) [i16; LANES]);

/// Does arithmetic lane by lane. `with_simd!` supplies the implementation that suits the CPU.
pub(super) trait Lanes: Copy {
    type Vector: Copy;

    fn load(self, row: &I16x16) -> Self::Vector;
    /// Converts a vector to its form in memory.
    fn row(self, vector: Self::Vector) -> I16x16;
    fn splat(self, value: i16) -> Self::Vector;
    /// Adds with saturation.
    fn add(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// Subtracts with saturation.
    fn sub(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// Multiplies fixed-point numbers: the product is divided by 2^15 and rounded to nearest, halves up.
    fn mul(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn and(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// Returns `log2(a / b)` in units of 2^-11, rounded down. The lanes must be positive. Each logarithm is
    /// approximated by straight lines between powers of two.
    fn log_ratio(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// Spreads four 16-bit `words` over a binary tree in heap order, one word to each level: lane `n` takes
    /// word `floor(log2(n))`, and lane 0 is 0.
    fn by_level(self, words: u64) -> Self::Vector;
    /// Counts the lanes that are greater than `limit`.
    fn count_above(self, a: Self::Vector, limit: i16) -> usize;

    /// Adds the fixed-point product of `a` and `b` to `row`.
    #[inline(always)]
    fn add_product(self, row: &mut I16x16, a: Self::Vector, b: Self::Vector) {
        *row = self.row(self.add(self.load(row), self.mul(a, b)));
    }
}

#[inline(always)]
fn zip(a: I16x16, b: I16x16, combine: impl Fn(i16, i16) -> i16) -> I16x16 {
    I16x16(std::array::from_fn(|lane| combine(a.0[lane], b.0[lane])))
}

impl Lanes for Portable {
    type Vector = I16x16;

    #[inline(always)]
    fn load(self, row: &I16x16) -> I16x16 {
        *row
    }

    #[inline(always)]
    fn row(self, vector: I16x16) -> I16x16 {
        vector
    }

    #[inline(always)]
    fn splat(self, value: i16) -> I16x16 {
        I16x16([value; LANES])
    }

    #[inline(always)]
    fn add(self, a: I16x16, b: I16x16) -> I16x16 {
        zip(a, b, i16::saturating_add)
    }

    #[inline(always)]
    fn sub(self, a: I16x16, b: I16x16) -> I16x16 {
        zip(a, b, i16::saturating_sub)
    }

    #[inline(always)]
    fn mul(self, a: I16x16, b: I16x16) -> I16x16 {
        zip(a, b, |a, b| ((i32::from(a) * i32::from(b) + (1 << 14)) >> 15) as i16)
    }

    #[inline(always)]
    fn and(self, a: I16x16, b: I16x16) -> I16x16 {
        zip(a, b, |a, b| a & b)
    }

    #[inline(always)]
    fn log_ratio(self, a: I16x16, b: I16x16) -> I16x16 {
        let log = |lane: i16| (lane.ilog2() << LOG_BITS) as i32 + (i32::from(lane) << (LOG_BITS - lane.ilog2()));
        zip(a, b, |a, b| ((log(a) - log(b)) >> LOG_RATIO_SHIFT) as i16)
    }

    #[inline(always)]
    fn by_level(self, words: u64) -> I16x16 {
        I16x16(std::array::from_fn(|lane| lane.checked_ilog2().map_or(0, |level| (words >> (16 * level)) as i16)))
    }

    #[inline(always)]
    fn count_above(self, a: I16x16, limit: i16) -> usize {
        a.0.iter().filter(|&&lane| lane > limit).count()
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;
    use std::mem::transmute;

    use super::{I16x16, LOG_RATIO_SHIFT, Lanes};
    use crate::codec::parts::cpu::Avx2;

    /// For each lane, the two bytes of a 64-bit word that it takes; a negative index gives 0.
    const LEVEL_BYTES: I16x16 = {
        let mut bytes = [-1; super::LANES];
        let mut lane = 1;
        while lane < bytes.len() {
            bytes[lane] = 0x0100 + 0x0202 * lane.ilog2() as i16;
            lane += 1;
        }
        I16x16(bytes)
    };

    macro_rules! intrinsics {
        ($($name:ident($($argument:ident: $type:ty),*) -> $result:ty = $body:expr;)*) => {$(
            #[inline(always)]
            fn $name(self, $($argument: $type),*) -> $result {
                // SAFETY: `self` proves that the CPU has AVX2, and none of these touch memory. Any
                // 32 bytes are valid both as a vector and as a row.
                unsafe { $body }
            }
        )*};
    }

    /// Computes `log_ratio` on 32-bit lanes. The bits of a float are a piecewise linear logarithm of its value,
    /// and the conversion is exact for 16-bit numbers.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn wide_log_ratio(a: __m256i, b: __m256i) -> __m256i {
        let a = _mm256_castps_si256(_mm256_cvtepi32_ps(a));
        let b = _mm256_castps_si256(_mm256_cvtepi32_ps(b));
        _mm256_srai_epi32::<LOG_RATIO_SHIFT>(_mm256_sub_epi32(a, b))
    }

    impl Lanes for Avx2 {
        type Vector = __m256i;

        intrinsics! {
            load(row: &I16x16) -> __m256i = transmute::<I16x16, __m256i>(*row);
            row(vector: __m256i) -> I16x16 = transmute::<__m256i, I16x16>(vector);
            splat(value: i16) -> __m256i = _mm256_set1_epi16(value);
            add(a: __m256i, b: __m256i) -> __m256i = _mm256_adds_epi16(a, b);
            sub(a: __m256i, b: __m256i) -> __m256i = _mm256_subs_epi16(a, b);
            mul(a: __m256i, b: __m256i) -> __m256i = _mm256_mulhrs_epi16(a, b);
            and(a: __m256i, b: __m256i) -> __m256i = _mm256_and_si256(a, b);
            log_ratio(a: __m256i, b: __m256i) -> __m256i = {
                let zero = _mm256_setzero_si256();
                let low = wide_log_ratio(_mm256_unpacklo_epi16(a, zero), _mm256_unpacklo_epi16(b, zero));
                let high = wide_log_ratio(_mm256_unpackhi_epi16(a, zero), _mm256_unpackhi_epi16(b, zero));
                _mm256_packs_epi32(low, high)
            };
            by_level(words: u64) -> __m256i =
                _mm256_shuffle_epi8(_mm256_set1_epi64x(words as i64), transmute::<I16x16, __m256i>(LEVEL_BYTES));
            count_above(a: __m256i, limit: i16) -> usize =
                _mm256_movemask_epi8(_mm256_cmpgt_epi16(a, _mm256_set1_epi16(limit))).count_ones() as usize / 2;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::parts::cpu::Cpu;
    use crate::codec::parts::mixing::with_simd;
    use crate::codec::suite::Rng;

    fn results<L: Lanes>(lanes: L, [a, b]: &[I16x16; 2], word: u64) -> ([I16x16; 6], usize) {
        let positive = |row: &I16x16| lanes.load(&I16x16(row.0.map(|lane| lane.max(1))));
        let ratio = lanes.log_ratio(positive(a), positive(b));
        let a = lanes.load(a);
        let b = lanes.load(b);
        let vectors = [lanes.add(a, b), lanes.sub(a, b), lanes.mul(a, b), lanes.and(a, b), lanes.by_level(word), ratio];
        (vectors.map(|vector| lanes.row(vector)), lanes.count_above(a, word as i16))
    }

    #[test]
    fn simd_and_portable_lanes_agree() {
        let mut rng = Rng::new(1);
        for _ in 0..500 {
            let mut lane = |_| [i16::MIN, i16::MAX, -1, rng.next() as i16, rng.next() as i16][rng.below(5)];
            let rows = [(); 2].map(|()| I16x16(std::array::from_fn(&mut lane)));
            let word = rng.next();
            assert_eq!(with_simd!(Cpu::detect(), |simd| results(simd, &rows, word)), results(Portable, &rows, word));
        }
    }
}
