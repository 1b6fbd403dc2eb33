//! `ans`: interleaved range ANS (Duda, 2013) with static frequencies.
//!
//! At order 0 the block is cut into segments as its statistics drift. At order 1 the tables are too
//! large for that, and each MiB is one slice.

use crate::codec::parts::rans::{self, order1};
use crate::codec::parts::segments;
use crate::codec::{
    Buffer, Codec, CodecId, Content, Declined, DecodeError, Family, Memory, Param, Role, Scratch, Spec,
};

const ORDER: Param = Param::range("order", (0, 1), 0, "The number of earlier bytes that choose the table");

pub(super) static SPEC: Spec = Spec {
    id: CodecId(31),
    name: "ans",
    family: Family::Arithmetic,
    role: Role::Coder,
    about: "Interleaved rANS; fractions of a bit at nearly Huffman's speed",
    suits: Content::Text,
    params: &[ORDER],
    build: |args| Ok(if args.get(&ORDER) == 0 { Box::new(Order0) } else { Box::new(Order1) }),
};

/// What a new table must save: its own size, and a little for the time that it takes.
const TABLE_BITS: u64 = 1600;

const ORDER_1_SLICE_LEN: usize = 1 << 20;

struct Order0;

impl Codec for Order0 {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        segments::encode(input, TABLE_BITS, output, |segment, counts, output| {
            rans::encode(segment, counts, output, scratch.cpu());
        });
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError> {
        segments::decode(input, output, |cursor, segment| rans::decode(cursor, segment, scratch.cpu()))
    }

    fn memory(&self, _: usize) -> Memory {
        Memory::both(segments::MEMORY)
    }
}

struct Order1;

impl Codec for Order1 {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        input.chunks(ORDER_1_SLICE_LEN).for_each(|slice| order1::encode(slice, output, scratch.cpu()));
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError> {
        segments::decode_fixed(input, output, ORDER_1_SLICE_LEN, |cursor, slice| {
            order1::decode(cursor, slice, scratch.cpu())
        })
    }

    fn memory(&self, _: usize) -> Memory {
        Memory::both(order1::MEMORY)
    }
}
