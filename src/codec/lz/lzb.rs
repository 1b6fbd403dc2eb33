//! `lzb`: byte-aligned LZ77 with no entropy coder, in the manner of LZ4 and LZSA.
//!
//! A block is a run of sections. Each holds four counted streams: tokens, fields, numbers and
//! literals. A token stands for some literals and then a match:
//!
//! | bits | meaning |
//! |---|---|
//! | 0-2 | the number of literals; at 7, a field adds to it |
//! | 3-6 | the match length less 4; at 15, a field adds to it |
//! | 7 | the offset has three bytes, not two |
//!
//! Its fields are the offset, then a byte for each addition; after a byte of 255, one of the numbers
//! is added too. Literals left over after the last token end the section. As the streams are
//! apart, finding the next token does not wait for this one.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::find::Slots;
use super::parse::{CHUNK_LEN, CHUNK_MEMORY, Match, Single, parse_in_chunks};
use super::tape::Tape;
use crate::codec::parts::bits::load_padded;
use crate::codec::parts::copy::{Sequence, copy_literals};
use crate::codec::parts::wire::{Cursor, put_counted, put_varint};
use crate::codec::{Buffer, Codec, CodecId, Content, Declined, DecodeError, Family, Memory, Role, Scratch, Spec};

pub(super) static SPEC: Spec = Spec {
    id: CodecId(60),
    name: "lzb",
    family: Family::Lz,
    role: Role::Coder,
    about: "Byte-aligned LZ77: the fastest way to shrink general data",
    suits: Content::Repeats,
    params: &[],
    build: |_| Ok(Box::new(Lzb)),
};

const MIN_LEN: usize = 4;
const RUN_ESCAPE: usize = 7;
const LEN_ESCAPE: usize = 15;
const LEN_SHIFT: u32 = 3;
const FAR_SHIFT: u32 = 7;
const FIELD_ESCAPE: usize = 255;
const MAX_NEAR_OFFSET: usize = 0xffff;
const MAX_OFFSET: usize = 0xff_ffff;

/// The most bytes in any stream of a section: a token has five bytes of fields at most.
const STREAM_LEN: usize = CHUNK_LEN / MIN_LEN * 5;

type Finder<'a> = Single<'a, { 1 << 14 }, false>;

struct Lzb;

impl Codec for Lzb {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        let cpu = scratch.cpu();
        scratch.with(|(slots, streams): &mut (Slots, Streams), _| {
            for tape in [&mut streams.tokens, &mut streams.fields, &mut streams.literals] {
                tape.reset(STREAM_LEN.min(2 * input.len()));
            }
            for piece in input.chunks(MAX_OFFSET + 1) {
                parse_in_chunks(Finder::new(slots, piece.len()), piece, cpu, |range, matches| {
                    streams.fill(piece, range, matches);
                    streams.write(output);
                });
            }
        });
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError> {
        let (mut cursor, mut at) = (Cursor::new(input), 0);
        while !cursor.is_empty() {
            at = scratch.cpu().run(
                #[inline(always)]
                || decode_section(&mut cursor, output, at),
            )?;
        }
        if at == output.len() { Ok(()) } else { Err(DecodeError::WrongLength) }
    }

    fn memory(&self, _: usize) -> Memory {
        Memory { encode: Finder::MEMORY + CHUNK_MEMORY + 4 * Tape::memory(STREAM_LEN), decode: 0 }
    }
}

#[derive(Default)]
struct Streams {
    tokens: Tape,
    fields: Tape,
    literals: Tape,
    numbers: Buffer,
}

impl Streams {
    fn fill(&mut self, input: &[u8], range: Range<usize>, matches: &[Match]) {
        let (mut tokens, mut fields, mut literals) = (self.tokens.head(), self.fields.head(), self.literals.head());
        let mut anchor = range.start;
        for found in matches {
            let (run, len) = (found.start() - anchor, found.len() - MIN_LEN);
            let far = usize::from(found.offset() > MAX_NEAR_OFFSET);
            literals.push_first(run, &input[anchor..]);
            tokens.push((run.min(RUN_ESCAPE) | len.min(LEN_ESCAPE) << LEN_SHIFT | far << FAR_SHIFT) as u8);
            fields.push_some(2 + far, (found.offset() as u32).to_le_bytes());
            for (value, escape) in [(run, RUN_ESCAPE), (len, LEN_ESCAPE)] {
                fields.push_if(value >= escape, value.wrapping_sub(escape).min(FIELD_ESCAPE) as u8);
                if value >= escape + FIELD_ESCAPE {
                    put_varint(&mut self.numbers, (value - escape - FIELD_ESCAPE) as u64);
                }
            }
            anchor = found.end();
        }
        literals.push_first(range.end - anchor, &input[anchor..]);
    }

    fn write(&mut self, output: &mut Buffer) {
        for stream in [self.tokens.take(), self.fields.take(), &self.numbers, self.literals.take()] {
            put_counted(output, stream);
        }
        self.numbers.clear();
    }
}

/// Decodes one section to `output[at..]`, and returns where it ends.
#[inline(always)]
fn decode_section(cursor: &mut Cursor, output: &mut [u8], mut at: usize) -> Result<usize, DecodeError> {
    let (tokens, fields) = (cursor.counted()?, cursor.counted()?);
    let (mut numbers, literals) = (Cursor::new(cursor.counted()?), cursor.counted()?);
    let (mut field_at, mut literal_at) = (0, 0);
    for token in tokens.iter().map(|&token| usize::from(token)) {
        let word = load_padded(fields, field_at);
        let mut taken = 2 + (token >> FAR_SHIFT);
        let offset = (word & ((1 << (8 * taken)) - 1)) as usize;
        let mut widen = |value: usize, escape: usize| {
            let addition = select_unpredictable(value == escape, usize::from((word >> (8 * taken)) as u8), 0);
            taken += usize::from(value == escape);
            value + addition
        };
        let mut run = widen(token & RUN_ESCAPE, RUN_ESCAPE);
        let mut len = widen(token >> LEN_SHIFT & LEN_ESCAPE, LEN_ESCAPE) + MIN_LEN;
        field_at += taken;
        if run == RUN_ESCAPE + FIELD_ESCAPE {
            run += numbers.bounded(output.len(), "literal count")?;
        }
        if len == MIN_LEN + LEN_ESCAPE + FIELD_ESCAPE {
            len += numbers.bounded(output.len(), "match length")?;
        }
        Sequence { run, len, offset }.copy(output, &mut at, literals, &mut literal_at)?;
    }
    if field_at != fields.len() || !numbers.is_empty() {
        return Err(DecodeError::Invalid("number of fields"));
    }
    let left = literals.len() - literal_at;
    copy_literals(output, at, literals, literal_at, left)?;
    Ok(at + left)
}
