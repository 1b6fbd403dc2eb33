//! The fast parsers probe one hash table at each position, or two with keys of different lengths. They
//! correspond to Zstandard's `fast` and `dfast` strategies.
//!
//! Their time goes to cache misses and mispredicted branches, not to instructions. So each turn of their
//! loops probes two positions, uses a single branch to test whether a match can start at either, and
//! then chooses and measures the match with conditional moves.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::{MAX_BACKWARD_OVERLAP, Match, MatchParser, gain, push_extended, step_after_miss};
use crate::codec::lz::find::{
    COMPARE_LEN, PositionHash, ProbeTable, SlotStore, bytes_before, is_valid_offset, match_len, match_len_before,
    short_match_len,
};

/// The last bytes of the input start no match, so that loads of a fixed size fit.
const MARGIN: usize = COMPARE_LEN + 8;

/// Shorter matches are not worth a token.
const MIN_LEN: usize = 4;
/// A recent offset costs next to nothing, so [`DoubleHashParser`] takes a shorter match there.
const MIN_RECENT_LEN: usize = 3;

/// [`SingleHashParser`] hashes this many bytes.
const SINGLE_KEY_LEN: u32 = 6;

/// Returns the start and the end of the part of `range` in which a pair of probes may start.
#[inline(always)]
fn probe_bounds(input: &[u8], range: &Range<usize>) -> (usize, usize) {
    let end = range.end.min(input.len().saturating_sub(MARGIN));
    (range.start.max(1), end.saturating_sub(1))
}

/// Returns whether a match of [`MIN_LEN`] bytes starts at `at` with this offset.
#[inline(always)]
fn has_match(input: &[u8], at: usize, offset: usize) -> bool {
    bytes_before::<MIN_LEN>(input, at, 0) == bytes_before(input, at, offset)
}

/// The same for a match of [`MIN_RECENT_LEN`] bytes.
#[inline(always)]
fn has_recent_match(input: &[u8], at: usize, offset: usize) -> bool {
    let word = |offset| u32::from_le_bytes(*bytes_before(input, at, offset));
    (word(0) ^ word(offset)) << (u32::BITS as usize - 8 * MIN_RECENT_LEN) == 0
}

/// Returns the match at its full length, given a `len` that was measured only up to [`COMPARE_LEN`].
#[inline(always)]
fn full_match(input: &[u8], at: usize, len: usize, offset: usize) -> Match {
    let len = if len == COMPARE_LEN { COMPARE_LEN + match_len(input, at + COMPARE_LEN, offset) } else { len };
    Match::new(at, len, offset)
}

/// A greedy parser that takes the first match that one table of `LEN` slots gives.
///
/// If `THOROUGH`, it also tries the previous offset, and a match that extends backwards may replace
/// earlier ones.
pub(crate) struct SingleHashParser<'a, const LEN: usize, const THOROUGH: bool> {
    table: ProbeTable<'a, SINGLE_KEY_LEN, LEN>,
    /// This is the offset of the previous match.
    recent: usize,
}

impl<'a, const LEN: usize, const THOROUGH: bool> SingleHashParser<'a, LEN, THOROUGH> {
    pub(crate) const MEMORY: usize = LEN * size_of::<u32>();
    const SKIP_SHIFT: u32 = 6;

    /// Starts a parse of an input of `len` bytes.
    pub(crate) fn new(slots: &'a mut SlotStore, len: usize) -> Self {
        Self { table: ProbeTable::new(slots.take(LEN), len), recent: 1 }
    }
}

impl<const LEN: usize, const THOROUGH: bool> MatchParser for SingleHashParser<'_, LEN, THOROUGH> {
    #[inline(always)]
    fn parse(&mut self, input: &[u8], range: Range<usize>, matches: &mut Vec<Match>) {
        let mut table = self.table.local();
        let mut recent = self.recent;
        let (mut at, until) = probe_bounds(input, &range);
        let mut anchor = range.start;
        let mut probe = |at| table.probe(PositionHash::new(input, at));
        while at < until {
            let first = probe(at);
            let second = probe(at + 1);
            let is_repeat = THOROUGH && has_match(input, at + 1, recent);
            if !(is_valid_offset(first.min(second), at) | is_repeat) {
                at += 1 + step_after_miss(at - anchor, Self::SKIP_SHIFT);
                continue;
            }
            let is_first = is_valid_offset(first, at) & !is_repeat;
            let offset = select_unpredictable(is_first, first, select_unpredictable(is_repeat, recent, second));
            let start = at + usize::from(!is_first);
            let len = if is_valid_offset(offset, start) { short_match_len(input, start, offset) } else { 0 };
            if len < MIN_LEN {
                at += 2;
                continue;
            }
            // This probe only inserts the position.
            probe(at + 2);
            let found = full_match(input, start, len, offset);
            if THOROUGH {
                push_extended(input, found, start - anchor + MAX_BACKWARD_OVERLAP, range.start, matches);
            } else {
                let before = match_len_before(input, start, offset, start - anchor);
                matches.push(Match::new(start - before, before + found.len(), offset));
            }
            at = found.end();
            anchor = at;
            recent = offset;
            if at < until {
                // Insert the last positions of the match, so that later data can refer to them.
                probe(at - 2);
                probe(at - 1);
            }
        }
        self.recent = recent;
    }
}

const LONG_KEY_LEN: u32 = 8;
const SHORT_KEY_LEN: u32 = 5;
/// Half as many slots save up to a tenth of the time, but make programs 3% larger.
const LONG_SLOTS: usize = 1 << 18;
const SHORT_SLOTS: usize = 1 << 16;

/// A table of long keys, which gives the better matches, and a table of short keys to fall back on.
struct DoubleHashTables<'a> {
    long: ProbeTable<'a, LONG_KEY_LEN, LONG_SLOTS>,
    short: ProbeTable<'a, SHORT_KEY_LEN, SHORT_SLOTS>,
}

impl DoubleHashTables<'_> {
    /// Inserts `at` into both tables. Returns the long key's offset if that is in range, and otherwise
    /// the short key's.
    #[inline(always)]
    fn probe(&mut self, input: &[u8], at: usize) -> usize {
        let hash = PositionHash::new(input, at);
        let long = self.long.probe(hash);
        let short = self.short.probe(hash);
        select_unpredictable(long <= at, long, short)
    }

    /// Starts loading the slots of the three positions from `at` on.
    #[inline(always)]
    fn prefetch(&self, input: &[u8], at: usize) {
        for delay in 0..3 {
            let hash = PositionHash::new(input, at + delay);
            self.long.prefetch(hash);
            self.short.prefetch(hash);
        }
    }
}

/// A match that starts up to two bytes ahead, packed so that the better of two is the greater number.
///
/// From the top, the fields are its score, its delay, its length and its offset. A match that is too
/// short is 0.
#[derive(Clone, Copy)]
struct ScoredMatch(u64);

impl ScoredMatch {
    /// This is added to a match's gain, by delay, to favour an early start. It also keeps every score
    /// above zero.
    const EARLY_START_BONUS: [isize; 3] = [39, 36, 32];
    const SCORE_SHIFT: u32 = 48;
    const DELAY_SHIFT: u32 = 40;
    const LEN_SHIFT: u32 = 32;

    /// Measures and scores the match at `at + delay`.
    #[inline(always)]
    fn new(input: &[u8], at: usize, delay: usize, offset: usize, is_recent: bool) -> Self {
        let len = short_match_len(input, at + delay, offset);
        let score = (gain(len, offset, is_recent) + Self::EARLY_START_BONUS[delay]) as u64;
        let packed = score << Self::SCORE_SHIFT
            | (delay as u64) << Self::DELAY_SHIFT
            | (len as u64) << Self::LEN_SHIFT
            | offset as u64;
        let min_len = select_unpredictable(is_recent, MIN_RECENT_LEN, MIN_LEN);
        Self(select_unpredictable(len >= min_len, packed, 0))
    }

    #[inline(always)]
    fn or_better(self, other: Self) -> Self {
        Self(self.0.max(other.0))
    }

    /// Returns the start, the length and the offset, for the `at` that was given to `new`.
    #[inline(always)]
    fn unpack(self, at: usize) -> (usize, usize, usize) {
        let delay = usize::from((self.0 >> Self::DELAY_SHIFT) as u8);
        let len = usize::from((self.0 >> Self::LEN_SHIFT) as u8);
        let offset = self.0 as u32 as usize;
        (at + delay, len, offset)
    }
}

/// A parser that tries a long key, a short key and two recent offsets, and takes the best match that
/// starts at one of three consecutive positions.
pub(crate) struct DoubleHashParser<'a> {
    tables: DoubleHashTables<'a>,
    /// These are the last two offsets, newest first.
    recent: [usize; 2],
}

impl<'a> DoubleHashParser<'a> {
    pub(crate) const MEMORY: usize = (LONG_SLOTS + SHORT_SLOTS) * size_of::<u32>();
    const SKIP_SHIFT: u32 = 7;

    pub(crate) fn new(slots: &'a mut SlotStore, len: usize) -> Self {
        let (long, short) = slots.take(LONG_SLOTS + SHORT_SLOTS).split_at_mut(LONG_SLOTS);
        Self {
            tables: DoubleHashTables { long: ProbeTable::new(long, len), short: ProbeTable::new(short, len) },
            recent: [1; 2],
        }
    }
}

impl MatchParser for DoubleHashParser<'_> {
    #[inline(always)]
    fn parse(&mut self, input: &[u8], range: Range<usize>, matches: &mut Vec<Match>) {
        let mut tables = DoubleHashTables { long: self.tables.long.local(), short: self.tables.short.local() };
        let (mut at, until) = probe_bounds(input, &range);
        let mut anchor = range.start;
        let [mut recent, mut older] = self.recent;
        while at < until {
            let first = tables.probe(input, at);
            let second = tables.probe(input, at + 1);
            let is_older = has_recent_match(input, at, older);
            let is_recent = has_recent_match(input, at + 1, recent);
            if !(is_valid_offset(first.min(second), at) | is_older | is_recent) {
                at += 1 + step_after_miss(at - anchor, Self::SKIP_SHIFT);
                continue;
            }
            // The recent offset stands in for a miss, so that all three can be measured without a branch.
            let or_recent = |offset| select_unpredictable(is_valid_offset(offset, at), offset, recent);
            let first = select_unpredictable(is_older, older, or_recent(first));
            let second = select_unpredictable(is_recent, recent, or_recent(second));
            let third_probe = tables.probe(input, at + 2);
            let third = or_recent(third_probe);
            let (start, len, offset) = ScoredMatch::new(input, at, 0, first, is_older | (first == recent))
                .or_better(ScoredMatch::new(input, at, 1, second, second == recent))
                .or_better(ScoredMatch::new(input, at, 2, third, third == recent))
                .unpack(at);
            if len == 0 {
                at += 3;
                continue;
            }
            tables.long.probe(PositionHash::new(input, at + 3));
            let found = full_match(input, start, len, offset);
            if found.end() < until {
                // Extending the match often mispredicts a branch, and the next slots can load meanwhile.
                tables.prefetch(input, found.end());
            }
            push_extended(input, found, start - anchor + MAX_BACKWARD_OVERLAP, range.start, matches);
            at = found.end();
            anchor = at;
            older = select_unpredictable(offset == recent, older, recent);
            recent = offset;
            if at < until {
                // Insert the last positions of the match, so that later data can refer to them.
                tables.long.probe(PositionHash::new(input, at - 3));
                tables.probe(input, at - 2);
                tables.probe(input, at - 1);
            }
        }
        self.recent = [recent, older];
    }
}
