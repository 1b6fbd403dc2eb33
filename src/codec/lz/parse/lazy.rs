//! The lazy parser searches the next positions for a better match before it takes one, as zlib does.
//!
//! Matches are compared by their estimated [`gain`]. A later match wins only if it also pays for the
//! literals that it leaves before it. The shorter the best match is, the more positions are tried, but
//! none beyond its end.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::{MAX_BACKWARD_OVERLAP, Match, MatchParser, gain, push_extended, step_after_miss};
use crate::codec::lz::find::{RowMatchFinder, is_valid_offset, match_len};

/// The parser makes no shorter match.
pub(crate) const MIN_LEN: usize = 3;

/// A later match must gain this much more for each literal that it leaves before it.
const DELAY_COST: isize = 4;

/// The search stops once the best match has the nice length. Each position that has nothing better
/// shifts that length right by this much.
const NICE_LEN_SHIFT: usize = 3;

/// The step after a miss grows by one for every `1 << SKIP_SHIFT` literals.
const SKIP_SHIFT: u32 = 8;

/// A lazy parser for a format in which the last `RECENT` offsets are cheap. If `RECENT` is 0, all
/// offsets cost the same.
pub(crate) struct LazyParser<'a, const RECENT: usize> {
    finder: RowMatchFinder<'a>,
    max_len: usize,
    /// The recent offsets are ordered newest first, and are 0 until they are set.
    recent: [usize; RECENT],
}

impl<'a, const RECENT: usize> LazyParser<'a, RECENT> {
    pub(crate) fn new(finder: RowMatchFinder<'a>, max_len: usize) -> Self {
        Self { finder, max_len, recent: [0; RECENT] }
    }

    /// Returns the best match at `at` and its gain, if that gain is above `gain_to_beat`.
    #[inline(always)]
    fn best_match_at(&mut self, input: &[u8], at: usize, gain_to_beat: isize) -> Option<(Match, isize)> {
        let mut best_gain = gain_to_beat;
        let mut best_len = 0;
        let mut best_offset = 0;
        let mut consider = |len, offset, is_cheap| {
            let gain = gain(len, offset, is_cheap);
            let is_better = gain > best_gain;
            best_gain = best_gain.max(gain);
            best_len = select_unpredictable(is_better, len, best_len);
            best_offset = select_unpredictable(is_better, offset, best_offset);
        };
        for offset in self.recent {
            if is_valid_offset(offset, at) {
                let len = match_len(input, at, offset).min(self.max_len);
                consider(select_unpredictable(len >= MIN_LEN, len, 0), offset, true);
            }
        }
        self.finder.find(at, self.max_len, |len, offset| consider(len, offset, RECENT == 0));
        (best_len >= MIN_LEN).then_some((Match::new(at, best_len, best_offset), best_gain))
    }
}

impl<const RECENT: usize> MatchParser for LazyParser<'_, RECENT> {
    #[inline(always)]
    fn parse(&mut self, input: &[u8], range: Range<usize>, matches: &mut Vec<Match>) {
        let mut at = range.start;
        let mut anchor = range.start;
        while at < range.end {
            let Some((mut best, mut gain)) = self.best_match_at(input, at, 0) else {
                at += step_after_miss(at - anchor, SKIP_SHIFT);
                continue;
            };
            while at + 1 < range.end.min(best.end())
                && best.len() < self.finder.nice_len() >> (NICE_LEN_SHIFT * (at - best.start()))
            {
                at += 1;
                let gain_to_beat = gain + DELAY_COST * (at - best.start()) as isize;
                (best, gain) = self.best_match_at(input, at, gain_to_beat).unwrap_or((best, gain));
            }
            let start = best.start();
            let len = best.len();
            let offset = best.offset();
            let max_extension = (start - anchor + MAX_BACKWARD_OVERLAP).min(self.max_len - len);
            push_extended(input, best, max_extension, range.start, matches);
            at = start + len;
            anchor = at;
            if RECENT > 0 && self.recent[0] != offset {
                self.recent.copy_within(..RECENT - 1, 1);
                self.recent[0] = offset;
            }
        }
    }
}
