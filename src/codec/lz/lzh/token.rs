//! A token is one byte that stands for a run of literals and then a match.
//!
//! Its fields are the run, the match length and the *source* of the offset, which is one of the three
//! recent offsets or a new one. They share one Huffman symbol because they depend on each other: a match
//! at a recent offset, for example, tends to be short and to follow a single literal.
//!
//! What does not fit in a token is a *number* in one of three further streams: the excess of a long run,
//! the excess of a long length, or a new offset. This module also holds those numbers and the recent
//! offsets.

use std::hint::select_unpredictable;

use crate::codec::lz::parse::MIN_MATCH;

/// From this many literals on, the excess is a number in a stream of its own.
pub(super) const LONG_RUN: usize = 3;

/// From this match length on, the excess is a number in a stream of its own.
pub(super) const LONG_LEN: usize = MIN_MATCH + LEN_MASK;

/// This source stands for a new offset. Lower sources index the recent offsets, so it is their count
/// too.
pub(super) const NEW_OFFSET: usize = 3;

const RUN_MASK: usize = 0b11;
const LEN_MASK: usize = 0b1111;
const LEN_SHIFT: u32 = 2;
const SOURCE_SHIFT: u32 = 6;

/// A token holds the run in bits 0 and 1, the match length in bits 2 to 5, and the source in bits 6 and
/// 7.
#[derive(Clone, Copy)]
pub(super) struct LzhToken(pub(super) u8);

impl LzhToken {
    #[inline(always)]
    pub(super) fn new(run: usize, len: usize, source: usize) -> Self {
        Self((run.min(LONG_RUN) | (len.min(LONG_LEN) - MIN_MATCH) << LEN_SHIFT | source << SOURCE_SHIFT) as u8)
    }

    /// Returns the full run and match length, given the next excess of each. An excess that the token
    /// does not call for is ignored.
    #[inline(always)]
    pub(super) fn run_and_len(self, run_excess: u32, len_excess: u32) -> (usize, usize) {
        let TokenFields { run, len, run_mask, len_mask, .. } = *self.fields();
        ((run + (run_excess & run_mask)) as usize, (len + (len_excess & len_mask)) as usize)
    }

    /// Looks the token up in a table that is built at compile time.
    #[inline(always)]
    fn fields(self) -> &'static TokenFields {
        static TABLE: [TokenFields; 256] = {
            let mut table = [TokenFields::of(LzhToken(0)); 256];
            let mut token = 0;
            while token < 256 {
                table[token] = TokenFields::of(LzhToken(token as u8));
                token += 1;
            }
            table
        };
        &TABLE[usize::from(self.0)]
    }

    /// Returns the run, up to [`LONG_RUN`].
    #[inline(always)]
    pub(super) const fn run(self) -> usize {
        self.0 as usize & RUN_MASK
    }

    /// Returns the match length, up to [`LONG_LEN`].
    #[inline(always)]
    pub(super) const fn len(self) -> usize {
        (self.0 as usize >> LEN_SHIFT & LEN_MASK) + MIN_MATCH
    }

    #[inline(always)]
    pub(super) const fn source(self) -> usize {
        self.0 as usize >> SOURCE_SHIFT
    }
}

/// A token's fields, unpacked so that the decoder needs neither shifts nor branches to use them.
#[derive(Clone, Copy)]
#[repr(align(32))]
struct TokenFields {
    run: u32,
    len: u32,
    /// Each mask is all ones if its field has an excess, and otherwise zero.
    run_mask: u32,
    len_mask: u32,
    /// The token adds this to a [`NumberCounts`].
    count_increment: u64,
}

impl TokenFields {
    const fn of(token: LzhToken) -> Self {
        let is_long_run = token.run() == LONG_RUN;
        let is_long_len = token.len() == LONG_LEN;
        Self {
            run: token.run() as u32,
            len: token.len() as u32,
            run_mask: is_long_run as u32 * u32::MAX,
            len_mask: is_long_len as u32 * u32::MAX,
            count_increment: (is_long_run as u64) << NumberCounts::SHIFTS[0]
                | (is_long_len as u64) << NumberCounts::SHIFTS[1]
                | ((token.source() == NEW_OFFSET) as u64) << NumberCounts::SHIFTS[2],
        }
    }
}

/// A section has at most this many tokens, so that its numbers can be counted in 16 bits.
pub(super) const MAX_TOKENS: usize = u16::MAX as usize;

/// The long runs, long lengths and new offsets of a section. Every 16-bit index is in range, so none
/// needs a bounds check.
pub(super) type NumberArrays = [[u32; MAX_TOKENS + 1]; 3];

/// The memory for [`NumberArrays`]. It is allocated as zeros, so only the pages that are used get touched.
pub(super) struct NumberStore(Vec<u32>);

impl Default for NumberStore {
    fn default() -> Self {
        Self(vec![0; size_of::<NumberArrays>() / size_of::<u32>()])
    }
}

impl NumberStore {
    #[inline(always)]
    pub(super) fn numbers(&mut self) -> &mut NumberArrays {
        &mut self.0.as_chunks_mut().0.as_chunks_mut().0[0]
    }
}

/// The counts of long runs, long lengths and new offsets that the tokens so far call for. They are
/// 16-bit fields of one word, so that one addition updates all three.
#[derive(Clone, Copy, Default)]
pub(super) struct NumberCounts(u64);

impl NumberCounts {
    /// The three counts start at these bits.
    const SHIFTS: [u32; 3] = [0, 16, 48];

    #[inline(always)]
    pub(super) fn add(&mut self, token: LzhToken) {
        self.0 += token.fields().count_increment;
    }

    /// Returns the counts, which are also the next indices into [`NumberArrays`].
    #[inline(always)]
    pub(super) fn counts(self) -> [usize; 3] {
        let count = |kind: usize| usize::from((self.0 >> Self::SHIFTS[kind]) as u16);
        [count(0), count(1), count(2)]
    }
}

/// The three offsets that were used last, newest first. They form a move-to-front list, which is updated
/// without a branch.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct RecentOffsets(pub(super) [u32; NEW_OFFSET]);

impl Default for RecentOffsets {
    fn default() -> Self {
        Self([1, 2, 4])
    }
}

impl RecentOffsets {
    /// Moves `offset` to the front, and returns its source.
    #[inline(always)]
    pub(super) fn encode(&mut self, offset: u32) -> usize {
        let [first, second, third] = self.0;
        let source = select_unpredictable(offset == third, 2, NEW_OFFSET);
        let source = select_unpredictable(offset == second, 1, source);
        let last = select_unpredictable(offset == second, third, second);
        let new_second = select_unpredictable(offset == first, second, first);
        let new_third = select_unpredictable(offset == first, third, last);
        self.0 = [offset, new_second, new_third];
        select_unpredictable(offset == first, 0, source)
    }

    /// Moves the offset from `source` to the front, and returns it. `new` is used only if the source is
    /// [`NEW_OFFSET`].
    #[inline(always)]
    pub(super) fn decode(&mut self, source: usize, new: u32) -> u32 {
        let [first, second, third] = self.0;
        let first_or_second = select_unpredictable(source == 0, first, second);
        let third_or_new = select_unpredictable(source == NEW_OFFSET, new, third);
        let offset = select_unpredictable(source < 2, first_or_second, third_or_new);
        let new_second = select_unpredictable(source == 0, second, first);
        let new_third = select_unpredictable(source < 2, third, second);
        self.0 = [offset, new_second, new_third];
        offset
    }
}
