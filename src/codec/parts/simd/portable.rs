//! Implements [`Simd`] in plain Rust, one lane at a time. This code defines what each operation computes.

use super::{I16x16, LANES, LANES_I16, LOG_FRACTION_BITS, LOG_I16_SHIFT, LOG_RATIO_SHIFT, Simd};

/// The implementation of [`Simd`] that runs on any CPU.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Portable;

#[inline(always)]
fn zip(a: [i32; LANES], b: [i32; LANES], combine: impl Fn(i32, i32) -> i32) -> [i32; LANES] {
    std::array::from_fn(|lane| combine(a[lane], b[lane]))
}

#[inline(always)]
fn zip_i16(a: I16x16, b: I16x16, combine: impl Fn(i16, i16) -> i16) -> I16x16 {
    I16x16(std::array::from_fn(|lane| combine(a.0[lane], b.0[lane])))
}

#[inline(always)]
fn log2(lane: i32) -> i32 {
    // The mantissa's leading 1 adds one to the exponent.
    let mantissa = (lane as u32) << lane.leading_zeros() >> (31 - LOG_FRACTION_BITS);
    ((lane.ilog2() as i32 - 1) << LOG_FRACTION_BITS) + mantissa as i32
}

impl Simd for Portable {
    type VectorI32 = [i32; LANES];
    type VectorI16 = I16x16;

    #[inline(always)]
    fn load(self, lanes: &[i32; LANES]) -> Self::VectorI32 {
        *lanes
    }

    #[inline(always)]
    fn store(self, vector: Self::VectorI32) -> [i32; LANES] {
        vector
    }

    #[inline(always)]
    fn splat(self, value: i32) -> Self::VectorI32 {
        [value; LANES]
    }

    #[inline(always)]
    fn add(self, a: Self::VectorI32, b: Self::VectorI32) -> Self::VectorI32 {
        zip(a, b, i32::wrapping_add)
    }

    #[inline(always)]
    fn sub(self, a: Self::VectorI32, b: Self::VectorI32) -> Self::VectorI32 {
        zip(a, b, i32::wrapping_sub)
    }

    #[inline(always)]
    fn and(self, a: Self::VectorI32, b: Self::VectorI32) -> Self::VectorI32 {
        zip(a, b, |a, b| a & b)
    }

    #[inline(always)]
    fn min(self, a: Self::VectorI32, b: Self::VectorI32) -> Self::VectorI32 {
        zip(a, b, i32::min)
    }

    #[inline(always)]
    fn mul(self, a: Self::VectorI32, b: Self::VectorI32) -> Self::VectorI32 {
        zip(a, b, i32::wrapping_mul)
    }

    #[inline(always)]
    fn mul_halves(self, a: Self::VectorI32, b: Self::VectorI32) -> Self::VectorI32 {
        zip(a, b, |a, b| (i32::from(a as i16) * i32::from(b as i16)).wrapping_add((a >> 16) * (b >> 16)))
    }

    #[inline(always)]
    fn shift_left<const BITS: i32>(self, a: Self::VectorI32) -> Self::VectorI32 {
        a.map(|lane| lane << BITS)
    }

    #[inline(always)]
    fn shift_right<const BITS: i32>(self, a: Self::VectorI32) -> Self::VectorI32 {
        a.map(|lane| lane >> BITS)
    }

    #[inline(always)]
    fn shift_right_each(self, a: Self::VectorI32, counts: Self::VectorI32) -> Self::VectorI32 {
        zip(a, counts, |lane, count| lane >> count)
    }

    #[inline(always)]
    fn log2(self, a: Self::VectorI32) -> Self::VectorI32 {
        a.map(log2)
    }

    #[inline(always)]
    fn sum(self, a: Self::VectorI32) -> i32 {
        a.into_iter().fold(0, i32::wrapping_add)
    }

    #[inline(always)]
    fn max(self, a: Self::VectorI32, b: Self::VectorI32) -> Self::VectorI32 {
        zip(a, b, i32::max)
    }

    #[inline(always)]
    fn xor(self, a: Self::VectorI32, b: Self::VectorI32) -> Self::VectorI32 {
        zip(a, b, |a, b| a ^ b)
    }

    #[inline(always)]
    fn abs(self, a: Self::VectorI32) -> Self::VectorI32 {
        a.map(i32::wrapping_abs)
    }

    #[inline(always)]
    fn permute(self, a: Self::VectorI32, indices: Self::VectorI32) -> Self::VectorI32 {
        indices.map(|index| a[index as usize % LANES])
    }

    #[inline(always)]
    fn to_pairs(self, a: Self::VectorI32) -> I16x16 {
        I16x16(std::array::from_fn(|lane| (a[lane / 2] >> (lane % 2 * 16)) as i16))
    }

    #[inline(always)]
    fn to_words(self, a: I16x16) -> Self::VectorI32 {
        std::array::from_fn(|lane| i32::from(a.0[2 * lane] as u16) | i32::from(a.0[2 * lane + 1]) << 16)
    }

    #[inline(always)]
    fn blend_i16(self, first: I16x16, second: I16x16) -> I16x16 {
        I16x16(std::array::from_fn(|lane| if lane % 2 == 0 { first.0[lane] } else { second.0[lane] }))
    }

    #[inline(always)]
    fn log2_i16(self, a: I16x16) -> I16x16 {
        I16x16(a.0.map(|lane| (log2(lane.into()) >> LOG_I16_SHIFT) as i16))
    }

    #[inline(always)]
    fn load_i16(self, lanes: &I16x16) -> I16x16 {
        *lanes
    }

    #[inline(always)]
    fn store_i16(self, vector: I16x16) -> I16x16 {
        vector
    }

    #[inline(always)]
    fn splat_i16(self, value: i16) -> I16x16 {
        I16x16([value; LANES_I16])
    }

    #[inline(always)]
    fn add_i16(self, a: I16x16, b: I16x16) -> I16x16 {
        zip_i16(a, b, i16::saturating_add)
    }

    #[inline(always)]
    fn sub_i16(self, a: I16x16, b: I16x16) -> I16x16 {
        zip_i16(a, b, i16::saturating_sub)
    }

    #[inline(always)]
    fn mul_i16(self, a: I16x16, b: I16x16) -> I16x16 {
        zip_i16(a, b, |a, b| ((i32::from(a) * i32::from(b) + (1 << 14)) >> 15) as i16)
    }

    #[inline(always)]
    fn and_i16(self, a: I16x16, b: I16x16) -> I16x16 {
        zip_i16(a, b, |a, b| a & b)
    }

    #[inline(always)]
    fn log_ratio_i16(self, a: I16x16, b: I16x16) -> I16x16 {
        let log = |lane: i16| {
            (lane.ilog2() << LOG_FRACTION_BITS) as i32 + (i32::from(lane) << (LOG_FRACTION_BITS - lane.ilog2()))
        };
        zip_i16(a, b, |a, b| ((log(a) - log(b)) >> LOG_RATIO_SHIFT) as i16)
    }

    #[inline(always)]
    fn by_level_i16(self, words: u64) -> I16x16 {
        I16x16(std::array::from_fn(|lane| lane.checked_ilog2().map_or(0, |level| (words >> (16 * level)) as i16)))
    }

    #[inline(always)]
    fn count_above_i16(self, a: I16x16, limit: i16) -> usize {
        a.0.iter().filter(|&&lane| lane > limit).count()
    }

    #[inline(always)]
    fn min_i16(self, a: I16x16, b: I16x16) -> I16x16 {
        zip_i16(a, b, i16::min)
    }

    #[inline(always)]
    fn max_i16(self, a: I16x16, b: I16x16) -> I16x16 {
        zip_i16(a, b, i16::max)
    }

    #[inline(always)]
    fn abs_i16(self, a: I16x16) -> I16x16 {
        I16x16(a.0.map(i16::wrapping_abs))
    }

    #[inline(always)]
    fn wrapping_sub_i16(self, a: I16x16, b: I16x16) -> I16x16 {
        zip_i16(a, b, i16::wrapping_sub)
    }

    #[inline(always)]
    fn greater_i16(self, a: I16x16, b: I16x16) -> I16x16 {
        zip_i16(a, b, |a, b| -i16::from(a > b))
    }

    #[inline(always)]
    fn shift_left_i16(self, a: I16x16, bits: u32) -> I16x16 {
        I16x16(a.0.map(|lane| lane << bits))
    }

    #[inline(always)]
    fn shift_right_unsigned_i16(self, a: I16x16, bits: u32) -> I16x16 {
        I16x16(a.0.map(|lane| (lane as u16 >> bits) as i16))
    }

    #[inline(always)]
    fn exp2_i16(self, a: I16x16) -> I16x16 {
        const ONE: i32 = 1 << (LOG_FRACTION_BITS as i32 - LOG_I16_SHIFT);
        I16x16(a.0.map(|lane| (((ONE + i32::from(lane) % ONE) << (i32::from(lane) / ONE)) / ONE) as i16))
    }

    #[inline(always)]
    fn transpose_i16(self, rows: [I16x16; LANES_I16]) -> [I16x16; LANES_I16] {
        std::array::from_fn(|column| I16x16(rows.map(|row| row.0[column])))
    }
}
