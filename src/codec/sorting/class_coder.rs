//! Codes a number as a size class and extra bits.
//!
//! One trait serves encoder and decoder, so that a model is written once. Each method takes the value to code,
//! which a decoder ignores, and returns the value that was coded.

use super::classes::{CLASSES, SizeClasses};
use super::lanes::{I16x16, Lanes};
use crate::codec::parts::coder::End;
use crate::codec::parts::range::{MAX_RAW_BITS, RangeDecoder, RangeEncoder};

/// The counts of all classes add up to 2 to this power.
pub(super) const TOTAL_BITS: u32 = 15;

/// A range encoder or decoder that can code the classes of a [`SizeClasses`].
pub(super) trait ClassCoder: End {
    /// Codes `class` in one step of the range coder. Lane `n` of `cumulative` is the sum of the counts of the
    /// classes before `n`; the lanes must rise strictly from 0.
    fn code_class<L: Lanes>(&mut self, lanes: L, class: usize, cumulative: L::Vector) -> usize;

    /// Codes the extra bits that tell `number` from the others of its `class`, and returns the number.
    #[inline(always)]
    fn code_extra_bits(&mut self, number: usize, class: usize, classes: &SizeClasses) -> usize {
        let least = classes.least(class);
        let count = classes.extra_bits(class);
        let extra = number.wrapping_sub(least) as u32;
        match count {
            0 => least,
            1..=MAX_RAW_BITS => least + self.short(extra, count) as usize,
            _ => {
                let high = self.short(extra >> MAX_RAW_BITS, count - MAX_RAW_BITS) as usize;
                least + (high << MAX_RAW_BITS) + self.short(extra, MAX_RAW_BITS) as usize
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
    fn code_class<L: Lanes>(&mut self, lanes: L, class: usize, cumulative: L::Vector) -> usize {
        let (start, count) = interval(class, &lanes.row(cumulative));
        self.encode_shifted(start, count, TOTAL_BITS);
        class
    }
}

impl ClassCoder for RangeDecoder<'_> {
    #[inline(always)]
    fn code_class<L: Lanes>(&mut self, lanes: L, _: usize, cumulative: L::Vector) -> usize {
        let target = self.target_shifted(TOTAL_BITS) as i16;
        let class = CLASSES - 1 - lanes.count_above(cumulative, target);
        let (start, count) = interval(class, &lanes.row(cumulative));
        self.consume(start, count);
        class
    }
}
