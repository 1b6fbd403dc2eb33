//! `lzss` is Storer and Szymanski's form of LZ77 (1982), in which a flag tells a literal from a match.
//!
//! The literals come first, as whole bytes after their count. Then a bit stream holds a 0 for each
//! literal, and for each match a 1, its length less 3 (exponential Golomb, order 2) and its offset less
//! one in a fixed width. Because the literals are separate, the decoder counts a run of zero flags and
//! copies that many literals at once. The encoder parses lazily.

use super::find::RowStore;
use super::parse::{CHUNK_MEMORY, LazyParser, MIN_LAZY_LEN, parse_in_chunks};
use super::window::{ExpGolombCode, SlidingWindow, params};
use crate::bytes::wire::{Cursor, put_counted};
use crate::codec::parts::bits::{BitReader, BitWriter, MAX_BITS, WRITE_SLACK};
use crate::codec::parts::copy::{LITERAL_STEP, copy_literals, copy_match};
use crate::codec::{Buffer, Codec, CodecId, DataKind, Declined, DecodeError, Family, Memory, Role, Scratch, Spec};

pub(super) static SPEC: Spec = Spec {
    id: CodecId(63),
    name: "lzss",
    family: Family::Lz,
    role: Role::Coder,
    about: "A sliding window with flagged literals and matches; quick to decode",
    suits: DataKind::Repeats,
    params: &params(3),
    build: |args| Ok(Box::new(Lzss { window: SlidingWindow::new(args) })),
};

/// The stream holds a match length less this.
const MIN_LEN: usize = 3;
const _: () = assert!(MIN_LEN <= MIN_LAZY_LEN);

type MatchLenCode = ExpGolombCode<2>;

struct Lzss {
    window: SlidingWindow,
}

/// Returns the room that the bit stream needs for `len` bytes of input. No token takes more than nine
/// bits a byte, not even the shortest match with the widest offset.
fn max_bit_stream_len(len: usize) -> usize {
    len + len / 8 + 1 + WRITE_SLACK
}

impl Codec for Lzss {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        let cpu = scratch.cpu();
        let offset_bits = self.window.offset_bits(input.len());
        scratch.with(|(store, [literals, bits]): &mut (RowStore, [Buffer; 2]), _| {
            let mut writer = BitWriter::new(bits.reset(max_bit_stream_len(input.len())));
            literals.clear();
            // Reserve the room once, so that the buffer does not grow in the loop.
            literals.spare(input.len());
            let mut put_literals = |writer: &mut BitWriter, run: &[u8]| {
                for piece in run.chunks(MAX_BITS as usize) {
                    literals.extend_from_slice(piece);
                    writer.write(0, piece.len() as u32);
                }
            };
            let parser = LazyParser::<0>::new(self.window.finder(store, input), self.window.lookahead);
            parse_in_chunks(parser, input, cpu, |range, matches| {
                let mut anchor = range.start;
                for found in matches {
                    put_literals(&mut writer, &input[anchor..found.start()]);
                    writer.put(1, 1);
                    MatchLenCode::put(&mut writer, found.len() - MIN_LEN);
                    writer.write(found.offset() as u64 - 1, offset_bits);
                    anchor = found.end();
                }
                put_literals(&mut writer, &input[anchor..range.end]);
            });
            let bit_bytes = writer.finish();
            put_counted(output, literals);
            output.extend_from_slice(&bits[..bit_bytes]);
        });
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError> {
        let mut cursor = Cursor::new(input);
        let literals = cursor.counted()?;
        let offset_bits = self.window.offset_bits(output.len());
        scratch.cpu().run(
            #[inline(always)]
            || decode_tokens(literals, cursor.rest(), output, offset_bits),
        )
    }

    fn memory(&self, len: usize) -> Memory {
        // A buffer that grows may double.
        Memory { encode: self.window.memory(len) + CHUNK_MEMORY + 2 * (len + max_bit_stream_len(len)), decode: 0 }
    }

    fn block_len(&self) -> usize {
        self.window.block_len()
    }
}

/// Fills `output` from the literals and the bit stream. Each turn copies a run of literals and then,
/// unless the run goes on, a match.
#[inline(always)]
fn decode_tokens(literals: &[u8], bits: &[u8], output: &mut [u8], offset_bits: u32) -> Result<(), DecodeError> {
    let mut reader = BitReader::new(bits);
    let mut at = 0;
    let mut literal_at = 0;
    loop {
        reader.refill();
        // The added bit limits the run to what one fixed-size copy moves.
        let run = (reader.window() | 1 << LITERAL_STEP).trailing_zeros() as usize;
        if run >= output.len() - at {
            let run = output.len() - at;
            copy_literals(output, at, literals, literal_at, run)?;
            reader.consume(run as u32);
            if literal_at + run != literals.len() {
                return Err(DecodeError::WrongLength);
            }
            return reader.check();
        }
        copy_literals(output, at, literals, literal_at, run)?;
        at += run;
        literal_at += run;
        if run == LITERAL_STEP {
            reader.consume(run as u32);
            continue;
        }
        reader.consume(run as u32 + 1);
        let len = MatchLenCode::take(&mut reader)? + MIN_LEN;
        let offset = reader.read(offset_bits) as usize + 1;
        copy_match(output, at, offset, len)?;
        at += len;
    }
}
