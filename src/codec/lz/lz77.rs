//! `lz77` is Ziv and Lempel's sliding-window method of 1977, which writes triples of offset, length and
//! next byte.
//!
//! The parse is greedy. Each triple copies the longest match found and then adds one byte, so no flag is
//! needed. The bit stream holds the length (Elias gamma of the length plus one), the offset less one in
//! a fixed width unless the length is 0, and the byte. A match may overlap the bytes that it produces.
//! It always stops before the end of the input, so that its triple has a next byte.

use std::hint::select_unpredictable;

use super::find::{RowMatchFinder, RowStore};
use super::window::{ExpGolombCode, SlidingWindow, params};
use crate::codec::parts::bits::{BitReader, BitWriter, WRITE_SLACK};
use crate::codec::parts::copy::copy_match;
use crate::codec::{Buffer, Codec, CodecId, DataKind, Declined, DecodeError, Family, Memory, Role, Scratch, Spec};

pub(super) static SPEC: Spec = Spec {
    id: CodecId(62),
    name: "lz77",
    family: Family::Lz,
    role: Role::Coder,
    about: "The original sliding window: triples of offset, length and next byte",
    suits: DataKind::Repeats,
    // A greedy parse searches at fewer places than that of `lzss`, so it can look harder at each.
    params: &params(4),
    build: |args| Ok(Box::new(Lz77 { window: SlidingWindow::new(args) })),
};

/// A shorter match takes more bits than its bytes do.
const MIN_LEN: usize = 3;

/// A triple without a match is the worst case: it takes nine bits for one byte.
const MAX_BITS_PER_BYTE: usize = 9;

type MatchLenCode = ExpGolombCode<0>;

/// A match and the byte after it. If there is no match, `offset` and `len` are 0.
#[derive(Debug, PartialEq, Eq)]
struct Triple {
    offset: usize,
    len: usize,
    next: u8,
}

struct Lz77 {
    window: SlidingWindow,
}

impl Lz77 {
    /// Calls `emit` with each triple of `input[at..]`, in order.
    #[inline(always)]
    fn parse(&self, mut finder: RowMatchFinder, input: &[u8], mut at: usize, mut emit: impl FnMut(Triple)) {
        while at < input.len() {
            let mut longest = (0, 0);
            let max_len = self.window.lookahead.min(input.len() - at) - 1;
            finder.find(at, max_len, |len, offset| {
                let (longest_len, _) = longest;
                let is_longer = len >= MIN_LEN.max(longest_len + 1);
                longest = select_unpredictable(is_longer, (len, offset), longest);
            });
            let (len, offset) = longest;
            emit(Triple { offset, len, next: input[at + len] });
            at += len + 1;
        }
    }
}

impl Codec for Lz77 {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        let cpu = scratch.cpu();
        let offset_bits = self.window.offset_bits(input.len());
        let room = (input.len() * MAX_BITS_PER_BYTE).div_ceil(8) + WRITE_SLACK;
        let mut writer = BitWriter::new(output.spare(room));
        let mut write = |Triple { offset, len, next }| {
            MatchLenCode::put(&mut writer, len);
            writer.put(offset.saturating_sub(1) as u64, if len > 0 { offset_bits } else { 0 });
            writer.write(next.into(), 8);
        };
        scratch.with(|store: &mut RowStore, _| {
            cpu.run(
                #[inline(always)]
                || self.parse(self.window.finder(store, input), input, 0, &mut write),
            );
        });
        let len = writer.finish();
        output.commit(len);
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError> {
        let offset_bits = self.window.offset_bits(output.len());
        scratch.cpu().run(
            #[inline(always)]
            || decode_triples(input, output, offset_bits),
        )
    }

    fn memory(&self, len: usize) -> Memory {
        Memory { encode: self.window.memory(len), decode: 0 }
    }

    fn block_len(&self) -> usize {
        self.window.block_len()
    }
}

#[inline(always)]
fn decode_triples(input: &[u8], output: &mut [u8], offset_bits: u32) -> Result<(), DecodeError> {
    let mut reader = BitReader::new(input);
    let mut at = 0;
    while at < output.len() {
        reader.refill();
        // A single 1 is the code of length 0, which has no offset.
        if reader.peek(1) == 1 {
            reader.consume(1);
        } else {
            let len = MatchLenCode::take(&mut reader)?;
            let offset = reader.take(offset_bits) as usize + 1;
            copy_match(output, at, offset, len)?;
            at += len;
        }
        let next = reader.take(8) as u8;
        *output.get_mut(at).ok_or(DecodeError::WrongLength)? = next;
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
        let codec = Lz77 { window: SlidingWindow::new(&args) };
        let input = b"cabracadabrarrarrad";
        let mut triples = Vec::new();
        codec.parse(codec.window.finder(&mut RowStore::default(), input), input, 7, |triple| triples.push(triple));
        let expected = [(0, 0, b'd'), (7, 4, b'r'), (3, 5, b'd')];
        assert_eq!(triples, expected.map(|(offset, len, next)| Triple { offset, len, next }));
    }
}
