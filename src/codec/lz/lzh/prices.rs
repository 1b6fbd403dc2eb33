//! What each symbol is likely to cost, learnt from the matches chosen so far.

use super::number::{Lengths, Offsets, Split};
use super::token::{LONG_LEN, LONG_RUN, NEW_OFFSET, Token};
use crate::codec::lz::parse::MIN_MATCH;
use crate::codec::parts::histogram::{self, Histogram, LOG_FRACTION_BITS, log2};
use crate::codec::parts::huffman::FAST_LEN;

/// Bits, in fixed point.
pub(super) type Price = i32;

const FRACTION_BITS: u32 = 6;
pub(super) const BIT: Price = 1 << FRACTION_BITS;

/// What one sighting adds to a count, so that counts can fade smoothly.
const SIGHTING: u32 = 16;

/// The sightings that the counts remember. Few follow a drift; many give exact prices.
const LITERAL_MEMORY: u32 = 8192;
const TOKEN_MEMORY: u32 = 4096;

/// The counts of one stream's symbols, and the prices that followed from them.
struct Model {
    counts: Histogram,
    prices: [Price; 256],
    memory: u32,
}

impl Model {
    fn new(counts: Histogram, memory: u32) -> Self {
        Self { counts, prices: [0; 256], memory }
    }

    #[inline(always)]
    fn see(&mut self, symbol: u8) {
        self.counts[usize::from(symbol)] += SIGHTING;
    }

    #[inline(always)]
    fn price(&self, symbol: u8) -> Price {
        self.prices[usize::from(symbol)]
    }

    #[inline(always)]
    fn number_price<S: Split>(&self, number: usize) -> Price {
        let symbol = S::symbol(number as u32);
        self.price(symbol) + S::CLASSES[usize::from(symbol)].raw_bits as Price * BIT
    }

    fn refresh(&mut self) {
        let total: u32 = self.counts.iter().sum();
        let kept = (u64::from(self.memory * SIGHTING) << 16) / u64::from(total.max(self.memory * SIGHTING));
        for (count, price) in self.counts.iter_mut().zip(&mut self.prices) {
            // A Huffman code has a bit at least, and a limit to its length.
            *price = surprise(*count, total).clamp(BIT, (FAST_LEN as Price + 1) * BIT);
            *count = ((u64::from(*count) * kept) >> 16) as u32;
        }
    }
}

fn surprise(count: u32, total: u32) -> Price {
    ((log2(total + SIGHTING) - log2(count + SIGHTING / 2)) >> (LOG_FRACTION_BITS - FRACTION_BITS)) as Price
}

/// The prices of all five streams.
pub(super) struct Prices {
    literals: Model,
    tokens: Model,
    runs: Model,
    lens: Model,
    offsets: Model,
    /// The share of a token's price that its run decides. It is charged as the literals come, so
    /// that a path which ends in literals compares fairly with one which ends in a match.
    run_shares: [Price; LONG_RUN + 1],
    /// By source and run, then by length: the rest of a token's price.
    match_shares: [[[Price; LONG_LEN + 1]; LONG_RUN + 1]; NEW_OFFSET + 1],
    long_lens: Vec<Price>,
}

impl Prices {
    /// First guesses for data that begins with `sample`, and matches of up to `max_len` bytes.
    pub(super) fn new(sample: &[u8], max_len: usize) -> Self {
        let falling = std::array::from_fn(|symbol| 8 * SIGHTING / (symbol as u32 + 2));
        let tokens = std::array::from_fn(|token| {
            let token = Token(token as u8);
            (if token.source() == NEW_OFFSET { 32 } else { 4 }) * SIGHTING / (token.len() + 2 * token.run()) as u32
        });
        let mut prices = Self {
            literals: Model::new(histogram::count(sample).map(|count| count * SIGHTING / 4), LITERAL_MEMORY),
            tokens: Model::new(tokens, TOKEN_MEMORY),
            runs: Model::new(falling, TOKEN_MEMORY / 2),
            lens: Model::new(falling, TOKEN_MEMORY / 2),
            offsets: Model::new(std::array::from_fn(|symbol| if symbol < 128 { SIGHTING } else { 0 }), TOKEN_MEMORY),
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
            *price = self.lens.number_price::<Lengths>(excess);
        }
        let mut by_run = [0; LONG_RUN + 1];
        (0..=u8::MAX).zip(self.tokens.counts).for_each(|(token, count)| by_run[Token(token).run()] += count);
        self.run_shares = by_run.map(|count| surprise(count, by_run.iter().sum()));
        for (source, by_run) in self.match_shares.iter_mut().enumerate() {
            for (run, by_len) in by_run.iter_mut().enumerate() {
                for (len, share) in by_len.iter_mut().enumerate().skip(MIN_MATCH) {
                    *share = self.tokens.price(Token::new(run, len, source).0) - self.run_shares[run];
                }
            }
        }
    }

    pub(super) fn see_literals(&mut self, literals: &[u8]) {
        literals.iter().for_each(|&literal| self.literals.see(literal));
    }

    pub(super) fn see_match(&mut self, run: usize, len: usize, source: usize, offset: usize) {
        self.tokens.see(Token::new(run, len, source).0);
        if let Some(excess) = run.checked_sub(LONG_RUN) {
            self.runs.see(Lengths::symbol(excess as u32));
        }
        if let Some(excess) = len.checked_sub(LONG_LEN) {
            self.lens.see(Lengths::symbol(excess as u32));
        }
        if source == NEW_OFFSET {
            self.offsets.see(Offsets::symbol(offset as u32));
        }
    }

    #[inline(always)]
    pub(super) fn literal(&self, literal: u8) -> Price {
        self.literals.price(literal)
    }

    /// The price of saying that `run` literals come before the next match.
    #[inline(always)]
    pub(super) fn run(&self, run: usize) -> Price {
        let excess = run.checked_sub(LONG_RUN).map_or(0, |excess| self.runs.number_price::<Lengths>(excess));
        self.run_shares[run.min(LONG_RUN)] + excess
    }

    /// By length, up to [`LONG_LEN`]: the rest of the token's price.
    #[inline(always)]
    pub(super) fn tokens(&self, source: usize, run: usize) -> &[Price; LONG_LEN + 1] {
        &self.match_shares[source][run.min(LONG_RUN)]
    }

    /// By length, from [`LONG_LEN`] on: what it costs beyond its token.
    #[inline(always)]
    pub(super) fn long_lens(&self) -> &[Price] {
        &self.long_lens
    }

    #[inline(always)]
    pub(super) fn offset(&self, offset: usize) -> Price {
        self.offsets.number_price::<Offsets>(offset)
    }
}
