//! Coders that infer a grammar of the block.
//!
//! Ids 70 to 79 belong to this family.

mod form;
mod re_pair;
mod rules;
mod sequitur;

use self::rules::Grammar;
use super::{Buffer, Codec, Declined, DecodeError, Memory, Scratch, Spec};

pub(super) static CODECS: &[&Spec] = &[&re_pair::SPEC, &sequitur::SPEC];

/// A way to find a grammar. All are written in the same form.
struct GrammarCodec {
    infer: fn(&[u8]) -> Grammar,
    /// The most that `infer` needs for each input byte, its result included.
    bytes_per_byte: usize,
}

/// Covers the tables that do not grow with the input.
const FIXED_MEMORY: usize = 1 << 20;

impl Codec for GrammarCodec {
    fn encode(&self, input: &[u8], output: &mut Buffer, _: &mut Scratch) -> Result<(), Declined> {
        form::write(&(self.infer)(input), output);
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], _: &mut Scratch) -> Result<(), DecodeError> {
        form::read(input, output)
    }

    fn memory(&self, len: usize) -> Memory {
        let encode = self.bytes_per_byte.max(form::WRITE_BYTES_PER_BYTE).saturating_mul(len);
        Memory { encode, decode: form::READ_BYTES_PER_BYTE.saturating_mul(len) } + Memory::both(FIXED_MEMORY)
    }

    fn block_len(&self) -> usize {
        4 << 20
    }
}
