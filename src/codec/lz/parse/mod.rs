//! Parsers: they choose which matches to use, and leave the coding to the codec.

mod lazy;
mod quick;

use std::ops::Range;

pub(super) use lazy::{Lazy, MIN_LEN as MIN_LAZY_LEN};
pub(super) use quick::{Double, Single};

use crate::codec::parts::cpu::Cpu;

/// The bytes parsed at a time: few enough that their matches are coded while still in the cache.
pub(super) const CHUNK_LEN: usize = 32 << 10;

/// No parser makes a shorter match.
pub(super) const MIN_MATCH: usize = 2;

/// The most matches in a chunk.
pub(super) const CHUNK_MATCHES: usize = CHUNK_LEN / MIN_MATCH;

/// The memory that [`parse_in_chunks`] takes.
pub(super) const CHUNK_MEMORY: usize = CHUNK_MATCHES * size_of::<Match>();

/// The `len` bytes at `start` equal those `offset` before.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Match {
    start: u32,
    len: u32,
    offset: u32,
}

impl Match {
    #[inline(always)]
    pub(super) fn new(start: usize, len: usize, offset: usize) -> Self {
        Self { start: start as u32, len: len as u32, offset: offset as u32 }
    }

    #[inline(always)]
    pub(super) fn start(self) -> usize {
        self.start as usize
    }

    #[inline(always)]
    pub(super) fn len(self) -> usize {
        self.len as usize
    }

    #[inline(always)]
    pub(super) fn offset(self) -> usize {
        self.offset as usize
    }

    #[inline(always)]
    pub(super) fn end(self) -> usize {
        self.start() + self.len()
    }
}

pub(super) trait Parser {
    /// Appends matches that start in `range` or at its end, in order. The last may end beyond it.
    fn parse(&mut self, input: &[u8], range: Range<usize>, matches: &mut Vec<Match>);
}

/// Parses all of `input`, and gives `code` each stretch of it in turn with the matches that lie there.
#[inline(always)]
pub(super) fn parse_in_chunks(
    mut parser: impl Parser,
    input: &[u8],
    cpu: Cpu,
    mut code: impl FnMut(Range<usize>, &[Match]),
) {
    let mut matches = Vec::with_capacity(CHUNK_MATCHES.min(input.len() / MIN_MATCH));
    let mut at = 0;
    while at < input.len() {
        let until = input.len().min(at + CHUNK_LEN);
        matches.clear();
        cpu.run(
            #[inline(always)]
            || parser.parse(input, at..until, &mut matches),
        );
        let end = matches.last().map_or(until, |last| last.end().max(until));
        code(at..end, &matches);
        at = end;
    }
}

/// The step after a miss: it grows by one for every `1 << patience` literals since the last match.
#[inline(always)]
fn stride(literals: usize, patience: u32) -> usize {
    1 + (literals >> patience)
}

/// About what a match saves, in quarters of a literal. A recent offset costs nothing.
#[inline(always)]
fn gain(len: usize, offset: usize, is_recent: bool) -> isize {
    // `ilog2` would compile to `bsr`, which is slow on AMD.
    let zeros = std::hint::select_unpredictable(is_recent, 1, offset as u32).leading_zeros();
    4 * len as isize + zeros as isize - 31
}
