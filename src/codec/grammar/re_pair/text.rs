//! The text as Re-Pair shortens it. Symbols keep their places, and gaps are skipped in one step.

use crate::codec::grammar::rules::Symbol;
use crate::codec::parts::cpu::prefetch;

/// Stands before the first symbol and after the last.
pub(super) const EDGE: Symbol = Symbol::MAX - 1;
const GAP: Symbol = Symbol::MAX;

#[derive(Clone, Copy)]
pub(super) struct Cell {
    pub(super) symbol: Symbol,
    /// The number of the pair that starts here. At either end of a gap, the gap's length.
    pub(super) pair: u32,
}

pub(super) struct Text(Vec<Cell>);

impl Text {
    /// The bytes take the places from 1.
    pub(super) fn new(input: &[u8]) -> Self {
        let symbols = [EDGE].into_iter().chain(input.iter().map(|&byte| byte.into())).chain([EDGE]);
        Self(symbols.map(|symbol| Cell { symbol, pair: 0 }).collect())
    }

    #[inline(always)]
    pub(super) fn next(&self, at: u32) -> u32 {
        at + 1 + self.gap_len(at + 1)
    }

    #[inline(always)]
    pub(super) fn previous(&self, at: u32) -> u32 {
        at - 1 - self.gap_len(at - 1)
    }

    #[inline(always)]
    fn gap_len(&self, at: u32) -> u32 {
        if self[at].symbol == GAP { self[at].pair } else { 0 }
    }

    #[inline(always)]
    pub(super) fn has_pair(&self, at: u32, pair: u32) -> bool {
        self[at].pair == pair && self[at].symbol != GAP
    }

    /// Makes one gap of everything between `before` and `after`, of which `last` is all that is left.
    #[inline(always)]
    pub(super) fn remove(&mut self, before: u32, last: u32, after: u32) {
        for at in [before + 1, last, after - 1] {
            self[at] = Cell { symbol: GAP, pair: after - before - 1 };
        }
    }

    #[inline(always)]
    pub(super) fn prefetch(&self, at: Option<&u32>) {
        prefetch(&self.0, at.map_or(0, |&at| at as usize));
    }

    pub(super) fn symbols(&self) -> impl Iterator<Item = Symbol> {
        self.0.iter().map(|cell| cell.symbol).filter(|&symbol| symbol < EDGE)
    }
}

impl std::ops::Index<u32> for Text {
    type Output = Cell;

    #[inline(always)]
    fn index(&self, at: u32) -> &Cell {
        &self.0[at as usize]
    }
}

impl std::ops::IndexMut<u32> for Text {
    #[inline(always)]
    fn index_mut(&mut self, at: u32) -> &mut Cell {
        &mut self.0[at as usize]
    }
}
