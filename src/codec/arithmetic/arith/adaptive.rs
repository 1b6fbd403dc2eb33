//! The adaptive model: a byte is two symbols of 16, each under cumulative frequencies that all move
//! at once, as one vector, towards the symbol seen.
//!
//! High and low nibbles go to two range-coded streams, so that the decoder's two divisions overlap.
//! Layout: the low nibbles' stream after its length in 32 bits, then the high nibbles' stream.

use super::pair;
use crate::codec::arithmetic::contexts::{self, Contexts};
use crate::codec::parts::CHECK_INTERVAL;
use crate::codec::parts::range::{RangeDecoder, RangeEncoder};
use crate::codec::{Buffer, Codec, Declined, DecodeError, Memory, Scratch};

const TOTAL_BITS: u32 = 15;
const TOTAL: u16 = 1 << TOTAL_BITS;

/// What the frequencies tend to after each nibble: 1 for every other, and the rest for it.
static GOALS: [[i16; 16]; 16] = {
    let (mut goals, mut at) = ([[0; 16]; 16], 0);
    while at < 256 {
        let (seen, nibble) = (at / 16, at % 16);
        goals[seen][nibble] = nibble as i16 + if nibble > seen { (TOTAL - 16) as i16 } else { 0 };
        at += 1;
    }
    goals
};

/// A step is 2^-rate of the way. By the visits so far, it is about one over their number.
static RATES: [u8; 256] = {
    let (mut rates, mut visits) = ([0; 256], 0);
    while visits < rates.len() {
        rates[visits] = (visits + 3).ilog2() as u8;
        visits += 1;
    }
    rates
};

/// Visits are counted up to here, for each order. Narrower contexts drift faster.
const MAX_VISITS: [u8; 3] = [125, 61, 61];

#[derive(Clone, Copy)]
struct Distribution {
    /// For each nibble, the frequencies of those before it.
    below: [i16; 16],
    visits: u8,
}

impl Distribution {
    #[inline(always)]
    fn encode(&mut self, nibble: usize, max_visits: u8, encoder: &mut RangeEncoder) {
        let (below, count) = self.share(nibble);
        encoder.encode_shifted(below, count, TOTAL_BITS);
        self.update(nibble, max_visits);
    }

    #[inline(always)]
    fn decode(&mut self, max_visits: u8, decoder: &mut RangeDecoder) -> usize {
        let target = decoder.target_shifted(TOTAL_BITS) as i16;
        let mut passed = 0u16;
        for below in self.below {
            passed += u16::from(below <= target);
        }
        let nibble = usize::from(passed - 1) % 16;
        let (below, count) = self.share(nibble);
        decoder.consume(below, count);
        self.update(nibble, max_visits);
        nibble
    }

    #[inline(always)]
    fn share(&self, nibble: usize) -> (u32, u32) {
        // The first entry is 0, which modulo the total is also where the last nibble ends.
        let (below, end) = (self.below[nibble] as u16, self.below[(nibble + 1) % 16] as u16);
        (below.into(), (end.wrapping_sub(below) % TOTAL).into())
    }

    #[inline(always)]
    fn update(&mut self, nibble: usize, max_visits: u8) {
        let (rate, mut moved) = (RATES[usize::from(self.visits)] % 16, self.below);
        for (below, goal) in moved.iter_mut().zip(GOALS[nibble]) {
            *below += (goal - *below) >> rate;
        }
        self.below = moved;
        self.visits += u8::from(self.visits < max_visits);
    }
}

/// The high nibble's distribution, and the low nibble's after each.
#[derive(Clone)]
struct Model {
    high: Distribution,
    low: [Distribution; 16],
}

impl Model {
    fn even() -> Self {
        let even = Distribution { below: std::array::from_fn(|nibble| nibble as i16 * (TOTAL / 16) as i16), visits: 0 };
        Self { high: even, low: [even; 16] }
    }
}

#[derive(Default)]
struct Workspace {
    models: Vec<Model>,
    high_stream: Buffer,
}

pub(super) struct Adaptive<const ORDER: u32>;

impl<const ORDER: u32> Codec for Adaptive<ORDER> {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        scratch.with(|Workspace { models, high_stream }, scratch| {
            high_stream.clear();
            pair::put_first(output, |output| {
                scratch.cpu().run(
                    #[inline(always)]
                    || {
                        let mut contexts = Contexts::new(ORDER, input.len(), Model::even(), models);
                        let (mut highs, mut lows) = (RangeEncoder::new(high_stream), RangeEncoder::new(output));
                        for &byte in input {
                            let (model, high) = (contexts.current(), usize::from(byte >> 4));
                            model.high.encode(high, MAX_VISITS[ORDER as usize], &mut highs);
                            model.low[high].encode(usize::from(byte & 15), MAX_VISITS[ORDER as usize], &mut lows);
                            contexts.push(byte);
                        }
                        highs.finish();
                        lows.finish();
                    },
                );
            });
            output.extend_from_slice(high_stream);
        });
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError> {
        let [low_stream, high_stream] = pair::split(input)?;
        scratch.with(|Workspace { models, .. }, scratch| {
            scratch.cpu().run(
                #[inline(always)]
                || {
                    let mut contexts = Contexts::new(ORDER, output.len(), Model::even(), models);
                    let (mut highs, mut lows) = (RangeDecoder::new(high_stream), RangeDecoder::new(low_stream));
                    for stretch in output.chunks_mut(CHECK_INTERVAL) {
                        for byte in stretch {
                            let model = contexts.current();
                            let high = model.high.decode(MAX_VISITS[ORDER as usize], &mut highs);
                            let low = model.low[high].decode(MAX_VISITS[ORDER as usize], &mut lows);
                            *byte = (high << 4 | low) as u8;
                            contexts.push(*byte);
                        }
                        highs.check().and(lows.check())?;
                    }
                    Ok(())
                },
            )
        })
    }

    fn memory(&self, len: usize) -> Memory {
        let models = contexts::memory::<Model>(ORDER, len);
        // A nibble takes under two bytes, and a buffer that doubles holds three times its content.
        Memory { encode: models + 6 * len + 256, decode: models }
    }

    fn block_len(&self) -> usize {
        contexts::block_len(ORDER)
    }
}
