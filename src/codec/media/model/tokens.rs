//! Codes a sample against its forecast in one step of the range coder.
//!
//! The error is folded, nearer side first, and loses as many low bits as its scale makes noise of.
//! The rest picks one of 32 tokens, from a table chosen by the scale and by the mean's fraction.
//! Tables count their tokens and sum the counts only now and then, so a step costs no update.

use super::{ONE, SamplePrediction, fold_sign, fraction_class, noise_bits, quarter_octaves};
use crate::codec::parts::coder::Coder;
use crate::codec::parts::fold::{fold, unfold};

const TOKENS: usize = 32;
/// The first tokens stand for themselves.
const PLAIN_TOKENS: usize = 16;
const TOTAL_BITS: u32 = 15;

/// The extra bits that follow each token. The last takes any number.
const EXTRA_BITS: [u8; TOKENS] =
    [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 3, 3, 4, 5, 5, 6, 7, 9, 12, 32];

/// The first number of each token.
const FIRSTS: [u32; TOKENS] = {
    let (mut firsts, mut token) = ([0; TOKENS], 1);
    while token < TOKENS {
        firsts[token] = firsts[token - 1] + (1 << EXTRA_BITS[token - 1]);
        token += 1;
    }
    firsts
};

/// Scales are told apart up to this many quarters of an octave; above, the last octave repeats.
const LEVELS: usize = 36;
const FRACTIONS: usize = 4;

const COUNT_STEP: u16 = 8;
const ASSUMED_TOTAL: i64 = 512;
const HALVING_TOTAL: u32 = 30_000;
const LONGEST_PERIOD: u16 = 128;

#[derive(Clone, Copy)]
struct Table {
    /// Where each token's share begins.
    below: [i16; TOKENS],
    counts: [u16; TOKENS],
    /// Tokens until the next summing, and between two.
    due: u16,
    period: u16,
}

impl Table {
    const UNUSED: Self = Self { below: [0; TOKENS], counts: [0; TOKENS], due: 0, period: 0 };

    /// `mean` is the expected number, with fraction bits.
    #[inline(never)]
    fn sum_counts(&mut self, mean: i64) {
        if self.period == 0 {
            self.assume_geometric(mean);
        }
        let total: u32 = self.counts.iter().map(|&count| u32::from(count)).sum();
        let factor = (((1 << TOTAL_BITS) - TOKENS as u32) << 16) / total;
        let mut sum = 0;
        for (token, (below, &count)) in self.below.iter_mut().zip(&self.counts).enumerate() {
            *below = ((sum * factor) >> 16) as i16 + token as i16;
            sum += u32::from(count);
        }
        if total > HALVING_TOTAL {
            self.counts.iter_mut().for_each(|count| *count -= *count / 2);
        }
        self.period = (self.period + self.period / 4 + 2).min(LONGEST_PERIOD);
        self.due = self.period;
    }

    fn assume_geometric(&mut self, mean: i64) {
        let mut left = ASSUMED_TOTAL << 8;
        for (count, extra_bits) in self.counts.iter_mut().zip(EXTRA_BITS) {
            let share = ((left * ONE / (mean + ONE)) << extra_bits.min(8)).min(left);
            *count = (share >> 8) as u16 + 1;
            left -= share;
        }
    }

    #[inline(always)]
    fn share(&self, token: usize) -> (u32, u32) {
        let end = self.below.get(token + 1).map_or(1 << TOTAL_BITS, |&end| end as u32);
        (self.below[token] as u32, end - self.below[token] as u32)
    }

    #[inline(always)]
    fn code(&mut self, coder: &mut Coder, number: u32) -> u32 {
        let token = match coder {
            Coder::Encoding(encoder) => {
                let token = match number {
                    plain if (plain as usize) < PLAIN_TOKENS => plain as usize,
                    _ => FIRSTS.iter().map(|&first| u32::from(first <= number)).sum::<u32>() as usize - 1,
                };
                let (below, count) = self.share(token);
                encoder.encode_shifted(below, count, TOTAL_BITS);
                token
            }
            Coder::Decoding(decoder) => {
                let target = decoder.target_shifted(TOTAL_BITS) as i16;
                let passed =
                    self.below.iter().fold(0u16, |passed, &below| passed.wrapping_add((below <= target).into()));
                let token = usize::from(passed - 1) % TOKENS;
                let (below, count) = self.share(token);
                decoder.consume(below, count);
                token
            }
        };
        self.counts[token] += COUNT_STEP;
        self.due -= 1;
        if token < PLAIN_TOKENS {
            return token as u32;
        }
        FIRSTS[token].wrapping_add(coder.raw(number.wrapping_sub(FIRSTS[token]), EXTRA_BITS[token].into()))
    }
}

/// Sets of tables, one for each context that the caller tells apart.
pub(crate) struct TokenCoder {
    tables: Vec<Table>,
}

impl TokenCoder {
    pub(crate) const BYTES_PER_CONTEXT: usize = LEVELS * FRACTIONS * size_of::<Table>();

    pub(crate) fn new(contexts: usize) -> Self {
        Self { tables: vec![Table::UNUSED; contexts * LEVELS * FRACTIONS] }
    }

    /// Codes any `value`. The forecast's scale is at most 2^36.
    #[inline(always)]
    pub(crate) fn code(&mut self, coder: &mut Coder, context: usize, prediction: SamplePrediction, value: i32) -> i32 {
        let (centre, fraction) = prediction.centre();
        let level = quarter_octaves(prediction.scale);
        let low_bits = noise_bits(level);
        let fraction_class = if low_bits == 0 { fraction_class(fraction) } else { 0 };
        let level = level.min(LEVELS - 4 + level % 4);
        let table = &mut self.tables[(context * LEVELS + level) * FRACTIONS + fraction_class];
        if table.due == 0 {
            table.sum_counts((2 * prediction.scale) >> low_bits);
        }
        let sign = fold_sign(fraction);
        let folded = fold(value.wrapping_sub(centre).wrapping_mul(sign));
        let folded = table.code(coder, folded >> low_bits) << low_bits | coder.raw(folded, low_bits);
        centre.wrapping_add(unfold(folded).wrapping_mul(sign))
    }
}
