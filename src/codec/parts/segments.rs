//! Cuts a block into segments where its byte statistics change, so that a static coder can give each a table.
//!
//! The encoder is greedy. It takes the block in chunks, and adds each chunk to the current segment unless the
//! estimated entropy says that a table of its own would be cheaper.
//!
//! In the stream each segment starts with a varint: its length in chunks. The block's last chunk may be short.

use super::histogram::{self, Histogram, entropy_bits};
use crate::bytes::wire::{Cursor, put_varint};
use crate::codec::{Buffer, DecodeError};

/// Segments are made of whole chunks.
const CHUNK_LEN: usize = 8 << 10;

/// The longest segment. It stays in cache between counting and coding.
const MAX_SEGMENT_LEN: usize = 256 << 10;

/// A bound on the bytes of tables that a coder keeps for one segment.
pub(crate) const MEMORY: usize = 128 << 10;

/// Cuts `input` into segments, and calls `put` with the bytes and the counts of each to append it.
///
/// A new segment starts where that saves more than `table_bits`, the estimated cost of one more table.
pub(crate) fn encode(
    input: &[u8],
    table_bits: u64,
    output: &mut Buffer,
    mut put: impl FnMut(&[u8], &Histogram, &mut Buffer),
) {
    let mut put_segment = |segment: &[u8], counts: &Histogram| {
        put_varint(output, segment.len().div_ceil(CHUNK_LEN) as u64);
        put(segment, counts, output);
    };
    // The current segment is `rest[..len]`. It has these counts, and this entropy in bits.
    let mut rest = input;
    let mut len = 0;
    let mut counts = [0; 256];
    let mut bits = 0;
    for chunk in input.chunks(CHUNK_LEN) {
        let chunk_counts = histogram::count(chunk);
        let joined: Histogram = std::array::from_fn(|byte| counts[byte] + chunk_counts[byte]);
        let chunk_bits = entropy_bits(&chunk_counts);
        let joined_bits = entropy_bits(&joined);
        if len < MAX_SEGMENT_LEN && joined_bits <= bits + chunk_bits + table_bits {
            len += chunk.len();
            counts = joined;
            bits = joined_bits;
        } else {
            put_segment(&rest[..len], &counts);
            rest = &rest[len..];
            len = chunk.len();
            counts = chunk_counts;
            bits = chunk_bits;
        }
    }
    if len > 0 {
        put_segment(rest, &counts);
    }
}

/// Calls `get` to fill each segment of `output` from the cursor.
pub(crate) fn decode(
    input: &[u8],
    mut output: &mut [u8],
    mut get: impl FnMut(&mut Cursor, &mut [u8]) -> Result<(), DecodeError>,
) -> Result<(), DecodeError> {
    let mut cursor = Cursor::new(input);
    while !output.is_empty() {
        let max_chunks = output.len().min(MAX_SEGMENT_LEN).div_ceil(CHUNK_LEN);
        let chunks = cursor.bounded(max_chunks, "segment length")?;
        if chunks == 0 {
            return Err(DecodeError::Invalid("empty segment"));
        }
        let (segment, rest) = output.split_at_mut(output.len().min(chunks * CHUNK_LEN));
        get(&mut cursor, segment)?;
        output = rest;
    }
    cursor.expect_end()
}

/// Works as [`decode`] for segments of a fixed length, which is not in the stream.
pub(crate) fn decode_fixed(
    input: &[u8],
    output: &mut [u8],
    segment_len: usize,
    mut get: impl FnMut(&mut Cursor, &mut [u8]) -> Result<(), DecodeError>,
) -> Result<(), DecodeError> {
    let mut cursor = Cursor::new(input);
    for segment in output.chunks_mut(segment_len) {
        get(&mut cursor, segment)?;
    }
    cursor.expect_end()
}
