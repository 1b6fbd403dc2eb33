//! `bwt`: the Burrows-Wheeler transform (1994), in its suffix-array form.
//!
//! Sorting the suffixes brings together the bytes that come before similar text. Row 0 is the empty
//! suffix; the row of the whole text has no byte before it, and is left out.
//!
//! ```text
//! section = row of each start, 3 bytes | the byte before each row's suffix
//! ```
//!
//! The inverse follows a link from row to row, and each step misses the cache. So the rows of up to
//! 32 evenly spaced suffixes are stored, and a cursor runs from each of them at once. A link and its
//! byte share 32 bits, which is why longer input is cut into sections.

use libsais::BwtConstruction;
use libsais::bwt::AuxIndicesSamplingRate;

use crate::codec::parts::cpu::prefetch;
use crate::codec::parts::histogram;
use crate::codec::parts::wire::Cursor;
use crate::codec::{Buffer, Codec, CodecId, Content, Declined, DecodeError, Family, Memory, Role, Scratch, Spec};

pub(super) static SPEC: Spec = Spec {
    id: CodecId(80),
    name: "bwt",
    family: Family::Sorting,
    role: Role::Transform { tail: "adaptive-rank" },
    about: "Block sorting: turns repeated contexts into runs; strong on text",
    suits: Content::Text,
    params: &[],
    build: |_| Ok(Box::new(Bwt)),
};

const ROW_BYTES: usize = 3;
const MAX_SECTION_LEN: usize = (1 << (8 * ROW_BYTES)) - 1;
const MAX_CURSORS: usize = 32;
/// Shorter text has its links in the cache, and more starts would only cost bytes.
const LEAST_SPACING: usize = 1 << 15;
/// Steps of each cursor between two writes to the output. Cursors are a power of two apart, so
/// byte by byte they would all fight for one set of the cache.
const TILE_LEN: usize = 64;
/// Room after the suffix array that spares the sorter an allocation on most input.
const SORTER_ROOM: usize = 6 << 10;

pub(super) struct Bwt;

/// The suffix array while encoding; each row's link and byte while decoding.
#[derive(Default)]
struct Rows(Vec<i32>);

impl Rows {
    fn first(&mut self, len: usize) -> &mut [i32] {
        if self.0.len() < len {
            self.0 = Vec::new();
            self.0 = vec![0; len];
        }
        &mut self.0[..len]
    }
}

impl Bwt {
    /// The length of the transform of `len` bytes.
    pub(super) fn coded_len(len: usize) -> usize {
        let section = |len: usize| len + ROW_BYTES * len.div_ceil(spacing(len));
        len / MAX_SECTION_LEN * section(MAX_SECTION_LEN) + section(len % MAX_SECTION_LEN)
    }
}

impl Codec for Bwt {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        scratch.with(|rows: &mut Rows, _| input.chunks(MAX_SECTION_LEN).try_for_each(|text| sort(text, output, rows)))
    }

    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError> {
        let mut input = Cursor::new(input);
        for text in output.chunks_mut(MAX_SECTION_LEN) {
            let starts = read_starts(&mut input, text.len())?;
            let sorted = input.take(text.len())?;
            scratch.with(|rows: &mut Rows, _| {
                let links = rows.first(text.len() + 1);
                link(sorted, starts[0], links);
                walk(links, &starts, text);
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

/// The distance between the suffixes whose rows are stored.
fn spacing(len: usize) -> usize {
    len.div_ceil(MAX_CURSORS).next_power_of_two().max(LEAST_SPACING)
}

fn sort(text: &[u8], output: &mut Buffer, rows: &mut Rows) -> Result<(), Declined> {
    let spacing = spacing(text.len());
    let starts = &mut [0; MAX_CURSORS][..text.len().div_ceil(spacing)];
    let header_len = starts.len() * ROW_BYTES;
    let (header, sorted) = output.append(header_len + text.len()).split_at_mut(header_len);
    BwtConstruction::for_text(text)
        .in_borrowed_buffer(sorted)
        .with_borrowed_temporary_array_buffer(rows.first(text.len() + SORTER_ROOM))
        .single_threaded()
        .with_aux_indices_in_buffer(AuxIndicesSamplingRate::new(spacing as i32), starts)
        .run()
        .map_err(|_| Declined("there is no memory to sort it"))?;
    for (field, row) in header.chunks_exact_mut(ROW_BYTES).zip(starts) {
        field.copy_from_slice(&row.to_le_bytes()[..ROW_BYTES]);
    }
    Ok(())
}

fn read_starts(input: &mut Cursor, len: usize) -> Result<Vec<usize>, DecodeError> {
    let read = |_| {
        let [low, middle, high] = input.array()?;
        let row = u32::from_le_bytes([low, middle, high, 0]) as usize;
        (1..=len).contains(&row).then_some(row).ok_or(DecodeError::OutOfRange { what: "start row", value: row as u64 })
    };
    (0..len.div_ceil(spacing(len))).map(read).collect()
}

/// Gives each row its byte, and above it the row of the suffix that begins with that byte.
fn link(sorted: &[u8], whole_text_row: usize, links: &mut [i32]) {
    const ROW: i32 = 1 << 8;
    let (counts, mut row) = (histogram::count(sorted), 1);
    let mut next: [i32; 256] = std::array::from_fn(|byte| {
        row += counts[byte];
        ((row - counts[byte]) << 8 | byte as u32) as i32
    });
    let (before, after) = sorted.split_at(whole_text_row);
    links[whole_text_row] = 0;
    for (bytes, first_row) in [(before, 0), (after, whole_text_row + 1)] {
        for (link, &byte) in links[first_row..].iter_mut().zip(bytes) {
            *link = next[usize::from(byte)];
            next[usize::from(byte)] = link.wrapping_add(ROW);
        }
    }
}

/// Fills each piece of `text` from its end, starting at the row of the piece after it.
fn walk(links: &[i32], starts: &[usize], text: &mut [u8]) {
    let mut pieces: Vec<_> = text.chunks_mut(spacing(text.len())).collect();
    let mut rows: Vec<_> = starts[1..].iter().copied().chain([0]).collect();
    let mut tiles = [[0; TILE_LEN]; MAX_CURSORS];
    // Only the last piece can be shorter than the others, so pieces finish from the back.
    while let Some(shortest) = pieces.last() {
        let steps = shortest.len().min(TILE_LEN);
        for step in (0..steps).rev() {
            for (row, tile) in rows.iter_mut().zip(&mut tiles) {
                let link = links[*row] as u32;
                (*row, tile[step]) = ((link >> 8) as usize, link as u8);
                prefetch(links, *row);
            }
        }
        for (piece, tile) in pieces.iter_mut().zip(&tiles) {
            let rest_len = piece.len() - steps;
            let (rest, end) = std::mem::take(piece).split_at_mut(rest_len);
            end.copy_from_slice(&tile[..steps]);
            *piece = rest;
        }
        while pieces.pop_if(|piece| piece.is_empty()).is_some() {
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
            link(&coded[ROW_BYTES..], coded[0].into(), &mut links);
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
