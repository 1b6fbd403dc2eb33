//! The match model finds the last occurrence of the latest few bytes, and predicts the byte that followed it.
//!
//! A hash table maps those bytes to a position. A search is spread over three bytes of input, to hide its two
//! cache misses: the first byte prefetches the table entry, the second reads the entry and prefetches the text,
//! and the third compares the text.
//!
//! A match is kept after a wrong byte, since an edited copy often resumes. A candidate replaces it only if the
//! candidate matches further back.

use super::contexts::{RecentBytes, half_octaves, hash};
use super::history::hash_to_index;
use crate::codec::parts::cpu::prefetch;

/// A candidate is compared at most this far back, so a match of this length is never replaced.
const COMPARED_LEN: usize = 40;
/// A match's length is quantised to half octaves, and this is the greatest length of the last class.
const MOST_CLASSED_LEN: usize = 4094;
const LENGTH_CLASSES: usize = 24;
/// The misses in the last 32 bytes are classed as none, one, two or three, and more.
const MISS_CLASSES: usize = 4;
/// The table has an entry for each byte of the block and a few more, up to a limit.
const SPARE_ENTRIES: usize = 1024;
const MOST_ENTRIES: usize = 1 << 22;

pub(super) const MOST_MATCHERS: usize = 2;

/// The number of values of [`MatchPrediction::state`].
pub(super) const MATCH_STATES: usize = LENGTH_CLASSES * MISS_CLASSES;

/// The byte that a match predicts, and the state from which the model learns how far to trust it.
#[derive(Clone, Copy, Default)]
pub(super) struct MatchPrediction {
    pub(super) byte: u8,
    /// This combines the class of the match's length with the class of its recent misses.
    pub(super) state: usize,
}

impl MatchPrediction {
    /// Notes that the byte is known to be wrong. State 0 is free to mean this, because a match of length 0
    /// always has a miss.
    #[inline(always)]
    pub(super) fn mark_wrong(&mut self) {
        self.state = 0;
    }

    /// Reduces the state to a number from 1, for a byte that is known to be wrong, to 5, for a long match.
    #[inline(always)]
    pub(super) fn confidence(self) -> usize {
        if self.state == 0 { 1 } else { (self.state / (4 * MISS_CLASSES)).min(3) + 2 }
    }
}

/// Follows one match, and searches for a better one.
#[derive(Default)]
pub(super) struct MatchModel {
    /// Each entry is one more than the position after the last occurrence of its hash, or 0.
    table: Vec<u32>,
    /// This masks the bytes of [`RecentBytes::bytes`] that are hashed.
    key_mask: u128,
    key_len: usize,
    /// The index of the table entry that has been prefetched and is read next.
    entry: usize,
    /// The position that has been read from the table and is compared next, or 0.
    candidate: usize,
    /// The position of the expected byte; 0 before the first match.
    source: usize,
    /// The number of bytes that were right since the last wrong one.
    len: usize,
    /// One bit for each of the latest bytes, set where it was wrong.
    misses: u32,
    expected: u8,
}

impl MatchModel {
    fn entries(len: usize) -> usize {
        (len + SPARE_ENTRIES).min(MOST_ENTRIES)
    }

    pub(super) fn memory(len: usize) -> usize {
        Self::entries(len) * size_of::<u32>()
    }

    /// Makes a model for a block of `len` bytes, which searches by the last `key_len` bytes, at most 16.
    pub(super) fn new(key_len: usize, len: usize) -> Self {
        let table = vec![0; Self::entries(len)];
        let key_mask = u128::MAX >> (128 - 8 * key_len);
        Self { table, key_mask, key_len, misses: u32::MAX, ..Self::default() }
    }

    #[inline(always)]
    pub(super) fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub(super) fn prediction(&self) -> MatchPrediction {
        let length = half_octaves(self.len.min(MOST_CLASSED_LEN) as u64 + 1);
        let misses = (u32::BITS - self.misses.count_ones().min(7).leading_zeros()) as usize;
        MatchPrediction { byte: self.expected, state: length * MISS_CLASSES + misses }
    }

    /// Updates the match with the last byte of `past`, and moves the search on by one step.
    #[inline(always)]
    pub(super) fn advance(&mut self, past: &[u8], recent: &RecentBytes) {
        let is_right = self.source > 0 && self.expected == recent.byte(1);
        self.len = std::hint::select_unpredictable(is_right, self.len + 1, 0);
        self.misses = self.misses << 1 | u32::from(!is_right);
        if self.len < COMPARED_LEN && self.candidate > 0 && self.candidate != self.source {
            let len = common_suffix(&past[..=self.candidate], past);
            if len > self.len.max(self.key_len) {
                self.source = self.candidate;
                self.len = len;
                self.misses = 0;
            }
        }
        self.source += usize::from(self.source > 0);
        self.expected = past[self.source];
        // The prefetched entry belongs to the bytes before the last one, and its candidate is compared after the next
        // byte. So the entry stores a position that is one byte further on.
        self.candidate = self.table[self.entry] as usize;
        self.table[self.entry] = past.len() as u32;
        prefetch(past, self.candidate);
        let key = recent.bytes & self.key_mask;
        self.entry = hash_to_index(hash(hash(0, key as u64), (key >> 64) as u64), self.table.len());
        prefetch(&self.table, self.entry);
    }
}

/// Returns how many last bytes are the same, up to [`COMPARED_LEN`]. Only whole 8-byte words of `earlier` are
/// compared.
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
