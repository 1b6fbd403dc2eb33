//! One interface to the range encoder and the range decoder, so that a model is written once for both.
//!
//! Each method takes the value to encode and returns the value that was coded. An encoder returns its
//! argument. A decoder ignores the argument and returns what it read. A model that learns only from the
//! returned values therefore stays the same in both directions.
//!
//! A small model is generic over [`BitCoder`], and is compiled for each direction. A large one takes a [`RangeCoder`],
//! which picks the direction at run time, and is compiled only once.

use std::ops::Range;

use super::mixing::Counter;
use super::range::{MAX_RAW_BITS, RangeDecoder, RangeEncoder};
use crate::codec::{Buffer, Declined, DecodeError};

/// The bytes of original data from one checkpoint to the next.
const CHECKPOINT_INTERVAL: usize = 16 << 10;

/// A checkpoint is the two bits 01, which neither a run of zeros nor a run of ones decodes to.
const CHECKPOINT_VALUE: u32 = 0b01;
const CHECKPOINT_BITS: u32 = 2;

/// A range encoder or decoder, where the direction is known at compile time.
pub(crate) trait BitCoder {
    /// Codes one bit. The probability is in units of 2^-16, from 1 to 65535.
    fn bit(&mut self, bit: bool, probability_of_one: u32) -> bool;

    /// Codes the low `count` bits of `value`, at most [`MAX_RAW_BITS`], as equally likely.
    fn raw_bits(&mut self, value: u32, count: u32) -> u32;
}

impl BitCoder for RangeEncoder<'_> {
    #[inline(always)]
    fn bit(&mut self, bit: bool, probability_of_one: u32) -> bool {
        self.encode_bit(bit, probability_of_one);
        bit
    }

    #[inline(always)]
    fn raw_bits(&mut self, value: u32, count: u32) -> u32 {
        let value = value & ((1 << count) - 1);
        self.encode_raw(value, count);
        value
    }
}

impl BitCoder for RangeDecoder<'_> {
    #[inline(always)]
    fn bit(&mut self, _: bool, probability_of_one: u32) -> bool {
        self.decode_bit(probability_of_one)
    }

    #[inline(always)]
    fn raw_bits(&mut self, _: u32, count: u32) -> u32 {
        self.decode_raw(count)
    }
}

/// The coded bytes: a buffer to encode into, or a slice to decode from.
pub(crate) enum CodedBytes<'a> {
    Output(&'a mut Buffer),
    Input(&'a [u8]),
}

/// A range encoder or decoder, where the direction is known at run time.
pub(crate) enum RangeCoder<'a> {
    Encoding(RangeEncoder<'a>),
    Decoding(RangeDecoder<'a>),
}

impl<'a> RangeCoder<'a> {
    /// Runs `work` on a coder over `stream`, and ends the stream.
    #[inline(always)]
    pub(crate) fn over(
        stream: CodedBytes<'a>,
        work: impl FnOnce(&mut Self) -> Result<(), DecodeError>,
    ) -> Result<(), DecodeError> {
        let mut coder = match stream {
            CodedBytes::Output(output) => Self::Encoding(RangeEncoder::new(output)),
            CodedBytes::Input(input) => Self::Decoding(RangeDecoder::new(input)),
        };
        work(&mut coder)?;
        coder.check()?;
        if let Self::Encoding(encoder) = coder {
            encoder.finish();
        }
        Ok(())
    }

    #[inline(always)]
    pub(crate) fn is_encoding(&self) -> bool {
        matches!(self, Self::Encoding(_))
    }

    /// Codes one bit. The probability is in units of 2^-16, from 1 to 65535.
    #[inline(always)]
    pub(crate) fn bit(&mut self, bit: bool, probability_of_one: u32) -> bool {
        match self {
            Self::Encoding(encoder) => encoder.bit(bit, probability_of_one),
            Self::Decoding(decoder) => decoder.bit(bit, probability_of_one),
        }
    }

    /// Codes a bit with the probability that `counter` gives, and updates the counter, whose count stops at `limit`.
    #[inline(always)]
    pub(crate) fn counted_bit(&mut self, bit: bool, counter: &mut Counter, limit: u32) -> bool {
        let bit = self.bit(bit, counter.probability().max(1));
        counter.update(bit, limit);
        bit
    }

    /// Codes the low `count` bits of `value`, up to 32, as equally likely. The low 16 go first.
    #[inline(always)]
    pub(crate) fn raw(&mut self, value: u32, count: u32) -> u32 {
        const HALF: u32 = MAX_RAW_BITS;
        match count {
            0 => 0,
            1..=HALF => self.raw_bits(value, count),
            _ => {
                let low = self.raw_bits(value, HALF);
                let high = self.raw_bits(value >> HALF, count - HALF);
                low | high << HALF
            }
        }
    }

    /// Codes one of `total` equally likely numbers.
    pub(crate) fn uniform(&mut self, value: u32, total: u32) -> u32 {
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
    pub(crate) fn check(&self) -> Result<(), DecodeError> {
        match self {
            Self::Encoding(_) => Ok(()),
            Self::Decoding(decoder) => decoder.check(),
        }
    }

    /// Calls [`Self::check`] after the range `done` of the original data has been coded. If that range reaches a
    /// multiple of [`CHECKPOINT_INTERVAL`], it first codes two fixed bits.
    ///
    /// A confident model can decode megabytes from a few bits, so damaged input may take long to run out. The
    /// fixed bits expose it sooner.
    #[inline(always)]
    pub(crate) fn checkpoint(&mut self, done: Range<usize>) -> Result<(), DecodeError> {
        if done.start / CHECKPOINT_INTERVAL != done.end / CHECKPOINT_INTERVAL {
            let value = self.raw(CHECKPOINT_VALUE, CHECKPOINT_BITS);
            if value != CHECKPOINT_VALUE {
                return Err(DecodeError::Invalid("checkpoint"));
            }
        }
        self.check()
    }

    #[inline(always)]
    fn raw_bits(&mut self, value: u32, count: u32) -> u32 {
        match self {
            Self::Encoding(encoder) => encoder.raw_bits(value, count),
            Self::Decoding(decoder) => decoder.raw_bits(value, count),
        }
    }
}

/// Runs `work` on an encoder that appends to `output`.
///
/// `work` can fail because it also serves for decoding. If it ever fails here, the input is declined, so that
/// no incomplete stream is kept.
#[inline(always)]
pub(crate) fn encode(
    output: &mut Buffer,
    work: impl FnOnce(&mut RangeCoder) -> Result<(), DecodeError>,
) -> Result<(), Declined> {
    RangeCoder::over(CodedBytes::Output(output), work).map_err(|_| Declined("its model cannot code it"))
}
