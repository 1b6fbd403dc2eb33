//! Numbers as a symbol, which gets a Huffman code, and some raw bits.

use std::hint::select_unpredictable;

/// A way to split numbers. A number is `base + (raw << SHIFT)`, with the base given by its symbol.
pub(super) trait Split {
    const SHIFT: u32;
    /// Symbols that are never written have a base too large for any block.
    const CLASSES: [Class; 256];

    fn symbol(number: u32) -> u8;
}

/// What a symbol says about its number.
#[derive(Clone, Copy)]
pub(super) struct Class {
    pub(super) base: u32,
    pub(super) raw_bits: u32,
}

/// The most raw bits of any number.
pub(super) const MAX_RAW_BITS: u32 = 27;

const UNUSED: Class = Class { base: 1 << 30, raw_bits: 0 };

/// Offsets: the symbol holds the magnitude and the three *low* bits, which tables of records and
/// arrays of samples make far from random.
pub(super) struct Offsets;

impl Split for Offsets {
    const SHIFT: u32 = 3;
    const CLASSES: [Class; 256] = {
        let mut classes = [UNUSED; 256];
        let mut symbol = 0;
        while symbol < 8 * MAX_RAW_BITS {
            classes[symbol as usize] = Class { base: (8 << (symbol / 8)) + symbol % 8 - 7, raw_bits: symbol / 8 };
            symbol += 1;
        }
        classes
    };

    #[inline(always)]
    fn symbol(offset: u32) -> u8 {
        let biased = offset + 7;
        (8 * (28 - biased.leading_zeros()) + biased % 8) as u8
    }
}

/// Lengths: a small one is its own symbol; then come four symbols for each power of two.
pub(super) struct Lengths;

impl Lengths {
    const DIRECT: u32 = 64;
}

impl Split for Lengths {
    const SHIFT: u32 = 0;
    const CLASSES: [Class; 256] = {
        let mut classes = [UNUSED; 256];
        let (mut symbol, mut base) = (0, 0u32);
        while base < UNUSED.base {
            let raw_bits = if base < Self::DIRECT { 0 } else { base.ilog2() - 2 };
            classes[symbol] = Class { base, raw_bits };
            (symbol, base) = (symbol + 1, base + (1 << raw_bits));
        }
        classes
    };

    #[inline(always)]
    fn symbol(len: u32) -> u8 {
        let raw_bits = 29 - (len | Self::DIRECT).leading_zeros();
        let long = Self::DIRECT + 4 * (raw_bits + 1) - 4 * Self::DIRECT.ilog2() + (len >> raw_bits);
        select_unpredictable(len < Self::DIRECT, len, long) as u8
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_splits<S: Split>(least: u32) {
        let around_powers = (3..=29).flat_map(|power| (1 << power) - 8..=(1 << power) + 8);
        for number in (0..5000).chain(around_powers).filter(|&number| number >= least) {
            let Class { base, raw_bits } = S::CLASSES[usize::from(S::symbol(number))];
            let raw = (number - base) >> S::SHIFT;
            assert!(raw >> raw_bits == 0 && raw_bits <= MAX_RAW_BITS, "{number}");
            assert_eq!(base + (raw << S::SHIFT), number);
        }
    }

    #[test]
    fn every_number_lies_in_the_class_of_its_symbol() {
        assert_splits::<Offsets>(1);
        assert_splits::<Lengths>(0);
    }
}
