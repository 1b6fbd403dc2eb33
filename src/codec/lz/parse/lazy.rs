//! Lazy parsing: before a match is taken, the next positions get the chance to offer a better one.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::{MAX_TAKEOVER, Match, Parser, gain, push_grown, stride};
use crate::codec::lz::find::{Rows, match_len, reaches};

/// The shortest match that the parser makes.
pub(crate) const MIN_LEN: usize = 3;

/// The gain that a later match must add for each literal that it leaves.
const DELAY_COST: isize = 4;

/// Each position that offers nothing better divides the length that is enough by `1 << DOUBT_SHIFT`.
const DOUBT_SHIFT: usize = 3;

const PATIENCE: u32 = 8;

/// A lazy parser for a code in which the last `RECENT` offsets are cheap. With none, all
/// offsets cost the same.
pub(crate) struct Lazy<'a, const RECENT: usize> {
    rows: Rows<'a>,
    max_len: usize,
    recent: [usize; RECENT],
}

impl<'a, const RECENT: usize> Lazy<'a, RECENT> {
    pub(crate) fn new(rows: Rows<'a>, max_len: usize) -> Self {
        Self { rows, max_len, recent: [0; RECENT] }
    }

    /// The best match at `at` and its gain, if that is above `least`.
    #[inline(always)]
    fn offer(&mut self, input: &[u8], at: usize, least: isize) -> Option<(Match, isize)> {
        let mut best = (least, 0, 0);
        let mut weigh = |len, offset, is_cheap| {
            let gain = gain(len, offset, is_cheap);
            let pick = |new, old| select_unpredictable(gain > best.0, new, old);
            best = (best.0.max(gain), pick(len, best.1), pick(offset, best.2));
        };
        for offset in self.recent {
            if reaches(offset, at) {
                let len = match_len(input, at, offset).min(self.max_len);
                weigh(select_unpredictable(len >= MIN_LEN, len, 0), offset, true);
            }
        }
        self.rows.find(at, self.max_len, |len, offset| weigh(len, offset, RECENT == 0));
        let (gain, len, offset) = best;
        (len >= MIN_LEN).then_some((Match::new(at, len, offset), gain))
    }
}

impl<const RECENT: usize> Parser for Lazy<'_, RECENT> {
    #[inline(always)]
    fn parse(&mut self, input: &[u8], range: Range<usize>, matches: &mut Vec<Match>) {
        let (mut at, mut anchor) = (range.start, range.start);
        while at < range.end {
            let Some((mut best, mut gain)) = self.offer(input, at, 0) else {
                at += stride(at - anchor, PATIENCE);
                continue;
            };
            while at + 1 < range.end.min(best.end())
                && best.len() < self.rows.enough() >> (DOUBT_SHIFT * (at - best.start()))
            {
                at += 1;
                let least = gain + DELAY_COST * (at - best.start()) as isize;
                (best, gain) = self.offer(input, at, least).unwrap_or((best, gain));
            }
            let (start, len, offset) = (best.start(), best.len(), best.offset());
            push_grown(input, best, (start - anchor + MAX_TAKEOVER).min(self.max_len - len), range.start, matches);
            (at, anchor) = (start + len, start + len);
            if RECENT > 0 && self.recent[0] != offset {
                self.recent.copy_within(..RECENT - 1, 1);
                self.recent[0] = offset;
            }
        }
    }
}
