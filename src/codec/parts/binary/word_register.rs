//! The code register of the QM and M encoders, which writes 32 bits at a time.
//!
//! Their streams are simply the digits of one number in the final interval. So the digits can be written later
//! than the standards write them, with carries added to the earlier output, and the bytes come out the same.

use super::{CodeRegister, RANGE_BITS};
use crate::codec::Buffer;
use crate::codec::parts::range::put_word;

#[derive(Default)]
pub(crate) struct WordRegister {
    /// The unwritten bits of the interval's low end: from the top, a carry, the pending bits and the range's 16.
    pub(super) low: u64,
    /// The number of bits that have been shifted above the range's 16 and are not yet written.
    pending_bits: u32,
}

impl CodeRegister for WordRegister {
    #[inline(always)]
    fn advance(&mut self, skipped: u64, shift: u32, output: &mut Buffer, start: usize) {
        self.low = (self.low + skipped).wrapping_shl(shift);
        self.pending_bits += shift;
        if self.pending_bits >= 32 {
            self.write_word(output, start);
        }
    }
}

impl WordRegister {
    /// Writes the carry and the top 32 pending bits.
    #[inline(always)]
    fn write_word(&mut self, output: &mut Buffer, start: usize) {
        let width = RANGE_BITS + self.pending_bits;
        put_word(output, start, self.low << (64 - width), self.low >> width != 0);
        self.low &= (1 << (width - 32)) - 1;
        self.pending_bits -= 32;
    }

    /// Writes all pending bits and the top `bits` of the range's 16, padded to a whole byte.
    pub(super) fn flush(mut self, bits: u32, output: &mut Buffer, start: usize) {
        let end = output.len() + (self.pending_bits + bits).div_ceil(8) as usize;
        while output.len() < end {
            self.advance(0, 8, output, start);
        }
        output.truncate(end);
    }
}
