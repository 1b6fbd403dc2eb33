//! `zstd` codes a block as one Zstandard frame (RFC 8878).
//!
//! The work is done by libzstd, through the `zstd` crate.

use crate::codec::{
    Buffer, Codec, CodecId, DataKind, Declined, DecodeError, Family, Memory, Param, Role, Scratch, Spec,
};

const LEVEL: Param = Param::range("level", (1, 19), 3, "as in zstd");

pub(super) static SPEC: Spec = Spec {
    id: CodecId(151),
    name: "zstd",
    family: Family::Library,
    role: Role::Coder,
    about: "Zstandard, from the library libzstd; for comparison",
    suits: DataKind::Text,
    params: &[LEVEL],
    build: |args| Ok(Box::new(Zstd { level: args.get(&LEVEL) as i32 })),
};

/// The encoder is allowed this much memory besides its match tables.
const ENCODER_BASE_MEMORY: usize = 2 << 20;
/// The match tables are allowed this much for each input byte, up to a limit that depends on the level.
const TABLE_MEMORY_PER_BYTE: usize = 32;
const DECODER_MEMORY: usize = 256 << 10;

struct Zstd {
    level: i32,
}

impl Codec for Zstd {
    fn encode(&self, input: &[u8], output: &mut Buffer, _: &mut Scratch) -> Result<(), Declined> {
        let room = output.spare(zstd::zstd_safe::compress_bound(input.len()));
        let len = zstd::bulk::compress_to_buffer(input, room, self.level).map_err(|_| Declined("libzstd failed"))?;
        output.commit(len);
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], _: &mut Scratch) -> Result<(), DecodeError> {
        let len = zstd::bulk::decompress_to_buffer(input, output).map_err(|_| DecodeError::Invalid("zstd frame"))?;
        if len == output.len() { Ok(()) } else { Err(DecodeError::WrongLength) }
    }

    fn memory(&self, len: usize) -> Memory {
        // The library's tables grow with the input up to these sizes.
        let max_tables = match self.level {
            ..=4 => 4 << 20,
            5..=9 => 16 << 20,
            _ => 96 << 20,
        };
        let tables = max_tables.min(TABLE_MEMORY_PER_BYTE * len);
        Memory { encode: ENCODER_BASE_MEMORY + tables, decode: DECODER_MEMORY }
    }

    fn block_len(&self) -> usize {
        8 << 20
    }
}
