//! Codes a sample under its prediction, as one modelled symbol of the range coder and some raw bits.
//!
//! The error is folded to an unsigned number, and the low bits that its expected scale makes random are sent raw. The
//! rest is coded as one of 32 tokens, with extra bits after the large ones, like a length in DEFLATE. The token's
//! frequency table is chosen by the caller's context, the scale and the mean's fraction.
//!
//! A table counts every token but rebuilds its cumulative frequencies only at intervals, which keeps the update
//! cheap. Every token always has a frequency of at least 1, so any value can be coded. The counts' step, prior and
//! halving point are empirical (see the `media` module).

use super::{ONE, SamplePrediction, fold_sign, fraction_class, noise_bits, quarter_octaves};
use crate::codec::parts::coder::RangeCoder;
use crate::codec::parts::zigzag::{unzigzag, zigzag};

const TOKENS: usize = 32;
/// The first tokens stand for themselves.
const PLAIN_TOKENS: usize = 16;
/// A table's frequencies add up to 2 to this power.
const TOTAL_BITS: u32 = 15;

/// This many raw bits follow each token. The last token can stand for any number.
const EXTRA_BITS: [u8; TOKENS] =
    [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 3, 3, 4, 5, 5, 6, 7, 9, 12, 32];

/// Each token's range of numbers starts here.
const TOKEN_BASES: [u32; TOKENS] = {
    let mut bases = [0; TOKENS];
    let mut token = 1;
    while token < TOKENS {
        bases[token] = bases[token - 1] + (1 << EXTRA_BITS[token - 1]);
        token += 1;
    }
    bases
};

/// Scales have their own tables up to this many quarter octaves. Larger ones share those of the last octave.
const LEVELS: usize = 36;
/// This is the number of values that [`fraction_class`] returns.
const FRACTIONS: usize = 4;

/// Each occurrence adds this much to its token's count.
const COUNT_STEP: u16 = 8;
/// A new table starts with counts that add up to about this, the weight of 64 occurrences.
const PRIOR_TOTAL: i64 = 512;
/// Counts are halved once their sum passes this, which forgets old data and keeps them in 16 bits.
const HALVING_TOTAL: u32 = 30_000;
/// The interval between rebuilds grows to this many tokens.
const MAX_PERIOD: u16 = 128;

/// The adaptive frequencies of the tokens in one context.
#[derive(Clone, Copy)]
struct TokenTable {
    /// Each token has the sum of the frequencies of the tokens before it.
    cumulative: [i16; TOKENS],
    counts: [u16; TOKENS],
    /// The next rebuild comes after this many more tokens.
    until_rebuild: u16,
    /// This is the current interval between rebuilds, or 0 in a table that was never used.
    period: u16,
}

impl TokenTable {
    const UNUSED: Self = Self { cumulative: [0; TOKENS], counts: [0; TOKENS], until_rebuild: 0, period: 0 };

    /// Rebuilds the cumulative frequencies. A new table first gets a prior for the expected number `mean`, which has
    /// fraction bits.
    #[inline(never)]
    fn rebuild(&mut self, mean: i64) {
        if self.period == 0 {
            self.assume_geometric(mean);
        }
        let total: u32 = self.counts.iter().map(|&count| u32::from(count)).sum();
        let factor = (((1 << TOTAL_BITS) - TOKENS as u32) << 16) / total;
        let mut sum = 0;
        for (token, (cumulative, &count)) in self.cumulative.iter_mut().zip(&self.counts).enumerate() {
            *cumulative = ((sum * factor) >> 16) as i16 + token as i16;
            sum += u32::from(count);
        }
        if total > HALVING_TOTAL {
            for count in &mut self.counts {
                *count -= *count / 2;
            }
        }
        self.period = (self.period + self.period / 4 + 2).min(MAX_PERIOD);
        self.until_rebuild = self.period;
    }

    /// Sets the counts to about those of a geometric distribution with this mean.
    fn assume_geometric(&mut self, mean: i64) {
        let mut left = PRIOR_TOTAL << 8;
        for (count, extra_bits) in self.counts.iter_mut().zip(EXTRA_BITS) {
            let share = ((left * ONE / (mean + ONE)) << extra_bits.min(8)).min(left);
            *count = (share >> 8) as u16 + 1;
            left -= share;
        }
    }

    /// Returns the token's cumulative frequency and its own frequency.
    #[inline(always)]
    fn interval(&self, token: usize) -> (u32, u32) {
        let end = self.cumulative.get(token + 1).map_or(1 << TOTAL_BITS, |&end| end as u32);
        (self.cumulative[token] as u32, end - self.cumulative[token] as u32)
    }

    #[inline(always)]
    fn code(&mut self, coder: &mut RangeCoder, number: u32) -> u32 {
        let token = match coder {
            RangeCoder::Encoding(encoder) => {
                let token = match number {
                    plain if (plain as usize) < PLAIN_TOKENS => plain as usize,
                    _ => TOKEN_BASES.iter().map(|&first| u32::from(first <= number)).sum::<u32>() as usize - 1,
                };
                let (cumulative, count) = self.interval(token);
                encoder.encode_shifted(cumulative, count, TOTAL_BITS);
                token
            }
            RangeCoder::Decoding(decoder) => {
                let target = decoder.target_shifted(TOTAL_BITS) as i16;
                // Counting over the whole table has no branches and vectorises, unlike a search.
                let passed =
                    self.cumulative.iter().fold(0u16, |passed, &start| passed.wrapping_add((start <= target).into()));
                let token = usize::from(passed - 1) % TOKENS;
                let (cumulative, count) = self.interval(token);
                decoder.consume(cumulative, count);
                token
            }
        };
        self.counts[token] += COUNT_STEP;
        self.until_rebuild -= 1;
        if token < PLAIN_TOKENS {
            return token as u32;
        }
        let extra = coder.raw(number.wrapping_sub(TOKEN_BASES[token]), EXTRA_BITS[token].into());
        TOKEN_BASES[token].wrapping_add(extra)
    }
}

/// Codes samples with one set of tables for each context that the caller tells apart.
pub(crate) struct TokenCoder {
    tables: Vec<TokenTable>,
}

impl TokenCoder {
    pub(crate) const BYTES_PER_CONTEXT: usize = LEVELS * FRACTIONS * size_of::<TokenTable>();

    pub(crate) fn new(contexts: usize) -> Self {
        Self { tables: vec![TokenTable::UNUSED; contexts * LEVELS * FRACTIONS] }
    }

    /// Codes any `value`. The prediction's scale must be at most 2^36.
    #[inline(always)]
    pub(crate) fn code(
        &mut self,
        coder: &mut RangeCoder,
        context: usize,
        prediction: SamplePrediction,
        value: i32,
    ) -> i32 {
        let (centre, fraction) = prediction.centre();
        let level = quarter_octaves(prediction.scale);
        let low_bits = noise_bits(level);
        let fraction_class = if low_bits == 0 { fraction_class(fraction) } else { 0 };
        let level = level.min(LEVELS - 4 + level % 4);
        let table = &mut self.tables[(context * LEVELS + level) * FRACTIONS + fraction_class];
        if table.until_rebuild == 0 {
            table.rebuild((2 * prediction.scale) >> low_bits);
        }
        let sign = fold_sign(fraction);
        let folded = zigzag(value.wrapping_sub(centre).wrapping_mul(sign));
        let high = table.code(coder, folded >> low_bits);
        let low = coder.raw(folded, low_bits);
        centre.wrapping_add(unzigzag(high << low_bits | low).wrapping_mul(sign))
    }
}
