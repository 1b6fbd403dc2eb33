//! The range coder behind one interface for both directions.

use crate::codec::parts::range::{RangeDecoder, RangeEncoder};
use crate::codec::{Buffer, DecodeError};

/// Coded bytes: to be written, or to be read.
pub(crate) enum Stream<'a> {
    Output(&'a mut Buffer),
    Input(&'a [u8]),
}

/// Each method takes the value that an encoder writes, and returns it or the one that was read.
pub(crate) enum Wire<'a> {
    Encoder(RangeEncoder<'a>),
    Decoder(RangeDecoder<'a>),
}

impl<'a> Wire<'a> {
    /// Runs `work` on a wire over `stream`, and ends the stream.
    #[inline(always)]
    pub(crate) fn over(
        stream: Stream<'a>,
        work: impl FnOnce(&mut Self) -> Result<(), DecodeError>,
    ) -> Result<(), DecodeError> {
        let mut wire = match stream {
            Stream::Output(output) => Self::Encoder(RangeEncoder::new(output)),
            Stream::Input(input) => Self::Decoder(RangeDecoder::new(input)),
        };
        work(&mut wire)?;
        wire.check()?;
        if let Self::Encoder(encoder) = wire {
            encoder.finish();
        }
        Ok(())
    }

    #[inline(always)]
    pub(crate) fn bit(&mut self, bit: bool, probability_of_one: u32) -> bool {
        match self {
            Self::Encoder(encoder) => {
                encoder.encode_bit(bit, probability_of_one);
                bit
            }
            Self::Decoder(decoder) => decoder.decode_bit(probability_of_one),
        }
    }

    /// The low `count` bits of `value`, up to 32: the low 16 first.
    #[inline(always)]
    pub(crate) fn raw(&mut self, value: u32, count: u32) -> u32 {
        match count {
            0 => 0,
            1..=16 => self.short(value, count),
            _ => self.short(value, 16) | self.short(value >> 16, count - 16) << 16,
        }
    }

    /// Fails once a decoder has run out of input.
    #[inline(always)]
    pub(crate) fn check(&self) -> Result<(), DecodeError> {
        match self {
            Self::Encoder(_) => Ok(()),
            Self::Decoder(decoder) => decoder.check(),
        }
    }

    #[inline(always)]
    fn short(&mut self, value: u32, count: u32) -> u32 {
        match self {
            Self::Encoder(encoder) => {
                let value = value & ((1 << count) - 1);
                encoder.encode_raw(value, count);
                value
            }
            Self::Decoder(decoder) => decoder.decode_raw(count),
        }
    }
}
