//! Parsers: they choose which matches to use, and leave the coding to the codec.

mod lazy;
mod quick;

use std::ops::Range;

pub(super) use lazy::{Lazy, MIN_LEN as MIN_LAZY_LEN};
pub(super) use quick::{Double, Single};

use super::find::match_len_before;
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

/// How far a match may grow back over earlier ones, so that no byte is compared many times.
const MAX_TAKEOVER: usize = 512;

/// Appends `found`, grown backwards by up to `most` bytes. It takes the place of the matches that it
/// then covers, or leaves too short to pay: a match often shows only after its first bytes went to
/// a nearer and shorter one. `floor` is where the stretch that `matches` lie in begins.
#[inline(always)]
fn push_grown(input: &[u8], found: Match, most: usize, floor: usize, matches: &mut Vec<Match>) {
    let (at, offset) = (found.start(), found.offset());
    let mut start = at - match_len_before(input, at, offset, most.min(at - floor));
    while let Some(last) = matches.last() {
        if start >= last.end().min(last.start() + worth(last.offset()) + 1) {
            start = start.max(last.end());
            break;
        }
        matches.pop();
    }
    matches.push(Match::new(start, found.end() - start, offset));
}

/// About how many literals cost as much as a match at `offset`.
#[inline(always)]
fn worth(offset: usize) -> usize {
    (36 - (offset as u32).leading_zeros() as usize) / 6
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_match_takes_the_place_of_those_it_covers_and_stops_at_one_that_still_pays() {
        let input = [&[b'-'; 20][..], b"abcdefghijklmnop", &[b'+'; 20], b"abcdefghijklmnop"].concat();
        let (run, short, found) = (Match::new(37, 19, 1), Match::new(56, 5, 36), Match::new(61, 11, 36));
        for (most, expected) in [(50, vec![run, Match::new(56, 16, 36)]), (1, vec![run, short, found])] {
            let mut matches = vec![run, short];
            push_grown(&input, found, most, 0, &mut matches);
            assert_eq!(matches, expected);
        }
    }
}
