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

    /// The number of literals and the match length, given the excesses that are next in line.
    #[inline(always)]
    pub(super) fn run_and_len(self, run_excess: u32, len_excess: u32) -> (usize, usize) {
        let Meaning { run, len, run_mask, len_mask, .. } = *self.meaning();
        ((run + (run_excess & run_mask)) as usize, (len + (len_excess & len_mask)) as usize)
    }

    #[inline(always)]
    fn meaning(self) -> &'static Meaning {
        static MEANINGS: [Meaning; 256] = {
            let mut meanings = [Meaning::of(Token(0)); 256];
            let mut token = 0;
            while token < 256 {
                meanings[token] = Meaning::of(Token(token as u8));
                token += 1;
            }
            meanings
        };
        &MEANINGS[usize::from(self.0)]
    }

    #[inline(always)]
    pub(super) const fn run(self) -> usize {
        self.0 as usize & 3
    }

    #[inline(always)]
    pub(super) const fn len(self) -> usize {
        (self.0 as usize >> 2 & 15) + MIN_MATCH
    }

    #[inline(always)]
    pub(super) const fn source(self) -> usize {
        self.0 as usize >> 6
    }
}

/// A token's fields, ready to be operands.
#[derive(Clone, Copy)]
#[repr(align(32))]
struct Meaning {
    run: u32,
    len: u32,
    /// All ones if there is an excess.
    run_mask: u32,
    len_mask: u32,
    tally: u64,
}

impl Meaning {
    const fn of(token: Token) -> Self {
        let (is_long_run, is_long_len) = (token.run() == LONG_RUN, token.len() == LONG_LEN);
        Self {
            run: token.run() as u32,
            len: token.len() as u32,
            run_mask: is_long_run as u32 * u32::MAX,
            len_mask: is_long_len as u32 * u32::MAX,
            tally: (is_long_run as u64) << Tally::SHIFTS[0]
                | (is_long_len as u64) << Tally::SHIFTS[1]
                | ((token.source() == NEW_OFFSET) as u64) << Tally::SHIFTS[2],
        }
    }
}

/// The most tokens in a section.
pub(super) const MAX_TOKENS: usize = u16::MAX as usize;

/// The long runs, long lengths and new offsets of a section. At their full size, an index needs no check.
pub(super) type Numbers = [[u32; MAX_TOKENS + 1]; 3];

/// Memory for [`Numbers`], whose pages are touched only as far as they are used.
pub(super) struct NumberStore(Vec<u32>);

impl Default for NumberStore {
    fn default() -> Self {
        Self(vec![0; size_of::<Numbers>() / size_of::<u32>()])
    }
}

impl NumberStore {
    #[inline(always)]
    pub(super) fn numbers(&mut self) -> &mut Numbers {
        &mut self.0.as_chunks_mut().0.as_chunks_mut().0[0]
    }
}

/// How many of each kind of [`Numbers`] the tokens so far call for, in one register.
#[derive(Clone, Copy, Default)]
pub(super) struct Tally(u64);

impl Tally {
    const SHIFTS: [u32; 3] = [0, 16, 48];

    #[inline(always)]
    pub(super) fn add(&mut self, token: Token) {
        self.0 += token.meaning().tally;
    }

    #[inline(always)]
    pub(super) fn counts(self) -> [usize; 3] {
        let count = |kind: usize| usize::from((self.0 >> Self::SHIFTS[kind]) as u16);
        [count(0), count(1), count(2)]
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
        let source = select_unpredictable(offset == third, 2, NEW_OFFSET);
        let (source, last) =
            (select_unpredictable(offset == second, 1, source), select_unpredictable(offset == second, third, second));
        let unless_first = |value, otherwise| select_unpredictable(offset == first, otherwise, value);
        self.0 = [offset, unless_first(first, second), unless_first(last, third)];
        select_unpredictable(offset == first, 0, source)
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
