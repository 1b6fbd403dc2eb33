//! Finds the runs of ARM64 instructions in a block, with their alignment and where their pages begin.
//!
//! A small sample of each 4 KiB decides. It is code if, at one alignment only, most words have a common opcode in
//! their high byte. Nothing here is part of the format.

use super::{PAGE_WORDS, Segment, WORD_LEN, is_adrp, page_distance};

/// The input is judged in pieces of this length.
const PIECE_LEN: usize = 4 << 10;
/// This many bytes of a piece are looked at.
const SAMPLE_LEN: usize = 256;
/// A segment goes on across this many bytes that do not look like code. Rare instructions are the usual cause.
const MAX_GAP_LEN: usize = 2 * PIECE_LEN;
/// The page phase is found from this many instructions at the start of a segment.
const PHASE_SAMPLE_WORDS: usize = 32 << 10;

/// The high bytes of 97% of the instructions in pieces of a Rust program, the C library and OpenBLAS.
const COMMON_OPCODES: [u8; 70] = [
    0x0c, 0x0d, 0x0f, 0x11, 0x12, 0x14, 0x17, 0x1a, 0x1e, 0x29, 0x2a, 0x2d, 0x34, 0x35, 0x36, 0x37, 0x38, 0x39, 0x3c,
    0x3d, 0x4c, 0x4e, 0x4f, 0x51, 0x52, 0x54, 0x5f, 0x65, 0x6b, 0x6d, 0x6e, 0x71, 0x85, 0x8b, 0x90, 0x91, 0x92, 0x93,
    0x94, 0x97, 0x9a, 0x9b, 0x9e, 0xa5, 0xa8, 0xa9, 0xaa, 0xad, 0xb0, 0xb4, 0xb5, 0xb8, 0xb9, 0xbc, 0xbd, 0xcb, 0xd0,
    0xd1, 0xd2, 0xd3, 0xd5, 0xd6, 0xeb, 0xf0, 0xf1, 0xf2, 0xf8, 0xf9, 0xfc, 0xfd,
];

/// The high bytes of a sample of code are at least this far apart.
const MIN_OPCODE_SPREAD: u8 = 32;

/// This is 1 for each of [`COMMON_OPCODES`], and 0 for other bytes.
static IS_COMMON_OPCODE: [u8; 256] = {
    let mut table = [0; 256];
    let mut index = 0;
    while index < COMMON_OPCODES.len() {
        table[COMMON_OPCODES[index] as usize] = 1;
        index += 1;
    }
    table
};

/// Returns the offset of the first instruction in `sample`, from 0 to 3, if it looks like ARM64 code.
pub(crate) fn code_alignment(sample: &[u8; SAMPLE_LEN]) -> Option<usize> {
    const WORDS: usize = SAMPLE_LEN / WORD_LEN;
    let mut counts = [0; WORD_LEN];
    for word in sample.as_chunks::<WORD_LEN>().0 {
        for (count, &byte) in counts.iter_mut().zip(word) {
            *count += usize::from(IS_COMMON_OPCODE[usize::from(byte)]);
        }
    }
    let high_byte = (0..WORD_LEN).max_by_key(|&column| counts[column])?;
    let best = std::mem::take(&mut counts[high_byte]);
    let second_best = counts.into_iter().max()?;
    if best < WORDS * 3 / 4 || best < second_best + WORDS / 4 {
        return None;
    }
    // In a table of integers or floats, the high bytes are close together, apart from the sign.
    let magnitudes = sample[high_byte..].iter().step_by(WORD_LEN).map(|byte| byte & 0x7f);
    let spread = magnitudes.clone().max()? - magnitudes.min()?;
    (spread >= MIN_OPCODE_SPREAD).then_some((high_byte + 1) % WORD_LEN)
}

pub(super) fn find(input: &[u8]) -> Vec<Segment> {
    let mut segments: Vec<Segment> = Vec::with_capacity(input.len().div_ceil(PIECE_LEN));
    for piece_start in (0..input.len()).step_by(PIECE_LEN) {
        // The sample is the piece's middle, or the end of the input if that comes first.
        let sample_at = (piece_start + PIECE_LEN / 2).min(input.len().saturating_sub(SAMPLE_LEN));
        let sample = input[sample_at - sample_at % WORD_LEN..].first_chunk();
        let Some(alignment) = sample.and_then(code_alignment) else { continue };
        let mut start = piece_start + alignment;
        let end = input.len().min(start + PIECE_LEN);
        if end < start + WORD_LEN {
            break;
        }
        if let Some(last) = segments.last_mut() {
            if last.start % WORD_LEN == alignment && start - last.end() <= MAX_GAP_LEN {
                last.words = (end - last.start) / WORD_LEN;
                continue;
            }
            // The last word of the piece before may reach into this one.
            if start < last.end() {
                start += WORD_LEN;
            }
        }
        segments.push(Segment { start, words: (end - start) / WORD_LEN, page_phase: 0 });
    }
    for segment in &mut segments {
        segment.page_phase = page_phase(input, *segment);
    }
    segments
}

/// Returns the most memory that [`find`] takes for `len` bytes.
pub(super) fn memory(len: usize) -> usize {
    len.div_ceil(PIECE_LEN) * size_of::<Segment>()
}

/// Finds where pages begin, from pairs of nearby `ADRP` instructions that probably refer to one page.
///
/// If the later one has a distance that is one less, a page begins between them. If the distances are equal, none
/// does. Each pair votes for or against all the positions between them, modulo the length of a page.
fn page_phase(input: &[u8], segment: Segment) -> usize {
    const SLOTS: usize = 64;
    // For each distance modulo `SLOTS`, the last such distance and its position in words.
    let mut last_seen = [None; SLOTS];
    // The votes for a position less those for the position before it.
    let mut vote_steps = [0i32; PAGE_WORDS];
    let words = input[segment.start..segment.end()].as_chunks().0.iter().take(PHASE_SAMPLE_WORDS);
    for (position, &word) in (segment.start / WORD_LEN..).zip(words) {
        let instruction = u32::from_le_bytes(word);
        if !is_adrp(instruction) {
            continue;
        }
        let distance = page_distance(instruction);
        for (earlier_distance, vote) in [(distance, -1), (distance + 1, 1)] {
            if let Some((seen, earlier)) = last_seen[earlier_distance as usize % SLOTS]
                && seen == earlier_distance
                && position - earlier < PAGE_WORDS
            {
                // A range that wraps around comes out lower by one vote everywhere, which changes no ranking.
                vote_steps[(earlier + 1) % PAGE_WORDS] += vote;
                vote_steps[(position + 1) % PAGE_WORDS] -= vote;
            }
        }
        last_seen[distance as usize % SLOTS] = Some((distance, position));
    }
    let mut votes = 0;
    let mut most_votes = i32::MIN;
    let mut page_start = 0;
    for (position, step) in vote_steps.into_iter().enumerate() {
        votes += step;
        if votes > most_votes {
            most_votes = votes;
            page_start = position;
        }
    }
    (PAGE_WORDS - page_start) % PAGE_WORDS
}
