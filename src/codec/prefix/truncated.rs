//! Truncated binary: a number below any bound, in one bit less where the bound allows.
//!
//! The first `short` numbers take `width - 1` bits. Any other, n, is n + `short` in `width` bits.
//! The highest bit comes first.

#[derive(Clone, Copy)]
pub(super) struct TruncatedBinary {
    pub(super) width: u32,
    pub(super) short: u32,
}

impl TruncatedBinary {
    /// For numbers below `bound`, from 1 to 256.
    pub(super) fn new(bound: u32) -> Self {
        let span = bound.next_power_of_two();
        Self { width: span.trailing_zeros(), short: span - bound }
    }

    /// The code in the order of the stream, and its length.
    pub(super) fn code(self, number: u32) -> (u32, u32) {
        let (code, len) =
            if number < self.short { (number, self.width - 1) } else { (number + self.short, self.width) };
        (first_bit_highest(code as u8, len), len)
    }

    /// The number whose code starts `window`, and the code's length.
    pub(super) fn read(self, window: u64) -> (u32, u32) {
        let long = first_bit_highest(window as u8, self.width);
        if long / 2 < self.short { (long / 2, self.width - 1) } else { (long - self.short, self.width) }
    }
}

/// The low `len` bits, back to front.
pub(super) fn first_bit_highest(bits: u8, len: u32) -> u32 {
    u32::from(bits.reverse_bits()) >> (8 - len)
}
