//! The quick parsers: one probe a position, or two with keys of different lengths.
//!
//! Their time goes to cache misses and mispredicted branches, not to instructions. So they probe two
//! positions at once, test all that can start a match there by one branch, and choose and measure
//! without any.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::{MAX_TAKEOVER, Match, Parser, gain, push_grown, stride};
use crate::codec::lz::find::{
    Hash, SPAN, Slots, Table, bytes_at, match_len, match_len_before, reaches, short_match_len,
};

/// The last bytes of the input start no match, so that loads of a fixed size fit.
const MARGIN: usize = SPAN + 8;

/// Shorter matches are not worth a token.
const MIN_LEN: usize = 4;

/// The positions of `range` at which a pair of probes may start.
#[inline(always)]
fn probed(input: &[u8], range: &Range<usize>) -> (usize, usize) {
    (range.start.max(1), range.end.min(input.len().saturating_sub(MARGIN)).saturating_sub(1))
}

/// Whether a match of [`MIN_LEN`] starts at `at` with this offset.
#[inline(always)]
fn repeats(input: &[u8], at: usize, offset: usize) -> bool {
    bytes_at::<MIN_LEN>(input, at) == bytes_at(input, at - offset)
}

/// A match that was measured up to [`SPAN`], at its full length.
#[inline(always)]
fn whole(input: &[u8], at: usize, len: usize, offset: usize) -> Match {
    Match::new(at, if len == SPAN { SPAN + match_len(input, at + SPAN, offset) } else { len }, offset)
}

/// Takes the first match that a table of `LEN` slots shows, or, if `THOROUGH`, the last offset.
/// Only then may a match take the place of earlier ones.
pub(crate) struct Single<'a, const LEN: usize, const THOROUGH: bool> {
    table: Table<'a, 6, LEN>,
    recent: usize,
}

impl<'a, const LEN: usize, const THOROUGH: bool> Single<'a, LEN, THOROUGH> {
    pub(crate) const MEMORY: usize = LEN * size_of::<u32>();
    const PATIENCE: u32 = 6;

    pub(crate) fn new(slots: &'a mut Slots, len: usize) -> Self {
        Self { table: Table::new(slots.take(LEN), len), recent: 1 }
    }
}

impl<const LEN: usize, const THOROUGH: bool> Parser for Single<'_, LEN, THOROUGH> {
    #[inline(always)]
    fn parse(&mut self, input: &[u8], range: Range<usize>, matches: &mut Vec<Match>) {
        let (mut table, mut recent) = (self.table.local(), self.recent);
        let ((mut at, until), mut anchor) = (probed(input, &range), range.start);
        let mut probe = |at| table.swap(Hash::new(input, at));
        while at < until {
            let (first, second) = (probe(at), probe(at + 1));
            let is_repeat = THOROUGH && repeats(input, at + 1, recent);
            if !(reaches(first.min(second), at) | is_repeat) {
                at += 1 + stride(at - anchor, Self::PATIENCE);
                continue;
            }
            let is_first = reaches(first, at) & !is_repeat;
            let offset = select_unpredictable(is_first, first, select_unpredictable(is_repeat, recent, second));
            let start = at + usize::from(!is_first);
            let len = if reaches(offset, start) { short_match_len(input, start, offset) } else { 0 };
            if len < MIN_LEN {
                at += 2;
                continue;
            }
            probe(at + 2);
            let found = whole(input, start, len, offset);
            if THOROUGH {
                push_grown(input, found, start - anchor + MAX_TAKEOVER, range.start, matches);
            } else {
                let before = match_len_before(input, start, offset, start - anchor);
                matches.push(Match::new(start - before, before + found.len(), offset));
            }
            (at, anchor, recent) = (found.end(), found.end(), offset);
            if at < until {
                probe(at - 2);
                probe(at - 1);
            }
        }
        self.recent = recent;
    }
}

const LONG_SLOTS: usize = 1 << 18;
const SHORT_SLOTS: usize = 1 << 16;

/// A table of long keys, whose matches are the better ones, before a table of short keys.
struct Tables<'a> {
    long: Table<'a, 8, LONG_SLOTS>,
    short: Table<'a, 5, SHORT_SLOTS>,
}

impl Tables<'_> {
    #[inline(always)]
    fn probe(&mut self, input: &[u8], at: usize) -> usize {
        let hash = Hash::new(input, at);
        let (long, short) = (self.long.swap(hash), self.short.swap(hash));
        select_unpredictable(long <= at, long, short)
    }
}

/// A match a few bytes ahead, packed so that the better of two is the greater.
#[derive(Clone, Copy)]
struct Bid(u64);

impl Bid {
    /// By delay: the gain that an early start is worth. It also keeps every sum above zero.
    const HEAD_START: [isize; 3] = [39, 36, 32];

    #[inline(always)]
    fn new(input: &[u8], at: usize, delay: usize, offset: usize, is_recent: bool) -> Self {
        let len = short_match_len(input, at + delay, offset);
        let rank = (gain(len, offset, is_recent) + Self::HEAD_START[delay]) as u64;
        let packed = rank << 48 | (delay as u64) << 40 | (len as u64) << 32 | offset as u64;
        Self(select_unpredictable(len >= MIN_LEN, packed, 0))
    }

    #[inline(always)]
    fn or_better(self, other: Self) -> Self {
        Self(self.0.max(other.0))
    }

    /// The start, length and offset.
    #[inline(always)]
    fn unpack(self, at: usize) -> (usize, usize, usize) {
        (at + usize::from((self.0 >> 40) as u8), usize::from((self.0 >> 32) as u8), self.0 as u32 as usize)
    }
}

/// Probes a long and a short key and two recent offsets, and takes the best match of three positions.
pub(crate) struct Double<'a> {
    tables: Tables<'a>,
    recent: [usize; 2],
}

impl<'a> Double<'a> {
    pub(crate) const MEMORY: usize = (LONG_SLOTS + SHORT_SLOTS) * size_of::<u32>();
    const PATIENCE: u32 = 7;

    pub(crate) fn new(slots: &'a mut Slots, len: usize) -> Self {
        let (long, short) = slots.take(LONG_SLOTS + SHORT_SLOTS).split_at_mut(LONG_SLOTS);
        Self { tables: Tables { long: Table::new(long, len), short: Table::new(short, len) }, recent: [1; 2] }
    }
}

impl Parser for Double<'_> {
    #[inline(always)]
    fn parse(&mut self, input: &[u8], range: Range<usize>, matches: &mut Vec<Match>) {
        let mut tables = Tables { long: self.tables.long.local(), short: self.tables.short.local() };
        let ((mut at, until), mut anchor, [mut recent, mut older]) = (probed(input, &range), range.start, self.recent);
        while at < until {
            let (first, second) = (tables.probe(input, at), tables.probe(input, at + 1));
            let (is_older, is_recent) = (repeats(input, at, older), repeats(input, at + 1, recent));
            if !(reaches(first.min(second), at) | is_older | is_recent) {
                at += 1 + stride(at - anchor, Self::PATIENCE);
                continue;
            }
            let or_recent = |offset| select_unpredictable(reaches(offset, at), offset, recent);
            let first = select_unpredictable(is_older, older, or_recent(first));
            let second = select_unpredictable(is_recent, recent, or_recent(second));
            let third = or_recent(tables.probe(input, at + 2));
            let (start, len, offset) = Bid::new(input, at, 0, first, is_older | (first == recent))
                .or_better(Bid::new(input, at, 1, second, second == recent))
                .or_better(Bid::new(input, at, 2, third, third == recent))
                .unpack(at);
            if len == 0 {
                at += 3;
                continue;
            }
            tables.long.swap(Hash::new(input, at + 3));
            let found = whole(input, start, len, offset);
            push_grown(input, found, start - anchor + MAX_TAKEOVER, range.start, matches);
            at = found.end();
            (anchor, recent, older) = (at, offset, select_unpredictable(offset == recent, older, recent));
            if at < until {
                tables.long.swap(Hash::new(input, at - 3));
                tables.probe(input, at - 2);
                tables.probe(input, at - 1);
            }
        }
        self.recent = [recent, older];
    }
}
