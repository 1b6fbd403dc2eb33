//! `deflate`: a raw stream as in RFC 1951, by zlib-rs.

use flate2::{Compress, Compression, Decompress, FlushCompress, FlushDecompress, Status};

use crate::codec::{
    Buffer, Codec, CodecId, Content, Declined, DecodeError, Family, Memory, Param, Role, Scratch, Spec,
};

const LEVEL: Param = Param::range("level", (1, 9), 6, "as in gzip");

pub(super) static SPEC: Spec = Spec {
    id: CodecId(150),
    name: "deflate",
    family: Family::Library,
    role: Role::Coder,
    about: "The method of gzip and zip, from the library zlib-rs; for comparison",
    suits: Content::Text,
    params: &[LEVEL],
    build: |args| Ok(Box::new(Deflate(Compression::new(args.get(&LEVEL))))),
};

struct Deflate(Compression);

impl Codec for Deflate {
    fn encode(&self, input: &[u8], output: &mut Buffer, _: &mut Scratch) -> Result<(), Declined> {
        let mut stream = Compress::new(self.0, false);
        // More than fixed codes make of any input.
        let room = output.spare(input.len() + input.len() / 4 + 64);
        if !matches!(stream.compress(input, room, FlushCompress::Finish), Ok(Status::StreamEnd)) {
            return Err(Declined("zlib-rs failed"));
        }
        output.commit(stream.total_out() as usize);
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], _: &mut Scratch) -> Result<(), DecodeError> {
        let mut stream = Decompress::new(false);
        match stream.decompress(input, output, FlushDecompress::Finish) {
            Ok(Status::StreamEnd) if stream.total_out() == output.len() as u64 => Ok(()),
            Ok(_) => Err(DecodeError::WrongLength),
            Err(_) => Err(DecodeError::Invalid("deflate stream")),
        }
    }

    fn memory(&self, _: usize) -> Memory {
        Memory::both(512 << 10)
    }
}
