//! Codes a number as a size class and extra bits.
//!
//! One trait serves encoder and decoder, so that a model is written once. Each method takes the value to code,
//! which a decoder ignores, and returns the value that was coded.

use super::classes::{CLASSES, SizeClasses};
use crate::codec::parts::coder::BitCoder;
use crate::codec::parts::range::{MAX_RAW_BITS, RangeDecoder, RangeEncoder};
use crate::codec::parts::simd::{I16x16, Simd};

/// The counts of all classes add up to 2 to this power.
pub(super) const TOTAL_BITS: u32 = 15;

/// A range encoder or decoder that can code the classes of a [`SizeClasses`].
pub(super) trait ClassCoder: BitCoder {
    /// Codes `class` in one step of the range coder. Lane `n` of `cumulative` is the sum of the counts of the
    /// classes before `n`; the lanes must rise strictly from 0.
    fn code_class<S: Simd>(&mut self, simd: S, class: usize, cumulative: S::VectorI16) -> usize;

    /// Codes the extra bits that tell `number` from the others of its `class`, and returns the number.
    #[inline(always)]
    fn code_extra_bits(&mut self, number: usize, class: usize, classes: &SizeClasses) -> usize {
        let least = classes.least(class);
        let count = classes.extra_bits(class);
        let extra = number.wrapping_sub(least) as u32;
        match count {
            0 => least,
            1..=MAX_RAW_BITS => least + self.raw_bits(extra, count) as usize,
            _ => {
                let high = self.raw_bits(extra >> MAX_RAW_BITS, count - MAX_RAW_BITS) as usize;
                least + (high << MAX_RAW_BITS) + self.raw_bits(extra, MAX_RAW_BITS) as usize
            }
        }
    }
}

/// Returns the start and the width of the interval of `class`. The last interval ends at the total, which the
/// wrapping subtraction supplies.
#[inline(always)]
fn interval(class: usize, I16x16(cumulative): &I16x16) -> (u32, u32) {
    let start = cumulative[class % CLASSES];
    let end = cumulative[(class + 1) % CLASSES];
    (start as u32, end.wrapping_sub(start) as u32 % (1 << TOTAL_BITS))
}

impl ClassCoder for RangeEncoder<'_> {
    #[inline(always)]
    fn code_class<S: Simd>(&mut self, simd: S, class: usize, cumulative: S::VectorI16) -> usize {
        let (start, count) = interval(class, &simd.store_i16(cumulative));
        self.encode_shifted(start, count, TOTAL_BITS);
        class
    }
}

impl ClassCoder for RangeDecoder<'_> {
    #[inline(always)]
    fn code_class<S: Simd>(&mut self, simd: S, _: usize, cumulative: S::VectorI16) -> usize {
        let target = self.target_shifted(TOTAL_BITS) as i16;
        let class = CLASSES - 1 - simd.count_above_i16(cumulative, target);
        let (start, count) = interval(class, &simd.store_i16(cumulative));
        self.consume(start, count);
        class
    }
}
