//! Eight 32-bit lanes, in AVX2 and in plain Rust, with the same results.
//!
//! `unsafe` is needed to call the intrinsics. Left to itself, the compiler does not vectorise
//! values that come from scattered tables, which is what mixers are fed. With the plain form, though
//! compiled for AVX2 too, `cm` takes 1.15 times as long, `cm:model=light` 1.4 to 1.7 times and `image` 1.5.
#![allow(unsafe_code)]

pub(crate) const LANES: usize = 8;

/// Lane-wise arithmetic. All of it wraps.
pub(crate) trait Simd: Copy {
    type Vector: Copy;

    fn load(self, lanes: &[i32; LANES]) -> Self::Vector;
    fn lanes(self, vector: Self::Vector) -> [i32; LANES];
    fn splat(self, value: i32) -> Self::Vector;
    fn add(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn sub(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn and(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn min(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn mul(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// The product of the signed low halves plus that of the signed high halves.
    fn mul_halves(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn shift_left<const BITS: i32>(self, a: Self::Vector) -> Self::Vector;
    /// Keeps the sign.
    fn shift_right<const BITS: i32>(self, a: Self::Vector) -> Self::Vector;
    /// Keeps the sign. Each count is below 32.
    fn shift_right_each(self, a: Self::Vector, counts: Self::Vector) -> Self::Vector;
    /// For lanes from 1 to 2^24: the logarithm in units of 2^-23, linear between powers of two.
    fn log2(self, a: Self::Vector) -> Self::Vector;
    fn sum(self, a: Self::Vector) -> i32;
}

/// Evaluates `$work` with `$simd` bound to the best [`Simd`] that `$cpu` has.
///
/// Only inlined code gets the CPU's features: mark what `$work` calls `#[inline(always)]`.
macro_rules! with_simd {
    ($cpu:expr, |$simd:ident| $work:expr) => {
        match $cpu.avx2() {
            #[cfg(target_arch = "x86_64")]
            Some($simd) => $simd.run(
                #[inline(always)]
                || $work,
            ),
            _ => {
                let $simd = $crate::codec::parts::mixing::Portable;
                $work
            }
        }
    };
}
pub(crate) use with_simd;

/// The twin that runs anywhere.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Portable;

#[inline(always)]
fn zip(a: [i32; LANES], b: [i32; LANES], combine: impl Fn(i32, i32) -> i32) -> [i32; LANES] {
    std::array::from_fn(|lane| combine(a[lane], b[lane]))
}

impl Simd for Portable {
    type Vector = [i32; LANES];

    #[inline(always)]
    fn load(self, lanes: &[i32; LANES]) -> Self::Vector {
        *lanes
    }

    #[inline(always)]
    fn lanes(self, vector: Self::Vector) -> [i32; LANES] {
        vector
    }

    #[inline(always)]
    fn splat(self, value: i32) -> Self::Vector {
        [value; LANES]
    }

    #[inline(always)]
    fn add(self, a: Self::Vector, b: Self::Vector) -> Self::Vector {
        zip(a, b, i32::wrapping_add)
    }

    #[inline(always)]
    fn sub(self, a: Self::Vector, b: Self::Vector) -> Self::Vector {
        zip(a, b, i32::wrapping_sub)
    }

    #[inline(always)]
    fn and(self, a: Self::Vector, b: Self::Vector) -> Self::Vector {
        zip(a, b, |a, b| a & b)
    }

    #[inline(always)]
    fn min(self, a: Self::Vector, b: Self::Vector) -> Self::Vector {
        zip(a, b, i32::min)
    }

    #[inline(always)]
    fn mul(self, a: Self::Vector, b: Self::Vector) -> Self::Vector {
        zip(a, b, i32::wrapping_mul)
    }

    #[inline(always)]
    fn mul_halves(self, a: Self::Vector, b: Self::Vector) -> Self::Vector {
        zip(a, b, |a, b| (i32::from(a as i16) * i32::from(b as i16)).wrapping_add((a >> 16) * (b >> 16)))
    }

    #[inline(always)]
    fn shift_left<const BITS: i32>(self, a: Self::Vector) -> Self::Vector {
        a.map(|lane| lane << BITS)
    }

    #[inline(always)]
    fn shift_right<const BITS: i32>(self, a: Self::Vector) -> Self::Vector {
        a.map(|lane| lane >> BITS)
    }

    #[inline(always)]
    fn shift_right_each(self, a: Self::Vector, counts: Self::Vector) -> Self::Vector {
        zip(a, counts, |lane, count| lane >> count)
    }

    #[inline(always)]
    fn log2(self, a: Self::Vector) -> Self::Vector {
        a.map(|lane| ((lane.ilog2() as i32 - 1) << 23) + ((lane as u32) << lane.leading_zeros() >> 8) as i32)
    }

    #[inline(always)]
    fn sum(self, a: Self::Vector) -> i32 {
        a.into_iter().fold(0, i32::wrapping_add)
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;
    use std::mem::transmute;

    use super::{LANES, Simd};
    use crate::codec::parts::cpu::Avx2;

    /// Defines methods from intrinsics that touch no memory.
    macro_rules! methods {
        ($(fn $name:ident $(<$bits:ident>)? ($($argument:ident: $type:ty),*) -> $result:ty $body:block)*) => {$(
            #[inline(always)]
            fn $name $(<const $bits: i32>)? (self, $($argument: $type),*) -> $result {
                // SAFETY: `self` proves that the CPU has AVX2, which is all that these intrinsics
                // need. Any 32 bytes are valid both as a vector and as eight integers.
                unsafe { $body }
            }
        )*};
    }

    impl Simd for Avx2 {
        type Vector = __m256i;

        methods! {
            fn load(lanes: &[i32; LANES]) -> __m256i { transmute::<[i32; LANES], __m256i>(*lanes) }
            fn lanes(vector: __m256i) -> [i32; LANES] { transmute::<__m256i, [i32; LANES]>(vector) }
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
            // The conversion is exact in this range, so it only counts leading zeros and shifts.
            fn log2(a: __m256i) -> __m256i {
                _mm256_sub_epi32(_mm256_castps_si256(_mm256_cvtepi32_ps(a)), _mm256_set1_epi32(127 << 23))
            }
            fn sum(a: __m256i) -> i32 {
                let four = _mm_add_epi32(_mm256_castsi256_si128(a), _mm256_extracti128_si256::<1>(a));
                let two = _mm_add_epi32(four, _mm_unpackhi_epi64(four, four));
                _mm_cvtsi128_si32(_mm_add_epi32(two, _mm_shuffle_epi32::<1>(two)))
            }
        }
    }
}
