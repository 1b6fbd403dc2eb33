//! Reads bits from a stream, lowest first, for the shrink and implode methods.

use std::io::{self, Read};

pub(super) struct StreamBits<R> {
    input: R,
    bits: u32,
    count: u32,
}

impl<R: Read> StreamBits<R> {
    pub(super) fn new(input: R) -> Self {
        Self { input, bits: 0, count: 0 }
    }

    /// Reads a number of at most 16 bits.
    pub(super) fn read(&mut self, width: u32) -> io::Result<usize> {
        while self.count < width {
            let mut byte = [0];
            self.input.read_exact(&mut byte)?;
            self.bits |= u32::from(byte[0]) << self.count;
            self.count += 8;
        }
        let value = self.bits & ((1 << width) - 1);
        self.bits >>= width;
        self.count -= width;
        Ok(value as usize)
    }
}
