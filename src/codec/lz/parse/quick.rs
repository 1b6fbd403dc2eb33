//! The quick parsers: one probe a position, or two with keys of different lengths.
//!
//! Their time goes to cache misses and mispredicted branches, not to instructions. So all that can
//! start a match is tested by one branch, and what follows is chosen and measured without any.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::{Match, Parser, gain, stride};
use crate::codec::lz::find::{
    Key, SPAN, Table, bytes_at, match_len, match_len_before, reaches, short_match_len, table_bits, word_at,
};

/// The last bytes of the input start no match, so that loads of a fixed size fit.
const MARGIN: usize = SPAN + 8;

/// Shorter matches are not worth a token.
const MIN_LEN: usize = 4;

/// The memory of the tables, kept from block to block.
#[derive(Default)]
pub(crate) struct Slots(Vec<u32>);

impl Slots {
    fn cleared(&mut self, len: usize) -> &mut [u32] {
        self.0.clear();
        self.0.reserve_exact(len);
        self.0.resize(len, 0);
        &mut self.0
    }
}

/// Whether a match of [`MIN_LEN`] starts at `at` with this offset.
#[inline(always)]
fn repeats(input: &[u8], at: usize, offset: usize) -> bool {
    bytes_at::<MIN_LEN>(input, at) == bytes_at(input, at - offset)
}

/// Grows a match, measured up to [`SPAN`], to both sides, but not to before `anchor`.
#[inline(always)]
fn grown(input: &[u8], anchor: usize, at: usize, mut len: usize, offset: usize) -> Match {
    if len == SPAN {
        len += match_len(input, at + SPAN, offset);
    }
    let before = match_len_before(input, at, offset, at - anchor);
    Match::new(at - before, before + len, offset)
}

/// Takes the first match that a table of `KEY` bytes shows, or, if `REPEAT`, the last offset.
pub(crate) struct Single<'a, const KEY: usize, const BITS: u32, const REPEAT: bool> {
    slots: &'a mut [u32],
    recent: usize,
}

impl<'a, const KEY: usize, const BITS: u32, const REPEAT: bool> Single<'a, KEY, BITS, REPEAT> {
    const PATIENCE: u32 = 6;

    pub(crate) fn new(slots: &'a mut Slots, len: usize) -> Self {
        Self { slots: slots.cleared(1 << table_bits(len, BITS)), recent: 1 }
    }

    pub(crate) fn memory(len: usize) -> usize {
        size_of::<u32>() << table_bits(len, BITS)
    }
}

impl<const KEY: usize, const BITS: u32, const REPEAT: bool> Parser for Single<'_, KEY, BITS, REPEAT> {
    #[inline(always)]
    fn parse(&mut self, input: &[u8], range: Range<usize>, matches: &mut Vec<Match>) {
        let (mut table, mut recent) = (Table::new(self.slots), self.recent);
        let until = range.end.min(input.len().saturating_sub(MARGIN)).saturating_sub(1);
        let (mut at, mut anchor) = (range.start.max(1), range.start);
        let key = |at| Key::new(word_at(input, at), KEY);
        while at < until {
            let (first, second) = (table.swap(key(at), at), table.swap(key(at + 1), at + 1));
            let is_repeat = REPEAT && repeats(input, at + 1, recent);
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
            let found = grown(input, anchor, start, len, offset);
            matches.push(found);
            table.swap(key(at + 2), at + 2);
            (at, anchor, recent) = (found.end(), found.end(), offset);
            if at < until {
                table.swap(key(at - 2), at - 2);
                table.swap(key(at - 1), at - 1);
            }
        }
        self.recent = recent;
    }
}

/// Probes a long and a short key, and weighs the match at a position against that at the next.
pub(crate) struct Double<'a> {
    long: &'a mut [u32],
    short: &'a mut [u32],
    recent: usize,
}

impl<'a> Double<'a> {
    const LONG_KEY: usize = 8;
    const SHORT_KEY: usize = 5;
    const PATIENCE: u32 = 7;

    fn lens(len: usize) -> [usize; 2] {
        [17, 16].map(|bits| 1 << table_bits(len, bits))
    }

    pub(crate) fn new(slots: &'a mut Slots, len: usize) -> Self {
        let [long_len, short_len] = Self::lens(len);
        let (long, short) = slots.cleared(long_len + short_len).split_at_mut(long_len);
        Self { long, short, recent: 1 }
    }

    pub(crate) fn memory(len: usize) -> usize {
        Self::lens(len).iter().sum::<usize>() * size_of::<u32>()
    }
}

impl Parser for Double<'_> {
    #[inline(always)]
    fn parse(&mut self, input: &[u8], range: Range<usize>, matches: &mut Vec<Match>) {
        let (mut long, mut short, mut recent) = (Table::new(self.long), Table::new(self.short), self.recent);
        let until = range.end.min(input.len().saturating_sub(MARGIN)).saturating_sub(1);
        let (mut at, mut anchor) = (range.start.max(1), range.start);
        let mut probe = |at| {
            let word = word_at(input, at);
            let far = long.swap(Key::new(word, Self::LONG_KEY), at);
            let near = short.swap(Key::new(word, Self::SHORT_KEY), at);
            select_unpredictable(reaches(far, at), far, near)
        };
        while at < until {
            let (first, second) = (probe(at), probe(at + 1));
            let is_repeat = repeats(input, at + 1, recent);
            if !(reaches(first.min(second), at) | is_repeat) {
                at += 1 + stride(at - anchor, Self::PATIENCE);
                continue;
            }
            let first = select_unpredictable(reaches(first, at), first, recent);
            let second = select_unpredictable(reaches(second, at + 1) & !is_repeat, second, recent);
            let (first_len, second_len) = (short_match_len(input, at, first), short_match_len(input, at + 1, second));
            let is_first = (gain(first_len, first, first == recent) + 2 >= gain(second_len, second, second == recent))
                & (first_len >= MIN_LEN);
            let (len, offset) =
                (select_unpredictable(is_first, first_len, second_len), select_unpredictable(is_first, first, second));
            if len < MIN_LEN {
                at += 2;
                continue;
            }
            let found = grown(input, anchor, at + usize::from(!is_first), len, offset);
            matches.push(found);
            probe(at + 2);
            (at, anchor, recent) = (found.end(), found.end(), offset);
            if at < until {
                probe(at - 2);
                probe(at - 1);
            }
        }
        self.recent = recent;
    }
}
