//! `lzh`: LZ77 with recent offsets and Huffman-coded streams, the engine of levels 2 to 4.
//!
//! The plan is that of Zstandard and Kraken. A block is a run of sections, each with five streams of
//! byte symbols: literals, tokens, and the long runs, long lengths and new offsets that tokens call
//! for. The last three have raw bits beside them. The decoder expands every stream in a tight loop
//! of its own, and then has only copying left to do.
//!
//! A match may reach anywhere in the block, and the recent offsets carry over between sections.
//! `effort` picks the parser; the decoder does not know it.

mod number;
mod optimal;
mod prices;
mod reader;
mod token;
mod writer;

use optimal::Optimal;
use reader::Reader;
use writer::Writer;

use super::find::{RowStore, Rows, Search, Slots};
use super::parse::{CHUNK_MEMORY, Double, Lazy, Single};
use crate::codec::{
    Buffer, Codec, CodecId, Content, Declined, DecodeError, Family, Memory, Param, Role, Scratch, Spec,
};

const EFFORT: Param = Param::range("effort", (1, 9), 2, "1 and 2 probe, 3 to 6 parse lazily, 7 to 9 optimally");

pub(super) static SPEC: Spec = Spec {
    id: CodecId(61),
    name: "lzh",
    family: Family::Lz,
    role: Role::Coder,
    about: "LZ77 with Huffman-coded streams: general data, quick to decode at any effort",
    suits: Content::Text,
    params: &[EFFORT],
    build: |args| Ok(Box::new(EFFORTS[args.get(&EFFORT) as usize - 1])),
};

/// The most literals in a section.
const MAX_LITERALS: usize = 1 << 18;

type Quickest<'a> = Single<'a, { 1 << 16 }, true>;

#[derive(Clone, Copy)]
enum Parsing {
    Single,
    Double,
    Lazy(Search),
    Optimal(Search),
}

#[derive(Clone, Copy)]
struct Lzh {
    parsing: Parsing,
    block_len: usize,
}

const fn lazy(tables: &'static [(usize, u32)], depth: u32, enough: usize) -> Parsing {
    Parsing::Lazy(Search { tables, depth, enough })
}

const fn optimal(tables: &'static [(usize, u32)], depth: u32, enough: usize) -> Parsing {
    Parsing::Optimal(Search { tables, depth, enough })
}

const EFFORTS: [Lzh; 9] = [
    Lzh { parsing: Parsing::Single, block_len: 2 << 20 },
    Lzh { parsing: Parsing::Double, block_len: 4 << 20 },
    Lzh { parsing: lazy(&[(5, 16)], 8, 32), block_len: 4 << 20 },
    Lzh { parsing: lazy(&[(5, 17)], 16, 64), block_len: 8 << 20 },
    Lzh { parsing: lazy(&[(5, 17), (10, 17)], 16, 96), block_len: 8 << 20 },
    Lzh { parsing: lazy(&[(4, 16), (6, 17), (9, 17), (20, 17)], 16, 128), block_len: 8 << 20 },
    Lzh { parsing: optimal(&[(4, 16), (7, 18), (16, 17)], 12, 128), block_len: 16 << 20 },
    Lzh { parsing: optimal(&[(3, 12), (5, 17), (8, 18), (20, 18)], 16, 160), block_len: 16 << 20 },
    Lzh { parsing: optimal(&[(3, 12), (4, 16), (6, 19), (8, 19), (12, 19), (28, 19)], 16, 256), block_len: 32 << 20 },
];

impl Codec for Lzh {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        let (cpu, len) = (scratch.cpu(), input.len());
        scratch.with(|(writer, slots, store): &mut (Writer, Slots, RowStore), _| match self.parsing {
            Parsing::Single => writer.write(Quickest::new(slots, len), input, output, cpu),
            Parsing::Double => writer.write(Double::new(slots, len), input, output, cpu),
            Parsing::Lazy(search) => {
                writer.write(Lazy::<2>::new(Rows::new(store, input, search, len), len), input, output, cpu);
            }
            Parsing::Optimal(search) => {
                writer.write(Optimal::new(Rows::new(store, input, search, len), input), input, output, cpu);
            }
        });
        Ok(())
    }

    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError> {
        scratch.with(|reader: &mut Reader, scratch| reader.read(input, output, scratch.cpu()))
    }

    fn memory(&self, len: usize) -> Memory {
        let parser = match self.parsing {
            Parsing::Single => Quickest::MEMORY,
            Parsing::Double => Double::MEMORY,
            Parsing::Lazy(search) => search.memory(len),
            Parsing::Optimal(search) => search.memory(len) + Optimal::MEMORY,
        };
        Memory { encode: parser + CHUNK_MEMORY + Writer::memory(len), decode: Reader::MEMORY }
    }

    fn block_len(&self) -> usize {
        self.block_len
    }
}
