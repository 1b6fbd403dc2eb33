//! This module holds the sequence of symbols that Re-Pair shortens.
//!
//! It is an array with one cell for each input byte, and a sentinel at each end. Symbols never move, so
//! positions stay valid. A removed symbol leaves a gap, and the first and last cell of a gap hold its length,
//! so that a symbol's neighbours are found in constant time.

use crate::codec::grammar::rules::GrammarSymbol;
use crate::codec::parts::cpu::prefetch;

/// The sentinel before the first symbol and after the last.
pub(super) const SENTINEL: GrammarSymbol = GrammarSymbol::MAX - 1;
/// The symbol in a cell whose own symbol has been removed.
const GAP: GrammarSymbol = GrammarSymbol::MAX;

#[derive(Clone, Copy)]
pub(super) struct SequenceCell {
    pub(super) symbol: GrammarSymbol,
    /// The number of the pair that starts here. In the first and last cell of a gap it is the gap's length, and
    /// until a new pair is registered it is that pair's key.
    pub(super) pair: u32,
}

/// The cells, indexed by position.
pub(super) struct SymbolSequence(Vec<SequenceCell>);

impl SymbolSequence {
    /// Puts the bytes of `input` at the positions from 1.
    pub(super) fn new(input: &[u8]) -> Self {
        let symbols = [SENTINEL].into_iter().chain(input.iter().map(|&byte| byte.into())).chain([SENTINEL]);
        Self(symbols.map(|symbol| SequenceCell { symbol, pair: 0 }).collect())
    }

    /// Returns the position of the symbol after the one at `at`.
    #[inline(always)]
    pub(super) fn next(&self, at: u32) -> u32 {
        at + 1 + self.gap_len(at + 1)
    }

    /// Returns the position of the symbol before the one at `at`.
    #[inline(always)]
    pub(super) fn previous(&self, at: u32) -> u32 {
        at - 1 - self.gap_len(at - 1)
    }

    #[inline(always)]
    fn gap_len(&self, at: u32) -> u32 {
        if self[at].symbol == GAP { self[at].pair } else { 0 }
    }

    /// Tells whether the pair with this number still starts at `at`.
    #[inline(always)]
    pub(super) fn has_pair(&self, at: u32, pair: u32) -> bool {
        self[at].pair == pair && self[at].symbol != GAP
    }

    /// Removes the symbol at `removed`, whose neighbours are at `before` and `after`, and merges the gaps
    /// around it.
    #[inline(always)]
    pub(super) fn remove(&mut self, before: u32, removed: u32, after: u32) {
        for at in [before + 1, removed, after - 1] {
            self[at] = SequenceCell { symbol: GAP, pair: after - before - 1 };
        }
    }

    /// Prefetches the cell at a position, if there is one.
    #[inline(always)]
    pub(super) fn prefetch(&self, at: Option<&u32>) {
        prefetch(&self.0, at.map_or(0, |&at| at as usize));
    }

    /// Yields the symbols that are left.
    pub(super) fn symbols(&self) -> impl Iterator<Item = GrammarSymbol> {
        self.0.iter().map(|cell| cell.symbol).filter(|&symbol| symbol < SENTINEL)
    }
}

impl std::ops::Index<u32> for SymbolSequence {
    type Output = SequenceCell;

    #[inline(always)]
    fn index(&self, at: u32) -> &SequenceCell {
        &self.0[at as usize]
    }
}

impl std::ops::IndexMut<u32> for SymbolSequence {
    #[inline(always)]
    fn index_mut(&mut self, at: u32) -> &mut SequenceCell {
        &mut self.0[at as usize]
    }
}
