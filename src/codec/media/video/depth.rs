//! Finds the bits that a plane's samples use, and scales the samples to the 15 bits in which the model works.
//!
//! The depth that a header states is not trusted. So samples beyond it cost only a little precision, and samples that
//! were shifted up from a smaller depth cost nothing for their zero bits.

use super::lanes::Lanes;
use super::numbers::{Field, NumberCoder};
use crate::codec::DecodeError;
use crate::codec::parts::simd::Simd;

/// Samples that use fewer bits are treated as having this many.
const MIN_BITS: u32 = 8;

#[derive(Clone, Copy)]
pub(super) struct Depth {
    sample_len: usize,
    /// This many low bits are zero in every sample, and are dropped when it is read.
    zero_bits: u32,
    /// The rest of a sample has this many bits, from 8 to 16.
    bits: u32,
}

impl Depth {
    /// Codes the depth of the samples in `bytes`, which a decoder does not have yet.
    pub(super) fn code(coder: &mut NumberCoder, bytes: &[u8], sample_len: usize) -> Result<Self, DecodeError> {
        if sample_len == 1 {
            return Ok(Self { sample_len, zero_bits: 0, bits: MIN_BITS });
        }
        let samples = if coder.is_encoding() { bytes.as_chunks().0 } else { &[] };
        let used = samples.iter().fold(0, |used, &sample| used | u16::from_le_bytes(sample));
        let zero_bits = used.trailing_zeros().min(u16::BITS - MIN_BITS);
        let bits = (u16::BITS - (used >> zero_bits).leading_zeros()).max(MIN_BITS);
        let zero_bits = u32::from(coder.field(Field::Header, zero_bits as u16));
        let bits = u32::from(coder.field(Field::Header, bits as u16));
        if bits < MIN_BITS || zero_bits + bits > u16::BITS {
            return Err(DecodeError::Invalid("depth"));
        }
        Ok(Self { sample_len, zero_bits, bits })
    }

    /// Converts `bytes` to samples, and then applies `change` to each.
    #[inline(always)]
    fn read_with(self, bytes: &[u8], samples: &mut [i16], change: impl Fn(u16) -> u16) {
        if self.sample_len == 1 {
            for (sample, &byte) in samples.iter_mut().zip(bytes) {
                *sample = change(byte.into()) as i16;
            }
        } else {
            for (sample, &pair) in samples.iter_mut().zip(bytes.as_chunks().0) {
                *sample = change(u16::from_le_bytes(pair) >> self.zero_bits) as i16;
            }
        }
    }

    /// Converts `bytes` to samples. One of 16 bits may look negative.
    #[inline(always)]
    pub(super) fn read(self, bytes: &[u8], samples: &mut [i16]) {
        self.read_with(bytes, samples, |sample| sample);
    }

    /// Converts `bytes` to scaled values. They may come from a deeper plane, and are then clamped.
    #[inline(always)]
    pub(super) fn read_scaled(self, bytes: &[u8], values: &mut [i16]) {
        let unused_bits = self.unused_bits();
        self.read_with(bytes, values, |sample| sample.min(u16::MAX >> unused_bits) << unused_bits >> 1);
    }

    /// Undoes [`Self::read`].
    #[inline(always)]
    pub(super) fn write(self, samples: &[i16], bytes: &mut [u8]) {
        if self.sample_len == 1 {
            for (byte, &sample) in bytes.iter_mut().zip(samples) {
                *byte = sample as u8;
            }
        } else {
            for (pair, &sample) in bytes.as_chunks_mut().0.iter_mut().zip(samples) {
                *pair = (sample << self.zero_bits).to_le_bytes();
            }
        }
    }

    #[inline(always)]
    pub(super) fn unused_bits(self) -> u32 {
        u16::BITS - self.bits
    }

    /// Whether scaling keeps every bit of a sample.
    pub(super) fn scales_exactly(self) -> bool {
        self.bits < u16::BITS
    }

    /// Returns what a step of 1 between samples is scaled to. At 16 bits that is a half, which is rounded up.
    #[inline(always)]
    pub(super) fn unit(self) -> i16 {
        (1u16 << self.unused_bits()).div_ceil(2) as i16
    }

    #[inline(always)]
    pub(super) fn scale<S: Simd>(self, samples: Lanes<S>) -> Lanes<S> {
        samples << self.unused_bits() >> 1
    }

    /// Rounds scaled `values`, which are not negative, to those of the nearest samples.
    #[inline(always)]
    pub(super) fn round<S: Simd>(self, values: Lanes<S>) -> Lanes<S> {
        (values + self.unit() / 2) & -self.unit()
    }

    /// Returns the samples nearest to scaled `values`, which are not negative.
    #[inline(always)]
    pub(super) fn nearest_samples<S: Simd>(self, values: Lanes<S>) -> Lanes<S> {
        (values + self.unit() / 2) << 1 >> self.unused_bits()
    }
}
