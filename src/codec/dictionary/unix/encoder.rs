//! Packs the LZW parser's codes into groups.

use super::{GROUP, Header, Width};
use crate::codec::Buffer;
use crate::codec::dictionary::growing::{Parser, Token};
use crate::codec::dictionary::lzw::Lzw;

/// Writes one `.Z` stream. The bytes do not depend on how the input is cut up.
pub(crate) struct Encoder {
    parser: Parser<Lzw>,
    packer: Packer,
}

impl Encoder {
    /// Starts a stream by appending its header to `output`.
    pub(crate) fn new(header: Header, output: &mut Buffer) -> Self {
        output.extend_from_slice(&header.bytes());
        let parser = Parser::new(Default::default(), header.bits, usize::MAX);
        Self {
            parser: if header.block_mode { parser } else { parser.without_resets() },
            packer: Packer { width: Width::new(header), group: 0, filled: 0 },
        }
    }

    /// Takes all of `input`, and appends little more than twice its length at most.
    pub(crate) fn encode(&mut self, mut input: &[u8], output: &mut Buffer) {
        while let Some(tokens) = self.parser.next_window(&mut input) {
            self.packer.pack(tokens, output);
        }
    }

    /// Appends the end of the stream.
    pub(crate) fn finish(mut self, output: &mut Buffer) {
        self.packer.pack(self.parser.last_window(), output);
        let Packer { width, group, filled } = self.packer;
        output.extend_from_slice(&group.to_le_bytes()[..(filled * width.bits).div_ceil(8) as usize]);
    }
}

struct Packer {
    width: Width,
    group: u128,
    /// The codes in `group`.
    filled: u32,
}

impl Packer {
    fn pack(&mut self, tokens: &[Token], output: &mut Buffer) {
        let Self { mut width, mut group, mut filled } = *self;
        for token in tokens {
            let bits = width.bits;
            group |= u128::from(token.code()) << (filled * bits);
            filled += 1;
            if width.pass(token.code()) || filled == GROUP {
                output.spare(size_of::<u128>()).copy_from_slice(&group.to_le_bytes());
                output.commit(bits as usize);
                (group, filled) = (0, 0);
            }
        }
        *self = Self { width, group, filled };
    }
}
