//! `lz77`: Ziv and Lempel's sliding window of 1977, as triples of offset, length and next byte.
//!
//! Each triple copies the longest match found and then adds one byte, so no flag is needed. In the
//! bit stream it is the length (Elias gamma of the length plus one), the offset less one in a fixed
//! width unless the length is 0, and the byte. A match may run on into the bytes that it makes, and
//! stops short of the end so that its triple has a byte.

use std::hint::select_unpredictable;

use super::find::{RowStore, Rows};
use super::window::{LengthCode, Window, params};
use crate::codec::parts::bits::{BitReader, BitWriter, WRITE_SLACK};
use crate::codec::parts::copy::copy_match;
use crate::codec::{Buffer, Codec, CodecId, Content, Declined, DecodeError, Family, Memory, Role, Scratch, Spec};

pub(super) static SPEC: Spec = Spec {
    id: CodecId(62),
    name: "lz77",
    family: Family::Lz,
    role: Role::Coder,
    about: "The original sliding window: triples of offset, length and next byte",
    suits: Content::Repeats,
    // A greedy parse searches at fewer places than that of `lzss`, so it can look harder at each.
    params: &params(4),
    build: |args| Ok(Box::new(Lz77(Window::new(args)))),
};

/// A shorter match takes more bits than its bytes do.
const MIN_LEN: usize = 3;

/// A triple without a match is the worst: nine bits for a byte.
const MOST_BITS_A_BYTE: usize = 9;

type Length = LengthCode<0>;

#[derive(Debug, PartialEq, Eq)]
struct Triple {
    offset: usize,
    len: usize,
    next: u8,
}

struct Lz77(Window);

impl Lz77 {
    /// Gives `emit` the triples of `input[at..]`.
    #[inline(always)]
    fn parse(&self, mut rows: Rows, input: &[u8], mut at: usize, mut emit: impl FnMut(Triple)) {
        while at < input.len() {
            let mut longest = (0, 0);
            let max_len = self.0.lookahead.min(input.len() - at) - 1;
            rows.find(at, max_len, |len, offset| {
                longest = select_unpredictable(len >= MIN_LEN.max(longest.0 + 1), (len, offset), longest);
            });
            let (len, offset) = longest;
            emit(Triple { offset, len, next: input[at + len] });
            at += len + 1;
        }
    }
}

impl Codec for Lz77 {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        let (cpu, offset_bits) = (scratch.cpu(), self.0.offset_bits(input.len()));
        let mut writer = BitWriter::new(output.spare((input.len() * MOST_BITS_A_BYTE).div_ceil(8) + WRITE_SLACK));
        let mut write = |Triple { offset, len, next }| {
            Length::put(&mut writer, len);
            writer.put(offset.saturating_sub(1) as u64, if len > 0 { offset_bits } else { 0 });
            writer.write(next.into(), 8);
        };
        scratch.with(|store: &mut RowStore, _| {
            cpu.run(
                #[inline(always)]
                || self.parse(self.0.rows(store, input), input, 0, &mut write),
            );
        });
        let len = writer.finish();
        output.commit(len);
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError> {
        let offset_bits = self.0.offset_bits(output.len());
        scratch.cpu().run(
            #[inline(always)]
            || decode_triples(input, output, offset_bits),
        )
    }

    fn memory(&self, len: usize) -> Memory {
        Memory { encode: self.0.memory(len), decode: 0 }
    }

    fn block_len(&self) -> usize {
        self.0.block_len()
    }
}

#[inline(always)]
fn decode_triples(input: &[u8], output: &mut [u8], offset_bits: u32) -> Result<(), DecodeError> {
    let (mut reader, mut at) = (BitReader::new(input), 0);
    while at < output.len() {
        reader.refill();
        if reader.peek(1) == 1 {
            reader.consume(1);
        } else {
            let len = Length::take(&mut reader)?;
            copy_match(output, at, reader.take(offset_bits) as usize + 1, len)?;
            at += len;
        }
        *output.get_mut(at).ok_or(DecodeError::WrongLength)? = reader.take(8) as u8;
        at += 1;
    }
    reader.check()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::Args;

    #[test]
    fn the_textbook_example_gives_its_triples() {
        let args = Args::defaults(&SPEC).with("window", 7).unwrap().with("lookahead", 6).unwrap();
        let (codec, input) = (Lz77(Window::new(&args)), b"cabracadabrarrarrad");
        let mut triples = Vec::new();
        codec.parse(codec.0.rows(&mut RowStore::default(), input), input, 7, |triple| triples.push(triple));
        let expected = [(0, 0, b'd'), (7, 4, b'r'), (3, 5, b'd')];
        assert_eq!(triples, expected.map(|(offset, len, next)| Triple { offset, len, next }));
    }
}
