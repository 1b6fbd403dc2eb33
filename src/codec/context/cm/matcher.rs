//! The match model: what followed the last time that the latest bytes occurred.
//!
//! A search is spread over three bytes, to hide its two cache misses: one asks for the table entry,
//! the next reads it and asks for the text, and the last compares.
//! A match outlives wrong bytes, since an edited copy often resumes.

use super::contexts::{Recent, half_octaves, hash};
use super::history::scale;
use crate::codec::parts::cpu::prefetch;

/// A candidate is compared this far back, and a match this long is not challenged.
const COMPARED_LEN: usize = 40;
const LENGTH_CLASSES: usize = 24;
const MISS_CLASSES: usize = 4;

pub(super) const MOST_MATCHERS: usize = 2;

/// The number of values of [`Forecast::state`].
pub(super) const MATCH_STATES: usize = LENGTH_CLASSES * MISS_CLASSES;

/// What a match says of the next byte.
#[derive(Clone, Copy, Default)]
pub(super) struct Forecast {
    pub(super) byte: u8,
    /// The match's length, in half octaves, and how often it has failed of late.
    pub(super) state: usize,
}

impl Forecast {
    /// Notes that the byte is known to be wrong. A match of length 0 has a miss, so state 0 is free.
    #[inline(always)]
    pub(super) fn refute(&mut self) {
        self.state = 0;
    }

    /// The state in brief, from 1 to 5.
    #[inline(always)]
    pub(super) fn trust(self) -> usize {
        if self.state == 0 { 1 } else { (self.state / (4 * MISS_CLASSES)).min(3) + 2 }
    }
}

#[derive(Default)]
pub(super) struct Matcher {
    /// One more than the position after the last occurrence of each hash.
    table: Vec<u32>,
    /// Keeps the bytes of [`Recent::bytes`] that are hashed.
    key_mask: u128,
    key_len: usize,
    entry: usize,
    candidate: usize,
    /// The position of the expected byte; 0 before the first match.
    source: usize,
    /// Right bytes since the last wrong one.
    len: usize,
    /// One bit for each of the latest bytes, set where it was wrong.
    misses: u32,
    expected: u8,
}

impl Matcher {
    fn entries(len: usize) -> usize {
        (len + 1024).min(1 << 22)
    }

    pub(super) fn memory(len: usize) -> usize {
        Self::entries(len) * size_of::<u32>()
    }

    /// Searches `len` bytes by the last `key_len`, at most 16.
    pub(super) fn new(key_len: usize, len: usize) -> Self {
        let (table, key_mask) = (vec![0; Self::entries(len)], u128::MAX >> (128 - 8 * key_len));
        Self { table, key_mask, key_len, misses: u32::MAX, ..Self::default() }
    }

    #[inline(always)]
    pub(super) fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub(super) fn forecast(&self) -> Forecast {
        let length = half_octaves(self.len.min(4094) as u64 + 1);
        let misses = (u32::BITS - self.misses.count_ones().min(7).leading_zeros()) as usize;
        Forecast { byte: self.expected, state: length * MISS_CLASSES + misses }
    }

    /// Takes in the last byte of `past`.
    #[inline(always)]
    pub(super) fn advance(&mut self, past: &[u8], recent: &Recent) {
        let is_right = self.source > 0 && self.expected == recent.byte(1);
        self.len = std::hint::select_unpredictable(is_right, self.len + 1, 0);
        self.misses = self.misses << 1 | u32::from(!is_right);
        if self.len < COMPARED_LEN && self.candidate > 0 && self.candidate != self.source {
            let len = common_suffix(&past[..=self.candidate], past);
            if len > self.len.max(self.key_len) {
                (self.source, self.len, self.misses) = (self.candidate, len, 0);
            }
        }
        self.source += usize::from(self.source > 0);
        self.expected = past[self.source];
        // The entry is that of the bytes before the last, and its match is compared after the next.
        self.candidate = std::mem::replace(&mut self.table[self.entry], past.len() as u32) as usize;
        prefetch(past, self.candidate);
        let key = recent.bytes & self.key_mask;
        self.entry = scale(hash(hash(0, key as u64), (key >> 64) as u64), self.table.len());
        prefetch(&self.table, self.entry);
    }
}

/// How many last bytes are the same, counted in whole words of `earlier` up to [`COMPARED_LEN`].
#[inline(always)]
fn common_suffix(earlier: &[u8], later: &[u8]) -> usize {
    let words = earlier.as_rchunks::<8>().1.iter().rev().zip(later.as_rchunks::<8>().1.iter().rev());
    let mut len = 0;
    for (earlier, later) in words.take(COMPARED_LEN / 8) {
        let difference = u64::from_le_bytes(*earlier) ^ u64::from_le_bytes(*later);
        len += difference.leading_zeros() as usize / 8;
        if difference != 0 {
            break;
        }
    }
    len
}
