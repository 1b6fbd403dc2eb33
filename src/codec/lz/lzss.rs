//! `lzss`: Storer and Szymanski's form of LZ77, in which a flag tells a literal from a match.
//!
//! The literals come first, counted, as whole bytes. Then a bit stream holds a 0 for each literal,
//! and for each match a 1, its length less 3 (exponential Golomb, order 2) and its offset less one
//! in a fixed width. With the literals apart, the decoder takes a run of them in one copy.

use super::find::RowStore;
use super::parse::{CHUNK_MEMORY, Lazy, MIN_LAZY_LEN, parse_in_chunks};
use super::window::{LengthCode, Window, params};
use crate::codec::parts::bits::{BitReader, BitWriter, MAX_BITS, WRITE_SLACK};
use crate::codec::parts::copy::{LITERAL_STEP, copy_literals, copy_match};
use crate::codec::parts::wire::{Cursor, put_counted};
use crate::codec::{Buffer, Codec, CodecId, Content, Declined, DecodeError, Family, Memory, Role, Scratch, Spec};

pub(super) static SPEC: Spec = Spec {
    id: CodecId(63),
    name: "lzss",
    family: Family::Lz,
    role: Role::Coder,
    about: "A sliding window with flagged literals and matches; quick to decode",
    suits: Content::Repeats,
    params: &params(3),
    build: |args| Ok(Box::new(Lzss(Window::new(args)))),
};

const MIN_LEN: usize = 3;
const _: () = assert!(MIN_LEN <= MIN_LAZY_LEN);

type Length = LengthCode<2>;

struct Lzss(Window);

/// The room for the bit stream: a shortest match with the widest offset has under nine bits a byte.
fn most_bit_bytes(len: usize) -> usize {
    len + len / 8 + 1 + WRITE_SLACK
}

impl Codec for Lzss {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        let (cpu, offset_bits) = (scratch.cpu(), self.0.offset_bits(input.len()));
        scratch.with(|(store, [literals, bits]): &mut (RowStore, [Buffer; 2]), _| {
            let mut writer = BitWriter::new(bits.reset(most_bit_bytes(input.len())));
            literals.clear();
            literals.spare(input.len());
            let mut put_literals = |writer: &mut BitWriter, run: &[u8]| {
                for piece in run.chunks(MAX_BITS as usize) {
                    literals.extend_from_slice(piece);
                    writer.write(0, piece.len() as u32);
                }
            };
            let parser = Lazy::<0>::new(self.0.rows(store, input), self.0.lookahead);
            parse_in_chunks(parser, input, cpu, |range, matches| {
                let mut anchor = range.start;
                for found in matches {
                    put_literals(&mut writer, &input[anchor..found.start()]);
                    writer.put(1, 1);
                    Length::put(&mut writer, found.len() - MIN_LEN);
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
        let (literals, offset_bits) = (cursor.counted()?, self.0.offset_bits(output.len()));
        scratch.cpu().run(
            #[inline(always)]
            || decode_tokens(literals, cursor.rest(), output, offset_bits),
        )
    }

    fn memory(&self, len: usize) -> Memory {
        // A buffer that grows may double.
        Memory { encode: self.0.memory(len) + CHUNK_MEMORY + 2 * (len + most_bit_bytes(len)), decode: 0 }
    }

    fn block_len(&self) -> usize {
        self.0.block_len()
    }
}

#[inline(always)]
fn decode_tokens(literals: &[u8], bits: &[u8], output: &mut [u8], offset_bits: u32) -> Result<(), DecodeError> {
    let (mut reader, mut at, mut literal_at) = (BitReader::new(bits), 0, 0);
    loop {
        reader.refill();
        let run = (reader.window() | 1 << LITERAL_STEP).trailing_zeros() as usize;
        if run >= output.len() - at {
            let run = output.len() - at;
            copy_literals(output, at, literals, literal_at, run)?;
            reader.consume(run as u32);
            return if literal_at + run == literals.len() { reader.check() } else { Err(DecodeError::WrongLength) };
        }
        copy_literals(output, at, literals, literal_at, run)?;
        (at, literal_at) = (at + run, literal_at + run);
        if run == LITERAL_STEP {
            reader.consume(run as u32);
            continue;
        }
        reader.consume(run as u32 + 1);
        let len = Length::take(&mut reader)? + MIN_LEN;
        copy_match(output, at, reader.read(offset_bits) as usize + 1, len)?;
        at += len;
    }
}
