//! Lazy parsing: before a match is taken, the next positions get the chance to offer a better one.

use std::ops::Range;

use super::{Match, Parser, gain, stride};
use crate::codec::lz::find::{Rows, match_len, match_len_before, reaches};

/// The shortest match that the parser makes.
pub(crate) const MIN_LEN: usize = 3;

/// The gain that a later match must add for each literal that it leaves.
const DELAY_COST: isize = 3;

const PATIENCE: u32 = 8;

/// A match and what it saves.
#[derive(Clone, Copy)]
struct Offer {
    found: Match,
    gain: isize,
}

/// A lazy parser for a code in which the last `RECENT` offsets are cheap. With none, all
/// offsets cost the same.
pub(crate) struct Lazy<'a, const RECENT: usize> {
    rows: Rows<'a>,
    /// How many positions in a row may fail to offer more.
    delay: usize,
    max_len: usize,
    recent: [usize; RECENT],
}

impl<'a, const RECENT: usize> Lazy<'a, RECENT> {
    pub(crate) fn new(rows: Rows<'a>, delay: usize, max_len: usize) -> Self {
        Self { rows, delay, max_len, recent: [0; RECENT] }
    }

    /// The best match at `at`, if it gains more than `least`.
    #[inline(always)]
    fn offer(&mut self, input: &[u8], at: usize, least: isize) -> Option<Offer> {
        let mut best = Offer { found: Match::new(at, 0, 0), gain: least };
        for offset in self.recent {
            let len = if reaches(offset, at) { match_len(input, at, offset).min(self.max_len) } else { 0 };
            if len >= MIN_LEN && gain(len, offset, true) > best.gain {
                best = Offer { found: Match::new(at, len, offset), gain: gain(len, offset, true) };
            }
        }
        self.rows.find(
            at,
            (best.gain.max(0) as usize / 4).max(MIN_LEN - 1),
            self.max_len,
            #[inline(always)]
            |len, offset| {
                let gain = gain(len, offset, RECENT == 0);
                if gain > best.gain {
                    best = Offer { found: Match::new(at, len, offset), gain };
                }
            },
        );
        (best.found.len() > 0).then_some(best)
    }
}

impl<const RECENT: usize> Parser for Lazy<'_, RECENT> {
    #[inline(always)]
    fn parse(&mut self, input: &[u8], range: Range<usize>, matches: &mut Vec<Match>) {
        let (mut at, mut anchor) = (range.start, range.start);
        while at < range.end {
            let Some(mut best) = self.offer(input, at, 0) else {
                at += stride(at - anchor, PATIENCE);
                continue;
            };
            while at - best.found.start() < self.delay && at + 1 < range.end && best.found.len() < self.rows.enough() {
                at += 1;
                let least = best.gain + DELAY_COST * (at - best.found.start()) as isize;
                best = self.offer(input, at, least).unwrap_or(best);
            }
            let (start, len, offset) = (best.found.start(), best.found.len(), best.found.offset());
            let before = match_len_before(input, start, offset, (start - anchor).min(self.max_len - len));
            matches.push(Match::new(start - before, before + len, offset));
            (at, anchor) = (start + len, start + len);
            if RECENT > 0 && self.recent[0] != offset {
                self.recent.copy_within(..RECENT - 1, 1);
                self.recent[0] = offset;
            }
        }
    }
}
