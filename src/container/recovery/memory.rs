//! How much memory it takes to compute parity, and to rebuild data from it.

use super::ParityShare;
use super::layout::{ParityGroup, ParityLayout, SHARD_LEN};

/// The tables of `reed-solomon-simd`: 128 bytes for each of 2^16 factors, and a few small ones.
const TABLES_LEN: u64 = 9 << 20;

/// About the memory for the parity of a group of `len` bytes, the group itself included.
pub(crate) fn encoding_memory(len: u64, share: ParityShare) -> u64 {
    let layout = ParityLayout::new(ParityGroup { start: 0, end: len.max(1), share });
    // The encoder rounds the larger count up to a multiple of the smaller one's next power of two.
    let data = layout.lane(0).len();
    let parity = layout.parity_per_lane;
    let work = data.max(parity).next_multiple_of(data.min(parity).next_power_of_two());
    TABLES_LEN + ((layout.data_shards + layout.records() + work) * SHARD_LEN) as u64
}

/// About the memory for rebuilding one lane of a group.
pub(super) fn decoding_memory(layout: &ParityLayout) -> u64 {
    // The decoder rounds the smaller count up to a power of two, and then the sum.
    let data = layout.lane(0).len();
    let parity = layout.parity_per_lane;
    let work = (data.max(parity) + data.min(parity).next_power_of_two()).next_power_of_two();
    TABLES_LEN + (work * SHARD_LEN) as u64
}
