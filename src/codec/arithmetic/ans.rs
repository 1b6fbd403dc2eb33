//! `ans` codes bytes with interleaved range ANS (rANS; Duda, 2013) under stored frequencies.
//!
//! The coder is in `parts::rans`, and this file decides how much data shares a table. At order 0, the block is
//! cut into segments where its statistics change. At order 1 there is a table for each preceding byte, which is
//! too much to store that often, so each MiB has one set of tables.

use crate::codec::parts::rans::{self, order1};
use crate::codec::parts::segments;
use crate::codec::{
    Buffer, Codec, CodecId, DataKind, Declined, DecodeError, Family, Memory, Param, Role, Scratch, Spec,
};

const ORDER: Param = Param::range("order", (0, 1), 0, "The number of earlier bytes that choose the table");

pub(super) static SPEC: Spec = Spec {
    id: CodecId(31),
    name: "ans",
    family: Family::Arithmetic,
    role: Role::Coder,
    about: "Interleaved rANS; fractions of a bit at nearly Huffman's speed",
    suits: DataKind::Text,
    params: &[ORDER],
    build: |args| match args.get(&ORDER) {
        0 => Ok(Box::new(AnsOrder0)),
        _ => Ok(Box::new(AnsOrder1)),
    },
};

/// A new segment must save this many bits, which pay for its frequency table and for the time to build it.
const TABLE_COST_BITS: u64 = 1600;

/// At order 1, this many input bytes share one set of tables.
const ORDER_1_SLICE_LEN: usize = 1 << 20;

struct AnsOrder0;

impl Codec for AnsOrder0 {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        segments::encode(input, TABLE_COST_BITS, output, |segment, counts, output| {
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

struct AnsOrder1;

impl Codec for AnsOrder1 {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        for slice in input.chunks(ORDER_1_SLICE_LEN) {
            order1::encode(slice, output, scratch.cpu());
        }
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
