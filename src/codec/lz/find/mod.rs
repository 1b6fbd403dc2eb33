//! Match finders: hash tables that say where the bytes at a position stood before.
//!
//! A slot holds a *mark*: a position plus a 32-bit hash of the bytes there. The difference of two
//! marks is the offset between them if the bytes are the same, and otherwise noise, which is
//! nearly always out of reach. So a miss is known without a look at the data, and no bits are set
//! aside for a tag. A hit is only likely: measure the match before trusting it.

mod rows;
mod table;

pub(super) use crate::codec::parts::compare::{SPAN, bytes_at, match_len, short_match_len};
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

#[inline(always)]
pub(super) fn word_at(input: &[u8], at: usize) -> u64 {
    u64::from_le_bytes(*bytes_at(input, at))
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
