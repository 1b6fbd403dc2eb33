//! Frames one entropy-coded slice of bytes, with fallbacks for bytes that need no coding or do not shrink.
//!
//! The decoder knows the slice's length. An empty slice takes no bytes. Any other starts with a varint:
//!
//! - 0 is followed by the bytes as they are.
//! - 1 is followed by one byte, which fills the slice.
//! - A larger number is the length of the coded *body* that follows, whose form is up to the caller.

use crate::bytes::wire::{Cursor, put_varint};
use crate::codec::{Buffer, DecodeError};

const RAW: usize = 0;
const REPEATED_BYTE: usize = 1;

/// The bytes of the longest varint.
const MAX_VARINT_LEN: usize = 10;

/// Appends `bytes` in their shortest form, which is longer than they are by one byte at most.
///
/// `put_body` appends a body of two bytes or more, or returns `None` to have the bytes stored raw.
pub(crate) fn encode(bytes: &[u8], output: &mut Buffer, put_body: impl FnOnce(&mut Buffer) -> Option<()>) {
    let Some((&first, rest)) = bytes.split_first() else { return };
    // Bytes that equal themselves shifted by one are all the same.
    if bytes.starts_with(rest) {
        output.extend_from_slice(&[REPEATED_BYTE as u8, first]);
        return;
    }
    // The body's length goes first, but is known last. Most lengths take as many bytes as this placeholder,
    // and then the body need not move.
    let start = output.len();
    put_varint(output, bytes.len() as u64 / 2);
    let body_start = output.len();
    if put_body(output).is_some() {
        let body_end = output.len();
        let body_len = body_end - body_start;
        // Appending the varint also makes the room that the body needs if it has to move up.
        put_varint(output, body_len as u64);
        let varint_len = output.len() - body_end;
        let mut varint = [0; MAX_VARINT_LEN];
        varint[..varint_len].copy_from_slice(&output[body_end..]);
        let framed_len = varint_len + body_len;
        if framed_len < bytes.len() {
            if start + varint_len != body_start {
                output.copy_within(body_start..body_end, start + varint_len);
            }
            output[start..start + varint_len].copy_from_slice(&varint[..varint_len]);
            output.truncate(start + framed_len);
            return;
        }
    }
    output.truncate(start);
    output.push(RAW as u8);
    output.extend_from_slice(bytes);
}

/// Fills `output` with the slice at the cursor, and moves past it. `get_body` decodes a body, if there is one.
pub(crate) fn decode(
    input: &mut Cursor,
    output: &mut [u8],
    get_body: impl FnOnce(&[u8], &mut [u8]) -> Result<(), DecodeError>,
) -> Result<(), DecodeError> {
    if output.is_empty() {
        return Ok(());
    }
    match input.bounded(output.len(), "size of a coded slice")? {
        RAW => output.copy_from_slice(input.take(output.len())?),
        REPEATED_BYTE => output.fill(input.byte()?),
        body_len => get_body(input.take(body_len)?, output)?,
    }
    Ok(())
}
