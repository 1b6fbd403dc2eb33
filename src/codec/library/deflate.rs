//! `deflate` codes a block as one raw deflate stream (RFC 1951), with no zlib or gzip wrapper.
//!
//! The work is done by zlib-rs, through the `flate2` crate.

use flate2::{Compress, Compression, Decompress, FlushCompress, FlushDecompress, Status};

use crate::codec::{
    Buffer, Codec, CodecId, DataKind, Declined, DecodeError, Family, Memory, Param, Role, Scratch, Spec,
};

const LEVEL: Param = Param::range("level", (1, 9), 6, "as in gzip");

pub(super) static SPEC: Spec = Spec {
    id: CodecId(150),
    name: "deflate",
    family: Family::Library,
    role: Role::Coder,
    about: "The method of gzip and zip, from the library zlib-rs; for comparison",
    suits: DataKind::Text,
    params: &[LEVEL],
    build: |args| Ok(Box::new(Deflate { level: Compression::new(args.get(&LEVEL)) })),
};

/// This tells `flate2` to leave out the zlib header and checksum.
const ZLIB_WRAPPER: bool = false;

/// An upper bound on the memory that zlib-rs takes for one stream.
const STREAM_MEMORY: usize = 512 << 10;

struct Deflate {
    level: Compression,
}

impl Codec for Deflate {
    fn encode(&self, input: &[u8], output: &mut Buffer, _: &mut Scratch) -> Result<(), Declined> {
        let mut stream = Compress::new(self.level, ZLIB_WRAPPER);
        // Deflate's fixed Huffman codes take at most 9 bits for a byte, so any input fits in this.
        let room = output.spare(input.len() + input.len() / 4 + 64);
        let status = stream.compress(input, room, FlushCompress::Finish);
        if !matches!(status, Ok(Status::StreamEnd)) {
            return Err(Declined("zlib-rs failed"));
        }
        output.commit(stream.total_out() as usize);
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], _: &mut Scratch) -> Result<(), DecodeError> {
        let mut stream = Decompress::new(ZLIB_WRAPPER);
        match stream.decompress(input, output, FlushDecompress::Finish) {
            Ok(Status::StreamEnd) if stream.total_out() == output.len() as u64 => Ok(()),
            Ok(_) => Err(DecodeError::WrongLength),
            Err(_) => Err(DecodeError::Invalid("deflate stream")),
        }
    }

    fn memory(&self, _: usize) -> Memory {
        Memory::both(STREAM_MEMORY)
    }
}
