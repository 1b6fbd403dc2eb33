//! The frame around an entropy-coded slice, whose length the decoder knows.
//!
//! Layout: nothing for an empty slice. Otherwise a varint: 0 before raw bytes, 1 before a byte that
//! fills the slice, or else the size of the body that follows.

use super::wire::{Cursor, put_varint};
use crate::codec::{Buffer, DecodeError};

const RAW: usize = 0;
const ONE_BYTE: usize = 1;

/// Appends `bytes`, longer by one byte at most. `put_body` appends two bytes or more, or gives up.
pub(crate) fn encode(bytes: &[u8], output: &mut Buffer, put_body: impl FnOnce(&mut Buffer) -> Option<()>) {
    let Some((&first, rest)) = bytes.split_first() else { return };
    if bytes.starts_with(rest) {
        return output.extend_from_slice(&[ONE_BYTE as u8, first]);
    }
    // Most bodies' sizes are as wide as this guess, and then nothing has to move.
    let start = output.len();
    put_varint(output, bytes.len() as u64 / 2);
    let body_start = output.len();
    if put_body(output).is_some() {
        let body_end = output.len();
        put_varint(output, (body_end - body_start) as u64);
        let (mut size, width) = ([0; 10], output.len() - body_end);
        size[..width].copy_from_slice(&output[body_end..]);
        let framed_len = width + body_end - body_start;
        if framed_len < bytes.len() {
            if start + width != body_start {
                output.copy_within(body_start..body_end, start + width);
            }
            output[start..start + width].copy_from_slice(&size[..width]);
            return output.truncate(start + framed_len);
        }
    }
    output.truncate(start);
    output.push(RAW as u8);
    output.extend_from_slice(bytes);
}

/// Fills `output` with the slice at the cursor, and moves past it.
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
        ONE_BYTE => output.fill(input.byte()?),
        body_len => get_body(input.take(body_len)?, output)?,
    }
    Ok(())
}
