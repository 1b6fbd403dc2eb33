//! `arm64` prepares ARM64 machine code for a general codec.
//!
//! Like xz's filter of that name, it makes the targets of `BL` and the pages of `ADRP` absolute, so that all
//! references to one place are equal. It also writes each instruction with its high byte first. The opcode then
//! comes before the operands that it predicts.
//!
//! The input may hold several programs at any alignment, and data between them. So the output starts with a list
//! of the *segments* that are code, which `segments` finds, and all other bytes are copied.

mod segments;

use std::ops::Range;

pub(crate) use segments::code_alignment;

use crate::bytes::wire::{Cursor, put_varint};
use crate::codec::parts::positions::matching_positions;
use crate::codec::{Buffer, Codec, CodecId, DataKind, Declined, DecodeError, Family, Memory, Role, Scratch, Spec};

pub(super) static SPEC: Spec = Spec {
    id: CodecId(113),
    name: "arm64",
    family: Family::Filter,
    role: Role::Transform { tail: "lzm" },
    about: "Makes call and page addresses absolute; goes before a general codec on ARM64 programs",
    suits: DataKind::Arm64,
    params: &[],
    build: |_| Ok(Box::new(Arm64Filter)),
};

const WORD_LEN: usize = 4;

/// `ADRP` counts in pages of this many instructions.
const PAGE_WORDS: usize = 1024;

/// The top six bits of `BL`.
const CALL_OPCODE: u32 = 0b10_0101;
/// The bits of `BL` that hold its distance, in instructions.
const CALL_DISTANCE_BITS: u32 = (1 << 26) - 1;
/// The bits of `ADRP` that hold its distance, in pages: 19 from bit 5, and 2 from bit 29.
const PAGE_DISTANCE_BITS: u32 = 0x60ff_ffe0;

/// A run of instructions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Segment {
    /// The position of the first instruction.
    start: usize,
    /// The number of instructions.
    words: usize,
    /// The instruction at position `at` lies in page `(at / WORD_LEN + page_phase) / PAGE_WORDS`.
    page_phase: usize,
}

impl Segment {
    fn end(self) -> usize {
        self.start + self.words * WORD_LEN
    }

    /// Replaces each instruction with `change(instruction, its position in words, its page)`.
    #[inline(always)]
    fn rewrite(self, data: &mut [u8], change: impl Fn([u8; WORD_LEN], u32, u32) -> [u8; WORD_LEN]) {
        let first = (self.start / WORD_LEN) as u32;
        for (index, word) in data[self.start..self.end()].as_chunks_mut().0.iter_mut().enumerate() {
            let position = first + index as u32;
            *word = change(*word, position, (position + self.page_phase as u32) / PAGE_WORDS as u32);
        }
    }
}

struct Arm64Filter;

impl Codec for Arm64Filter {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        let segments = segments::find(input);
        let header_at = output.len();
        put_varint(output, segments.len() as u64);
        let mut end = 0;
        for segment in &segments {
            for field in [segment.start - end, segment.words, segment.page_phase] {
                put_varint(output, field as u64);
            }
            end = segment.end();
        }
        output.append(padding_len(output.len() - header_at)).fill(0);

        let data = output.append(input.len());
        data.copy_from_slice(input);
        for segment in segments {
            scratch.cpu().run(
                #[inline(always)]
                || segment.rewrite(data, to_absolute),
            );
        }
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError> {
        let header_len = input.len().checked_sub(output.len()).ok_or(DecodeError::Truncated)?;
        let (header, data) = input.split_at(header_len);
        output.copy_from_slice(data);

        let mut cursor = Cursor::new(header);
        let mut end = 0;
        for _ in 0..cursor.bounded(header_len, "number of segments")? {
            let start = end + cursor.bounded(output.len() - end, "gap before a segment")?;
            let words = cursor.bounded((output.len() - start) / WORD_LEN, "length of a segment")?;
            let page_phase = cursor.bounded(PAGE_WORDS - 1, "page phase")?;
            let segment = Segment { start, words, page_phase };
            scratch.cpu().run(
                #[inline(always)]
                || segment.rewrite(output, to_relative),
            );
            end = segment.end();
        }
        cursor.take(padding_len(header_len - cursor.rest().len()))?;
        cursor.expect_end()
    }

    fn memory(&self, len: usize) -> Memory {
        Memory { encode: segments::memory(len), decode: 0 }
    }
}

/// The header is padded to whole words, so that the instructions keep their alignment.
fn padding_len(header_len: usize) -> usize {
    header_len.next_multiple_of(WORD_LEN) - header_len
}

/// Calls `visit` with the position and the absolute target of each `BL` among the instructions in `range`.
#[inline(always)]
pub(crate) fn for_each_call(data: &[u8], range: Range<usize>, mut visit: impl FnMut(usize, u32)) {
    let code = &data[range.clone()];
    let words = code.as_chunks::<WORD_LEN>().0;
    // Searching all bytes for the opcode is faster than a branch for each word, since it vectorises.
    for at in matching_positions(code, |[byte]| u32::from(byte >> 2) == CALL_OPCODE) {
        if at % WORD_LEN == WORD_LEN - 1 {
            let start = range.start + at + 1 - WORD_LEN;
            let target = u32::from_le_bytes(words[at / WORD_LEN]).wrapping_add((start / WORD_LEN) as u32);
            visit(start, target & CALL_DISTANCE_BITS);
        }
    }
}

/// Returns the distance of a `BL`, in instructions and modulo 2^26, or `None` for another instruction.
#[inline(always)]
fn call_distance(instruction: u32) -> Option<u32> {
    (instruction >> 26 == CALL_OPCODE).then_some(instruction & CALL_DISTANCE_BITS)
}

#[inline(always)]
fn is_adrp(instruction: u32) -> bool {
    instruction & 0x9f00_0000 == 0x9000_0000
}

/// Returns the distance of an `ADRP`, in pages and modulo 2^21.
#[inline(always)]
fn page_distance(instruction: u32) -> u32 {
    instruction >> 3 & 0x1f_fffc | instruction >> 29 & 3
}

/// Converts one instruction. The lowest bits of a page go to the low end of the word, where they no longer
/// disturb the opcode's byte.
#[inline(always)]
fn to_absolute(word: [u8; WORD_LEN], position: u32, page: u32) -> [u8; WORD_LEN] {
    let mut instruction = u32::from_le_bytes(word);
    if let Some(distance) = call_distance(instruction) {
        instruction = instruction & !CALL_DISTANCE_BITS | distance.wrapping_add(position) & CALL_DISTANCE_BITS;
    } else if is_adrp(instruction) {
        let target = page_distance(instruction).wrapping_add(page);
        instruction = instruction & !PAGE_DISTANCE_BITS | (target & 0x7_ffff) << 5 | (target >> 19 & 3) << 29;
    }
    instruction.to_be_bytes()
}

/// Undoes [`to_absolute`].
#[inline(always)]
fn to_relative(word: [u8; WORD_LEN], position: u32, page: u32) -> [u8; WORD_LEN] {
    let mut instruction = u32::from_be_bytes(word);
    if let Some(target) = call_distance(instruction) {
        instruction = instruction & !CALL_DISTANCE_BITS | target.wrapping_sub(position) & CALL_DISTANCE_BITS;
    } else if is_adrp(instruction) {
        let target = instruction >> 5 & 0x7_ffff | (instruction >> 29 & 3) << 19;
        let distance = target.wrapping_sub(page);
        instruction = instruction & !PAGE_DISTANCE_BITS | (distance & 0x1f_fffc) << 3 | (distance & 3) << 29;
    }
    instruction.to_le_bytes()
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;
    use crate::codec::suite::{Rng, round_trip, samples};

    #[test]
    fn a_known_stream_decodes() {
        // One segment: a gap of 5 bytes, 3 words, and a phase of 1022, so that the second word begins page 1.
        let header = [1, 5, 3, 0xfe, 0x07, 0, 0, 0];
        let words = [0x9400_0011u32, 0x9000_00c3, 0xd65f_03c0].map(u32::to_be_bytes);
        let stream = [&header[..], b"data:", words.as_flattened(), b"!"].concat();
        let mut output = [0; 18];
        Arm64Filter.decode(&stream, &mut output, &mut Scratch::new()).unwrap();
        // These are `bl` 16 instructions on, `adrp x3` 5 pages on, and `ret`.
        let original = [0x9400_0010u32, 0xb000_0023, 0xd65f_03c0].map(u32::to_le_bytes);
        assert_eq!(output[..], [b"data:", original.as_flattened(), b"!"].concat());
    }

    #[test]
    fn every_word_is_restored() {
        let mut rng = Rng::new(1);
        for _ in 0..100_000 {
            let word = (rng.next() as u32).to_le_bytes();
            let position = rng.below(1 << 27) as u32;
            assert_eq!(to_relative(to_absolute(word, position, position / 1024), position, position / 1024), word);
        }
    }

    #[test]
    fn references_to_one_place_become_equal_at_any_alignment_and_page_phase() {
        let code = samples::of(DataKind::Arm64, 64 << 10);
        for skipped in [0, 1, 1234, 2047, 4000] {
            let input = &code[skipped..];
            let coded = round_trip(&Arm64Filter, input, &mut Scratch::new()).unwrap();
            let words = coded[coded.len() - input.len() / WORD_LEN * WORD_LEN..].as_chunks().0;
            let references = words.iter().map(|&word| u32::from_be_bytes(word));
            let distinct: HashSet<_> =
                references.filter(|&word| is_adrp(word) || call_distance(word).is_some()).collect();
            // The sample refers to eight functions and two pages.
            assert_eq!(distinct.len(), 8 + 2, "without the first {skipped} bytes");
        }
    }

    #[test]
    fn floats_and_samples_are_not_taken_for_code() {
        let mut rng = Rng::new(1);
        let floats = (0..4096).map(|_| (rng.below(1 << 24) as f32 / 1e8 - 0.08).to_le_bytes());
        assert_eq!(segments::find(floats.collect::<Vec<_>>().as_flattened()), []);
        let samples = (0..8192).map(|_| (0x0c00 + rng.below(0x200) as u16).to_le_bytes());
        assert_eq!(segments::find(samples.collect::<Vec<_>>().as_flattened()), []);
    }

    #[test]
    fn code_that_ends_just_after_a_piece_round_trips() {
        let code = samples::of(DataKind::Arm64, 9000);
        for skipped in 0..WORD_LEN {
            for len in 4090..4110 {
                assert!(round_trip(&Arm64Filter, &code[skipped..][..len], &mut Scratch::new()).is_some());
            }
        }
    }

    #[test]
    fn each_program_gets_a_segment_and_text_gets_none() {
        let code = samples::of(DataKind::Arm64, 16 << 10);
        let input = [&code, &samples::PROSE[..(16 << 10) + 1], &code].concat();
        let found: Vec<_> = segments::find(&input).iter().map(|segment| segment.start..segment.end()).collect();
        assert_eq!(found, [0..16 << 10, (32 << 10) + 1..input.len()]);
    }
}
