//! `bwt`: the Burrows-Wheeler transform (1994), in its suffix-array form.
//!
//! Sorting the suffixes brings together the bytes that come before similar text; libsais does the sorting. A
//! *row* is a position in the sorted order. Row 0 is the empty suffix. The row of the whole text has no byte
//! before it, and is left out.
//!
//! ```text
//! section = row of each start, 3 bytes | the byte before each row's suffix
//! ```
//!
//! The inverse uses the LF mapping, which links each row to the row of the suffix that starts one byte earlier.
//! Every step along it misses the cache. So the rows of up to 32 evenly spaced suffixes are stored, and a
//! cursor runs from each of them at once, which overlaps the misses. A link and its byte share 32 bits, which
//! is why input of 2^24 bytes or more is cut into sections.

use libsais::BwtConstruction;
use libsais::bwt::AuxIndicesSamplingRate;

use crate::bytes::wire::Cursor;
use crate::codec::parts::cpu::prefetch;
use crate::codec::parts::histogram;
use crate::codec::{Buffer, Codec, CodecId, DataKind, Declined, DecodeError, Family, Memory, Role, Scratch, Spec};

pub(super) static SPEC: Spec = Spec {
    id: CodecId(80),
    name: "bwt",
    family: Family::Sorting,
    role: Role::Transform { tail: "adaptive-rank" },
    about: "Block sorting: turns repeated contexts into runs; strong on text",
    suits: DataKind::Text,
    params: &[],
    build: |_| Ok(Box::new(Bwt)),
};

/// A stored row number takes this many bytes.
const ROW_BYTES: usize = 3;
const MAX_SECTION_LEN: usize = (1 << (8 * ROW_BYTES)) - 1;
const MAX_CURSORS: usize = 32;
/// Cursors start at least this far apart. The links of shorter text fit the cache, so more starts would only
/// cost bytes.
const LEAST_SPACING: usize = 1 << 15;
/// Each cursor collects this many bytes before they are copied to the output. Cursors are a power of two apart,
/// so writing byte by byte would make them all compete for one set of the cache.
const TILE_LEN: usize = 64;
/// This many spare entries after the suffix array save libsais an allocation on most input.
const SORTER_ROOM: usize = 6 << 10;

pub(super) struct Bwt;

/// This reusable array holds the suffix array while encoding, and each row's link and byte while decoding.
#[derive(Default)]
struct RowBuffer(Vec<i32>);

impl RowBuffer {
    /// Returns `len` entries, whose contents are left over from earlier use.
    fn with_len(&mut self, len: usize) -> &mut [i32] {
        if self.0.len() < len {
            // Free the old array first, so that the two never exist together.
            self.0 = Vec::new();
            self.0 = vec![0; len];
        }
        &mut self.0[..len]
    }
}

impl Bwt {
    /// Returns the length of the transform of `len` bytes.
    pub(super) fn coded_len(len: usize) -> usize {
        let section = |len: usize| len + ROW_BYTES * len.div_ceil(spacing(len));
        len / MAX_SECTION_LEN * section(MAX_SECTION_LEN) + section(len % MAX_SECTION_LEN)
    }
}

impl Codec for Bwt {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        scratch.with(|rows: &mut RowBuffer, _| {
            for text in input.chunks(MAX_SECTION_LEN) {
                encode_section(text, output, rows)?;
            }
            Ok(())
        })
    }

    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError> {
        let mut input = Cursor::new(input);
        for text in output.chunks_mut(MAX_SECTION_LEN) {
            let starts = read_starts(&mut input, text.len())?;
            let sorted = input.take(text.len())?;
            scratch.with(|rows: &mut RowBuffer, _| {
                let links = rows.with_len(text.len() + 1);
                build_links(sorted, starts[0], links);
                follow_links(links, &starts, text);
            });
        }
        input.expect_end()
    }

    fn memory(&self, len: usize) -> Memory {
        let len = len.min(MAX_SECTION_LEN);
        let rows = 4 * (len + SORTER_ROOM);
        // At worst the sorter allocates a bucket for every other byte.
        Memory { encode: rows + 2 * len + (16 << 10), decode: rows }
    }

    fn block_len(&self) -> usize {
        8 << 20
    }
}

/// Returns the distance between the suffixes whose rows are stored, for a section of `len` bytes.
fn spacing(len: usize) -> usize {
    len.div_ceil(MAX_CURSORS).next_power_of_two().max(LEAST_SPACING)
}

/// Appends the transform of one section to `output`.
fn encode_section(text: &[u8], output: &mut Buffer, rows: &mut RowBuffer) -> Result<(), Declined> {
    let spacing = spacing(text.len());
    let starts = &mut [0; MAX_CURSORS][..text.len().div_ceil(spacing)];
    let header_len = starts.len() * ROW_BYTES;
    let (header, sorted) = output.append(header_len + text.len()).split_at_mut(header_len);
    BwtConstruction::for_text(text)
        .in_borrowed_buffer(sorted)
        .with_borrowed_temporary_array_buffer(rows.with_len(text.len() + SORTER_ROOM))
        .single_threaded()
        .with_aux_indices_in_buffer(AuxIndicesSamplingRate::new(spacing as i32), starts)
        .run()
        .map_err(|_| Declined("there is no memory to sort it"))?;
    for (field, row) in header.chunks_exact_mut(ROW_BYTES).zip(starts) {
        field.copy_from_slice(&row.to_le_bytes()[..ROW_BYTES]);
    }
    Ok(())
}

/// Reads the stored rows of a section of `len` bytes. The first is the row of the whole text.
fn read_starts(input: &mut Cursor, len: usize) -> Result<Vec<usize>, DecodeError> {
    let read = |_| {
        let [low, middle, high] = input.array()?;
        let row = u32::from_le_bytes([low, middle, high, 0]) as usize;
        if (1..=len).contains(&row) {
            Ok(row)
        } else {
            Err(DecodeError::OutOfRange { what: "start row", value: row as u64 })
        }
    };
    (0..len.div_ceil(spacing(len))).map(read).collect()
}

/// Builds the LF mapping. The low 8 bits of a row's link are its byte, and the high 24 are the row of the
/// suffix that begins with that byte.
fn build_links(sorted: &[u8], whole_text_row: usize, links: &mut [i32]) {
    const ONE_ROW: i32 = 1 << 8;
    let counts = histogram::count(sorted);
    // The suffixes that begin with one byte have consecutive rows, after the empty suffix in row 0.
    let mut next = [0i32; 256];
    let mut row = 1;
    for (byte, first_link) in next.iter_mut().enumerate() {
        *first_link = (row << 8 | byte as u32) as i32;
        row += counts[byte];
    }
    let (before, after) = sorted.split_at(whole_text_row);
    links[whole_text_row] = 0;
    for (bytes, first_row) in [(before, 0), (after, whole_text_row + 1)] {
        for (link, &byte) in links[first_row..].iter_mut().zip(bytes) {
            *link = next[usize::from(byte)];
            next[usize::from(byte)] = link.wrapping_add(ONE_ROW);
        }
    }
}

/// Follows the links to restore `text`. Each cursor fills one piece backwards, starting at the row of the piece
/// after it; the last starts at the empty suffix.
fn follow_links(links: &[i32], starts: &[usize], text: &mut [u8]) {
    let mut pieces: Vec<_> = text.chunks_mut(spacing(text.len())).collect();
    let mut rows: Vec<_> = starts[1..].iter().copied().chain([0]).collect();
    let mut tiles = [[0; TILE_LEN]; MAX_CURSORS];
    // Only the last piece can be shorter than the others, so pieces finish from the back.
    while let Some(shortest) = pieces.last() {
        let steps = shortest.len().min(TILE_LEN);
        for step in (0..steps).rev() {
            for (row, tile) in rows.iter_mut().zip(&mut tiles) {
                let link = links[*row] as u32;
                *row = (link >> 8) as usize;
                tile[step] = link as u8;
                prefetch(links, *row);
            }
        }
        for (piece, tile) in pieces.iter_mut().zip(&tiles) {
            let rest_len = piece.len() - steps;
            let (rest, end) = std::mem::take(piece).split_at_mut(rest_len);
            end.copy_from_slice(&tile[..steps]);
            *piece = rest;
        }
        while pieces.last().is_some_and(|piece| piece.is_empty()) {
            pieces.pop();
            rows.pop();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::suite::{round_trip, samples};

    fn transformed(text: &[u8]) -> Vec<u8> {
        round_trip(&Bwt, text, &mut Scratch::new()).unwrap()
    }

    #[test]
    fn the_transform_is_that_of_a_naive_suffix_sort() {
        for text in [&b"this_is_the"[..], b"cabcbc", b"abababab", &[0; 9], &samples::PROSE[..3000]] {
            let mut suffixes: Vec<usize> = (0..=text.len()).collect();
            suffixes.sort_by_key(|&start| &text[start..]);
            let row = suffixes.iter().position(|&start| start == 0).unwrap();
            let mut expected = row.to_le_bytes()[..ROW_BYTES].to_vec();
            expected.extend(suffixes.iter().filter(|&&start| start > 0).map(|start| text[start - 1]));
            assert_eq!(transformed(text), expected);
        }
    }

    /// The suffixes of a text's least rotation sort as its rotations do.
    #[test]
    fn the_least_rotation_gives_the_textbook_answer() {
        for (text, turn, last_column, row) in [("this_is_the", 4, "sshtth_ii_e", 10), ("cabcbc", 1, "caccbb", 3)] {
            let coded = transformed([&text[turn..], &text[..turn]].concat().as_bytes());
            assert_eq!(&coded[ROW_BYTES..], last_column.as_bytes());
            let mut links = vec![0; text.len() + 1];
            build_links(&coded[ROW_BYTES..], coded[0].into(), &mut links);
            assert_eq!((0..turn).fold(0, |row, _| links[row] as usize >> 8) - 1, row);
        }
    }

    #[test]
    fn cursors_meet_whatever_the_last_piece_holds() {
        let text = samples::mixed(3 * LEAST_SPACING + TILE_LEN + 1);
        for extra in [0, 1, TILE_LEN, TILE_LEN + 1] {
            let len = 3 * LEAST_SPACING + extra;
            assert_eq!(transformed(&text[..len]).len(), len + ROW_BYTES * (3 + extra.min(1)));
        }
    }

    #[test]
    fn input_past_the_widest_link_is_cut_into_sections() {
        let mut text = vec![b'a'; MAX_SECTION_LEN];
        text.extend_from_slice(b"banana");
        assert!(transformed(&text).ends_with(b"\x04\0\0annbaa"));
    }

    #[test]
    fn a_start_outside_the_rows_is_refused() {
        let outcome = Bwt.decode(b"\x03\0\0ab", &mut [0; 2], &mut Scratch::new());
        assert_eq!(outcome, Err(DecodeError::OutOfRange { what: "start row", value: 3 }));
    }
}
