//! Sixteen 16-bit numbers with operators, so that the video model's formulas read like those for one sample.
//!
//! `+` and `-` saturate. `*` multiplies fixed-point numbers: the product is divided by 2^15 and rounded.

use std::ops::{Add, BitAnd, BitXor, Mul, Shl, Shr, Sub};

use crate::codec::parts::simd::{I16x16, LANES_I16, Simd};

#[derive(Clone, Copy)]
pub(super) struct Lanes<S: Simd> {
    simd: S,
    vector: S::VectorI16,
}

impl<S: Simd> Lanes<S> {
    #[inline(always)]
    pub(super) fn splat(simd: S, value: i16) -> Self {
        Self { simd, vector: simd.splat_i16(value) }
    }

    /// Loads the first sixteen of `values`.
    #[inline(always)]
    pub(super) fn load(simd: S, values: &[i16]) -> Self {
        Self { simd, vector: simd.load_i16(&I16x16(values[..LANES_I16].as_chunks().0[0])) }
    }

    /// Overwrites the first sixteen of `values`.
    #[inline(always)]
    pub(super) fn store(self, values: &mut [i16]) {
        values[..LANES_I16].copy_from_slice(&self.to_array());
    }

    #[inline(always)]
    pub(super) fn to_array(self) -> [i16; LANES_I16] {
        self.simd.store_i16(self.vector).0
    }

    /// Returns a mask of the lanes whose bits are set in `bits`.
    #[inline(always)]
    pub(super) fn mask_of(simd: S, bits: u16) -> Self {
        let lane_bits: [i16; LANES_I16] = std::array::from_fn(|lane| 1 << lane);
        let own_bit = Self::splat(simd, bits as i16) & Self::load(simd, &lane_bits);
        // The last lane's bit is the sign.
        own_bit.is_above(0) ^ own_bit.is_below(0)
    }

    #[inline(always)]
    fn with(self, vector: S::VectorI16) -> Self {
        Self { vector, ..self }
    }

    #[inline(always)]
    fn constant(self, value: i16) -> Self {
        Self::splat(self.simd, value)
    }

    #[inline(always)]
    pub(super) fn abs(self) -> Self {
        self.with(self.simd.abs_i16(self.vector))
    }

    #[inline(always)]
    pub(super) fn at_least(self, min: i16) -> Self {
        self.with(self.simd.max_i16(self.vector, self.constant(min).vector))
    }

    #[inline(always)]
    pub(super) fn at_most(self, max: i16) -> Self {
        self.with(self.simd.min_i16(self.vector, self.constant(max).vector))
    }

    #[inline(always)]
    pub(super) fn wrapping_sub(self, other: Self) -> Self {
        self.with(self.simd.wrapping_sub_i16(self.vector, other.vector))
    }

    #[inline(always)]
    pub(super) fn wrapping_add(self, other: Self) -> Self {
        self.wrapping_sub(self.constant(0).wrapping_sub(other))
    }

    /// Returns the middle one of the three.
    #[inline(always)]
    pub(super) fn median(self, a: Self, b: Self) -> Self {
        let low = self.simd.min_i16(a.vector, b.vector);
        let high = self.simd.max_i16(a.vector, b.vector);
        self.with(self.simd.min_i16(self.simd.max_i16(self.vector, low), high))
    }

    /// Returns a mask: -1 in the lanes that are greater than `limit`, and 0 in the others.
    #[inline(always)]
    pub(super) fn is_above(self, limit: i16) -> Self {
        self.with(self.simd.greater_i16(self.vector, self.constant(limit).vector))
    }

    /// Returns a mask of the lanes that are less than `limit`.
    #[inline(always)]
    pub(super) fn is_below(self, limit: i16) -> Self {
        self.with(self.simd.greater_i16(self.constant(limit).vector, self.vector))
    }

    /// Takes `chosen` in the lanes where this mask is set, and `other` in the rest.
    #[inline(always)]
    pub(super) fn select(self, chosen: Self, other: Self) -> Self {
        other ^ (self & (chosen ^ other))
    }

    /// Negates the lanes where `mask` is set.
    #[inline(always)]
    pub(super) fn negate_where(self, mask: Self) -> Self {
        (self ^ mask).wrapping_sub(mask)
    }

    /// Returns the binary logarithm in units of 2^-10. A lane below 1 counts as 1.
    #[inline(always)]
    pub(super) fn log2(self) -> Self {
        self.with(self.simd.log2_i16(self.at_least(1).vector))
    }

    /// Undoes [`Self::log2`]. The result is at least 1, and saturates.
    #[inline(always)]
    pub(super) fn exp2(self) -> Self {
        const MAX_LOG: i16 = (15 << 10) - 1;
        self.with(self.simd.exp2_i16(self.at_least(0).at_most(MAX_LOG).vector))
    }

    /// Returns the sum of each pair of lanes, which cannot overflow.
    #[inline(always)]
    pub(super) fn pair_sums(self) -> S::VectorI32 {
        self.simd.mul_halves(self.simd.to_words(self.vector), self.simd.to_words(self.constant(1).vector))
    }

    #[inline(always)]
    pub(super) fn sum(self) -> i32 {
        self.simd.sum(self.pair_sums())
    }
}

/// Swaps the rows and the columns of a square. `row` gives each row, and `column` takes each result.
#[inline(always)]
pub(super) fn transpose<S: Simd>(simd: S, row: impl Fn(usize) -> Lanes<S>, mut column: impl FnMut(usize, Lanes<S>)) {
    let mut rows = [simd.splat_i16(0); LANES_I16];
    for (index, vector) in rows.iter_mut().enumerate() {
        *vector = row(index).vector;
    }
    for (index, vector) in simd.transpose_i16(rows).into_iter().enumerate() {
        column(index, Lanes { simd, vector });
    }
}

/// Implements an operator between two vectors, and between a vector and a constant.
macro_rules! operator {
    ($trait:ident, $method:ident, |$simd:ident, $a:ident, $b:ident| $result:expr) => {
        impl<S: Simd> $trait for Lanes<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                let Self { simd: $simd, vector: $a } = self;
                let $b = other.vector;
                self.with($result)
            }
        }

        impl<S: Simd> $trait<i16> for Lanes<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, constant: i16) -> Self {
                self.$method(self.constant(constant))
            }
        }
    };
}

operator!(Add, add, |simd, a, b| simd.add_i16(a, b));
operator!(Sub, sub, |simd, a, b| simd.sub_i16(a, b));
operator!(Mul, mul, |simd, a, b| simd.mul_i16(a, b));
operator!(BitAnd, bitand, |simd, a, b| simd.and_i16(a, b));
operator!(BitXor, bitxor, |simd, a, b| simd.to_pairs(simd.xor(simd.to_words(a), simd.to_words(b))));

impl<S: Simd> Shl<u32> for Lanes<S> {
    type Output = Self;

    #[inline(always)]
    fn shl(self, bits: u32) -> Self {
        self.with(self.simd.shift_left_i16(self.vector, bits))
    }
}

/// The shift fills with zeros.
impl<S: Simd> Shr<u32> for Lanes<S> {
    type Output = Self;

    #[inline(always)]
    fn shr(self, bits: u32) -> Self {
        self.with(self.simd.shift_right_unsigned_i16(self.vector, bits))
    }
}
