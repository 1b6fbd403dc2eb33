//! Writes a `.Z` stream. The parser of `lzw` chooses the codes, and this module packs them into groups
//! of eight.

use super::{CODES_PER_GROUP, CodeWidth, Header};
use crate::codec::Buffer;
use crate::codec::dictionary::adaptive::{PhraseParser, PhraseToken};
use crate::codec::dictionary::lzw::LzwVariant;

/// Writes one `.Z` stream. The bytes do not depend on how the input is cut up.
pub(crate) struct Encoder {
    parser: PhraseParser<LzwVariant>,
    writer: GroupWriter,
}

impl Encoder {
    /// Starts a stream by appending its header to `output`.
    pub(crate) fn new(header: Header, output: &mut Buffer) -> Self {
        output.extend_from_slice(&header.bytes());
        let parser = PhraseParser::new(Default::default(), header.bits, usize::MAX);
        Self {
            parser: if header.block_mode { parser } else { parser.without_resets() },
            writer: GroupWriter { width: CodeWidth::new(header), group: 0, filled: 0 },
        }
    }

    /// Takes all of `input`, and appends little more than twice its length at most.
    pub(crate) fn encode(&mut self, mut input: &[u8], output: &mut Buffer) {
        while let Some(tokens) = self.parser.next_batch(&mut input) {
            self.writer.write_codes(tokens, output);
        }
    }

    /// Appends the end of the stream.
    pub(crate) fn finish(mut self, output: &mut Buffer) {
        self.writer.write_codes(self.parser.last_batch(), output);
        let GroupWriter { width, group, filled } = self.writer;
        let len = (filled * width.bits).div_ceil(8) as usize;
        output.extend_from_slice(&group.to_le_bytes()[..len]);
    }
}

/// Collects codes in a 128-bit word, which holds a whole group, and writes each group when it ends.
struct GroupWriter {
    width: CodeWidth,
    group: u128,
    /// `group` holds this many codes.
    filled: u32,
}

impl GroupWriter {
    fn write_codes(&mut self, tokens: &[PhraseToken], output: &mut Buffer) {
        let Self { mut width, mut group, mut filled } = *self;
        for token in tokens {
            let bits = width.bits;
            group |= u128::from(token.code()) << (filled * bits);
            filled += 1;
            let ends_group = width.advance(token.code());
            if ends_group || filled == CODES_PER_GROUP {
                output.spare(size_of::<u128>()).copy_from_slice(&group.to_le_bytes());
                output.commit(bits as usize);
                group = 0;
                filled = 0;
            }
        }
        *self = Self { width, group, filled };
    }
}
