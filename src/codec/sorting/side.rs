//! Classes and their members at either end of the range coder.
//!
//! Each method takes the value to code, which a decoder ignores, and returns the value coded.

use super::classes::{CLASSES, Scale};
use super::lanes::{Lanes, Row};
use crate::codec::parts::coder::End;
use crate::codec::parts::range::{MAX_RAW_BITS, RangeDecoder, RangeEncoder};

/// The counts of all classes add up to 2 to this power.
pub(super) const TOTAL_BITS: u32 = 15;

pub(super) trait Side: End {
    /// `below` rises strictly from 0.
    fn class<L: Lanes>(&mut self, lanes: L, class: usize, below: L::Vector) -> usize;

    /// Which of the numbers of `class` it is.
    #[inline(always)]
    fn member(&mut self, number: usize, class: usize, scale: &Scale) -> usize {
        let (least, count) = (scale.least(class), scale.extra_bits(class));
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

#[inline(always)]
fn interval(class: usize, Row(below): &Row) -> (u32, u32) {
    let (start, end) = (below[class % CLASSES], below[(class + 1) % CLASSES]);
    (start as u32, end.wrapping_sub(start) as u32 % (1 << TOTAL_BITS))
}

impl Side for RangeEncoder<'_> {
    #[inline(always)]
    fn class<L: Lanes>(&mut self, lanes: L, class: usize, below: L::Vector) -> usize {
        let (start, count) = interval(class, &lanes.row(below));
        self.encode_shifted(start, count, TOTAL_BITS);
        class
    }
}

impl Side for RangeDecoder<'_> {
    #[inline(always)]
    fn class<L: Lanes>(&mut self, lanes: L, _: usize, below: L::Vector) -> usize {
        let target = self.target_shifted(TOTAL_BITS) as i16;
        let class = CLASSES - 1 - lanes.count_above(below, target);
        let (start, count) = interval(class, &lanes.row(below));
        self.consume(start, count);
        class
    }
}
