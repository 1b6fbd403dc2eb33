//! The parsers choose which of the matches found to use, and leave the coding to the codec.
//!
//! `fast` holds the two parsers that probe single-slot hash tables, and `lazy` holds the one that
//! searches rows. The optimal parser depends on the prices of one format, so it lives in `lzh`.
//! [`parse_in_chunks`] drives them all.
//!
//! In every parser, `anchor` is the end of the previous match, where the pending literals start.

mod fast;
mod lazy;

use std::ops::Range;

pub(super) use fast::{DoubleHashParser, SingleHashParser};
pub(super) use lazy::{LazyParser, MIN_LEN as MIN_LAZY_LEN};

use super::find::match_len_before;
use crate::codec::parts::cpu::Cpu;

/// This many bytes are parsed at a time, so that their matches are coded while they are still in the
/// cache.
pub(super) const CHUNK_LEN: usize = 32 << 10;

/// No parser makes a shorter match.
pub(super) const MIN_MATCH: usize = 2;

/// A chunk has at most this many matches.
pub(super) const CHUNK_MATCHES: usize = CHUNK_LEN / MIN_MATCH;

/// [`parse_in_chunks`] allocates at most this many bytes.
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

/// A strategy for choosing matches. It is given consecutive ranges of one input.
pub(super) trait MatchParser {
    /// Appends matches that start in `range` or at its end, in order. The last may end beyond it.
    fn parse(&mut self, input: &[u8], range: Range<usize>, matches: &mut Vec<Match>);
}

/// Parses all of `input`, and calls `code` with each chunk's range and matches. A chunk is extended to
/// the end of its last match, so the ranges cover the input without overlap.
#[inline(always)]
pub(super) fn parse_in_chunks(
    mut parser: impl MatchParser,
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

/// A match is extended backwards over earlier matches by at most this many bytes, so that no byte is
/// compared many times.
const MAX_BACKWARD_OVERLAP: usize = 512;

/// Extends `found` backwards by up to `max_extension` bytes, but not past `chunk_start`, and appends it to `matches`.
///
/// Earlier matches are removed if it covers them, or leaves so little of them that literals are cheaper.
/// This helps because a long match is often found only after its first bytes went to a nearer, shorter
/// one.
#[inline(always)]
fn push_extended(input: &[u8], found: Match, max_extension: usize, chunk_start: usize, matches: &mut Vec<Match>) {
    let at = found.start();
    let offset = found.offset();
    let mut start = at - match_len_before(input, at, offset, max_extension.min(at - chunk_start));
    while let Some(last) = matches.last() {
        if start >= last.end().min(last.start() + cost_in_literals(last.offset()) + 1) {
            start = start.max(last.end());
            break;
        }
        matches.pop();
    }
    matches.push(Match::new(start, found.end() - start, offset));
}

/// Estimates how many literals cost as much as a match at `offset`.
#[inline(always)]
fn cost_in_literals(offset: usize) -> usize {
    // These are rough costs in bits, of a match apart from its offset and of a literal.
    const TOKEN_BITS: usize = 4;
    const LITERAL_BITS: usize = 6;
    (TOKEN_BITS + u32::BITS as usize - (offset as u32).leading_zeros() as usize) / LITERAL_BITS
}

/// Returns how far to advance after a miss. The step grows by one for every `1 << skip_shift` literals
/// since the last match, so that incompressible data is passed quickly.
#[inline(always)]
fn step_after_miss(literals: usize, skip_shift: u32) -> usize {
    1 + (literals >> skip_shift)
}

/// In the units of [`gain`], each byte of a match saves this much.
const GAIN_PER_BYTE: isize = 4;

/// Estimates what a match saves: [`GAIN_PER_BYTE`] for each byte, less log2 of the offset. A recent
/// offset costs nothing.
#[inline(always)]
fn gain(len: usize, offset: usize, is_recent: bool) -> isize {
    // `ilog2` would compile to `bsr`, which is slow on AMD.
    let zeros = std::hint::select_unpredictable(is_recent, 1, offset as u32).leading_zeros();
    GAIN_PER_BYTE * len as isize + zeros as isize - (u32::BITS - 1) as isize
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_match_takes_the_place_of_those_it_covers_and_stops_at_one_that_still_pays() {
        let input = [&[b'-'; 20][..], b"abcdefghijklmnop", &[b'+'; 20], b"abcdefghijklmnop"].concat();
        let run = Match::new(37, 19, 1);
        let short = Match::new(56, 5, 36);
        let found = Match::new(61, 11, 36);
        for (max_extension, expected) in [(50, vec![run, Match::new(56, 16, 36)]), (1, vec![run, short, found])] {
            let mut matches = vec![run, short];
            push_extended(&input, found, max_extension, 0, &mut matches);
            assert_eq!(matches, expected);
        }
    }
}
