//! Rice codes whose parameter follows the recent errors.
//!
//! A code is the quotient as zeros ended by a one, then the low bits. A quotient of
//! [`ESCAPE`] stands for 32 plain bits.

use super::super::model::bit_len;
use crate::codec::parts::bits::{BitReader, BitWriter};
use crate::codec::parts::fold::{fold, unfold};

const ESCAPE: u32 = 23;
pub(super) const LONGEST_CODE_BYTES: usize = 7;

/// The running mean is over about 2^5 errors.
const MEAN_SHIFT: u32 = 5;

/// The sum of recent folded errors.
#[derive(Clone, Copy)]
pub(super) struct Rice(u64);

impl Rice {
    /// Expects errors of about `bits` bits, at most 31.
    pub(super) fn new(bits: u32) -> Self {
        Self(1 << (bits + MEAN_SHIFT))
    }

    /// The size for [`Self::new`] that suits the start of `errors`.
    pub(super) fn first_bits(errors: &[i32]) -> u32 {
        let first = &errors[..errors.len().min(1 << MEAN_SHIFT)];
        ((first.iter().map(|&error| u64::from(fold(error))).sum::<u64>() / first.len() as u64) | 1).ilog2()
    }

    #[inline(always)]
    pub(super) fn write(mut self, writer: &mut BitWriter, errors: &[i32]) {
        for &error in errors {
            let (folded, bits) = (u64::from(fold(error)), self.low_bits());
            match (folded >> bits) as u32 {
                zeros @ ..ESCAPE => writer.write(((folded & ((1 << bits) - 1)) << 1 | 1) << zeros, zeros + 1 + bits),
                _ => writer.write((folded << 1 | 1) << ESCAPE, ESCAPE + 33),
            }
            self.learn(folded);
        }
    }

    #[inline(always)]
    pub(super) fn read(mut self, reader: &mut BitReader, errors: &mut [i32]) {
        for error in errors {
            reader.refill();
            let (zeros, bits) = ((reader.window() | 1 << ESCAPE).trailing_zeros(), self.low_bits());
            reader.consume(zeros + 1);
            let folded = if zeros < ESCAPE { zeros << bits | reader.take(bits) as u32 } else { reader.take(32) as u32 };
            *error = unfold(folded);
            self.learn(folded.into());
        }
    }

    #[inline(always)]
    fn low_bits(self) -> u32 {
        bit_len(self.0 >> (MEAN_SHIFT + 1)).min(31)
    }

    #[inline(always)]
    fn learn(&mut self, folded: u64) {
        self.0 = self.0 - (self.0 >> MEAN_SHIFT) + folded;
    }
}
