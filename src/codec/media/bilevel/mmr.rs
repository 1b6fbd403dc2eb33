//! The two-dimensional run coding of Group 4 fax (ITU-T T.6).
//!
//! A row is the list of places where its colour changes. Each change is coded as a small shift from
//! the matching change in the row above, or else two of them as run lengths. After one byte that
//! says whether black and white are swapped, the stream is T.6's, low bit first, without its end mark.

use super::fax_codes::{HORIZONTAL, MODES, MOST_SHIFT, PASS, read_run, write_run};
use crate::codec::parts::bits::{BitReader, BitWriter, WRITE_SLACK};
use crate::codec::parts::wire::Cursor;
use crate::codec::{Buffer, DecodeError};

/// Lists of changes end with the width this often, so that looking ahead needs no test.
const END_MARKS: usize = 4;
/// No change, with its share of passes, takes more.
const MOST_BYTES_PER_CHANGE: usize = 4;

/// Changes at even places in the list turn to black.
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

/// The changes of the row above, followed from left to right.
struct Reference<'a> {
    changes: &'a [usize],
    passed: usize,
}

impl Reference<'_> {
    /// T.6's b1 and b2: the first change from `from` on that ends a run of `colour`, and the next.
    #[inline(always)]
    fn ahead(&mut self, from: usize, colour: usize) -> (usize, usize) {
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
    let (width, mut pending) = (row_len * 8, (0, 0));
    let (mut above, mut changes) = (vec![width; END_MARKS], Vec::new());
    for row in bytes.chunks_exact(row_len) {
        find_changes(row, background, &mut changes);
        let room = output.spare((above.len() + changes.len()) * MOST_BYTES_PER_CHANGE + row_len + WRITE_SLACK);
        let mut writer = BitWriter::new(room);
        writer.put(pending.0, pending.1);
        encode_row(&mut writer, &changes, Reference { changes: &above, passed: 0 }, width);
        // Rows do not end with bytes, so the last bits go to the next writer.
        let bit_len = writer.bit_len();
        writer.finish();
        pending = (room[bit_len / 8].into(), bit_len as u32 % 8);
        output.commit(bit_len / 8);
        std::mem::swap(&mut above, &mut changes);
    }
    if pending.1 > 0 {
        output.push(pending.0 as u8);
    }
}

fn encode_row(writer: &mut BitWriter, changes: &[usize], mut above: Reference, width: usize) {
    // The run at hand begins at `start`. Only a row's first change may lie there, and not after it.
    let (mut start, mut from, mut next) = (0, 0, 0);
    while start < width {
        let (change, colour) = (changes[next], next % 2);
        let (like, beyond) = above.ahead(from, colour);
        if beyond < change {
            MODES.write(writer, PASS);
            start = beyond;
        } else if change.abs_diff(like) <= MOST_SHIFT {
            MODES.write(writer, change + MOST_SHIFT - like);
            (start, next) = (change, next + 1);
        } else {
            MODES.write(writer, HORIZONTAL);
            write_run(writer, colour, change - start);
            write_run(writer, 1 - colour, changes[next + 1] - change);
            (start, next) = (changes[next + 1], next + 2);
        }
        from = start + 1;
    }
}

pub(super) fn decode(input: &[u8], bytes: &mut [u8], row_len: usize) -> Result<(), DecodeError> {
    let mut cursor = Cursor::new(input);
    let (background, width) = (cursor.byte()?, row_len * 8);
    let mut reader = BitReader::new(cursor.rest());
    let (mut above, mut changes) = (vec![width; END_MARKS], Vec::new());
    for row in bytes.chunks_exact_mut(row_len) {
        decode_row(&mut reader, &mut changes, Reference { changes: &above, passed: 0 }, width)?;
        paint(row, &changes, background);
        changes.extend([width; END_MARKS]);
        std::mem::swap(&mut above, &mut changes);
    }
    reader.check()
}

fn decode_row(
    reader: &mut BitReader,
    changes: &mut Vec<usize>,
    mut above: Reference,
    width: usize,
) -> Result<(), DecodeError> {
    changes.clear();
    let (mut start, mut from) = (0, 0);
    while start < width {
        let colour = changes.len() % 2;
        let (like, beyond) = above.ahead(from, colour);
        start = match MODES.read(reader)? {
            PASS => beyond,
            HORIZONTAL => {
                let first = start.saturating_add(read_run(reader, colour)?);
                let second = first.saturating_add(read_run(reader, 1 - colour)?);
                changes.extend([first, second]);
                second
            }
            shift => {
                let change = (like + shift).wrapping_sub(MOST_SHIFT);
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

fn paint(row: &mut [u8], changes: &[usize], background: u8) {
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
        (*byte, carried) = (pixels ^ background, (pixels & 1).wrapping_neg());
    }
}
