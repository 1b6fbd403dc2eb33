//! The range coder in either direction, so that a model is written once.
//!
//! Each method takes the value to encode and returns the value coded. A decoder ignores the first.

use crate::codec::parts::mixing::Counter;
use crate::codec::parts::range::{RangeDecoder, RangeEncoder};
use crate::codec::{Buffer, DecodeError};

/// A decoder looks for the end of its input after at most this many bytes of output.
pub(super) const CHECK_INTERVAL: usize = 4096;

pub(super) enum Coder<'a> {
    Encoding(RangeEncoder<'a>),
    Decoding(RangeDecoder<'a>),
}

impl<'a> Coder<'a> {
    /// Appends to `output` the stream of what `work` codes.
    #[inline(always)]
    pub(super) fn encode(output: &'a mut Buffer, work: impl FnOnce(&mut Self) -> Result<(), DecodeError>) {
        let mut coder = Self::Encoding(RangeEncoder::new(output));
        let outcome = work(&mut coder);
        debug_assert_eq!(outcome, Ok(()), "only a decoder can meet bad input");
        if let Self::Encoding(encoder) = coder {
            encoder.finish();
        }
    }

    #[inline(always)]
    pub(super) fn decoding(input: &'a [u8]) -> Self {
        Self::Decoding(RangeDecoder::new(input))
    }

    #[inline(always)]
    pub(super) fn is_encoding(&self) -> bool {
        matches!(self, Self::Encoding(_))
    }

    #[inline(always)]
    pub(super) fn bit(&mut self, bit: bool, probability_of_one: u32) -> bool {
        match self {
            Self::Encoding(encoder) => {
                encoder.encode_bit(bit, probability_of_one);
                bit
            }
            Self::Decoding(decoder) => decoder.decode_bit(probability_of_one),
        }
    }

    /// Codes a bit under `counter`, and updates that.
    #[inline(always)]
    pub(super) fn counted_bit(&mut self, bit: bool, counter: &mut Counter, limit: u32) -> bool {
        let bit = self.bit(bit, counter.probability().max(1));
        counter.update(bit, limit);
        bit
    }

    /// Codes one of `total` equally likely numbers.
    pub(super) fn uniform(&mut self, value: u32, total: u32) -> u32 {
        match self {
            Self::Encoding(encoder) => {
                encoder.encode(value, 1, total);
                value
            }
            Self::Decoding(decoder) => {
                let value = decoder.target(total);
                decoder.consume(value, 1);
                value
            }
        }
    }

    /// Fails once a decoder has run out of input.
    #[inline(always)]
    pub(super) fn check(&self) -> Result<(), DecodeError> {
        match self {
            Self::Encoding(_) => Ok(()),
            Self::Decoding(decoder) => decoder.check(),
        }
    }
}
