//! Two range-coded streams, one after the other. The first follows its length in 32 bits.

use crate::codec::parts::wire::Cursor;
use crate::codec::{Buffer, DecodeError};

/// Appends the stream that `put` writes, as the first of the two.
#[inline(always)]
pub(super) fn put_first(output: &mut Buffer, put: impl FnOnce(&mut Buffer)) {
    output.append(size_of::<u32>());
    let start = output.len();
    put(output);
    let len = (output.len() - start) as u32;
    output[start - size_of::<u32>()..start].copy_from_slice(&len.to_le_bytes());
}

pub(super) fn split(input: &[u8]) -> Result<[&[u8]; 2], DecodeError> {
    let mut input = Cursor::new(input);
    let len = u32::from_le_bytes(input.array()?) as usize;
    Ok([input.take(len)?, input.rest()])
}
