//! Match finders: hash tables that say where the bytes at a position stood before.
//!
//! A slot holds a *mark*: a position plus a 32-bit hash of the bytes there. The difference of two
//! marks is the offset between them if the bytes are the same, and otherwise noise, which is
//! nearly always out of reach. So a miss is known without a look at the data, and no bits are set
//! aside for a tag. A hit is only likely: measure the match before trusting it.

mod lanes;
mod rows;
mod table;

pub(super) use lanes::SPAN;
pub(super) use rows::{MAX_CANDIDATES, RowStore, Rows, Search};
pub(super) use table::{Hash, Slots, Table};

/// An odd number with well-mixed bits.
const MULTIPLIER: u64 = 0x9e37_79b1_85eb_ca87;

/// The index bits of a table for `len` positions, at most `max_bits`.
fn table_bits(len: usize, max_bits: u32) -> u32 {
    (len.max(64).ilog2() + 2).min(max_bits)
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
