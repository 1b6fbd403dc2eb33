//! The range coder in either direction, so that a model is written once.
//!
//! Each method takes the value to encode and returns the value coded. A decoder ignores the first.
//! A small model is generic over [`End`]. A large one takes a [`Coder`], and is compiled only once.

use std::ops::Range;

use super::mixing::Counter;
use super::range::{MAX_RAW_BITS, RangeDecoder, RangeEncoder};
use crate::codec::{Buffer, Declined, DecodeError};

/// The bytes of data from one checkpoint to the next.
const CHECKPOINT_INTERVAL: usize = 16 << 10;

/// One end of the range coder, known at compile time.
pub(crate) trait End {
    fn bit(&mut self, bit: bool, probability_of_one: u32) -> bool;

    /// The low `count` bits of `value`, at most [`MAX_RAW_BITS`].
    fn short(&mut self, value: u32, count: u32) -> u32;
}

impl End for RangeEncoder<'_> {
    #[inline(always)]
    fn bit(&mut self, bit: bool, probability_of_one: u32) -> bool {
        self.encode_bit(bit, probability_of_one);
        bit
    }

    #[inline(always)]
    fn short(&mut self, value: u32, count: u32) -> u32 {
        let value = value & ((1 << count) - 1);
        self.encode_raw(value, count);
        value
    }
}

impl End for RangeDecoder<'_> {
    #[inline(always)]
    fn bit(&mut self, _: bool, probability_of_one: u32) -> bool {
        self.decode_bit(probability_of_one)
    }

    #[inline(always)]
    fn short(&mut self, _: u32, count: u32) -> u32 {
        self.decode_raw(count)
    }
}

/// Coded bytes: to be written, or to be read.
pub(crate) enum Stream<'a> {
    Output(&'a mut Buffer),
    Input(&'a [u8]),
}

/// One end of the range coder, known at run time.
pub(crate) enum Coder<'a> {
    Encoding(RangeEncoder<'a>),
    Decoding(RangeDecoder<'a>),
}

impl<'a> Coder<'a> {
    /// Runs `work` on a coder over `stream`, and ends the stream.
    #[inline(always)]
    pub(crate) fn over(
        stream: Stream<'a>,
        work: impl FnOnce(&mut Self) -> Result<(), DecodeError>,
    ) -> Result<(), DecodeError> {
        let mut coder = match stream {
            Stream::Output(output) => Self::Encoding(RangeEncoder::new(output)),
            Stream::Input(input) => Self::Decoding(RangeDecoder::new(input)),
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

    #[inline(always)]
    pub(crate) fn bit(&mut self, bit: bool, probability_of_one: u32) -> bool {
        match self {
            Self::Encoding(encoder) => encoder.bit(bit, probability_of_one),
            Self::Decoding(decoder) => decoder.bit(bit, probability_of_one),
        }
    }

    /// Codes a bit under `counter`, and updates that.
    #[inline(always)]
    pub(crate) fn counted_bit(&mut self, bit: bool, counter: &mut Counter, limit: u32) -> bool {
        let bit = self.bit(bit, counter.probability().max(1));
        counter.update(bit, limit);
        bit
    }

    /// The low `count` bits of `value`, up to 32: the low half first.
    #[inline(always)]
    pub(crate) fn raw(&mut self, value: u32, count: u32) -> u32 {
        const HALF: u32 = MAX_RAW_BITS;
        match count {
            0 => 0,
            1..=HALF => self.short(value, count),
            _ => self.short(value, HALF) | self.short(value >> HALF, count - HALF) << HALF,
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

    /// Checks, after the bytes `done` of the data, and now and then codes two fixed bits.
    ///
    /// A sure model stretches the last bits of a stream, or a run of equal ones, over megabytes.
    /// These bits stop a slow one sooner.
    #[inline(always)]
    pub(crate) fn checkpoint(&mut self, done: Range<usize>) -> Result<(), DecodeError> {
        if done.start / CHECKPOINT_INTERVAL != done.end / CHECKPOINT_INTERVAL && self.raw(1, 2) != 1 {
            return Err(DecodeError::Invalid("checkpoint"));
        }
        self.check()
    }

    #[inline(always)]
    fn short(&mut self, value: u32, count: u32) -> u32 {
        match self {
            Self::Encoding(encoder) => encoder.short(value, count),
            Self::Decoding(decoder) => decoder.short(value, count),
        }
    }
}

/// Appends the stream of what `work` codes. Only a decoder should fail, but an encoder that does must not pass.
#[inline(always)]
pub(crate) fn encode(
    output: &mut Buffer,
    work: impl FnOnce(&mut Coder) -> Result<(), DecodeError>,
) -> Result<(), Declined> {
    Coder::over(Stream::Output(output), work).map_err(|_| Declined("its model cannot code it"))
}
