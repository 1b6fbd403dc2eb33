//! The register of QM and M, whose streams are just the digits of one number in the last interval.
//!
//! So they may leave 32 bits at a time, later than in the standards, and come out the same.

use super::Register;
use crate::codec::Buffer;
use crate::codec::parts::range::put_word;

#[derive(Default)]
pub(crate) struct Digits {
    pub(super) low: u64,
    /// The bits above the range's 16, less a carry.
    due: u32,
}

impl Register for Digits {
    #[inline(always)]
    fn advance(&mut self, skipped: u64, shift: u32, output: &mut Buffer, start: usize) {
        self.low = (self.low + skipped).wrapping_shl(shift);
        self.due += shift;
        if self.due >= 32 {
            self.write_word(output, start);
        }
    }
}

impl Digits {
    #[inline(always)]
    fn write_word(&mut self, output: &mut Buffer, start: usize) {
        let width = 16 + self.due;
        put_word(output, start, self.low << (64 - width), self.low >> width != 0);
        self.low &= (1 << (width - 32)) - 1;
        self.due -= 32;
    }

    /// Writes the number down to the top `bits` of the range's 16, padded to a byte.
    pub(super) fn flush(mut self, bits: u32, output: &mut Buffer, start: usize) {
        let end = output.len() + (self.due + bits).div_ceil(8) as usize;
        while output.len() < end {
            self.advance(0, 8, output, start);
        }
        output.truncate(end);
    }
}
