//! The adaptive model of `arith` codes a byte as two nibbles, and learns their frequencies as it goes.
//!
//! A nibble's distribution is an array of 16 cumulative frequencies, small enough to search and update as one
//! SIMD vector. After each nibble, every entry moves a fraction of the way towards a distribution in which that
//! nibble is almost certain. The total never changes, and no frequency falls below 1.
//!
//! High and low nibbles go to separate range-coded streams, so that the decoder's two divisions overlap. The
//! low nibbles' stream is the first of the two.

use super::two_streams;
use crate::codec::arithmetic::contexts::{self, ModelsByContext};
use crate::codec::parts::CHECK_INTERVAL;
use crate::codec::parts::range::{RangeDecoder, RangeEncoder};
use crate::codec::{Buffer, Codec, Declined, DecodeError, Memory, Scratch};

/// The frequencies of a distribution sum to 2 to this power.
const TOTAL_BITS: u32 = 15;
const TOTAL: u16 = 1 << TOTAL_BITS;

/// `UPDATE_TARGETS[n]` holds the cumulative frequencies that an update for nibble n moves towards. In them
/// every other nibble has the frequency 1, and n has the rest.
static UPDATE_TARGETS: [[i16; 16]; 16] = {
    let mut targets = [[0; 16]; 16];
    let mut at = 0;
    while at < 256 {
        let seen = at / 16;
        let nibble = at % 16;
        targets[seen][nibble] = nibble as i16 + if nibble > seen { (TOTAL - 16) as i16 } else { 0 };
        at += 1;
    }
    targets
};

/// An update moves 2^-shift of the way to its target, and this is the shift for each number of earlier visits.
/// The step is about 1 / visits, so a new distribution learns quickly and then settles.
static RATE_SHIFTS: [u8; 256] = {
    let mut shifts = [0; 256];
    let mut visits = 0;
    while visits < shifts.len() {
        shifts[visits] = (visits + 3).ilog2() as u8;
        visits += 1;
    }
    shifts
};

/// For each order, visits are counted up to this limit, which sets the smallest step: 1/128 at order 0 and 1/64
/// above it. Statistics change faster in longer contexts. The values are part of the format.
const MAX_VISITS: [u8; 3] = [125, 61, 61];

/// The adaptive frequencies of the 16 values of a nibble.
#[derive(Clone, Copy)]
struct NibbleDistribution {
    /// For each nibble, this is the sum of the frequencies of all smaller nibbles.
    below: [i16; 16],
    /// The number of updates so far, up to the limit in [`MAX_VISITS`].
    visits: u8,
}

impl NibbleDistribution {
    #[inline(always)]
    fn encode(&mut self, nibble: usize, max_visits: u8, encoder: &mut RangeEncoder) {
        let (below, count) = self.interval(nibble);
        encoder.encode_shifted(below, count, TOTAL_BITS);
        self.update(nibble, max_visits);
    }

    #[inline(always)]
    fn decode(&mut self, max_visits: u8, decoder: &mut RangeDecoder) -> usize {
        let target = decoder.target_shifted(TOTAL_BITS) as i16;
        // Counting the entries, instead of searching them, needs no branch and vectorises.
        let mut entries_reached = 0u16;
        for below in self.below {
            entries_reached += u16::from(below <= target);
        }
        let nibble = usize::from(entries_reached - 1) % 16;
        let (below, count) = self.interval(nibble);
        decoder.consume(below, count);
        self.update(nibble, max_visits);
        nibble
    }

    /// Returns the cumulative frequency below `nibble`, and its own frequency.
    #[inline(always)]
    fn interval(&self, nibble: usize) -> (u32, u32) {
        // The first entry is 0, which modulo the total is also where the last nibble ends.
        let below = self.below[nibble] as u16;
        let end = self.below[(nibble + 1) % 16] as u16;
        (below.into(), (end.wrapping_sub(below) % TOTAL).into())
    }

    #[inline(always)]
    fn update(&mut self, nibble: usize, max_visits: u8) {
        let shift = RATE_SHIFTS[usize::from(self.visits)] % 16;
        let mut updated = self.below;
        for (below, target) in updated.iter_mut().zip(UPDATE_TARGETS[nibble]) {
            *below += (target - *below) >> shift;
        }
        self.below = updated;
        self.visits += u8::from(self.visits < max_visits);
    }
}

/// The model for one context: a distribution for the high nibble, and one for the low nibble after each high
/// one.
#[derive(Clone)]
struct NibblePairModel {
    high: NibbleDistribution,
    low: [NibbleDistribution; 16],
}

impl NibblePairModel {
    fn uniform() -> Self {
        let uniform =
            NibbleDistribution { below: std::array::from_fn(|nibble| nibble as i16 * (TOTAL / 16) as i16), visits: 0 };
        Self { high: uniform, low: [uniform; 16] }
    }
}

/// The allocations that are kept from block to block.
#[derive(Default)]
struct ArithScratch {
    models: Vec<NibblePairModel>,
    /// The encoder collects the second stream here, until the first is complete.
    high_stream: Buffer,
}

/// The codec whose context is the last `ORDER` bytes.
pub(super) struct AdaptiveArith<const ORDER: u32>;

impl<const ORDER: u32> Codec for AdaptiveArith<ORDER> {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        scratch.with(|ArithScratch { models, high_stream }, scratch| {
            high_stream.clear();
            two_streams::put_first(output, |output| {
                scratch.cpu().run(
                    #[inline(always)]
                    || {
                        let mut contexts = ModelsByContext::new(ORDER, input.len(), NibblePairModel::uniform(), models);
                        let mut high_coder = RangeEncoder::new(high_stream);
                        let mut low_coder = RangeEncoder::new(output);
                        for &byte in input {
                            let model = contexts.current();
                            let high = usize::from(byte >> 4);
                            model.high.encode(high, MAX_VISITS[ORDER as usize], &mut high_coder);
                            model.low[high].encode(usize::from(byte & 15), MAX_VISITS[ORDER as usize], &mut low_coder);
                            contexts.push(byte);
                        }
                        high_coder.finish();
                        low_coder.finish();
                    },
                );
            });
            output.extend_from_slice(high_stream);
        });
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError> {
        let [low_stream, high_stream] = two_streams::split(input)?;
        scratch.with(|ArithScratch { models, .. }, scratch| {
            scratch.cpu().run(
                #[inline(always)]
                || {
                    let mut contexts = ModelsByContext::new(ORDER, output.len(), NibblePairModel::uniform(), models);
                    let mut high_coder = RangeDecoder::new(high_stream);
                    let mut low_coder = RangeDecoder::new(low_stream);
                    for chunk in output.chunks_mut(CHECK_INTERVAL) {
                        for byte in chunk {
                            let model = contexts.current();
                            let high = model.high.decode(MAX_VISITS[ORDER as usize], &mut high_coder);
                            let low = model.low[high].decode(MAX_VISITS[ORDER as usize], &mut low_coder);
                            *byte = (high << 4 | low) as u8;
                            contexts.push(*byte);
                        }
                        high_coder.check().and(low_coder.check())?;
                    }
                    Ok(())
                },
            )
        })
    }

    fn memory(&self, len: usize) -> Memory {
        let models = contexts::memory::<NibblePairModel>(ORDER, len);
        // A nibble takes less than two bytes, and a buffer that grows by doubling may briefly hold three times
        // its content.
        Memory { encode: models + 6 * len + 256, decode: models }
    }

    fn block_len(&self) -> usize {
        contexts::block_len(ORDER)
    }
}
