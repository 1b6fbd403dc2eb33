//! The match finders are hash tables that say where the bytes at a position occurred before.
//!
//! `table` keeps one position for each hash and is the fastest. `rows` keeps the last 16, for keys of
//! several lengths.
//!
//! In both, a slot holds a *tagged position*: the sum of a position and a 32-bit hash of the bytes
//! there. If the bytes at two positions are the same, the hashes cancel, and the difference of their
//! tagged positions is the offset between them. Otherwise the difference is a pseudo-random number,
//! which is nearly always too large to be an offset. So a miss is detected without reading the input,
//! and the tag takes no bits from the position. A hit may still be false, so callers must measure the
//! match.

mod rows;
mod table;

use crate::codec::parts::compare::equal_suffix;
pub(super) use crate::codec::parts::compare::{COMPARE_LEN, bytes_at, bytes_before, match_len, short_match_len};
pub(super) use rows::{MAX_CANDIDATES, RowMatchFinder, RowStore, SearchSettings};
pub(super) use table::{PositionHash, ProbeTable, SlotStore};

/// Keys are hashed by multiplying them by this odd number, whose bits are well mixed.
const MULTIPLIER: u64 = 0x9e37_79b1_85eb_ca87;

/// A table is sized for at least this many items.
const MIN_TABLE_ITEMS: usize = 64;

/// Returns the index width, up to `max_bits`, of a table with two to four entries for each of `len`
/// items.
fn table_bits(len: usize, max_bits: u32) -> u32 {
    (len.max(MIN_TABLE_ITEMS).ilog2() + 2).min(max_bits)
}

/// Returns whether `offset` is from 1 to `at`, so that it leads from `at` to an earlier byte.
#[inline(always)]
pub(super) fn is_valid_offset(offset: usize, at: usize) -> bool {
    offset.wrapping_sub(1) < at
}

/// Loads the eight bytes at `at` as a little-endian word.
#[inline(always)]
pub(super) fn word_at(input: &[u8], at: usize) -> u64 {
    u64::from_le_bytes(*bytes_at(input, at))
}

/// Counts how many bytes just before `at`, up to `limit`, equal those `offset` earlier. It compares whole
/// words, so it may stop short near the start of the input.
#[inline(always)]
pub(super) fn match_len_before(input: &[u8], at: usize, offset: usize, limit: usize) -> usize {
    let mut len = 0;
    while at - len >= offset + COMPARE_LEN {
        let start = at - len - COMPARE_LEN;
        let equal_len = equal_suffix(bytes_before(input, start, 0), bytes_before(input, start, offset));
        len += equal_len;
        if equal_len < COMPARE_LEN || len >= limit {
            return len.min(limit);
        }
    }
    while at - len >= offset + 8 {
        let differing = word_at(input, at - len - 8) ^ word_at(input, at - len - 8 - offset);
        len += differing.leading_zeros() as usize / 8;
        if differing != 0 || len >= limit {
            break;
        }
    }
    len.min(limit)
}
