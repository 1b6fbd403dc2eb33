//! `lzw`: Lempel-Ziv-Welch (1984). Each code names the longest known phrase, and that phrase with
//! the byte after it becomes a new one.
//!
//! The stream is nothing but codes: 0 to 255 for bytes, 256 to empty the dictionary, 257 and up for
//! phrases. Each is phased in over the number of codes possible at that point, so the width grows
//! by fractions of a bit. The trap: a code may name the phrase that it completes itself.

mod parser;

use self::parser::{CLEAR, FIRST_PHRASE, Parser, most_codes};
use super::phased::Phased;
use super::phrase::{self, Starts};
use super::trie::Trie;
use crate::codec::parts::bits::{BitReader, BitWriter, WRITE_SLACK};
use crate::codec::{
    Buffer, Codec, CodecId, Content, Declined, DecodeError, Family, Memory, Param, Role, Scratch, Spec,
};

const BITS: Param = Param::range("bits", (9, 20), 17, "The widest code; the dictionary holds 2^bits phrases");

pub(super) static SPEC: Spec = Spec {
    id: CodecId(50),
    name: "lzw",
    family: Family::Dictionary,
    role: Role::Coder,
    about: "The method of Unix compress and GIF; quick both ways, best on text",
    suits: Content::Text,
    params: &[BITS],
    build: |args| Ok(Box::new(Lzw { bits: args.get(&BITS) })),
};

struct Lzw {
    bits: u32,
}

impl Codec for Lzw {
    fn encode(&self, mut input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        // At worst a code for each byte; a bit more for each covers the resets.
        let room = (input.len() * (self.bits as usize + 1)).div_ceil(8) + WRITE_SLACK;
        let len = scratch.with(|trie: &mut Trie, scratch| {
            let mut parser = Parser::new(std::mem::take(trie), self.bits, input.len());
            let len = scratch.cpu().run(
                #[inline(always)]
                || {
                    let (mut writer, mut count) = (BitWriter::new(output.spare(room)), FIRST_PHRASE);
                    while let Some(codes) = parser.next_window(&mut input) {
                        self.pack(codes, &mut count, &mut writer);
                    }
                    self.pack(parser.last_window(), &mut count, &mut writer);
                    writer.finish()
                },
            );
            *trie = parser.into_trie();
            len
        });
        output.commit(len);
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError> {
        scratch.with(|starts: &mut Starts, scratch| {
            let starts = starts.table(FIRST_PHRASE as usize, most_codes(self.bits, output.len()) + 2);
            scratch.cpu().run(
                #[inline(always)]
                || self.expand(input, output, starts),
            )
        })
    }

    fn memory(&self, len: usize) -> Memory {
        let codes = most_codes(self.bits, len);
        Memory { encode: Trie::memory(codes), decode: Starts::memory(codes + 2) }
    }

    fn block_len(&self) -> usize {
        4 << 20
    }
}

impl Lzw {
    /// Writes `codes`, the first of which is one of `count` possible.
    #[inline(always)]
    fn pack(&self, codes: &[u32], count: &mut u32, writer: &mut BitWriter) {
        for &code in codes {
            Phased::below(*count).put(writer, code);
            writer.flush();
            *count = (*count + 1).min(1 << self.bits);
        }
        if codes.last() == Some(&CLEAR) {
            *count = FIRST_PHRASE;
        }
    }

    /// Phrase `code` is the output from `starts[code]` to `starts[code + 1]`, both included.
    #[inline(always)]
    fn expand(&self, input: &[u8], output: &mut [u8], starts: &mut [u32]) -> Result<(), DecodeError> {
        let limit = 1 << self.bits;
        let (mut reader, mut at, mut next_code) = (BitReader::new(input), 0, FIRST_PHRASE);
        while at < output.len() {
            // Once the dictionary is full, starts go to a spare place after it.
            starts[next_code as usize] = at as u32;
            reader.refill();
            let code = Phased::below(next_code.min(limit)).take(&mut reader);
            next_code = (next_code + 1).min(limit + 1);
            if code == CLEAR {
                next_code = FIRST_PHRASE;
                continue;
            }
            let (from, last) = (starts[code as usize] as usize, starts[code as usize + 1] as usize);
            phrase::copy(output, from, at, last - from)?;
            at += last - from;
            // The last byte is read after the copy, which may have only just written it.
            let byte = std::hint::select_unpredictable(code < CLEAR, code as u8, output[last]);
            *output.get_mut(at).ok_or(DecodeError::WrongLength)? = byte;
            at += 1;
        }
        reader.check()
    }
}
