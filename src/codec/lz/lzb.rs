//! `lzb` is byte-aligned LZ77 with no entropy coder, in the manner of LZ4 and LZSA.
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
//! A token's fields are its offset, and then an extension byte for the run and for the length if they
//! need one. If an extension byte is 255, a varint from the numbers is added too. The literals that are
//! left after the last token end the section. Because the streams are separate, the decoder can load the
//! next token before it knows the size of this one's fields and literals.
//!
//! This is not Bell's LZB of 1987.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::byte_stream::ByteStream;
use super::find::SlotStore;
use super::parse::{CHUNK_LEN, CHUNK_MEMORY, Match, SingleHashParser, parse_in_chunks};
use crate::bytes::wire::{Cursor, put_counted, put_varint};
use crate::codec::parts::bits::load_padded;
use crate::codec::parts::copy::{Sequence, copy_literals};
use crate::codec::{Buffer, Codec, CodecId, DataKind, Declined, DecodeError, Family, Memory, Role, Scratch, Spec};

pub(super) static SPEC: Spec = Spec {
    id: CodecId(60),
    name: "lzb",
    family: Family::Lz,
    role: Role::Coder,
    about: "Byte-aligned LZ77: the fastest way to shrink general data",
    suits: DataKind::Repeats,
    params: &[],
    build: |_| Ok(Box::new(Lzb)),
};

/// A token holds the match length less this.
const MIN_LEN: usize = 4;
/// This value in a token's run field means that an extension byte follows. It is also the field's mask.
const RUN_ESCAPE: usize = 7;
/// This value in a token's length field means that an extension byte follows. It is also the field's
/// mask.
const LEN_ESCAPE: usize = 15;
const LEN_SHIFT: u32 = 3;
const FAR_SHIFT: u32 = 7;
/// This value in an extension byte means that a varint is added too.
const FIELD_ESCAPE: usize = 255;
/// An offset up to this takes two bytes, and a greater one takes three.
const MAX_NEAR_OFFSET: usize = 0xffff;
const MAX_OFFSET: usize = 0xff_ffff;
const NEAR_OFFSET_BYTES: usize = 2;
/// A token has at most a far offset and two extension bytes.
const MAX_FIELD_BYTES: usize = 5;

/// No stream of a section is longer than this, because a section is one chunk of the parser.
const STREAM_LEN: usize = CHUNK_LEN / MIN_LEN * MAX_FIELD_BYTES;

const HASH_SLOTS: usize = 1 << 14;

type LzbParser<'a> = SingleHashParser<'a, HASH_SLOTS, false>;

struct Lzb;

impl Codec for Lzb {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        let cpu = scratch.cpu();
        scratch.with(|(slots, streams): &mut (SlotStore, SectionStreams), _| {
            for stream in [&mut streams.tokens, &mut streams.fields, &mut streams.literals] {
                stream.reset(STREAM_LEN.min(2 * input.len()));
            }
            // Each piece is parsed on its own, so that every offset fits in three bytes.
            for piece in input.chunks(MAX_OFFSET + 1) {
                parse_in_chunks(LzbParser::new(slots, piece.len()), piece, cpu, |range, matches| {
                    streams.fill(piece, range, matches);
                    streams.write(output);
                });
            }
        });
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError> {
        let mut cursor = Cursor::new(input);
        let mut at = 0;
        while !cursor.is_empty() {
            at = scratch.cpu().run(
                #[inline(always)]
                || decode_section(&mut cursor, output, at),
            )?;
        }
        if at == output.len() { Ok(()) } else { Err(DecodeError::WrongLength) }
    }

    fn memory(&self, _: usize) -> Memory {
        Memory { encode: LzbParser::MEMORY + CHUNK_MEMORY + 4 * ByteStream::memory(STREAM_LEN), decode: 0 }
    }
}

/// The four streams of the section that is being encoded.
#[derive(Default)]
struct SectionStreams {
    tokens: ByteStream,
    fields: ByteStream,
    literals: ByteStream,
    numbers: Buffer,
}

impl SectionStreams {
    /// Adds `input[range]`, in which `matches` lie, to the streams.
    fn fill(&mut self, input: &[u8], range: Range<usize>, matches: &[Match]) {
        let mut tokens = self.tokens.appender();
        let mut fields = self.fields.appender();
        let mut literals = self.literals.appender();
        let mut anchor = range.start;
        for found in matches {
            let run = found.start() - anchor;
            let len = found.len() - MIN_LEN;
            let far = usize::from(found.offset() > MAX_NEAR_OFFSET);
            literals.push_prefix(run, &input[anchor..]);
            tokens.push((run.min(RUN_ESCAPE) | len.min(LEN_ESCAPE) << LEN_SHIFT | far << FAR_SHIFT) as u8);
            fields.push_array_prefix(NEAR_OFFSET_BYTES + far, (found.offset() as u32).to_le_bytes());
            for (value, escape) in [(run, RUN_ESCAPE), (len, LEN_ESCAPE)] {
                fields.push_if(value >= escape, value.wrapping_sub(escape).min(FIELD_ESCAPE) as u8);
                if value >= escape + FIELD_ESCAPE {
                    put_varint(&mut self.numbers, (value - escape - FIELD_ESCAPE) as u64);
                }
            }
            anchor = found.end();
        }
        literals.push_prefix(range.end - anchor, &input[anchor..]);
    }

    /// Appends the streams to `output` as one section, and empties them.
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
    let tokens = cursor.counted()?;
    let fields = cursor.counted()?;
    let mut numbers = Cursor::new(cursor.counted()?);
    let literals = cursor.counted()?;
    let mut field_at = 0;
    let mut literal_at = 0;
    for token in tokens.iter().map(|&token| usize::from(token)) {
        // One load covers all the fields of a token.
        let word = load_padded(fields, field_at);
        let mut field_bytes = NEAR_OFFSET_BYTES + (token >> FAR_SHIFT);
        let offset = (word & ((1 << (8 * field_bytes)) - 1)) as usize;
        let mut run = token & RUN_ESCAPE;
        let has_run_extension = run == RUN_ESCAPE;
        run += extension(word, field_bytes, has_run_extension);
        field_bytes += usize::from(has_run_extension);
        let mut len = token >> LEN_SHIFT & LEN_ESCAPE;
        let has_len_extension = len == LEN_ESCAPE;
        len += extension(word, field_bytes, has_len_extension);
        field_bytes += usize::from(has_len_extension);
        len += MIN_LEN;
        field_at += field_bytes;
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

/// Returns byte number `index` of `word` if `is_present`, and otherwise 0, without a branch.
#[inline(always)]
fn extension(word: u64, index: usize, is_present: bool) -> usize {
    select_unpredictable(is_present, usize::from((word >> (8 * index)) as u8), 0)
}
