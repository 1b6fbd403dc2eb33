//! Both models of `arith` write two range-coded streams, so that the decoder can work on them at the same time.
//!
//! The layout is the first stream's length as a little-endian `u32`, the first stream, and the second stream.

use crate::bytes::wire::Cursor;
use crate::codec::{Buffer, DecodeError};

/// Appends the stream that `put` writes, after its length. The caller then appends the second stream.
#[inline(always)]
pub(super) fn put_first(output: &mut Buffer, put: impl FnOnce(&mut Buffer)) {
    output.append(size_of::<u32>());
    let start = output.len();
    put(output);
    let len = (output.len() - start) as u32;
    output[start - size_of::<u32>()..start].copy_from_slice(&len.to_le_bytes());
}

/// Returns the first and the second stream.
pub(super) fn split(input: &[u8]) -> Result<[&[u8]; 2], DecodeError> {
    let mut input = Cursor::new(input);
    let len = u32::from_le_bytes(input.array()?) as usize;
    let first = input.take(len)?;
    Ok([first, input.rest()])
}
