//! Phased-in binary codes: an index below `count` in about log2(`count`) bits, not the next whole
//! number of them.
//!
//! With 2^k the largest power of two in `count`, the last `count` - 2^k indices share their k bits
//! with as many just before them, and one more bit tells the two apart.

use std::hint::select_unpredictable;

use crate::codec::parts::bits::{BitReader, BitWriter};

/// The code for indices below some count.
#[derive(Clone, Copy)]
pub(super) struct Phased {
    width: u32,
    excess: u32,
    first_long: u32,
}

impl Phased {
    #[inline(always)]
    pub(super) fn below(count: u32) -> Self {
        let width = count.ilog2();
        let excess = count - (1 << width);
        Self { width, excess, first_long: (1 << width) - excess }
    }

    /// Admits one more index, unless there are 2^`max_width` already.
    #[inline(always)]
    pub(super) fn grow(&mut self, max_width: u32) {
        if self.width < max_width {
            (self.excess, self.first_long) = (self.excess + 1, self.first_long - 1);
            if self.first_long == 0 {
                *self = Self { width: self.width + 1, excess: 0, first_long: 2 << self.width };
            }
        }
    }

    #[inline(always)]
    pub(super) fn put(self, writer: &mut BitWriter, index: u32) {
        let bits = select_unpredictable(index >> self.width == 0, index, index.wrapping_add(self.first_long));
        writer.put(u64::from(bits), self.width + u32::from(index >= self.first_long));
    }

    /// Any bits give an index below the count.
    #[inline(always)]
    pub(super) fn take(self, reader: &mut BitReader) -> u32 {
        let low = reader.peek(self.width) as u32;
        let is_long = u32::from(low >= self.first_long);
        let is_high = (reader.window() >> self.width) as u32 & is_long;
        reader.consume(self.width + is_long);
        low + (self.excess & is_high.wrapping_neg())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn five_indices_take_two_or_three_bits() {
        for (index, bits, len) in [(0, 0b00, 2), (1, 0b01, 2), (2, 0b10, 2), (3, 0b011, 3), (4, 0b111, 3)] {
            let mut bytes = [0; 16];
            let mut writer = BitWriter::new(&mut bytes);
            Phased::below(5).put(&mut writer, index);
            assert_eq!(writer.bit_len(), len);
            writer.finish();
            assert_eq!(bytes[0], bits);
            let mut reader = BitReader::new(&bytes);
            reader.refill();
            assert_eq!((Phased::below(5).take(&mut reader), reader.bits_read()), (index, len));
        }
    }
}
