//! Estimates for the optimal parser of what lengths and offsets will cost.
//!
//! Kinds and literals are priced by the model itself. A position can have dozens of lengths and offsets, which
//! would be too slow to price that way, so their prices come from counts of the matches chosen lately.

use std::array::from_fn;

use super::token::{LONG_LEN_SYMBOL, MIN_LONG_LEN, MIN_MATCH_LEN, Source, Token, middle_bits, offset_slot};

/// A cost in 64ths of a bit.
pub(super) type Price = u32;
pub(super) const BIT: Price = 64;

/// Lengths below this have a price.
pub(super) const PRICED_LENS: usize = 256;

/// The prices are computed again after this many matches.
const REFRESH_INTERVAL: u32 = 1024;

/// An offset in one of the first slots is told exactly by its low nibble, so each has its own counts for that.
const NEAR_SLOTS: usize = 16;

/// Lengths are counted apart for new and for recent offsets, and for each position modulo 4.
const LEN_CLASSES: usize = 8;

/// Returns the price of a probability in units of 2^-64.
#[inline(always)]
pub(super) fn price_of(probability: u64) -> Price {
    let probability = probability | 1;
    let zeros = probability.leading_zeros();
    // Between powers of two, the logarithm is close to a straight line plus a parabola.
    let fraction = (probability << zeros >> 57) as Price % BIT;
    let bulge = (fraction * (BIT - fraction) * 11) >> 11;
    (zeros + 1) * BIT - fraction - bulge
}

/// Counts of `N` symbols that fade with time, and the prices that they gave last.
struct SymbolPrices<const N: usize> {
    counts: [u32; N],
    prices: [Price; N],
}

impl<const N: usize> SymbolPrices<N> {
    /// What one occurrence adds to a count.
    const OCCURRENCE: u32 = 64;
    /// Counts fade once they stand for more than a thousand occurrences.
    const MAX_TOTAL: u32 = 1024 * Self::OCCURRENCE;

    fn new() -> Self {
        Self { counts: [Self::OCCURRENCE / 4; N], prices: [0; N] }
    }

    #[inline(always)]
    fn count(&mut self, symbol: u32) {
        self.counts[symbol as usize % N] += Self::OCCURRENCE;
    }

    #[inline(always)]
    fn refresh(&mut self) {
        let total: u32 = self.counts.iter().sum();
        for (price, count) in self.prices.iter_mut().zip(&mut self.counts) {
            *price = price_of((*count).into()) - price_of(total.into());
            if total > Self::MAX_TOTAL {
                *count -= *count / 8;
            }
        }
    }
}

pub(super) struct MatchPrices {
    len_symbols: [SymbolPrices<16>; LEN_CLASSES],
    lens: [[Price; PRICED_LENS]; LEN_CLASSES],
    slots: SymbolPrices<256>,
    low_nibbles: [SymbolPrices<16>; NEAR_SLOTS + 1],
    matches_since_refresh: u32,
}

impl MatchPrices {
    pub(super) fn new() -> Self {
        let mut prices = Self {
            len_symbols: from_fn(|_| SymbolPrices::new()),
            lens: [[0; PRICED_LENS]; LEN_CLASSES],
            slots: SymbolPrices::new(),
            low_nibbles: from_fn(|_| SymbolPrices::new()),
            matches_since_refresh: 0,
        };
        prices.refresh();
        prices
    }

    /// Counts a match that was chosen at position `at`.
    #[inline(always)]
    pub(super) fn record(&mut self, token: Token, at: usize) {
        self.len_symbols[len_class(token.source, at)].count((token.len - MIN_MATCH_LEN as u32).min(LONG_LEN_SYMBOL));
        if let Some(offset) = token.source.new_offset() {
            let slot = offset_slot(offset);
            self.slots.count(slot);
            self.low_nibbles[NEAR_SLOTS.min(slot as usize)].count(offset & 15);
        }
        self.matches_since_refresh += 1;
        if self.matches_since_refresh == REFRESH_INTERVAL {
            self.refresh();
        }
    }

    /// Returns the price of each length for a match from `source` at position `at`.
    #[inline(always)]
    pub(super) fn of_lens(&self, source: Source, at: usize) -> &[Price; PRICED_LENS] {
        &self.lens[len_class(source, at)]
    }

    #[inline(always)]
    pub(super) fn of_new_offset(&self, offset: u32) -> Price {
        let slot = offset_slot(offset) as usize;
        self.slots.prices[slot % 256] + self.low_nibbles[NEAR_SLOTS.min(slot)].prices[offset as usize & 15]
    }

    #[inline(never)]
    fn refresh(&mut self) {
        self.matches_since_refresh = 0;
        self.slots.refresh();
        for (slot, price) in (0..).zip(&mut self.slots.prices) {
            *price += middle_bits(slot) * BIT;
        }
        for low_nibbles in &mut self.low_nibbles {
            low_nibbles.refresh();
        }
        for (symbols, lens) in self.len_symbols.iter_mut().zip(&mut self.lens) {
            symbols.refresh();
            // The model has more contexts than these counts, and so codes lengths in about an eighth less.
            let discounted = symbols.prices.map(|price| price - price / 8);
            let (short, long) = lens.split_at_mut(MIN_LONG_LEN as usize);
            short[MIN_MATCH_LEN..].copy_from_slice(&discounted[..LONG_LEN_SYMBOL as usize]);
            for (high, group) in (1u32..).zip(long.chunks_mut(16)) {
                group.fill(discounted[LONG_LEN_SYMBOL as usize] + (4 + 2 * high.ilog2()) * BIT);
            }
        }
    }
}

#[inline(always)]
fn len_class(source: Source, at: usize) -> usize {
    usize::from(source.new_offset().is_some()) * 4 + at % 4
}
