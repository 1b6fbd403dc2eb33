//! Vector arithmetic for the adaptive models, on eight 32-bit lanes or sixteen 16-bit ones.
//!
//! A model is generic over [`Simd`], and [`with_simd!`] runs it with the best implementation that the CPU has.
//! There are two: [`Portable`], in plain Rust, and one in AVX2. Archives depend on the results, so the two must
//! agree in every bit. The portable one is the specification.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod portable;
#[cfg(test)]
mod tests;

pub(crate) use portable::Portable;

/// The 32-bit lanes in a vector.
pub(crate) const LANES: usize = 8;

/// The 16-bit lanes in a vector.
pub(crate) const LANES_I16: usize = 16;

/// Logarithms have the fraction bits of an `f32`, since AVX2 finds them by converting to one.
const LOG_FRACTION_BITS: u32 = f32::MANTISSA_DIGITS - 1;

/// This shift leaves a difference of logarithms with the 11 fraction bits of [`Simd::log_ratio_i16`].
const LOG_RATIO_SHIFT: i32 = LOG_FRACTION_BITS as i32 - 11;

/// This shift leaves a logarithm with the 10 fraction bits of [`Simd::log2_i16`].
const LOG_I16_SHIFT: i32 = LOG_FRACTION_BITS as i32 - 10;

/// Holds sixteen 16-bit lanes in memory, aligned for one load.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(align(32))]
pub(crate) struct I16x16(pub(crate) [i16; LANES_I16]);

/// Arithmetic on each lane of a vector. A value of this type proves that the CPU has the instructions.
///
/// The methods that end in `_i16` work on 16-bit lanes. The others work on 32-bit lanes, and wrap on overflow.
pub(crate) trait Simd: Copy {
    /// Eight 32-bit lanes in a register.
    type VectorI32: Copy;
    /// Sixteen 16-bit lanes in a register.
    type VectorI16: Copy;

    fn load(self, lanes: &[i32; LANES]) -> Self::VectorI32;
    /// Converts a vector to its form in memory.
    fn store(self, vector: Self::VectorI32) -> [i32; LANES];
    /// Returns a vector with `value` in every lane.
    fn splat(self, value: i32) -> Self::VectorI32;
    fn add(self, a: Self::VectorI32, b: Self::VectorI32) -> Self::VectorI32;
    fn sub(self, a: Self::VectorI32, b: Self::VectorI32) -> Self::VectorI32;
    fn and(self, a: Self::VectorI32, b: Self::VectorI32) -> Self::VectorI32;
    fn min(self, a: Self::VectorI32, b: Self::VectorI32) -> Self::VectorI32;
    fn mul(self, a: Self::VectorI32, b: Self::VectorI32) -> Self::VectorI32;
    /// Returns, in each lane, the product of the signed low halves plus that of the signed high halves.
    fn mul_halves(self, a: Self::VectorI32, b: Self::VectorI32) -> Self::VectorI32;
    fn shift_left<const BITS: i32>(self, a: Self::VectorI32) -> Self::VectorI32;
    /// Shifts right, keeping the sign.
    fn shift_right<const BITS: i32>(self, a: Self::VectorI32) -> Self::VectorI32;
    /// Shifts each lane right by its own count, which is below 32, keeping the sign.
    fn shift_right_each(self, a: Self::VectorI32, counts: Self::VectorI32) -> Self::VectorI32;
    /// Returns the binary logarithm in units of 2^-23, approximated by straight lines between powers of two.
    /// The lanes must be from 1 to 2^24.
    fn log2(self, a: Self::VectorI32) -> Self::VectorI32;
    /// Adds all lanes together.
    fn sum(self, a: Self::VectorI32) -> i32;
    fn max(self, a: Self::VectorI32, b: Self::VectorI32) -> Self::VectorI32;
    fn xor(self, a: Self::VectorI32, b: Self::VectorI32) -> Self::VectorI32;
    fn abs(self, a: Self::VectorI32) -> Self::VectorI32;
    /// Gives each lane the lane of `a` that the low three bits of its index name.
    fn permute(self, a: Self::VectorI32, indices: Self::VectorI32) -> Self::VectorI32;

    /// Views each 32-bit lane as a pair of 16-bit lanes, the low half first.
    fn to_pairs(self, a: Self::VectorI32) -> Self::VectorI16;
    /// Undoes [`Self::to_pairs`].
    fn to_words(self, a: Self::VectorI16) -> Self::VectorI32;
    /// Takes the first lane of each pair from `first`, and the second from `second`.
    fn blend_i16(self, first: Self::VectorI16, second: Self::VectorI16) -> Self::VectorI16;
    /// Returns the binary logarithm in units of 2^-10, rounded down and approximated as in [`Self::log2`].
    /// The lanes must be positive.
    fn log2_i16(self, a: Self::VectorI16) -> Self::VectorI16;

    fn load_i16(self, lanes: &I16x16) -> Self::VectorI16;
    /// Converts a vector to its form in memory.
    fn store_i16(self, vector: Self::VectorI16) -> I16x16;
    /// Returns a vector with `value` in every lane.
    fn splat_i16(self, value: i16) -> Self::VectorI16;
    /// Adds with saturation.
    fn add_i16(self, a: Self::VectorI16, b: Self::VectorI16) -> Self::VectorI16;
    /// Subtracts with saturation.
    fn sub_i16(self, a: Self::VectorI16, b: Self::VectorI16) -> Self::VectorI16;
    /// Multiplies fixed-point numbers: the product is divided by 2^15 and rounded to nearest, halves up.
    fn mul_i16(self, a: Self::VectorI16, b: Self::VectorI16) -> Self::VectorI16;
    fn and_i16(self, a: Self::VectorI16, b: Self::VectorI16) -> Self::VectorI16;
    /// Returns `log2(a / b)` in units of 2^-11, rounded down. The lanes must be positive. Each logarithm is
    /// approximated as in [`Self::log2`].
    fn log_ratio_i16(self, a: Self::VectorI16, b: Self::VectorI16) -> Self::VectorI16;
    /// Spreads four 16-bit `words` over a binary tree in heap order, one word to each level: lane `n` takes
    /// word `floor(log2(n))`, and lane 0 is 0.
    fn by_level_i16(self, words: u64) -> Self::VectorI16;
    /// Counts the lanes that are greater than `limit`.
    fn count_above_i16(self, a: Self::VectorI16, limit: i16) -> usize;
    fn min_i16(self, a: Self::VectorI16, b: Self::VectorI16) -> Self::VectorI16;
    fn max_i16(self, a: Self::VectorI16, b: Self::VectorI16) -> Self::VectorI16;
    /// Returns the absolute value, except that `i16::MIN` stays.
    fn abs_i16(self, a: Self::VectorI16) -> Self::VectorI16;
    fn wrapping_sub_i16(self, a: Self::VectorI16, b: Self::VectorI16) -> Self::VectorI16;
    /// Returns -1 in the lanes where `a` is greater than `b`, and 0 in the others.
    fn greater_i16(self, a: Self::VectorI16, b: Self::VectorI16) -> Self::VectorI16;
    /// Shifts left by `bits`, which is below 16.
    fn shift_left_i16(self, a: Self::VectorI16, bits: u32) -> Self::VectorI16;
    /// Shifts right by `bits`, which is below 16, and fills with zeros.
    fn shift_right_unsigned_i16(self, a: Self::VectorI16, bits: u32) -> Self::VectorI16;
    /// The inverse of [`Self::log2_i16`], rounded down. The lanes must be from 0 to 15 * 2^10 - 1.
    fn exp2_i16(self, a: Self::VectorI16) -> Self::VectorI16;
    /// Swaps the rows and the columns of a square.
    fn transpose_i16(self, rows: [Self::VectorI16; LANES_I16]) -> [Self::VectorI16; LANES_I16];

    /// Adds the fixed-point product of `a` and `b` to `sums`.
    #[inline(always)]
    fn add_product_i16(self, sums: &mut I16x16, a: Self::VectorI16, b: Self::VectorI16) {
        *sums = self.store_i16(self.add_i16(self.load_i16(sums), self.mul_i16(a, b)));
    }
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
                let $simd = $crate::codec::parts::simd::Portable;
                $work
            }
        }
    };
}
pub(crate) use with_simd;
