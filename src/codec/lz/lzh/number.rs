//! Codes a number as a symbol and some raw bits, like the lengths and distances of Deflate.
//!
//! The symbol names a class of numbers and gets a Huffman code. The raw bits say which member of the
//! class is meant, and are stored as they are.

use std::hint::select_unpredictable;

/// A division of numbers into classes. A number is `base + (raw << SHIFT)`, where its symbol gives the
/// base.
pub(super) trait NumberCode {
    /// This many low bits of a number are implied by its symbol.
    const SHIFT: u32;
    /// This gives the class of each symbol.
    const CLASSES: [NumberClass; 256];

    /// Returns the symbol of the class that holds `number`.
    fn symbol(number: u32) -> u8;
}

/// The numbers that share a symbol: `base` is the least, and `raw_bits` bits tell them apart.
#[derive(Clone, Copy)]
pub(super) struct NumberClass {
    pub(super) base: u32,
    pub(super) raw_bits: u32,
}

/// No number has more raw bits than this.
pub(super) const MAX_RAW_BITS: u32 = 27;

/// Symbols that are never written have this class. Its base is too large for any block, so the decoder
/// refuses it when it copies.
const UNUSED: NumberClass = NumberClass { base: 1 << 30, raw_bits: 0 };

/// The code for offsets. A symbol holds the magnitude and the three *low* bits, because those bits are
/// predictable in tables of records and arrays of samples.
pub(super) struct OffsetCode;

impl NumberCode for OffsetCode {
    const SHIFT: u32 = 3;
    const CLASSES: [NumberClass; 256] = {
        let mut classes = [UNUSED; 256];
        let mut symbol = 0;
        while symbol < 8 * MAX_RAW_BITS {
            classes[symbol as usize] = NumberClass { base: (8 << (symbol / 8)) + symbol % 8 - 7, raw_bits: symbol / 8 };
            symbol += 1;
        }
        classes
    };

    #[inline(always)]
    fn symbol(offset: u32) -> u8 {
        // The bias makes offset 1 into 8, the least number with a leading one above its three low bits.
        let biased = offset + 7;
        let raw_bits = u32::BITS - 1 - Self::SHIFT - biased.leading_zeros();
        (8 * raw_bits + biased % 8) as u8
    }
}

/// The code for runs and match lengths. A small one is its own symbol, and above those there are four
/// symbols for each power of two.
pub(super) struct RunOrLenCode;

impl RunOrLenCode {
    /// A length below this is its own symbol.
    const DIRECT: u32 = 64;
}

impl NumberCode for RunOrLenCode {
    const SHIFT: u32 = 0;
    const CLASSES: [NumberClass; 256] = {
        let mut classes = [UNUSED; 256];
        let mut symbol = 0;
        let mut base = 0u32;
        while base < UNUSED.base {
            let raw_bits = if base < Self::DIRECT { 0 } else { base.ilog2() - 2 };
            classes[symbol] = NumberClass { base, raw_bits };
            symbol += 1;
            base += 1 << raw_bits;
        }
        classes
    };

    #[inline(always)]
    fn symbol(len: u32) -> u8 {
        // The symbol holds the leading one and the two bits after it, and the rest are raw.
        let raw_bits = u32::BITS - 3 - (len | Self::DIRECT).leading_zeros();
        let long = Self::DIRECT + 4 * (raw_bits + 1) - 4 * Self::DIRECT.ilog2() + (len >> raw_bits);
        select_unpredictable(len < Self::DIRECT, len, long) as u8
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_splits<S: NumberCode>(least: u32) {
        let around_powers = (3..=29).flat_map(|power| (1 << power) - 8..=(1 << power) + 8);
        for number in (0..5000).chain(around_powers).filter(|&number| number >= least) {
            let NumberClass { base, raw_bits } = S::CLASSES[usize::from(S::symbol(number))];
            let raw = (number - base) >> S::SHIFT;
            assert!(raw >> raw_bits == 0 && raw_bits <= MAX_RAW_BITS, "{number}");
            assert_eq!(base + (raw << S::SHIFT), number);
        }
    }

    #[test]
    fn every_number_lies_in_the_class_of_its_symbol() {
        assert_splits::<OffsetCode>(1);
        assert_splits::<RunOrLenCode>(0);
    }
}
