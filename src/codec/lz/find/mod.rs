//! Match finders: hash tables that say where the bytes at a position stood before.
//!
//! A slot holds a *mark*: a position plus a 32-bit hash of the bytes there. The difference of two
//! marks is the offset between them if the bytes are the same, and otherwise noise, which is
//! nearly always out of reach. So a miss is known without a look at the data, and no bits are set
//! aside for a tag. A hit is only likely: measure the match before trusting it.

mod lanes;
mod rows;

pub(super) use lanes::SPAN;
pub(super) use rows::{RowStore, Rows, Search};

/// The hash of the first few bytes of a word.
#[derive(Clone, Copy)]
pub(super) struct Key(u64);

impl Key {
    /// Hashes the first `len` bytes, 1 to 8, of a little-endian word.
    #[inline(always)]
    pub(super) fn new(word: u64, len: usize) -> Self {
        Self(word.wrapping_mul(0x9e37_79b1_85eb_ca87 << (64 - 8 * len)))
    }

    #[inline(always)]
    fn index(self, shift: u32) -> usize {
        (self.0 >> shift) as usize
    }

    /// Uses the bits below those that most tables take for an index.
    #[inline(always)]
    fn mark(self, at: usize) -> u32 {
        ((self.0 >> 14) as u32).wrapping_add(at as u32)
    }
}

/// The index bits of a table for `len` positions, at most `max_bits`.
pub(super) fn table_bits(len: usize, max_bits: u32) -> u32 {
    (len.max(64).ilog2() + 2).min(max_bits)
}

/// A table that remembers one position for each key.
pub(super) struct Table<'a> {
    slots: &'a mut [u32],
    shift: u32,
}

impl<'a> Table<'a> {
    /// `slots` has a power of two for its length.
    #[inline(always)]
    pub(super) fn new(slots: &'a mut [u32]) -> Self {
        Self { shift: 64 - slots.len().ilog2(), slots }
    }

    /// Records `key` at `at`, and returns the offset to its last place, or noise.
    #[inline(always)]
    pub(super) fn swap(&mut self, key: Key, at: usize) -> usize {
        let mark = key.mark(at);
        mark.wrapping_sub(std::mem::replace(&mut self.slots[key.index(self.shift)], mark)) as usize
    }
}

/// Whether `offset` leads from `at` to an earlier byte.
#[inline(always)]
pub(super) fn reaches(offset: usize, at: usize) -> bool {
    offset.wrapping_sub(1) < at
}

/// The `N` bytes at `at`.
#[inline(always)]
pub(super) fn bytes_at<const N: usize>(input: &[u8], at: usize) -> &[u8; N] {
    &input[at..at + N].as_chunks().0[0]
}

#[inline(always)]
pub(super) fn word_at(input: &[u8], at: usize) -> u64 {
    u64::from_le_bytes(*bytes_at(input, at))
}

/// The length of a match up to [`SPAN`]. That many bytes must lie ahead.
#[inline(always)]
pub(super) fn short_match_len(input: &[u8], at: usize, offset: usize) -> usize {
    lanes::equal_prefix(bytes_at(input, at), bytes_at(input, at - offset))
}

/// How many bytes from `at` on equal those `offset` before.
#[inline(always)]
pub(super) fn match_len(input: &[u8], at: usize, offset: usize) -> usize {
    let mut end = at;
    while end + SPAN <= input.len() {
        let len = short_match_len(input, end, offset);
        end += len;
        if len < SPAN {
            return end - at;
        }
    }
    end - at + (end..input.len()).take_while(|&at| input[at] == input[at - offset]).count()
}

/// How many bytes before `at`, up to `most`, equal those `offset` before.
#[inline(always)]
pub(super) fn match_len_before(input: &[u8], at: usize, offset: usize, most: usize) -> usize {
    let mut len = 0;
    while at - len >= offset + 8 {
        let differing = word_at(input, at - len - 8) ^ word_at(input, at - len - 8 - offset);
        len += differing.leading_zeros() as usize / 8;
        if differing != 0 || len >= most {
            break;
        }
    }
    len.min(most)
}
