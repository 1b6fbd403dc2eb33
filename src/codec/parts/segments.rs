//! Cuts a block where its byte statistics drift, for coders with one table to a segment.
//!
//! In the stream each segment starts with a varint: its length in chunks, the last perhaps short.

use super::histogram::{self, Histogram, entropy_bits};
use super::wire::{Cursor, put_varint};
use crate::codec::{Buffer, DecodeError};

/// Segments are made of whole chunks.
const CHUNK_LEN: usize = 8 << 10;

/// The longest segment. It stays in cache between counting and coding.
const MAX_SEGMENT_LEN: usize = 256 << 10;

/// A bound on the tables that the coders of one segment keep.
pub(crate) const MEMORY: usize = 128 << 10;

/// Calls `put` to append each segment, given its bytes and their counts. A new one starts where
/// that saves more than `table_bits`.
pub(crate) fn encode(
    input: &[u8],
    table_bits: u64,
    output: &mut Buffer,
    mut put: impl FnMut(&[u8], &Histogram, &mut Buffer),
) {
    let mut close = |segment: &[u8], counts: &Histogram| {
        put_varint(output, segment.len().div_ceil(CHUNK_LEN) as u64);
        put(segment, counts, output);
    };
    let (mut rest, mut len, mut counts, mut bits) = (input, 0, [0; 256], 0);
    for chunk in input.chunks(CHUNK_LEN) {
        let chunk_counts = histogram::count(chunk);
        let joined: Histogram = std::array::from_fn(|byte| counts[byte] + chunk_counts[byte]);
        let (chunk_bits, joined_bits) = (entropy_bits(&chunk_counts), entropy_bits(&joined));
        if len < MAX_SEGMENT_LEN && joined_bits <= bits + chunk_bits + table_bits {
            (len, counts, bits) = (len + chunk.len(), joined, joined_bits);
        } else {
            close(&rest[..len], &counts);
            (rest, len, counts, bits) = (&rest[len..], chunk.len(), chunk_counts, chunk_bits);
        }
    }
    if len > 0 {
        close(rest, &counts);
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
        let most = output.len().min(MAX_SEGMENT_LEN).div_ceil(CHUNK_LEN);
        let chunks = cursor.bounded(most, "segment length")?;
        if chunks == 0 {
            return Err(DecodeError::Invalid("empty segment"));
        }
        let segment;
        (segment, output) = output.split_at_mut(output.len().min(chunks * CHUNK_LEN));
        get(&mut cursor, segment)?;
    }
    cursor.expect_end()
}

/// As [`decode`], for segments of one length, which is not in the stream.
pub(crate) fn decode_fixed(
    input: &[u8],
    output: &mut [u8],
    segment_len: usize,
    mut get: impl FnMut(&mut Cursor, &mut [u8]) -> Result<(), DecodeError>,
) -> Result<(), DecodeError> {
    let mut cursor = Cursor::new(input);
    output.chunks_mut(segment_len).try_for_each(|segment| get(&mut cursor, segment))?;
    cursor.expect_end()
}
