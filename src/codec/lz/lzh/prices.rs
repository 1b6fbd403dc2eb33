//! Estimates for the optimal parser how many bits each symbol will take.
//!
//! Each of the five streams has a histogram of the symbols chosen so far, and a symbol's price is -log2
//! of its share. A refresh recomputes the prices and scales the counts down, so that old symbols lose
//! weight. The first counts are guesses. None of this affects the format.

use super::number::{NumberCode, OffsetCode, RunOrLenCode};
use super::token::{LONG_LEN, LONG_RUN, LzhToken, NEW_OFFSET};
use crate::codec::lz::parse::MIN_MATCH;
use crate::codec::parts::histogram::{self, Histogram, LOG_FRACTION_BITS, log2};
use crate::codec::parts::huffman::FAST_LEN;

/// A number of bits, in fixed point with [`FRACTION_BITS`] bits after the point.
pub(super) type Price = i32;

const FRACTION_BITS: u32 = 6;
/// This is the price of one bit.
pub(super) const BIT: Price = 1 << FRACTION_BITS;

/// One occurrence adds this to a count, which leaves precision for scaling the count down.
const COUNT_INCREMENT: u32 = 16;

/// A refresh scales a histogram down to this many occurrences. A short history follows changes in the
/// data, and a long one gives more exact prices.
const LITERAL_HISTORY: u32 = 8192;
const TOKEN_HISTORY: u32 = 4096;

/// The factor that scales counts down has this many bits after the point.
const SCALE_BITS: u32 = 16;

/// At first, a token with a new offset is taken to be likelier than one with a recent offset, by these weights.
const NEW_OFFSET_WEIGHT: u32 = 32;
const RECENT_OFFSET_WEIGHT: u32 = 4;
/// At first, the offset symbols below this, which reach back about 512 KiB, are taken to be equally likely.
const LIKELY_OFFSET_SYMBOLS: usize = 128;

/// The counts of one stream's symbols, and their prices as of the last refresh.
struct SymbolPrices {
    counts: Histogram,
    prices: [Price; 256],
    history_len: u32,
}

impl SymbolPrices {
    fn new(counts: Histogram, history_len: u32) -> Self {
        Self { counts, prices: [0; 256], history_len }
    }

    #[inline(always)]
    fn count(&mut self, symbol: u8) {
        self.counts[usize::from(symbol)] += COUNT_INCREMENT;
    }

    #[inline(always)]
    fn price(&self, symbol: u8) -> Price {
        self.prices[usize::from(symbol)]
    }

    /// Returns the price of a number's symbol and its raw bits.
    #[inline(always)]
    fn number_price<S: NumberCode>(&self, number: usize) -> Price {
        let symbol = S::symbol(number as u32);
        self.price(symbol) + S::CLASSES[usize::from(symbol)].raw_bits as Price * BIT
    }

    /// Recomputes the prices, and then scales the counts down to `history_len` occurrences if there are more.
    fn refresh(&mut self) {
        let total: u32 = self.counts.iter().sum();
        let max_total = self.history_len * COUNT_INCREMENT;
        let scale = (u64::from(max_total) << SCALE_BITS) / u64::from(total.max(max_total));
        for (count, price) in self.counts.iter_mut().zip(&mut self.prices) {
            // A Huffman code is at least one bit long, and its length is limited.
            *price = information(*count, total).clamp(BIT, (FAST_LEN as Price + 1) * BIT);
            *count = ((u64::from(*count) * scale) >> SCALE_BITS) as u32;
        }
    }
}

/// Returns -log2(`count` / `total`). Both are raised a little, so that an unseen symbol has a finite
/// price.
fn information(count: u32, total: u32) -> Price {
    let bits = log2(total + COUNT_INCREMENT) - log2(count + COUNT_INCREMENT / 2);
    (bits >> (LOG_FRACTION_BITS - FRACTION_BITS)) as Price
}

/// The prices of all five streams.
pub(super) struct Prices {
    literals: SymbolPrices,
    tokens: SymbolPrices,
    runs: SymbolPrices,
    lens: SymbolPrices,
    offsets: SymbolPrices,
    /// By run, this is the part of a token's price that the run decides. It is charged literal by
    /// literal, so that a path which ends in literals compares fairly with one which ends in a match.
    run_shares: [Price; LONG_RUN + 1],
    /// By source, run and length, this is the rest of a token's price.
    match_shares: [[[Price; LONG_LEN + 1]; LONG_RUN + 1]; NEW_OFFSET + 1],
    /// By match length, this is the price of the excess over [`LONG_LEN`].
    long_lens: Vec<Price>,
}

impl Prices {
    /// Guesses the prices for data that begins with `sample`, and for matches of up to `max_len` bytes.
    pub(super) fn new(sample: &[u8], max_len: usize) -> Self {
        // Short runs and lengths are guessed to be the likelier ones.
        let falling = std::array::from_fn(|symbol| 8 * COUNT_INCREMENT / (symbol as u32 + 2));
        let tokens = std::array::from_fn(|token| {
            let token = LzhToken(token as u8);
            let weight = if token.source() == NEW_OFFSET { NEW_OFFSET_WEIGHT } else { RECENT_OFFSET_WEIGHT };
            weight * COUNT_INCREMENT / (token.len() + 2 * token.run()) as u32
        });
        let offsets = std::array::from_fn(|symbol| if symbol < LIKELY_OFFSET_SYMBOLS { COUNT_INCREMENT } else { 0 });
        // A byte of the sample counts for a quarter of a literal that the parser has chosen.
        let literals = histogram::count(sample).map(|count| count * COUNT_INCREMENT / 4);
        let mut prices = Self {
            literals: SymbolPrices::new(literals, LITERAL_HISTORY),
            tokens: SymbolPrices::new(tokens, TOKEN_HISTORY),
            runs: SymbolPrices::new(falling, TOKEN_HISTORY / 2),
            lens: SymbolPrices::new(falling, TOKEN_HISTORY / 2),
            offsets: SymbolPrices::new(offsets, TOKEN_HISTORY),
            run_shares: Default::default(),
            match_shares: Default::default(),
            long_lens: vec![0; max_len + 1],
        };
        prices.refresh();
        prices
    }

    /// Brings the prices up to date with the counts.
    pub(super) fn refresh(&mut self) {
        for model in [&mut self.literals, &mut self.tokens, &mut self.runs, &mut self.lens, &mut self.offsets] {
            model.refresh();
        }
        for (excess, price) in self.long_lens.iter_mut().skip(LONG_LEN).enumerate() {
            *price = self.lens.number_price::<RunOrLenCode>(excess);
        }
        let mut by_run = [0; LONG_RUN + 1];
        for (token, count) in (0..=u8::MAX).zip(self.tokens.counts) {
            by_run[LzhToken(token).run()] += count;
        }
        self.run_shares = by_run.map(|count| information(count, by_run.iter().sum()));
        for (source, by_run) in self.match_shares.iter_mut().enumerate() {
            for (run, by_len) in by_run.iter_mut().enumerate() {
                for (len, share) in by_len.iter_mut().enumerate().skip(MIN_MATCH) {
                    *share = self.tokens.price(LzhToken::new(run, len, source).0) - self.run_shares[run];
                }
            }
        }
    }

    pub(super) fn count_literals(&mut self, literals: &[u8]) {
        for &literal in literals {
            self.literals.count(literal);
        }
    }

    pub(super) fn count_match(&mut self, run: usize, len: usize, source: usize, offset: usize) {
        self.tokens.count(LzhToken::new(run, len, source).0);
        if let Some(excess) = run.checked_sub(LONG_RUN) {
            self.runs.count(RunOrLenCode::symbol(excess as u32));
        }
        if let Some(excess) = len.checked_sub(LONG_LEN) {
            self.lens.count(RunOrLenCode::symbol(excess as u32));
        }
        if source == NEW_OFFSET {
            self.offsets.count(OffsetCode::symbol(offset as u32));
        }
    }

    #[inline(always)]
    pub(super) fn literal(&self, literal: u8) -> Price {
        self.literals.price(literal)
    }

    /// Returns the price of saying that `run` literals come before the next match.
    #[inline(always)]
    pub(super) fn run(&self, run: usize) -> Price {
        let excess = run.checked_sub(LONG_RUN).map_or(0, |excess| self.runs.number_price::<RunOrLenCode>(excess));
        self.run_shares[run.min(LONG_RUN)] + excess
    }

    /// Returns the part of a token's price that [`Self::run`] leaves out, for each length up to
    /// [`LONG_LEN`].
    #[inline(always)]
    pub(super) fn tokens(&self, source: usize, run: usize) -> &[Price; LONG_LEN + 1] {
        &self.match_shares[source][run.min(LONG_RUN)]
    }

    /// Returns what each length from [`LONG_LEN`] on costs beyond its token.
    #[inline(always)]
    pub(super) fn long_lens(&self) -> &[Price] {
        &self.long_lens
    }

    #[inline(always)]
    pub(super) fn offset(&self, offset: usize) -> Price {
        self.offsets.number_price::<OffsetCode>(offset)
    }
}
