//! Codes prediction errors with adaptive Rice codes.
//!
//! An error is folded to an unsigned number and split into a quotient and k low bits. Its code is the quotient in
//! unary, as zeros ended by a one, and then the low bits. A quotient of [`ESCAPE`] is followed instead by the whole
//! number in 32 bits. As in JPEG-LS, k follows the mean of the recent numbers, so it need not be stored.

use super::super::model::bit_len;
use crate::codec::parts::bits::{BitReader, BitWriter};
use crate::codec::parts::zigzag::{unzigzag, zigzag};

/// This quotient bounds a code at 56 bits, which one refill of the bit reader provides.
const ESCAPE: u32 = 23;
const ESCAPED_BITS: u32 = 32;
const MAX_LOW_BITS: u32 = 31;
pub(super) const LONGEST_CODE_BYTES: usize = 7;

/// The running mean is over about 2^5 errors.
const MEAN_SHIFT: u32 = 5;

/// The coder's state is a decaying sum of the folded errors: 2^[`MEAN_SHIFT`] times their mean.
#[derive(Clone, Copy)]
pub(super) struct ErrorRiceCoder(u64);

impl ErrorRiceCoder {
    /// Expects errors of about `bits` bits, at most 31.
    pub(super) fn new(bits: u32) -> Self {
        Self(1 << (bits + MEAN_SHIFT))
    }

    /// Returns the argument for [`Self::new`] that suits the start of `errors`, which must not be empty.
    pub(super) fn starting_bits(errors: &[i32]) -> u32 {
        let first = &errors[..errors.len().min(1 << MEAN_SHIFT)];
        let sum: u64 = first.iter().map(|&error| u64::from(zigzag(error))).sum();
        let mean = sum / first.len() as u64;
        (mean | 1).ilog2()
    }

    #[inline(always)]
    pub(super) fn write(mut self, writer: &mut BitWriter, errors: &[i32]) {
        for &error in errors {
            let folded = u64::from(zigzag(error));
            let bits = self.low_bits();
            match (folded >> bits) as u32 {
                zeros @ ..ESCAPE => writer.write(((folded & ((1 << bits) - 1)) << 1 | 1) << zeros, zeros + 1 + bits),
                _ => writer.write((folded << 1 | 1) << ESCAPE, ESCAPE + 1 + ESCAPED_BITS),
            }
            self.learn(folded);
        }
    }

    #[inline(always)]
    pub(super) fn read(mut self, reader: &mut BitReader, errors: &mut [i32]) {
        for error in errors {
            reader.refill();
            let zeros = (reader.window() | 1 << ESCAPE).trailing_zeros();
            let bits = self.low_bits();
            reader.consume(zeros + 1);
            let folded = if zeros < ESCAPE {
                zeros << bits | reader.take(bits) as u32
            } else {
                reader.take(ESCAPED_BITS) as u32
            };
            *error = unzigzag(folded);
            self.learn(folded.into());
        }
    }

    /// Returns the Rice parameter k.
    #[inline(always)]
    fn low_bits(self) -> u32 {
        bit_len(self.0 >> (MEAN_SHIFT + 1)).min(MAX_LOW_BITS)
    }

    #[inline(always)]
    fn learn(&mut self, folded: u64) {
        self.0 = self.0 - (self.0 >> MEAN_SHIFT) + folded;
    }
}
