//! The range coder, for symbols with counts and for single bits.
//!
//! The interval has 64 bits and is renormalised 32 at a time, so the one branch per step is rarely
//! taken. Words are big-endian, and a carry is added to the bytes already written. The stream ends
//! with up to one word, less its trailing zero bytes; the decoder reads zeros past the end.

use super::bits::load_padded;
use crate::codec::{Buffer, DecodeError};

/// A bit's probability of being 1 is given in units of 2^-16, from 1 to 65535.
const PROBABILITY_BITS: u32 = 16;

/// The most equally likely bits in one step.
pub(crate) const MAX_RAW_BITS: u32 = 16;

const LEAST_RANGE: u64 = 1 << 32;

pub(crate) struct RangeEncoder<'a> {
    output: &'a mut Buffer,
    start: usize,
    low: u64,
    range: u64,
    carry: bool,
}

impl<'a> RangeEncoder<'a> {
    /// Starts a stream at the end of `output`.
    #[inline(always)]
    pub(crate) fn new(output: &'a mut Buffer) -> Self {
        Self { start: output.len(), output, low: 0, range: u64::MAX, carry: false }
    }

    /// Codes the symbol that owns `below..below + count` of `total`.
    #[inline(always)]
    pub(crate) fn encode(&mut self, below: u32, count: u32, total: u32) {
        let unit = self.range / u64::from(total);
        self.narrow(unit * u64::from(below), unit * u64::from(count));
    }

    /// As [`Self::encode`], with a total of `1 << total_bits`.
    #[inline(always)]
    pub(crate) fn encode_shifted(&mut self, below: u32, count: u32, total_bits: u32) {
        let unit = self.range >> total_bits;
        self.narrow(unit * u64::from(below), unit * u64::from(count));
    }

    /// Codes a bit. A 1 takes the lower part of the interval.
    #[inline(always)]
    pub(crate) fn encode_bit(&mut self, bit: bool, probability_of_one: u32) {
        debug_assert!((1..1 << PROBABILITY_BITS).contains(&probability_of_one));
        let split = (self.range >> PROBABILITY_BITS) * u64::from(probability_of_one);
        let skipped = std::hint::select_unpredictable(bit, 0, split);
        self.narrow(skipped, std::hint::select_unpredictable(bit, split, self.range - split));
    }

    /// Codes `count` bits, at most [`MAX_RAW_BITS`], as equally likely.
    #[inline(always)]
    pub(crate) fn encode_raw(&mut self, value: u32, count: u32) {
        self.encode_shifted(value, 1, count);
    }

    #[inline(always)]
    pub(crate) fn finish(mut self) {
        // Rounding up to a whole word stays inside the interval, which is at least that wide.
        let (low, carry) = self.low.overflowing_add(LEAST_RANGE - 1);
        self.carry |= carry;
        put_word(self.output, self.start, low, self.carry);
        let zero_bytes = ((low >> 32) as u32).trailing_zeros() / 8;
        self.output.truncate(self.output.len() - zero_bytes as usize);
    }

    #[inline(always)]
    fn narrow(&mut self, skipped: u64, range: u64) {
        debug_assert!(range > 0);
        // `low + range` never grows, so at most one carry arises between two words.
        let (low, carry) = self.low.overflowing_add(skipped);
        (self.low, self.range) = (low, range);
        self.carry |= carry;
        if range < LEAST_RANGE {
            put_word(self.output, self.start, low, self.carry);
            (self.low, self.range, self.carry) = (low << 32, range << 32, false);
        }
    }
}

/// Adds `carry` to the stream that began at `start`, and appends the top half of `low`.
#[cold]
pub(crate) fn put_word(output: &mut Buffer, start: usize, low: u64, carry: bool) {
    if carry {
        for byte in output[start..].iter_mut().rev() {
            *byte = byte.wrapping_add(1);
            if *byte != 0 {
                break;
            }
        }
    }
    output.extend_from_slice(&((low >> 32) as u32).to_be_bytes());
}

pub(crate) struct RangeDecoder<'a> {
    input: &'a [u8],
    at: usize,
    /// The coded number less the interval's low end.
    offset: u64,
    range: u64,
    unit: u64,
}

impl<'a> RangeDecoder<'a> {
    #[inline(always)]
    pub(crate) fn new(input: &'a [u8]) -> Self {
        Self { input, at: 8, offset: load_padded(input, 0).swap_bytes(), range: u64::MAX, unit: 1 }
    }

    /// A number below `total` that the next symbol owns. Follow it with [`Self::consume`].
    #[inline(always)]
    pub(crate) fn target(&mut self, total: u32) -> u32 {
        self.unit = self.range / u64::from(total);
        (self.offset / self.unit).min(u64::from(total - 1)) as u32
    }

    /// As [`Self::target`], with a total of `1 << total_bits`.
    #[inline(always)]
    pub(crate) fn target_shifted(&mut self, total_bits: u32) -> u32 {
        self.unit = self.range >> total_bits;
        (self.offset / self.unit).min((1 << total_bits) - 1) as u32
    }

    /// Passes the symbol whose `below..below + count` holds the last target.
    #[inline(always)]
    pub(crate) fn consume(&mut self, below: u32, count: u32) {
        self.narrow(self.unit * u64::from(below), self.unit * u64::from(count));
    }

    #[inline(always)]
    pub(crate) fn decode_bit(&mut self, probability_of_one: u32) -> bool {
        let split = (self.range >> PROBABILITY_BITS) * u64::from(probability_of_one);
        let bit = self.offset < split;
        let skipped = std::hint::select_unpredictable(bit, 0, split);
        self.narrow(skipped, std::hint::select_unpredictable(bit, split, self.range - split));
        bit
    }

    #[inline(always)]
    pub(crate) fn decode_raw(&mut self, count: u32) -> u32 {
        let value = self.target_shifted(count);
        self.consume(value, 1);
        value
    }

    /// Fails once the decoder has read further than any stream of this length leads.
    ///
    /// A slow decoder calls it after every [`CHECK_INTERVAL`](super::CHECK_INTERVAL) bytes.
    #[inline(always)]
    pub(crate) fn check(&self) -> Result<(), DecodeError> {
        if self.at > self.input.len() + 8 {
            return Err(DecodeError::Truncated);
        }
        Ok(())
    }

    #[inline(always)]
    fn narrow(&mut self, skipped: u64, range: u64) {
        debug_assert!(range > 0);
        (self.offset, self.range) = (self.offset - skipped, range);
        if range < LEAST_RANGE {
            self.offset = self.offset << 32 | load_padded(self.input, self.at).swap_bytes() >> 32;
            self.range <<= 32;
            self.at += 4;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::suite::Rng;

    #[test]
    fn mixed_bits_and_symbols_round_trip() {
        let mut rng = Rng::new(1);
        for len in 0..400 {
            let steps: Vec<_> = (0..len).map(|_| (rng.below(65535) as u32 + 1, rng.below(1000) as u32)).collect();
            let mut coded = Buffer::new();
            let mut encoder = RangeEncoder::new(&mut coded);
            for &(probability, symbol) in &steps {
                encoder.encode_bit(symbol < 500, probability);
                encoder.encode(symbol, 1, 1000);
            }
            encoder.finish();
            let mut decoder = RangeDecoder::new(&coded);
            for &(probability, symbol) in &steps {
                assert_eq!(decoder.decode_bit(probability), symbol < 500);
                assert_eq!(decoder.target(1000), symbol);
                decoder.consume(symbol, 1);
            }
            assert_eq!(decoder.check(), Ok(()));
        }
    }
}
