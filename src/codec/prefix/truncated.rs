//! A truncated binary code writes a number below a bound that need not be a power of two.
//!
//! With `width` = ceil(log2(bound)), plain binary would leave 2^`width` - bound codes unused. That many of the
//! smallest numbers take `width - 1` bits instead. Any other number n is written as n + `short_codes` in
//! `width` bits. The highest bit comes first.

/// The truncated binary code for one bound.
#[derive(Clone, Copy)]
pub(super) struct TruncatedBinary {
    /// The length in bits of the long codes.
    pub(super) width: u32,
    /// How many numbers have a code that is one bit shorter.
    pub(super) short_codes: u32,
}

impl TruncatedBinary {
    /// Makes the code for the numbers below `bound`, which is from 1 to 256.
    pub(super) fn new(bound: u32) -> Self {
        let span = bound.next_power_of_two();
        Self { width: span.trailing_zeros(), short_codes: span - bound }
    }

    /// Returns the code of `number`, with its first bit lowest, and the code's length.
    pub(super) fn code(self, number: u32) -> (u32, u32) {
        let (code, len) =
            if number < self.short_codes { (number, self.width - 1) } else { (number + self.short_codes, self.width) };
        (reverse_low_bits(code as u8, len), len)
    }

    /// Returns the number whose code is in the low bits of `window`, and the code's length.
    pub(super) fn read(self, window: u64) -> (u32, u32) {
        let long = reverse_low_bits(window as u8, self.width);
        if long / 2 < self.short_codes { (long / 2, self.width - 1) } else { (long - self.short_codes, self.width) }
    }
}

/// Reverses the low `len` bits. Bit streams are packed lowest bit first, but these codes start with their
/// highest.
pub(super) fn reverse_low_bits(bits: u8, len: u32) -> u32 {
    u32::from(bits.reverse_bits()) >> (8 - len)
}
