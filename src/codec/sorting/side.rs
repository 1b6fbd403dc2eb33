//! The two ends of the range coder under one interface, so that a model is written once.
//!
//! Each method takes the value to code, which a decoder ignores, and returns the value coded.

use super::classes::{CLASSES, Scale};
use super::lanes::{Lanes, Row};
use crate::codec::parts::range::{RangeDecoder, RangeEncoder};

/// The counts of all classes add up to 2 to this power.
pub(super) const TOTAL_BITS: u32 = 15;
const MAX_RAW_BITS: u32 = 16;

pub(super) trait Side {
    fn bit(&mut self, bit: bool, probability_of_one: u32) -> bool;

    /// `below` rises strictly from 0.
    fn class<L: Lanes>(&mut self, lanes: L, class: usize, below: L::Vector) -> usize;

    /// The low `count` bits of `value`, at most 16.
    fn raw(&mut self, value: usize, count: u32) -> usize;

    /// Which of the numbers of `class` it is.
    #[inline(always)]
    fn member(&mut self, number: usize, class: usize, scale: &Scale) -> usize {
        let (least, count) = (scale.least(class), scale.extra_bits(class));
        let extra = number.wrapping_sub(least);
        match count {
            0 => least,
            1..=MAX_RAW_BITS => least + self.raw(extra, count),
            _ => {
                let high = self.raw(extra >> MAX_RAW_BITS, count - MAX_RAW_BITS);
                least + (high << MAX_RAW_BITS) + self.raw(extra, MAX_RAW_BITS)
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
    fn bit(&mut self, bit: bool, probability_of_one: u32) -> bool {
        self.encode_bit(bit, probability_of_one);
        bit
    }

    #[inline(always)]
    fn class<L: Lanes>(&mut self, lanes: L, class: usize, below: L::Vector) -> usize {
        let (start, count) = interval(class, &lanes.row(below));
        self.encode_shifted(start, count, TOTAL_BITS);
        class
    }

    #[inline(always)]
    fn raw(&mut self, value: usize, count: u32) -> usize {
        let value = value % (1 << count);
        self.encode_raw(value as u32, count);
        value
    }
}

impl Side for RangeDecoder<'_> {
    #[inline(always)]
    fn bit(&mut self, _: bool, probability_of_one: u32) -> bool {
        self.decode_bit(probability_of_one)
    }

    #[inline(always)]
    fn class<L: Lanes>(&mut self, lanes: L, _: usize, below: L::Vector) -> usize {
        let target = self.target_shifted(TOTAL_BITS) as i16;
        let class = CLASSES - 1 - lanes.count_above(below, target);
        let (start, count) = interval(class, &lanes.row(below));
        self.consume(start, count);
        class
    }

    #[inline(always)]
    fn raw(&mut self, _: usize, count: u32) -> usize {
        self.decode_raw(count) as usize
    }
}
