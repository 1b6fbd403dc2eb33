//! The token, a byte that stands for some literals and then a match, and the recent offsets.
//!
//! The three fields share one symbol because they depend on each other: a recent offset, say, tends
//! to follow a single literal and to be short.

use std::hint::select_unpredictable;

use crate::codec::lz::parse::MIN_MATCH;

/// From this many literals on, the excess is a number in a stream of its own.
pub(super) const LONG_RUN: usize = 3;

/// From this match length on, the excess is a number in a stream of its own.
pub(super) const LONG_LEN: usize = MIN_MATCH + 15;

/// The number of recent offsets, and the source that stands for a new one.
pub(super) const NEW_OFFSET: usize = 3;

/// Bits 0-1: the literals. Bits 2-5: the match length. Bits 6-7: the source of the offset.
#[derive(Clone, Copy)]
pub(super) struct Token(pub(super) u8);

impl Token {
    #[inline(always)]
    pub(super) fn new(run: usize, len: usize, source: usize) -> Self {
        Self((run.min(LONG_RUN) | (len.min(LONG_LEN) - MIN_MATCH) << 2 | source << 6) as u8)
    }

    #[inline(always)]
    pub(super) fn run(self) -> usize {
        usize::from(self.0) & 3
    }

    #[inline(always)]
    pub(super) fn len(self) -> usize {
        (usize::from(self.0) >> 2 & 15) + MIN_MATCH
    }

    #[inline(always)]
    pub(super) fn source(self) -> usize {
        usize::from(self.0) >> 6
    }
}

/// The offsets used last, newest first.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Recent(pub(super) [u32; NEW_OFFSET]);

impl Default for Recent {
    fn default() -> Self {
        Self([1, 2, 4])
    }
}

impl Recent {
    /// Moves `offset` to the front, and returns its source.
    #[inline(always)]
    pub(super) fn encode(&mut self, offset: u32) -> usize {
        let [first, second, third] = self.0;
        let not_first = offset != first;
        let not_second = not_first & (offset != second);
        self.0 =
            [offset, select_unpredictable(not_first, first, second), select_unpredictable(not_second, second, third)];
        usize::from(not_first) + usize::from(not_second) + usize::from(not_second & (offset != third))
    }

    /// Moves the offset from `source` to the front, and returns it.
    #[inline(always)]
    pub(super) fn decode(&mut self, source: usize, new: u32) -> u32 {
        let [first, second, third] = self.0;
        let (young, old) =
            (select_unpredictable(source == 0, first, second), select_unpredictable(source == NEW_OFFSET, new, third));
        let offset = select_unpredictable(source < 2, young, old);
        self.0 =
            [offset, select_unpredictable(source == 0, second, first), select_unpredictable(source < 2, third, second)];
        offset
    }
}
