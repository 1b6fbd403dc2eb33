//! What LZ78 and LZW share: a dictionary that gains a phrase with each code sent.
//!
//! The stream is nothing but tokens. Each code is phased in over the number of codes possible at
//! that point, so the width grows by fractions of a bit. A full dictionary stays as it is until
//! the encoder sends the code that empties it.

mod decay;
mod expand;
mod parser;
mod phased;
mod trie;

use std::marker::PhantomData;

use self::expand::{Starts, expand};
pub(super) use self::parser::{Parser, Token};
use self::phased::Phased;
use self::trie::Trie;
use crate::codec::parts::bits::{BitWriter, WRITE_SLACK};
use crate::codec::{Buffer, Codec, Declined, DecodeError, Memory, Param, Scratch};

pub(super) const fn bits_param(default: u32) -> Param {
    Param::range("bits", (9, 20), default, "The widest code; the dictionary holds 2^bits phrases")
}

/// How one phrase leads to the next.
pub(crate) trait Scheme: Send + Sync {
    /// Whether the byte that ends a match is sent with it. If not, it starts the next match.
    const SENDS_BYTE: bool;

    const BYTE_BITS: u32 = if Self::SENDS_BYTE { 8 } else { 0 };
    /// The code that empties the dictionary. Below it are the empty phrase, or else all bytes.
    const CLEAR: u32 = if Self::SENDS_BYTE { 1 } else { 256 };
    const FIRST_PHRASE: u32 = Self::CLEAR + 1;

    /// The most codes that a dictionary can come to hold over `len` bytes.
    fn most_codes(bits: u32, len: usize) -> usize {
        len.saturating_add(Self::FIRST_PHRASE as usize).min(1 << bits)
    }
}

pub(super) struct Growing<S> {
    bits: u32,
    scheme: PhantomData<S>,
}

impl<S: Scheme> Growing<S> {
    pub(super) fn new(bits: u32) -> Self {
        Self { bits, scheme: PhantomData }
    }

    #[inline(always)]
    fn pack(&self, tokens: &[Token], phased: &mut Phased, writer: &mut BitWriter) {
        let bits = self.bits;
        for token in tokens {
            phased.put(writer, token.code());
            if S::SENDS_BYTE {
                writer.put(token.byte().into(), S::BYTE_BITS);
            }
            writer.flush();
            phased.grow(bits);
        }
        if tokens.last().is_some_and(|token| token.code() == S::CLEAR) {
            *phased = Phased::below(S::FIRST_PHRASE);
        }
    }
}

impl<S: Scheme> Codec for Growing<S> {
    fn encode(&self, mut input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        // At worst a token for each byte; a bit more for each covers the resets.
        let room = (input.len() * (self.bits + S::BYTE_BITS + 1) as usize).div_ceil(8) + WRITE_SLACK;
        let len = scratch.with(|trie: &mut Trie, scratch| {
            let mut parser = Parser::<S>::new(std::mem::take(trie), self.bits, input.len());
            let len = scratch.cpu().run(
                #[inline(always)]
                || {
                    let (mut writer, mut phased) = (BitWriter::new(output.spare(room)), Phased::below(S::FIRST_PHRASE));
                    while let Some(tokens) = parser.next_window(&mut input) {
                        self.pack(tokens, &mut phased, &mut writer);
                    }
                    self.pack(parser.last_window(), &mut phased, &mut writer);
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
        scratch.with(|starts, scratch| expand::<S>(self.bits, input, output, starts, scratch.cpu()))
    }

    fn memory(&self, len: usize) -> Memory {
        let codes = S::most_codes(self.bits, len);
        Memory { encode: Trie::memory(codes), decode: Starts::memory(codes) }
    }

    fn block_len(&self) -> usize {
        4 << 20
    }
}

/// The tokens that the encoder packs for `input`.
#[cfg(test)]
pub(super) fn tokens<S: Scheme>(bits: u32, mut input: &[u8]) -> Vec<Token> {
    let (mut parser, mut tokens) = (Parser::<S>::new(Trie::default(), bits, input.len()), Vec::new());
    while let Some(window) = parser.next_window(&mut input) {
        tokens.extend_from_slice(window);
    }
    tokens.extend_from_slice(parser.last_window());
    tokens
}
