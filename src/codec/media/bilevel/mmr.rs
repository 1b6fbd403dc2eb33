//! Implements Modified Modified READ (MMR), the two-dimensional run-length coding of Group 4 fax (ITU-T T.6).
//!
//! A row is held as the rising list of columns where its colour changes, starting from white. Each change is coded
//! against the row above, the reference line, in one of three modes. Vertical mode gives a small offset from the
//! matching change above. Pass mode skips a run above that has no counterpart in this row. Horizontal mode gives the
//! next two runs by their lengths.
//!
//! The stream starts with a byte that says whether black and white are swapped. The rest is T.6's codes, packed low
//! bit first, without the end-of-block mark.

use super::fax_codes::{HORIZONTAL, MAX_VERTICAL_OFFSET, MODES, PASS, read_run, write_run};
use crate::bytes::wire::Cursor;
use crate::codec::parts::bits::{BitReader, BitWriter, WRITE_SLACK};
use crate::codec::{Buffer, DecodeError};

/// Each list of changes ends with this many copies of the width, so that looking ahead needs no bounds test.
const END_MARKS: usize = 4;
/// No change takes more bytes than this, with its share of the pass codes.
const MAX_BYTES_PER_CHANGE: usize = 4;

/// Lists the columns where `row` changes colour. The changes at even indices turn to black.
fn find_changes(row: &[u8], background: u8, changes: &mut Vec<usize>) {
    changes.clear();
    let mut last = 0;
    for (at, byte) in row.iter().map(|byte| byte ^ background).enumerate() {
        let mut edges = (byte ^ (byte >> 1 | last << 7)).reverse_bits();
        while edges != 0 {
            changes.push(at * 8 + edges.trailing_zeros() as usize);
            edges &= edges - 1;
        }
        last = byte & 1;
    }
    changes.extend([row.len() * 8; END_MARKS]);
}

/// Walks from left to right through the changes of the row above.
struct ReferenceLine<'a> {
    changes: &'a [usize],
    passed: usize,
}

impl ReferenceLine<'_> {
    /// Returns T.6's b1 and b2: the first change at or after column `from` that ends a run of `colour`, and the next.
    #[inline(always)]
    fn next_changes(&mut self, from: usize, colour: usize) -> (usize, usize) {
        while self.changes[self.passed] < from {
            self.passed += 1;
        }
        let at = self.passed + (self.passed + colour) % 2;
        (self.changes[at], self.changes[at + 1])
    }
}

pub(super) fn encode(bytes: &[u8], row_len: usize, output: &mut Buffer) {
    // The codes favour white paper, which BMP stores as ones.
    let ones: usize = bytes.iter().map(|byte| byte.count_ones() as usize).sum();
    let background = if ones > bytes.len() * 4 { u8::MAX } else { 0 };
    output.push(background);
    let width = row_len * 8;
    let mut pending_bits = 0;
    let mut pending_len = 0;
    let mut above = vec![width; END_MARKS];
    let mut changes = Vec::new();
    for row in bytes.chunks_exact(row_len) {
        find_changes(row, background, &mut changes);
        let room = output.spare((above.len() + changes.len()) * MAX_BYTES_PER_CHANGE + row_len + WRITE_SLACK);
        let mut writer = BitWriter::new(room);
        writer.put(pending_bits, pending_len);
        encode_row(&mut writer, &changes, ReferenceLine { changes: &above, passed: 0 }, width);
        // A row need not end on a byte boundary, so its last bits are carried over to the next row's writer.
        let bit_len = writer.bit_len();
        writer.finish();
        pending_bits = room[bit_len / 8].into();
        pending_len = bit_len as u32 % 8;
        output.commit(bit_len / 8);
        std::mem::swap(&mut above, &mut changes);
    }
    if pending_len > 0 {
        output.push(pending_bits as u8);
    }
}

fn encode_row(writer: &mut BitWriter, changes: &[usize], mut above: ReferenceLine, width: usize) {
    // The current run begins at `start`, which is T.6's a0.
    let mut start = 0;
    // The next change lies at or after `from`. That is `start + 1`, except that a row's first change may be at 0.
    let mut from = 0;
    let mut next = 0;
    while start < width {
        let change = changes[next];
        let colour = next % 2;
        let (b1, b2) = above.next_changes(from, colour);
        if b2 < change {
            MODES.write(writer, PASS);
            start = b2;
        } else if change.abs_diff(b1) <= MAX_VERTICAL_OFFSET {
            MODES.write(writer, change + MAX_VERTICAL_OFFSET - b1);
            start = change;
            next += 1;
        } else {
            MODES.write(writer, HORIZONTAL);
            write_run(writer, colour, change - start);
            write_run(writer, 1 - colour, changes[next + 1] - change);
            start = changes[next + 1];
            next += 2;
        }
        from = start + 1;
    }
}

pub(super) fn decode(input: &[u8], bytes: &mut [u8], row_len: usize) -> Result<(), DecodeError> {
    let mut cursor = Cursor::new(input);
    let background = cursor.byte()?;
    let width = row_len * 8;
    let mut reader = BitReader::new(cursor.rest());
    let mut above = vec![width; END_MARKS];
    let mut changes = Vec::new();
    for row in bytes.chunks_exact_mut(row_len) {
        decode_row(&mut reader, &mut changes, ReferenceLine { changes: &above, passed: 0 }, width)?;
        fill_row(row, &changes, background);
        changes.extend([width; END_MARKS]);
        std::mem::swap(&mut above, &mut changes);
    }
    reader.check()
}

fn decode_row(
    reader: &mut BitReader,
    changes: &mut Vec<usize>,
    mut above: ReferenceLine,
    width: usize,
) -> Result<(), DecodeError> {
    changes.clear();
    let mut start = 0;
    let mut from = 0;
    while start < width {
        let colour = changes.len() % 2;
        let (b1, b2) = above.next_changes(from, colour);
        start = match MODES.read(reader)? {
            PASS => b2,
            HORIZONTAL => {
                let first = start.saturating_add(read_run(reader, colour)?);
                let second = first.saturating_add(read_run(reader, 1 - colour)?);
                changes.extend([first, second]);
                second
            }
            shift => {
                let change = (b1 + shift).wrapping_sub(MAX_VERTICAL_OFFSET);
                changes.push(change);
                change
            }
        };
        if !(from..=width).contains(&start) {
            return Err(DecodeError::Invalid("place of a change"));
        }
        from = start + 1;
    }
    Ok(())
}

/// Turns a list of changes back into pixels.
fn fill_row(row: &mut [u8], changes: &[usize], background: u8) {
    // Each change flips the rest of its byte; a byte's last pixel then carries into the next.
    row.fill(0);
    for &change in changes {
        if let Some(byte) = row.get_mut(change / 8) {
            *byte ^= u8::MAX >> (change % 8);
        }
    }
    let mut carried = 0;
    for byte in row {
        let pixels = *byte ^ carried;
        *byte = pixels ^ background;
        carried = (pixels & 1).wrapping_neg();
    }
}
