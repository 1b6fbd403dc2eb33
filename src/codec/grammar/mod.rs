//! The codecs of this family infer a context-free grammar that derives exactly the block, and store the
//! grammar.
//!
//! Each repeated string becomes a rule, and rules may use other rules. `re-pair` and `sequitur` are two ways to
//! find such a grammar. Both produce a [`Grammar`], and share the `bitstream` module, which codes it. The
//! bitstream is specified in `docs/format/grammar.md`.
//!
//! Ids 70 to 79 belong to this family.

mod bitstream;
mod re_pair;
mod rules;
mod sequitur;

use self::rules::Grammar;
use super::{Buffer, Codec, Declined, DecodeError, Memory, Scratch, Spec};

pub(super) static CODECS: &[&Spec] = &[&re_pair::SPEC, &sequitur::SPEC];

/// A codec that finds a grammar with `infer`, and writes it in the shared bitstream.
struct GrammarCodec {
    infer: fn(&[u8]) -> Grammar,
    /// The most memory that `infer` needs for each input byte, including its result.
    memory_per_byte: usize,
}

/// This much memory covers the tables that do not grow with the input.
const FIXED_MEMORY: usize = 1 << 20;

impl Codec for GrammarCodec {
    fn encode(&self, input: &[u8], output: &mut Buffer, _: &mut Scratch) -> Result<(), Declined> {
        let grammar = (self.infer)(input);
        bitstream::write(&grammar, output);
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], _: &mut Scratch) -> Result<(), DecodeError> {
        bitstream::read(input, output)
    }

    fn memory(&self, len: usize) -> Memory {
        let encode = self.memory_per_byte.max(bitstream::WRITE_MEMORY_PER_BYTE).saturating_mul(len);
        Memory { encode, decode: bitstream::READ_MEMORY_PER_BYTE.saturating_mul(len) } + Memory::both(FIXED_MEMORY)
    }

    fn block_len(&self) -> usize {
        4 << 20
    }
}
